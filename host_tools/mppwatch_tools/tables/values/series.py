"""Put rows in order, and bring together quantities that were logged apart."""

from collections import Counter
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mppwatch_tools.log import Floats
from mppwatch_tools.tables.table import Dropped

CONFLICTING = "with the time of an earlier row but other values"
_LONGEST_HOLD_S = 3600

Key = TypeVar("Key")
Rows = slice | NDArray[np.bool_] | NDArray[np.integer]


class Column(NamedTuple):
    time_s: NDArray[np.int64]
    values: Floats


@dataclass
class Series(Generic[Key]):
    time_s: NDArray[np.int64]
    values: dict[Key, Floats]

    def rows(self, which: Rows) -> "Series[Key]":
        return Series(self.time_s[which], {role: each[which] for role, each in self.values.items()})


def stacked(pieces: list[Series[Key]]) -> Series[Key]:
    """Join end to end. What a piece lacks is unknown there."""
    if len(pieces) == 1:
        return pieces[0]
    roles = dict.fromkeys(role for piece in pieces for role in piece.values)
    return Series(
        np.concatenate([piece.time_s for piece in pieces]),
        {
            role: np.concatenate(
                [piece.values.get(role, np.full(len(piece.time_s), np.nan)) for piece in pieces]
            )
            for role in roles
        },
    )


def in_order(series: Series[Key], dropped: Dropped) -> Series[Key]:
    """Sort by time and leave one row a second: the first, with its gaps filled from the others."""
    if (np.diff(series.time_s) < 0).any():
        series = series.rows(np.argsort(series.time_s, kind="stable"))
    first = np.diff(series.time_s, prepend=-1) != 0
    if first.all():
        return series
    kept, repeats = series.rows(first), series.rows(~first)
    partner = np.cumsum(first)[~first] - 1
    differs = np.zeros(len(partner), bool)
    for role, values in repeats.values.items():
        differs |= np.abs(kept.values[role][partner] - values) > 1e-6
    for role, values in repeats.values.items():
        fills = ~differs & ~np.isnan(values) & np.isnan(kept.values[role][partner])
        kept.values[role][partner[fills]] = values[fills]
    dropped.update({CONFLICTING: int(differs.sum()), "repeated": int((~differs).sum())})
    return kept


def common_times(current: Column, voltage: Column) -> tuple[NDArray[np.int64], float]:
    """Return the times of the current and of a voltage that changed alone, and half their step."""
    steps_s = np.diff(current.time_s)
    reach_s = min(float(np.percentile(steps_s, 25)) if len(steps_s) else 1, _LONGEST_HOLD_S) / 2
    if current.time_s is voltage.time_s:
        return current.time_s, reach_s
    _, close = nearest(current.time_s, voltage.time_s, reach_s)
    return np.union1d(current.time_s, voltage.time_s[~close]), reach_s


def at_times(
    column: Column,
    time_s: NDArray[np.int64],
    reach_s: float,
    role: str,
    no_values: Counter[tuple[str, str]],
) -> Floats:
    """Return the nearest reading within reach of each time, or else the last one before it."""
    if column.time_s is time_s or np.array_equal(column.time_s, time_s):
        return column.values
    row, close = nearest(column.time_s, time_s, reach_s)
    # Histories record only changes, so the last value stands until the next, for a while.
    last = np.searchsorted(column.time_s, time_s, "right") - 1
    fresh = (last >= 0) & (time_s - column.time_s[last] <= _LONGEST_HOLD_S)
    no_values[role, "with no reading in the hour before"] += int((~close & ~fresh).sum())
    return np.where(close, column.values[row], np.where(fresh, column.values[last], np.nan))


def nearest(
    own_s: NDArray[np.int64], wanted_s: NDArray[np.int64], reach_s: float
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Return the nearest row to each wanted time, and whether it is within reach."""
    row = np.searchsorted((own_s[:-1] + own_s[1:]) / 2, wanted_s)
    return row, np.abs(own_s[row] - wanted_s) < reach_s
