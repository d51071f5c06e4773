"""Find bypass steps. A sound curve is concave, so a step is a knee and then a dent."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mppwatch_tools.lab.iv.sweep import Sweep
from mppwatch_tools.log import Floats

# With both axes scaled to 1, a dent must be this deep, and this many times the noise.
_SHALLOWEST_DENT = 0.01
_TIMES_NOISE = 5
_TIMES_ROUNDING = 1.5  # rounding alone makes dents of up to one digit on each axis


@dataclass(frozen=True)
class Step:
    """The inner corner, where a bypass diode stops conducting as the voltage rises."""

    v: float
    i: float


def find_steps(sweep: Sweep, i_sc: float, v_oc: float) -> list[Step]:
    x, y = sweep.v / v_oc, sweep.smooth_i / i_sc
    least_depth = max(
        _SHALLOWEST_DENT, _TIMES_NOISE * sweep.noise_a / i_sc, _TIMES_ROUNDING * sweep.rounding
    )
    steps, start = [], 0
    for at in _dents(x, y, least_depth):
        # With no knee before it, a dent is the same corner again, or a cell in breakdown.
        if -_depth(x, y, start, at)[start:at].min() > least_depth / 2:
            steps.append(Step(float(sweep.v[at]), float(sweep.i[at])))
            start = at
    return steps


def _dents(x: Floats, y: Floats, least_depth: float) -> list[int]:
    """Split at the deepest dent and look again, since one hull edge can span several steps."""
    hull = np.array(_upper_hull(x, y))
    edge = np.searchsorted(hull, np.arange(x.size)).clip(1)
    depth = _depth(x, y, hull[edge - 1], hull[edge])
    at = int(depth.argmax())
    if depth[at] < least_depth:
        return []
    before = _dents(x[: at + 1], y[: at + 1], least_depth)
    return [*before, at, *(at + dent for dent in _dents(x[at:], y[at:], least_depth))]


def _depth(
    x: Floats, y: Floats, left: int | NDArray[np.intp], right: int | NDArray[np.intp]
) -> Floats:
    """Return how far each point lies below the line through the points `left` and `right`."""
    run, rise = x[right] - x[left], y[right] - y[left]
    return (rise * (x - x[left]) - run * (y - y[left])) / np.maximum(np.hypot(run, rise), 1e-12)


def _upper_hull(x: Floats, y: Floats) -> list[int]:
    hull: list[int] = []
    for new in range(x.size):
        while len(hull) > 1:
            first, last = hull[-2:]
            run, rise = x[last] - x[first], y[last] - y[first]
            if run * (y[new] - y[first]) < rise * (x[new] - x[first]):
                break
            hull.pop()
        hull.append(new)
    return hull
