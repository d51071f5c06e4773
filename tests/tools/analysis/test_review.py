from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.daily.day import DAY_S
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.analysis.daylight import energy_kwh, solar_days
from mppwatch_tools.analysis.replaying import replay
from mppwatch_tools.analysis.review import review
from mppwatch_tools.report import curves
from mppwatch_tools.simulation.faults import Fault


def first_days(log, days):
    return log.between(None, log.time_s[0] + days * DAY_S)


def test_a_healthy_log_is_ok(logs):
    result = review(logs["healthy"])
    assert result.verdict() == ("ok", "")
    assert 5 < (result.reference_until_s - result.log.time_s[0]) / DAY_S < 30


@pytest.mark.parametrize("fault", ["crack", "resistance"])
def test_the_cost_is_near_what_the_simulated_fault_took(logs, fault):
    result = review(logs[fault])
    assert result.events == list(replay(logs[fault]))
    [episode] = result.faults
    healthy, faulty = (logs[name].between(episode.start_s) for name in ("healthy", fault))
    taken_kwh = ((healthy.v_mp * healthy.i_mp).sum() - (faulty.v_mp * faulty.i_mp).sum()) / 4000
    assert result.lost_kwh(episode) == pytest.approx(taken_kwh, rel=0.35)
    days = (faulty.time_s[-1] - episode.start_s) / DAY_S
    assert result.yearly_kwh(episode) == pytest.approx(taken_kwh * 365 / days, rel=0.4)


def test_too_little_data_is_never_called_healthy(logs):
    log = logs["healthy"]
    model = calibrate(log).model
    assert review(first_days(log, 3)).verdict()[0] == "unknown"
    assert "sunny days" in review(first_days(log, 2), model).verdict()[1]
    assert "after those" in review(log, until_s=int(log.time_s[-1])).verdict()[1]


def test_a_converter_that_stopped_is_not_called_healthy(logs):
    log = logs["healthy"]
    stopped = replace(log, i_mp=np.where(log.time_s < log.time_s[0] + 25 * DAY_S, log.i_mp, 0))
    assert review(stopped).verdict()[0] in ("unknown", "sensor")


def test_another_systems_model_is_not_a_clean_bill(logs):
    log = logs["healthy"]
    assert review(replace(log, v_mp=2 * log.v_mp), calibrate(log).model).verdict()[0] != "ok"


def test_a_dead_probe_is_no_module_fault(logs):
    log = logs["healthy"]
    dead = np.where(log.time_s < log.time_s[0] + 40 * DAY_S, log.temp_module, np.nan)
    assert review(replace(log, temp_module=dead)).verdict()[0] == "sensor"


def test_a_loss_that_the_readings_do_not_bear_out_is_doubted(logs):
    result = review(logs["resistance"])
    assert result.verdict() == ("fault", "")
    verdict, doubt = replace(result, log=logs["healthy"]).verdict()
    assert verdict == "fault"
    assert "does not bear out" in doubt


def test_a_gap_holds_no_energy(logs):
    log = logs["healthy"]
    noon = 20 * 96 + 48
    parts = log.rows(slice(noon)), log.rows(slice(2 * noon, None))
    gapped = log.rows(np.r_[:noon, 2 * noon : len(log)])
    assert energy_kwh(gapped) == pytest.approx(sum(map(energy_kwh, parts)))


@pytest.mark.parametrize("hours_east", [-8, 0, 10])
def test_a_day_is_not_split_where_noon_falls_at_midnight_utc(logs, hours_east):
    log = replace(logs["healthy"], time_s=logs["healthy"].time_s - 3600 * hours_east)
    assert len(np.unique(solar_days(log)[log.i_mp > 0.5])) == 60


@pytest.mark.parametrize(
    ("name", "fault"), [("crack", Fault(crack=0.14)), ("resistance", Fault(extra_rs=0.4))]
)
def test_the_readings_lie_on_the_curve_of_their_own_fault(logs, name, fault):
    result = review(logs[name])
    latest = curves.latest_rows(result, result.model)
    dots, line = (
        curves.band_medians(result.model, latest),
        curves.simulated(result.model, fault, latest),
    )
    bright = dots.i_mp > 3
    assert bright.sum() >= 2
    np.testing.assert_allclose(
        dots.v_25[bright], np.interp(dots.i_mp[bright], line.i_mp, line.v_25), 0.01
    )
