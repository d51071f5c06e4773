"""The yearly rate of a slow loss. Each day is set against the same day a year before, so that the
seasons cancel. The median of those changes is not moved by one step, such as a new sensor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mppwatch_tools.log import Floats

_YEAR_DAYS = 365
_NEAR_DAYS = 7  # the day a year before may have been dull
_BLOCK_DAYS = 60  # neighbouring days err alike, so the interval draws whole blocks
_FEWEST_BLOCKS = 4
_PROOF_DAYS = 24  # by which a flag may follow its onset
_SIDE_DAYS = 15  # with sun, either side of it
_LEAST_STEP_PERCENT = 3
_DRAWS = 300
_INTERVAL_PERCENTILES = (2.5, 97.5)


class Rate(NamedTuple):
    """In percent a year. Positive is a loss."""

    percent: float
    low: float
    high: float


def yearly_loss(log_levels: Floats, flag_days: Sequence[int] = ()) -> Rate | None:
    """`log_levels` has one value a day, or NaN. It takes about a year and a half.

    On `flag_days` a fault was raised or cleared. One that came or went at once is no ageing, so no
    two days are compared across it.
    """
    days = np.flatnonzero(np.isfinite(log_levels))
    if len(days) < 2:
        return None
    earlier = days[np.searchsorted((days[:-1] + days[1:]) / 2, days - _YEAR_DAYS)]
    paired = np.abs(days - earlier - _YEAR_DAYS) <= _NEAR_DAYS
    days, earlier = days[paired], earlier[paired]
    losses = -100 * np.expm1(log_levels[days] - log_levels[earlier])
    steps = sorted(day for day in flag_days if _has_stepped(losses, (days, earlier), day))
    unbroken = np.searchsorted(steps, days) == np.searchsorted(steps, earlier)
    days, losses = days[unbroken], losses[unbroken]
    blocks = np.split(losses, np.flatnonzero(np.diff(days // _BLOCK_DAYS)) + 1)
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    draws = np.random.default_rng(0).integers(len(blocks), size=(_DRAWS, len(blocks)))
    medians = [np.median(np.concatenate([blocks[at] for at in draw])) for draw in draws]
    low, high = np.percentile(medians, _INTERVAL_PERCENTILES)
    return Rate(float(np.median(losses)), float(low), float(high))


def _has_stepped(losses: Floats, pairs: Sequence[NDArray[np.intp]], flag_day: int) -> bool:
    """See whether the yearly changes jump as either day of a pair passes the flag."""
    for days in pairs:
        before = losses[days < flag_day - _PROOF_DAYS][-_SIDE_DAYS:]
        after = losses[days >= flag_day][:_SIDE_DAYS]
        if len(before) == len(after) == _SIDE_DAYS:
            return bool(abs(np.median(after) - np.median(before)) > _LEAST_STEP_PERCENT)
    return True  # nothing shows that it did not
