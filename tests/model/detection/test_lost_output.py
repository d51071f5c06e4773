"""`no_output` and `current_loss`, alone and beside a sibling."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from mppwatch_model.detector import Detector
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


@pytest.mark.parametrize("trickle", [with_an_offset, partial(scaled, amps=0.1)])
def test_a_trickle_beside_a_sibling_in_the_sun_is_lost_current(trickle):
    first, second = siblings(days=50, step_s=3600, start_s=1746057600)
    raised, cleared = events = run(trickle(first, 28, 45), second)[0]
    assert tale(events) == ["+current_loss pv1", "-current_loss pv1"]
    assert 88 < raised.size < 98
    assert (raised.day < 36, 45 < cleared.day < 46) == (True, True)


def test_a_trickle_on_the_short_days_of_winter_may_be_shade():
    season = {"start_s": 1762992000, "latitude_deg": 35, "cloudiness": 0}
    first, second = siblings(days=45, step_s=3600, **season)
    assert run(scaled(first, 20, amps=0.025), second)[0] == []


def test_a_roof_that_the_seasons_put_in_the_shade_is_no_trickle():
    first, second = siblings(days=90, step_s=3600, start_s=1746057600, cloudiness=0)
    share = np.interp(first.time_s - first.time_s[0], [20 * 86400, 70 * 86400], [1, 0.1])
    _, detectors = run(replace(first, i_mp=first.i_mp * share), second)
    assert json.loads(detectors["pv1"].to_bytes())["siblings"]["trickle"]["days"] == 0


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


def test_in_frost_it_may_be_snow():
    log = healthy_log(30, step_s=1800)
    snow = replace(log, i_mp=log.i_mp * 0.005, temp_module=log.temp_module * 0 - 2)
    [event] = feed(Detector(), blend(log, snow, during(log, 25)))
    assert "may be snow" in event.message
    assert "wait" in event.message


@pytest.mark.parametrize(("start_s", "snow"), [(1748736000, False), (1764547200, True)])
def test_with_no_thermometer_snow_is_suggested_only_on_short_days(start_s, snow):
    first, second = siblings(days=14, step_s=1800, start_s=start_s, latitude_deg=50)
    [event], _ = run(with_fault(first, 10, outage="open"), second)
    assert ("may be snow" in event.message) == snow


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
def test_the_energy_lost_is_about_what_was_lost_under_the_flag(fault):
    first, second = siblings(days=60, step_s=1800)
    faulty = with_fault(first, 25, **fault)
    [event], detectors = run(faulty, second)
    rows = during(first, event.day)
    lost_kwh = energy_kwh(first.rows(rows)) - energy_kwh(faulty.rows(rows))
    assert detectors["pv1"].lost_wh / 1000 == pytest.approx(lost_kwh, rel=0.2)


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
