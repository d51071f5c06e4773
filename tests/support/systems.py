"""Simulated siblings, and what their System says."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from mppwatch_model.flags import CALL_OUT_FLAGS
from mppwatch_tools.analysis.replaying import SystemReplay
from mppwatch_tools.simulation.faults import equivalent_string
from mppwatch_tools.simulation.siblings import sibling_logs
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables import parse_time
from support.scenarios import MODULE_60, blend, during, hour_of

STRING_10 = equivalent_string(600, 9, 30, modules=10)
STRING_14 = equivalent_string(840, 9, 42, modules=14)


class Event(NamedTuple):
    day: float
    channel: str
    flag: str
    active: bool
    size: float
    message: str
    evidence: list
    loss: float


@cache
def siblings(strings=(MODULE_60, MODULE_60), days=60, step_s=900, probe=False, **weather):
    return sibling_logs(list(strings), make_weather(days, step_s, 1, **weather), 1, probe=probe)


def scaled(log, first_day, end_day=np.inf, volts=1.0, amps=1.0):
    changed = replace(log, v_mp=log.v_mp * volts, i_mp=log.i_mp * amps)
    return blend(log, changed, during(log, first_day, end_day))


def facing(log, east):
    """Turn a log to the east or the west. Only direct sun, which a bright moment has, can tell."""
    direct = np.clip(log.i_mp / np.nanmax(log.i_mp) / np.maximum(_arch(log), 0.05) - 0.5, 0, 0.5)
    turn = np.clip((12 - hour_of(log)) / 4, -1, 1) * (1 if east else -1)
    return replace(log, i_mp=log.i_mp * (1 + 1.5 * direct * turn))


def _arch(log):
    return np.cos((hour_of(log) - 12) / 14 * np.pi)


def run(*logs, **options):
    """Return the events, and the detectors by channel."""
    logs = [replace(log, name=f"pv{number}") for number, log in enumerate(logs, 1)]
    replay = SystemReplay(logs, **options)
    midnight_s = logs[0].time_s[0] // 86400 * 86400
    keys = ("channel", "flag", "active", "size", "message", "evidence", "power_loss_percent")
    events = [
        Event((parse_time(event["time"]) - midnight_s) / 86400, *[event[key] for key in keys])
        for event in replay
    ]
    return events, {name: channel.detector for name, channel in replay.channels.items()}


def tale(events):
    return [f"{'+' if e.active else '-'}{e.flag} {e.channel}" for e in events]


def call_outs(events):
    return [event for event in events if event.flag in CALL_OUT_FLAGS]
