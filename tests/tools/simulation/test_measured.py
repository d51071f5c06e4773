import numpy as np
import pytest

from mppwatch_model.errors import InputError
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.simulation.measured import Measurement, Stage, inject_stage, measured_stages
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.synthetic import synthetic_log
from mppwatch_tools.simulation.weather import make_weather
from support.needs import data_file


@pytest.fixture(scope="module")
def stages():
    return {
        (stage.module, stage.step): stage for stage in measured_stages(data_file("real_faults"))
    }


def test_the_stages_have_the_losses_that_their_authors_give(stages):
    last = stages["UCF F1707-0001", "27"]
    assert (last.cells, last.power_loss) == (60, pytest.approx(0.34398, abs=1e-4))
    assert stages["DTU", "deg2"].i_ratio == pytest.approx(0.907, abs=0.001)
    assert sum(stage.power_loss >= 0.05 and not stage.covered for stage in stages.values()) == 23


def test_a_covered_cell_that_breaks_down_early_lowers_the_voltage_as_measured(stages):
    stage = stages["covered cell", "70"]
    healthy = String(Cell(breakdown_voltage=-3.5), 96, 3)
    v_ratio, i_ratio = np.divide(Fault(shade=0.7).applied_to(healthy).mpp(), healthy.mpp())
    assert (v_ratio, i_ratio) == pytest.approx((stage.v_ratio, stage.i_ratio), abs=0.015)


@pytest.mark.parametrize(("fading", "dim_ratio"), [(False, 0.8), (True, 0.95)])
def test_a_stage_is_put_into_a_log(fading, dim_ratio):
    stage = Stage("test", "1", 36, Measurement(20, 5, 24, 6), Measurement(21, 4, 24, 6))
    log = synthetic_log(String(), make_weather(2, cloudiness=0))
    after, day = inject_stage(log, stage, log.time_s[288], fading), log.i_mp[288:]
    assert np.array_equal(after.i_mp[:288], log.i_mp[:288])
    noon, dim = 288 + day.argmax(), 288 + abs(day - day.max() / 4).argmin()
    assert after.v_mp[noon] / log.v_mp[noon] == pytest.approx(1.05)
    assert after.i_mp[[noon, dim]] / log.i_mp[[noon, dim]] == pytest.approx([0.8, dim_ratio], 0.01)


def test_a_folder_without_the_data_is_refused(tmp_path):
    with pytest.raises(InputError, match="ucf_cracked_modules_flash"):
        measured_stages(tmp_path)
