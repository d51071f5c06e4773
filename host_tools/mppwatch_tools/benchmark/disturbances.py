"""Changes to a system's logs that are no fault, and so must raise nothing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.log import Log, full_sun_current

_GAP_DAYS, _DAYS_BETWEEN_GAPS = 3, 40
_WILD_TIMES = 20  # of the full current


def _later_start(logs: list[Log], random: Generator) -> list[Log]:
    """Leave out up to the first half, so that the detector learns in another season."""
    start_s = logs[0].time_s[int(random.uniform(0.05, 0.5) * len(logs[0]))]
    return [log.between(start_s) for log in logs]


def _days_missing(logs: list[Log], random: Generator) -> list[Log]:
    days = (logs[0].time_s - logs[0].time_s[0]) / DAY_S + random.uniform(0, _DAYS_BETWEEN_GAPS)
    return [log.rows(days % _DAYS_BETWEEN_GAPS >= _GAP_DAYS) for log in logs]


def _wild_row(logs: list[Log], random: Generator) -> list[Log]:
    channel = int(random.integers(len(logs)))
    i_mp = logs[channel].i_mp.copy()
    full_a = full_sun_current(i_mp)
    i_mp[random.choice(np.flatnonzero(i_mp > full_a / 4))] = _WILD_TIMES * full_a
    return [replace(log, i_mp=i_mp) if at == channel else log for at, log in enumerate(logs)]


DISTURBANCES: dict[str, Callable[[list[Log], Generator], list[Log]]] = {
    "a later start": _later_start,
    "days missing": _days_missing,
    "one wild row": _wild_row,
    "channels reversed": lambda logs, _: logs[::-1],
}
