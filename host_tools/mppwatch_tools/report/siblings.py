"""Takes the weather out of a channel's voltage where no probe does, for the charts alone.

Heat moves the voltages of all channels alike. So how far its siblings lie from their own
references is how far the weather has moved this channel from its reference.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.flags import CALL_OUT_FLAGS
from mppwatch_tools.analysis.daylight import usable_rows
from mppwatch_tools.analysis.fit_checks import residual_percent
from mppwatch_tools.analysis.review import Review
from mppwatch_tools.log import Floats, Log, usual_step_s

_MOST_USED = 3
_COMPARED_MOMENTS = 3000
_SAME_VOLTAGE = 5e-4  # strings on one tracker agree more closely than two sensors do
_UNFLAGGED_DAYS = 7  # a fault is there for some days before its flag


class Siblings:
    def __init__(self, reviews: list[Review]) -> None:
        self._reviews = [review for review in reviews if review.model]

    def corrected(self, review: Review) -> tuple[Log, str]:
        """Return the log to draw, and what corrects it: "probe", "siblings" or nothing."""
        log = review.readings
        if review.has_probe:
            return log, "probe"
        if review.model and "siblings" in review.rests_on and (nearest := self._most_alike(review)):
            moved = _median_of_known(np.array([_moved(each, log.time_s) for each in nearest]))
            if np.isfinite(moved).any():
                return replace(log, v_mp=log.v_mp / (1 + moved / 100)), "siblings"
        return log, ""

    def _most_alike(self, review: Review) -> list[Review]:
        """Return those whose current follows this one's best, on trackers of their own."""
        lit = review.log.rows((review.log.i_mp > 0) & (review.log.v_mp > 0))
        lit = lit.rows(slice(None, None, len(lit) // _COMPARED_MOMENTS + 1))
        spreads = []
        for other in self._reviews:
            rows, found = _rows_at(other.log, lit.time_s)
            v_mp, i_mp = other.log.v_mp[rows], other.log.i_mp[rows]
            both = found & (v_mp > 0) & (i_mp > 0)
            if both.any() and np.median(np.abs(v_mp / lit.v_mp - 1)[both]) > _SAME_VOLTAGE:
                ratios = np.log(i_mp[both] / lit.i_mp[both])
                spreads.append((np.ptp(np.percentile(ratios, [25, 75])), other))
        return [other for _, other in sorted(spreads, key=lambda each: each[0])[:_MOST_USED]]


def _moved(sibling: Review, time_s: NDArray[np.int64]) -> Floats:
    """Return its residual in percent at these times; NaN in weak light and around its faults."""
    assert sibling.model
    usable = usable_rows(sibling.readings, sibling.model)
    if not len(usable):
        return np.full(len(time_s), np.nan)
    rows, known = _rows_at(usable, time_s, usual_step_s(sibling.log.time_s))
    for each in sibling.episodes:
        if each.flag in CALL_OUT_FLAGS:
            early_s = each.start_s - _UNFLAGGED_DAYS * DAY_S
            known &= (time_s < early_s) | (time_s > (each.end_s or np.inf))
    return np.where(known, residual_percent(sibling.model, usable)[rows], np.nan)


def _rows_at(
    log: Log, time_s: NDArray[np.int64], step_s: int | None = None
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Return the log's row for each time, and whether it lies within half a step of it."""
    half_s = (step_s or usual_step_s(log.time_s)) // 2
    rows = np.minimum(np.searchsorted(log.time_s, time_s - half_s), len(log) - 1)
    return rows, np.abs(log.time_s[rows] - time_s) <= half_s


def _median_of_known(values: Floats) -> Floats:
    medians = np.full(values.shape[1], np.nan)
    some = np.isfinite(values).any(axis=0)
    medians[some] = np.nanmedian(values[:, some], axis=0)
    return medians
