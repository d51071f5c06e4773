"""Things that happen to a healthy system, written into a log, and what the detector says."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.detector import Detector
from mppwatch_model.flags import MODULE_FLAGS
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.log import full_sun_current
from mppwatch_tools.simulation.faults import Fault, equivalent_string, inject
from mppwatch_tools.simulation.synthetic import synthetic_log
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables import read_log
from support.needs import data_file

MODULE_60 = equivalent_string(60, 8.1)


class Event(NamedTuple):
    day: float
    flag: str
    active: bool
    size: float
    message: str


@cache
def healthy_log(days=70, seed=1, step_s=600, string=MODULE_60, **weather):
    return synthetic_log(string, make_weather(days, step_s, seed, **weather), seed)


@cache
def field_log(name):
    return read_log([data_file(f"field/{name}")], note=lambda _: None)


def day_of(log):
    """Days since the midnight before the log's first row."""
    return (log.time_s - log.time_s[0] // DAY_S * DAY_S) / DAY_S


def hour_of(log):
    return log.time_s % DAY_S / 3600


def during(log, first_day, end_day=np.inf):
    return (day_of(log) >= first_day) & (day_of(log) < end_day)


def blend(log, other, rows):
    columns = ("v_mp", "i_mp", "temp_module")
    return replace(log, **{c: np.where(rows, getattr(other, c), getattr(log, c)) for c in columns})


def with_fault(log, first_day, end_day=np.inf, string=MODULE_60, **fault):
    onset_s = log.time_s[during(log, first_day)][0]
    return blend(log, inject(log, Fault(**fault), onset_s, string), during(log, first_day, end_day))


def limited(log, watts, string=MODULE_60):
    """A converter that takes no more than `watts` slides towards open circuit."""
    power = log.v_mp * log.i_mp
    rows = np.flatnonzero(power > watts)
    share = (np.broadcast_to(watts, power.shape) / np.maximum(power, 1e-9))[rows]
    suns, temp_c = log.i_mp[rows] / full_sun_current(log.i_mp), log.temp_module[rows]
    i_mp = float(string.mpp()[1]) * suns
    v_mp = string.voltage(i_mp, suns, temp_c)
    low, high = np.zeros_like(i_mp), i_mp
    for _ in range(12):
        current = (low + high) / 2
        volts = string.voltage(current, suns, temp_c)
        over = current * volts > share * i_mp * v_mp
        low, high = np.where(over, low, current), np.where(over, current, high)
    v, i = log.v_mp.copy(), log.i_mp.copy()
    v[rows] *= volts / v_mp
    i[rows] *= current / i_mp * np.random.default_rng(0).normal(1, 0.002, len(rows))
    return replace(log, v_mp=v, i_mp=i)


def feed(detector, log, last_s=None):
    """Return the events that the log's rows cause."""
    events = []
    for day, (time_s, *reading) in zip(day_of(log).tolist(), log.samples(), strict=True):
        detector.update(time_s - (last_s or time_s), *reading)
        last_s = time_s
        while found := detector.next_change():
            events.append(
                Event(day, found.flag, found.active, found.size_micro / 1e6, found.message)
            )
    return events


def watch(log, calibration_days=20, cells=None):
    """Calibrate on the log's start, then replay all of it."""
    model = calibrate(log.rows(day_of(log) < calibration_days), cells).model
    return feed(Detector(model), log)


def story(events):
    return [("+" if event.active else "-") + event.flag for event in events]


def module_flags(events):
    return [event for event in events if event.active and event.flag in MODULE_FLAGS]
