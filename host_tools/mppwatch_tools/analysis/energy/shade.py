"""Shade: the hours and months in which a channel falls behind a sibling on its own plane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mppwatch_tools.analysis.energy.hours import Hours
from mppwatch_tools.log import Floats

_FEWEST_DAYS = 30
_FEWEST_HOURS = 5  # of one hour of one month
_LEAST_SHARE = 0.05  # sound modules differ by less, with the light and the heat
_LEAST_COMPARED = 0.9  # of the energy; with less, the shade may lie in the months that are missing
_DARK_SHARE = 0.03  # of the best hour; in less light, a ratio shows only sensors' offsets


class Shade(NamedTuple):
    percent: float  # of what the channel would have given
    kwh: float
    shares: Floats  # lost, by month and solar hour; NaN where it is dark or unknown


def shade_of(
    hours: Hours, own_kwh: Floats, siblings_kwh: Sequence[Floats], given_kwh: Floats
) -> Shade | None:
    """In each hour of each month, the sibling that does best stands for no shade.

    The cost is that of all `given_kwh`, as the days that can be compared may lack a season.
    """
    if not siblings_kwh or (own_kwh > 0).any(axis=1).sum() < _FEWEST_DAYS:
        return None
    kept = np.fmin.reduce([_kept_shares(hours, own_kwh, each) for each in siblings_kwh])
    given = hours.by_month(given_kwh)
    if given[np.isfinite(kept)].sum() <= _LEAST_COMPARED * given.sum():
        return None
    shares = np.where(kept > 1 - _LEAST_SHARE, 0, 1 - kept)
    lost_kwh = float(np.nansum(given * shares / kept))
    return Shade(100 * lost_kwh / (float(given.sum()) + lost_kwh), lost_kwh, shares)


def _kept_shares(hours: Hours, own_kwh: Floats, other_kwh: Floats) -> Floats:
    """Return the ratio in each hour of each month, over the ratio of most of their energy."""
    both = np.isfinite(own_kwh + other_kwh)
    own, other = hours.by_month(own_kwh * both), hours.by_month(other_kwh * both)
    counts = hours.by_month(both.astype(float))
    mean_kwh = other / np.maximum(counts, 1)
    usable = (counts >= _FEWEST_HOURS) & (mean_kwh > _DARK_SHARE * mean_kwh.max()) & (own > 0)
    ratios = own / np.where(usable, other, np.nan)
    if not usable.any():
        return ratios
    rising = np.argsort(ratios[usable])
    energy = np.cumsum(own[usable][rising])
    kept: Floats = ratios / ratios[usable][rising][np.searchsorted(energy, energy[-1] / 2)]
    return kept
