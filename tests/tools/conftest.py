import pytest

from mppwatch_model.daily.day import DAY_S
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
