"""Put a tracer's points in order, whatever its direction, sign convention and rate."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats

_FEWEST_POINTS = 10
_MOST_POINTS = 400
_SPIKE_TIMES_NOISE = 4
_REPEATING_SHARE = 0.9
_COARSEST_ROUNDING = 0.03  # wider gaps are the sweep's own, and must not hide its steps
_OPEN_CIRCUIT = 0.002  # of the short-circuit current


@dataclass(frozen=True)
class Sweep:
    """Rising voltage and positive current, up to the first point at open circuit."""

    v: Floats
    i: Floats
    noise_a: float
    rounding: float  # the coarser of the two meters' last digits, as a share of its range

    @property
    def smooth_i(self) -> Floats:
        """A median removes spikes and some noise, and leaves a falling curve exactly as it is."""
        return median_filter(self.i, 5, mode="nearest")


def tidy(v: Floats, i: Floats) -> Sweep:
    known = np.isfinite(v) & np.isfinite(i)
    v, i = v[known], i[known]
    _need_points(v)
    v = v if v.max() >= -v.min() else -v
    near_short = np.argsort(np.abs(v))[: max(v.size // 20, 3)]
    i = i if np.median(i[near_short]) >= 0 else -i
    order = np.lexsort((-i, v))
    # A tracer may begin in reverse bias, where bypass diodes carry any current.
    order = order[v[order] >= -0.01 * v.max()]
    v, i = v[order], i[order]
    _need_points(v)
    rounding = max(_rounding(v), _rounding(i))
    if v.size > _MOST_POINTS:
        edges = np.unique(np.searchsorted(v, np.linspace(v[0], v[-1], _MOST_POINTS)[1:-1]))
        v, i = (np.array([np.median(part) for part in np.split(x, edges)]) for x in (v, i))
    noise_a = float(np.median(np.abs(np.diff(i[: max(i.size // 2, 3)], 2))) / 1.65)
    sweep = Sweep(v, i, noise_a, rounding)
    i = np.where(np.abs(i - sweep.smooth_i) > _SPIKE_TIMES_NOISE * noise_a, sweep.smooth_i, i)
    [past] = np.nonzero(i <= _OPEN_CIRCUIT * np.median(i[:3]))
    end = past[0] + 1 if past.size else i.size
    if end < 4 or v[end - 1] <= 0:
        raise InputError("the sweep delivers no power. Check its columns, and sweep in daylight.")
    return Sweep(v[:end], i[:end], noise_a, rounding)


def _rounding(values: Floats) -> float:
    """A meter with few digits repeats its readings, and draws a staircase that looks noiseless."""
    levels = np.unique(values)
    if not 1 < levels.size < _REPEATING_SHARE * values.size:
        return 0
    return min(float(np.diff(levels).min() / np.abs(levels).max()), _COARSEST_ROUNDING)


def _need_points(v: Floats) -> None:
    count = np.unique(v).size
    if count < _FEWEST_POINTS:
        raise InputError(
            f"the sweep has {count} usable voltages. Record at least {_FEWEST_POINTS}, "
            "from short circuit to open circuit."
        )
