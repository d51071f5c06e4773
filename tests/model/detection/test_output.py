"""`no_output` and `current_loss`, alone and beside a sibling."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from mppwatch_model.detector import Detector
from mppwatch_model.flags import MODULE_FLAGS
from mppwatch_tools.analysis.daylight import energy_kwh
from support.scenarios import blend, during, feed, healthy_log, story, with_fault
from support.systems import call_outs, run, scaled, siblings, tale

WORDS = {"open": "open circuit", "zero": "no voltage", "missing": "no readings"}


@pytest.mark.parametrize("outage", WORDS)
@pytest.mark.parametrize("onset", [2.0, 25.5])
def test_each_way_of_giving_nothing_alone(outage, onset):
    log = with_fault(healthy_log(40, step_s=1800), onset, onset + 10, outage=outage)
    raised, cleared = events = feed(Detector(), log)
    assert story(events) == ["+no_output", "-no_output"]
    assert WORDS[outage] in raised.message
    assert "snow" not in raised.message  # the probe is warm
    assert (raised.day < onset + 2, cleared.day < onset + 10.5) == (True, True)


@pytest.mark.parametrize("outage", WORDS)
@pytest.mark.parametrize("onset", [2.0, 25.4, 25.7])
def test_a_sibling_shows_it_within_a_day(outage, onset):
    first, second = siblings(days=30, step_s=1800)
    [event], detectors = run(with_fault(first, onset, outage=outage), second)
    assert (event.flag, event.channel, event.evidence) == ("no_output", "pv1", ["siblings"])
    assert WORDS[outage] in event.message
    assert event.day < onset + 1
    assert (detectors["pv1"].status, "together" in event.message) == ("fault", False)


def test_channels_that_stop_together_say_so():
    events, _ = run(*[with_fault(log, 25, outage="zero") for log in siblings(days=30, step_s=1800)])
    assert tale(events) == ["+no_output pv1", "+no_output pv2"]
    assert all("All channels stopped together" in event.message for event in events)


def test_a_channel_whose_rows_end_while_its_siblings_go_on():
    first, second = siblings(days=30, step_s=1800)
    [event], _ = run(first, second.rows(~during(second, 25)))
    assert (event.channel, "no readings" in event.message) == ("pv2", True)


def with_an_offset(log, first_day, end_day):
    broken = with_fault(log, first_day, end_day, outage="open")
    return replace(broken, i_mp=np.where(during(log, first_day, end_day), 0.25, log.i_mp))


# A steady current is no fixed share of the sibling's, so it takes the slower vote.
@pytest.mark.parametrize(
    ("trickle", "days"), [(with_an_offset, 12), (partial(scaled, amps=0.1), 6)]
)
def test_a_trickle_beside_a_sibling_in_the_sun_is_lost_current(trickle, days):
    first, second = siblings(days=55, step_s=3600, start_s=1746057600)
    raised, cleared = events = run(trickle(first, 28, 45), second)[0]
    assert tale(events) == ["+current_loss pv1", "-current_loss pv1"]
    assert 88 < raised.size < 98
    assert (raised.day < 28 + days, 45 < cleared.day < 52) == (True, True)


def test_a_trickle_on_the_short_days_of_winter_may_be_shade():
    season = {"start_s": 1762992000, "latitude_deg": 35, "cloudiness": 0}
    first, second = siblings(days=45, step_s=3600, **season)
    assert run(scaled(first, 20, amps=0.025), second)[0] == []


def test_a_sibling_with_a_stuck_current_is_no_sun():
    first, second = siblings(days=40, step_s=3600, start_s=1746057600)
    stuck = replace(second, i_mp=np.where(during(second, 28), 6.0, second.i_mp))
    events, _ = run(scaled(first, 28, amps=0.08), stuck)
    assert "+current_loss pv1" not in tale(events)


def test_a_glitch_of_current_does_not_make_later_days_a_trickle():
    first, second = siblings(days=40, step_s=1800, start_s=1746057600)
    assert run(scaled(first, 25.4, 25.6, amps=80), second)[0] == []


@pytest.mark.parametrize(("amps", "flags"), [(1.0, []), (4.0, ["+sensor"])])
def test_a_small_current_at_night_is_an_offset_and_no_dead_voltage_sensor(amps, flags):
    log = healthy_log(30, step_s=1800)
    night = during(log, 25) & (log.i_mp < 0.01)
    odd = replace(log, v_mp=np.where(night, 0, log.v_mp), i_mp=np.where(night, amps / 2, log.i_mp))
    assert story(feed(Detector(), odd)) == flags


def test_in_frost_it_is_snow_until_that_has_lain_too_long():
    log = healthy_log(45, step_s=1800)
    snow = replace(log, i_mp=log.i_mp * 0.005, temp_module=log.temp_module * 0 - 2)
    assert story(feed(Detector(), blend(log, snow, during(log, 25, 37)))) == ["+snow", "-snow"]
    notice, call_out, _ = events = feed(Detector(), blend(log, snow, during(log, 25)))
    assert story(events) == ["+snow", "+no_output", "-snow"]
    assert (notice.day < 28, 39 < call_out.day < 46) == (True, True)


JUNE, DECEMBER = 1748736000, 1764547200


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(
    ("start_s", "latitude", "outage", "flag", "days"),
    [
        (JUNE, 50, "open", "no_output", 2),
        (DECEMBER, 50, "open", "snow", 3),
        (DECEMBER, 50, "zero", "no_output", 3),
        (DECEMBER, 15, "open", "no_output", 2),
        (DECEMBER, -45, "open", "no_output", 2),
        (JUNE, -45, "open", "snow", 3),
    ],
)
def test_with_no_thermometer_only_short_days_bring_snow(
    channels, start_s, latitude, outage, flag, days
):
    first, second = siblings(days=16, step_s=1800, start_s=start_s, latitude_deg=latitude)
    [event], _ = run(*(with_fault(first, 10, outage=outage), second)[:channels])
    assert (event.flag, event.day < 10 + days) == (flag, True)


@pytest.mark.parametrize(
    ("outage", "cause"), [("open", "open_circuit"), ("zero", "no_voltage"), ("missing", "no_data")]
)
def test_a_whole_system_that_shows_nothing_claims_no_energy(outage, cause):
    logs = [with_fault(log, 20, outage=outage) for log in siblings(days=30, step_s=1800)]
    for detector in run(*logs)[1].values():
        finding = detector.findings["no_output"]
        assert finding.cause == cause
        assert ("logger" in finding.message) == (outage != "open")
        assert (finding.lost_mwh is None) == (detector.lost_wh == 0) == (outage != "open")


def test_time_that_was_not_watched_is_unknown():
    log = healthy_log(30, step_s=1800)
    power_cuts = (during(log, 24.78, 25.8) | during(log, 25.85, 26.8)) & (log.i_mp > 0)
    assert feed(Detector(), log.rows(~power_cuts)) == []
    detector = Detector()
    feed(detector, log)
    for _ in range(5 * 48):
        detector.update(1800, None, None, None, watched=False)
    assert (detector.next_change(), detector.status) == (None, "no_data")


def test_dull_days_a_full_battery_and_a_gap_are_not_it():
    log = healthy_log(40, step_s=1800)
    idle = replace(with_fault(log, 25, outage="open"), tracking=1.0 * ~during(log, 25))
    for quiet in (scaled(log, 25, 30, amps=0.04), idle, log.rows(~during(log, 25, 33))):
        assert "+no_output" not in story(feed(Detector(), quiet))


def test_relearning_forgets_a_string_that_was_taken_away():
    log = with_fault(healthy_log(40, step_s=1800), 25, outage="zero")
    detector = Detector()
    assert story(feed(detector, log.rows(~during(log, 30)))) == ["+no_output"]
    detector.relearn()
    assert story(feed(detector, log.rows(during(log, 30)))) == ["-no_output"]


@pytest.mark.parametrize("fault", [{"outage": "zero"}, {"current_loss": 0.5}], ids=str)
def test_the_energy_lost_is_about_what_was_lost_since_the_onset(fault):
    first, second = siblings(days=60, step_s=1800)
    faulty = with_fault(first, 25, **fault)
    [_], detectors = run(faulty, second)
    rows = during(first, 25)
    lost_kwh = energy_kwh(first.rows(rows)) - energy_kwh(faulty.rows(rows))
    assert detectors["pv1"].lost_wh / 1000 == pytest.approx(lost_kwh, rel=0.1)


def test_each_fault_has_its_own_cost_and_a_dark_day_has_none():
    first, second = siblings(days=70, step_s=1800)
    assert run(scaled(first, 25, 25.7, amps=0), second)[1]["pv1"].lost_wh == 0
    faulty = scaled(with_fault(first, 22, 30, outage="zero"), 45, amps=0.5)
    detector = run(faulty, second)[1]["pv1"]
    own_kwh = energy_kwh(first.rows(during(first, 45))) / 2
    assert detector.findings["current_loss"].lost_mwh / 1e6 == pytest.approx(own_kwh, rel=0.1)
    all_kwh = energy_kwh(first) - energy_kwh(faulty)
    assert detector.lost_wh / 1000 == pytest.approx(all_kwh, rel=0.1)


@pytest.mark.parametrize("air_from_day", [30, 0])
def test_gaps_in_the_airs_temperature_hide_no_loss(air_from_day):
    log = without_probe(healthy_log(60, step_s=1800), air=True)
    gaps = during(log, air_from_day) & (log.time_s // 3600 % 31 < 20)
    log = replace(log, temp_air=np.where(gaps, np.nan, log.temp_air))
    [event] = run(scaled(log, 35, volts=0.8))[0]
    assert (event.flag in MODULE_FLAGS, event.day < 49) == (True, True)


def test_a_probes_warmth_shows_half_the_current_through_a_winter_and_its_repair():
    log = healthy_log(400, step_s=3600, start_s=1748736000, latitude_deg=52)
    events = feed(Detector(), scaled(log, 40, 370, amps=0.5))
    assert story(events) == ["+current_loss", "-current_loss"]
    assert events[0].size == pytest.approx(50, abs=12)
    assert (events[0].day < 54, 370 < events[1].day < 384) == (True, True)


def without_probe(log, air=False):
    air_c = log.temp_module - 28 * log.i_mp / 8.1
    return replace(log, temp_module=np.full(len(log), np.nan), temp_air=air_c if air else None)


@pytest.mark.parametrize(("air", "volts"), [(False, 0.66), (True, 0.9)])
@pytest.mark.slow
def test_with_no_probe_a_lone_channel_sees_what_its_noise_allows(air, volts):
    log = without_probe(healthy_log(60, step_s=1800), air)
    assert run(log)[0] == []
    events, detectors = run(scaled(log, 35, volts=volts))
    assert len(call_outs(events)) == 1
    assert detectors["pv1"].limits().voltage_step_ppm < 1e6 * (1 - volts)


def test_a_thermometer_that_comes_or_goes_is_followed():
    log = healthy_log(60, step_s=1800)
    fitted_late = blend(without_probe(log), log, during(log, 25))
    air = without_probe(log, air=True)
    air_lost = replace(air, temp_air=np.where(during(log, 25), np.nan, air.temp_air))
    for changed, rests_on in ((fitted_late, ("history", "probe")), (air_lost, ("history",))):
        events, detectors = run(changed)
        assert (events, detectors["pv1"].rests_on) == ([], rests_on)
        assert detectors["pv1"].model
