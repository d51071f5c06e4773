from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.analysis.daylight import energy_kwh, solar_days, usable_rows
from mppwatch_tools.analysis.episodes import episodes_of
from mppwatch_tools.analysis.ranking import ranked
from mppwatch_tools.analysis.replaying import replay
from mppwatch_tools.analysis.review import review_system
from mppwatch_tools.report import curves
from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.tables import parse_time


def review(log, model=None, until_s=None):
    return review_system([log], model and {log.name: model}, until_s=until_s)[0]


def first_days(log, days):
    return log.between(None, log.time_s[0] + days * DAY_S)


@pytest.mark.slow
def test_a_healthy_log_is_ok(logs):
    result = review(logs["healthy"])
    assert result.verdict == ("ok", "")
    assert 5 < (result.reference_until_s - result.log.time_s[0]) / DAY_S < 30


@pytest.mark.parametrize("fault", ["crack", "resistance"])
@pytest.mark.slow
def test_the_cost_is_near_what_the_simulated_fault_took(logs, fault):
    result = review(logs[fault])
    assert result.events == list(replay(logs[fault], channel=result.log.name))
    [episode] = result.faults
    healthy, faulty = (logs[name].between(episode.start_s) for name in ("healthy", fault))
    taken_kwh = ((healthy.v_mp * healthy.i_mp).sum() - (faulty.v_mp * faulty.i_mp).sum()) / 4000
    assert episode.lost_kwh == result.lost_kwh == pytest.approx(taken_kwh, rel=0.35)
    days = (faulty.time_s[-1] - episode.start_s) / DAY_S
    assert result.yearly_kwh(episode) == pytest.approx(taken_kwh * 365 / days, rel=0.4)


def test_too_little_data_is_never_called_healthy(logs):
    log = logs["healthy"]
    model = calibrate(log).model
    assert review(first_days(log, 3)).verdict[0] == "unknown"
    assert "sunny days" in review(first_days(log, 2), model).verdict[1]
    assert "after those" in review(log, until_s=int(log.time_s[-1])).verdict[1]


def test_a_converter_that_stopped_is_not_called_healthy(logs):
    log = logs["healthy"]
    stopped = replace(log, i_mp=np.where(log.time_s < log.time_s[0] + 25 * DAY_S, log.i_mp, 0))
    [fault] = review(stopped).faults
    assert fault.flag == "no_output"
    assert fault.lost_kwh == pytest.approx(energy_kwh(log) - energy_kwh(stopped), rel=0.3)


def test_another_systems_model_is_not_a_clean_bill(logs):
    log = logs["healthy"]
    assert review(replace(log, v_mp=2 * log.v_mp), calibrate(log).model).verdict[0] != "ok"


def test_a_dead_probe_is_no_module_fault(logs):
    log = logs["healthy"]
    dead = np.where(log.time_s < log.time_s[0] + 40 * DAY_S, log.temp_module, np.nan)
    assert review(replace(log, temp_module=dead)).verdict[0] == "sensor"


def test_a_loss_that_is_raised_again_keeps_its_first_date():
    def event(day, active, loss, lost_kwh):
        figures = {"size": loss, "power_loss_percent": loss, "energy_lost_kwh": lost_kwh}
        words = {"flag": "current_loss", "unit": "percent", "evidence": [], "message": ""}
        return {"time": f"2025-06-{day}T20:00:00Z", "active": active, **figures, **words}

    events = [event(10, True, 8, 1), event(20, True, 50, 4), event(30, False, 0, 25)]
    [episode] = episodes_of(events, [])
    assert episode.start_s == parse_time("2025-06-10T20:00Z")
    assert (episode.power_loss_percent, episode.lost_kwh) == (50, 25)


def test_siblings_are_ranked_by_the_energy_that_they_lost(roof):
    dead, half, *well = (row for row, _ in ranked(review_system(roof), "roof"))
    assert [(row.channel, row.flags) for row in (dead, half)] == [
        ("pv3", ["no_output"]),
        ("pv1", ["current_loss"]),
    ]
    for row, share in ((dead, 1), (half, 0.5)):
        since = roof[1].between(roof[1].time_s[0] + 30 * DAY_S)  # the onset
        assert row.energy_lost_kwh == pytest.approx(share * energy_kwh(since), rel=0.15)
        assert row.yearly_loss_kwh == pytest.approx(share * energy_kwh(roof[1]) * 7.3, rel=0.15)
    for row in well:
        assert (row.status, row.energy_lost_kwh) == ("ok", 0)
        assert "siblings" in row.rests_on
        assert "probe" not in row.rests_on


def test_each_outage_has_its_own_cost(logs):
    log = logs["healthy"]
    day = (log.time_s - log.time_s[0]) // DAY_S
    dead = ((day >= 25) & (day < 30)) | ((day >= 40) & (day < 55))
    result = review(replace(log, i_mp=np.where(dead, 0, log.i_mp)))
    short, long = (each.lost_kwh for each in result.episodes if each.flag == "no_output")
    assert 0 < 2 * short < long
    assert short + long == pytest.approx(result.lost_kwh, abs=0.002)
    assert not result.faults


def test_a_channel_that_joins_after_the_healthy_days_learns(roof):
    start_s = int(roof[0].time_s[0]) + 20 * DAY_S
    first, late = review_system([roof[1], roof[3].between(start_s)], until_s=start_s)
    assert first.reference_until_s == start_s < late.reference_until_s
    assert "learned instead" in late.warnings[0]


def test_siblings_are_still_judged_when_the_air_temperature_ends(roof):
    air_c = np.where(roof[0].time_s < roof[0].time_s[0] + 18 * DAY_S, roof[1].i_mp + 10, np.nan)
    first, _ = review_system([replace(log, temp_air=air_c) for log in roof[1::2]])
    assert first.model.thermometer == "none"
    assert first.verdict == ("ok", "")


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
@pytest.mark.slow
def test_the_readings_lie_on_the_curve_of_their_own_fault(logs, name, fault):
    result = review(logs[name])
    latest = curves.latest_rows(result, usable_rows(result.log, result.model))
    dots, line = (
        curves.band_medians(result.model, latest),
        curves.simulated(result.model, fault, latest),
    )
    bright = dots.i_mp > 3
    assert bright.sum() >= 2
    np.testing.assert_allclose(
        dots.v_25[bright], np.interp(dots.i_mp[bright], line.i_mp, line.v_25), 0.01
    )
