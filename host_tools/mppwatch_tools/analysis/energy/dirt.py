"""Dirt: a slow fall that ends in a sudden recovery, when rain or a person cleans the glass."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mppwatch_tools.log import Floats

_FEWEST_DAYS = 60
_SIDE_DAYS = 7  # with sun, either side of a recovery
_EDGE_DAYS = 3  # in which a sudden one has happened
_LONGEST_SIDES_DAYS = 45  # over a longer gap, nobody saw whether it was sudden
_LEAST_RECOVERY = 0.015
_RECOVERY_SCATTERS = 3
_MOST_SCATTER = 0.02  # from day to day; more would hide all but the heaviest dirt
_SUDDEN_SHARE = 0.7  # of a recovery. An even slope does 3/7 of it in the edge days
_SLOW_SHARE = 0.6  # of a recovery. A fall by more within a week is snow or a fault
_CLEAN_SHARE = 0.1  # of a recovery. This close to the clean level, the fall had not begun
_LONGEST_FALL_DAYS = 365
_LONGEST_OPEN_DAYS = 120


def dirt_by_day(log_levels: Floats) -> Floats | None:
    """Return the logarithmic loss of each day. There and in `log_levels`, NaN is unknown."""
    days = np.flatnonzero(np.isfinite(log_levels))
    levels = log_levels[days]
    if len(days) < _FEWEST_DAYS:
        return None
    scatter = 1.05 * float(np.median(np.abs(np.diff(levels))))  # a deviation, if it is normal
    if scatter > _MOST_SCATTER:
        return None
    smooth = np.median(sliding_window_view(np.pad(levels, _EDGE_DAYS, "edge"), _SIDE_DAYS), axis=1)
    steps, loss, cleaned = _steps(levels, _SIDE_DAYS), np.zeros(len(log_levels)), 0
    for at in _recoveries(days, levels, max(_LEAST_RECOVERY, _RECOVERY_SCATTERS * scatter)):
        first = max(cleaned, int(np.searchsorted(days, days[at] - _LONGEST_FALL_DAYS)))
        depths = np.clip(smooth[at + _EDGE_DAYS] - smooth[first:at], 0, steps[at])
        clean = np.flatnonzero(depths <= _CLEAN_SHARE * steps[at])
        start, cleaned = first + (int(clean[-1]) if len(clean) else 0), at
        depths = depths[start - first :]
        if len(depths) < 2 * _SIDE_DAYS or depths[0] > steps[at] / 2:
            continue  # no fall was seen
        if steps[start:at].min() > -_SLOW_SHARE * steps[at]:
            span = np.arange(days[start], days[at])
            loss[span] = np.interp(span, days[start:at], depths)
    washed = np.flatnonzero(loss)
    if len(washed) and len(loss) - washed[-1] < _LONGEST_OPEN_DAYS:
        loss[washed[-1] + 1 :] = (
            np.nan
        )  # it is gathering dirt again, and no wash has shown how much
    return loss


def _recoveries(days: NDArray[np.intp], levels: Floats, least: float) -> list[int]:
    """Return the places of the first clean days."""
    steps, edges = _steps(levels, _SIDE_DAYS), _steps(levels, _EDGE_DAYS)
    sudden = np.flatnonzero((steps > least) & (edges > _SUDDEN_SHARE * steps))
    places: list[int] = []
    # Medians rise over several days. The day that rose most is the one.
    for at in sorted(sudden.tolist(), key=lambda at: levels[at - 1] - levels[at]):
        seen = days[at + _SIDE_DAYS - 1] - days[at - _SIDE_DAYS] <= _LONGEST_SIDES_DAYS
        if seen and all(abs(at - other) > _SIDE_DAYS for other in places):
            places.append(at)
    return sorted(places)


def _steps(levels: Floats, side: int) -> Floats:
    """Return, for each day, the median from it on less the median before it."""
    medians = np.median(sliding_window_view(levels, side), axis=1)
    return np.pad(medians[side:] - medians[:-side], (side, side - 1))
