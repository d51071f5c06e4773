from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.simulation.siblings import sibling_logs
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.synthetic import synthetic_log
from mppwatch_tools.simulation.weather import DEFAULT_START_S, make_weather

ONSET_S = DEFAULT_START_S + 30 * DAY_S  # 2025-03-31


@pytest.fixture(scope="session")
def logs():
    """Sixty days of one module: healthy, and with each fault from the thirtieth day."""
    weather = make_weather(60, 900)
    faults = {
        "healthy": None,
        "crack": String(defects=(Defect(crack=0.14),)),
        "resistance": String(extra_rs=0.4),
    }
    return {
        name: synthetic_log(String(), weather, faulty=faulty, onset_s=ONSET_S)
        for name, faulty in faults.items()
    }


@pytest.fixture(scope="session")
def roof():
    """Four channels with no probe. From day 30 of 50, pv1 gives half and pv3 nothing."""
    weather, fault = make_weather(50, 1800), Fault(current_loss=0.5)
    logs = sibling_logs([String()] * 4, weather, fault=fault, onset_s=ONSET_S, probe=False)
    alive = np.where(weather.time_s < ONSET_S, 1, 0)
    logs[2] = replace(logs[2], v_mp=logs[2].v_mp * alive, i_mp=logs[2].i_mp * alive)
    return logs
