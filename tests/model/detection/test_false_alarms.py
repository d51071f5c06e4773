"""What must not raise a module flag, in simulation and on a real string's noise."""

from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.detector import Detector
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.log import Log, full_sun_current
from support.scenarios import (
    blend,
    day_of,
    during,
    feed,
    field_log,
    healthy_log,
    hour_of,
    limited,
    module_flags,
    story,
    watch,
    with_fault,
)


def as_a_module(name, first_day, cells):
    log = field_log(name)
    log = log.rows(during(log, first_day, first_day + 70))
    return replace(
        log, v_mp=log.v_mp * 60 / cells, i_mp=log.i_mp * 8.1 / full_sun_current(log.i_mp)
    )


@pytest.fixture(params=["simulated", "upm02", "eurac6"])
def log(request):
    if request.param == "simulated":
        return healthy_log()
    return as_a_module(
        f"{request.param}.csv.gz", *{"upm02": (66, 286), "eurac6": (224, 515)}[request.param]
    )


def from_day_30(log, watts):
    return np.where(during(log, 30), watts, np.inf)


def power_limits(log):
    day, hour = day_of(log).astype(int), hour_of(log)
    random = np.random.default_rng(3)
    charge_wh = np.nan_to_num(log.v_mp * log.i_mp) * np.median(np.diff(log.time_s)) / 3600
    charged_wh = np.concatenate([np.cumsum(charge_wh[day == d]) for d in np.unique(day)])
    return {
        "clipping at 90 %": 185,
        "clipping at 70 %": 145,
        "export limit": 70,
        "a new limit each day": random.uniform(60, 200, 80)[day],
        "curtailed at noon": np.where((hour > 11) & (hour < 15), 90, np.inf),
        "following a load": random.uniform(20, 160, len(log)),
        "full battery": np.where(charged_wh > 450, 25, np.inf),
        "battery tapering": np.maximum(260 * np.exp(-np.maximum(charged_wh - 300, 0) / 400), 20),
    }


LIMITS = list(power_limits(healthy_log(2)))


def test_the_log_itself_is_quiet(log):
    assert watch(log) == []


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.slow
def test_a_power_limit_that_the_converter_does_not_report(log, limit):
    events = watch(limited(log, from_day_30(log, power_limits(log)[limit])))
    # Each spell in which a limit leaves hourly rows nothing to judge is told, as a notice.
    spells = sum("could be judged" in event.message for event in events[::2])
    assert story(events) == ["+sensor", "-sensor"] * spells
    assert spells <= (2 if "eurac6" in log.name else 0)


@pytest.mark.slow
def test_a_limit_that_looks_just_like_a_crack_is_quiet_if_the_converter_reports_it(log):
    watts = from_day_30(log, 0.96 * log.v_mp * log.i_mp)
    held_back = limited(log, np.where(log.i_mp > 3, watts, np.inf))
    assert story(module_flags(watch(held_back))) == ["+crack"]
    assert not module_flags(watch(replace(held_back, tracking=1.0 * (held_back.v_mp == log.v_mp))))


@pytest.mark.parametrize("limit", ["clipping at 70 %", "full battery", "curtailed at noon"])
@pytest.mark.slow
def test_a_system_that_is_limited_every_day_still_learns_and_finds_a_fault(log, limit):
    faulty = with_fault(log, 40, extra_rs=0.25)
    events = feed(Detector(), limited(faulty, power_limits(log)[limit]))
    if "eurac6" in log.name and "clipping" in limit:
        # Hourly rows leave only dawn and dusk, so it may find nothing; it must not guess.
        assert {event.flag for event in module_flags(events)} <= {"series_resistance"}
    else:
        assert story(events) == ["+series_resistance"]
        assert events[0].day > 42


def test_a_limit_on_current(log):
    watts = np.where(log.i_mp > 5.5, 5.5 * log.v_mp * (1 + (log.i_mp - 5.5) / 25), np.inf)
    clipped = limited(log, from_day_30(log, watts))
    assert watch(replace(clipped, i_mp=np.where(clipped.i_mp < log.i_mp, 5.5, log.i_mp))) == []


@pytest.mark.slow
def test_a_floor_to_the_trackers_voltage(log):
    floor_v = np.percentile(log.v_mp[log.i_mp > 4], 40)
    ripple = np.random.default_rng(6).normal(0, 0.02, len(log))
    held_up = during(log, 30) & (log.i_mp > 1) & (log.v_mp < floor_v)
    assert module_flags(watch(blend(log, replace(log, v_mp=floor_v + ripple), held_up))) == []


def shaded(log, rows, volts=0.65, amps=1.0):
    return blend(log, replace(log, v_mp=log.v_mp * volts, i_mp=log.i_mp * amps), rows)


def assert_only_shading(log, events):
    # The real sites have shade of their own, which can keep the flag up.
    expected = ["+shading", "-shading"][: 2 if log.name == "simulated" else max(len(events), 1)]
    assert story(events) == expected


@pytest.mark.parametrize("hours", [(5, 11), (11, 13), (10.5, 13.5), (14, 21)])
@pytest.mark.slow
def test_recurring_shade(log, hours):
    rows = during(log, 25, 40) & (hour_of(log) >= hours[0]) & (hour_of(log) < hours[1])
    assert_only_shading(log, watch(shaded(log, rows)))


def test_shade_that_raises_the_voltage_each_morning(log):
    rows = during(log, 25) & (hour_of(log) < 10.5)
    assert module_flags(watch(shaded(log, rows, 1.06, 0.8))) == []


@pytest.mark.parametrize("days", [(30, 31), (30, 32), (33.5, 35.5), (36.1, 38.4)])
@pytest.mark.slow
def test_snow_that_melts(log, days):
    assert_only_shading(log, watch(shaded(log, during(log, *days), amps=0.7)))


def test_two_days_of_snow_after_a_shaded_evening_in_a_log_without_nights():
    log = shaded(healthy_log(), during(healthy_log(), 29.65, 32))
    assert story(watch(log.rows(log.i_mp > 0))) == ["+shading", "-shading"]


def test_snow_that_lies_for_a_week_in_frost():
    log = healthy_log(start_s=1734220800, latitude_deg=50)
    snow = replace(log, v_mp=log.v_mp * 0.68, i_mp=log.i_mp * 0.4, temp_module=log.temp_module / 8)
    assert module_flags(watch(blend(log, snow, during(log, 30, 37)))) == []


def broken_channels(log):
    noise = np.random.default_rng(4).normal(0, 0.2, len(log))
    air_c = np.nanpercentile(log.temp_module, 10) + 4 - 4 * np.cos((hour_of(log) - 3) / 3.82)
    return {
        "probe missing": {"temp_module": np.nan},
        "probe at an error code": {"temp_module": 3276.7},
        "probe at its power-on value": {"temp_module": 85.0},
        "probe at 0 °F": {"temp_module": -17.8},
        "probe stuck at a likely value": {"temp_module": 31.5},
        "probe dead but noisy": {"temp_module": -19 + noise},
        "probe fallen off": {"temp_module": air_c + noise},
        "voltage stuck": {"v_mp": 27.3},
        "voltage missing": {"v_mp": np.nan},
        "voltage zero": {"v_mp": 0.0},
        "current stuck": {"i_mp": 5.1},
        "current missing": {"i_mp": np.nan},
    }


@pytest.mark.parametrize("how", broken_channels(healthy_log(2)))
@pytest.mark.slow
def test_a_broken_channel(log, how):
    events = watch(blend(log, replace(log, **broken_channels(log)[how]), during(log, 28.5, 45.5)))
    assert story(events) == ["+sensor", "-sensor"]
    assert events[0].day < 34
    assert events[1].day > 45.5


@pytest.mark.parametrize("kelvin", [3, 5])
@pytest.mark.slow
def test_a_probe_shift_is_absorbed_and_detection_goes_on(log, kelvin):
    shifted = with_fault(with_fault(log, 60, crack=0.14), 22, probe_shift_k=kelvin)
    events = watch(shifted)
    assert story(events) == ["+sensor", "-sensor", "+crack"]
    assert events[0].size == pytest.approx(kelvin, rel=0.3)
    assert events[2].size == pytest.approx(14, abs=2)


@pytest.mark.parametrize("kelvin", [-4, 4])
@pytest.mark.slow
def test_a_probe_with_a_new_offset(kelvin):
    log = healthy_log()
    events = watch(blend(log, replace(log, temp_module=log.temp_module + kelvin), during(log, 25)))
    assert story(events) == ["+sensor", "-sensor"]
    assert events[0].size == pytest.approx(kelvin, abs=1)


@pytest.mark.slow
def test_scattered_missing_values_do_not_blind_it():
    log = with_fault(healthy_log(), 30, extra_rs=0.1)
    missing = np.random.default_rng(7).random(len(log)) < 0.3
    assert story(watch(blend(log, replace(log, temp_module=np.nan), missing))) == [
        "+series_resistance"
    ]


def test_gaps_of_every_length():
    log = healthy_log(900, step_s=3600)
    day = day_of(log)
    lost = (np.random.default_rng(5).random(len(log)) < 0.2) | (day % 17 < 1.4)
    lost |= during(log, 50, 170) | during(log, 220, 690)
    assert watch(log.rows(~lost)) == []


@pytest.mark.parametrize("jump_s", [-(10**9), -3600, 3600, 40 * 86400, 10**10])
@pytest.mark.slow
def test_a_clock_that_jumps(log, jump_s):
    detector = Detector(calibrate(log.rows(day_of(log) < 20)).model)
    events = feed(detector, log.rows(day_of(log) < 30.5))
    rest = log.rows(day_of(log) >= 30.5)
    assert events + feed(detector, rest, int(rest.time_s[0]) - jump_s) == []


@pytest.mark.slow
@pytest.mark.parametrize("start_s", [1733011200, 1751328000], ids=["winter", "summer"])
def test_seasons_that_the_reference_has_not_seen(start_s):
    log = healthy_log(420, step_s=3600, start_s=start_s, latitude_deg=55)
    # A probe that follows only part of the seasons' swing makes the temperature term wrong.
    season_c = 11 * np.sin(2 * np.pi * (log.time_s / 86400 - 110) / 365.2425)
    assert (
        module_flags(feed(Detector(), replace(log, temp_module=log.temp_module - 0.25 * season_c)))
        == []
    )


def hourly_means(log):
    log = log.rows(np.isfinite(log.v_mp + log.i_mp + log.temp_module))
    hours, hour_of_row = np.unique(log.time_s // 3600, return_inverse=True)
    columns = (log.v_mp, log.i_mp, log.temp_module)
    means = [np.bincount(hour_of_row, each) / np.bincount(hour_of_row) for each in columns]
    return Log(3600 * hours, *means)


@pytest.mark.parametrize("first_day", [66, 400, 440])
def test_hourly_means_of_an_inverter_that_clips_neither_fake_nor_hide_a_crack(first_day):
    log = as_a_module("upm02.csv.gz", first_day, 286)
    assert story(module_flags(watch(hourly_means(limited(log, 180))))) == []
    cracked = hourly_means(limited(with_fault(log, 45, crack=0.14), 180))
    assert story(module_flags(watch(cracked))) == ["+crack"]
