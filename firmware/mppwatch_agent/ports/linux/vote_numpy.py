"""The siblings' vote in numpy, with exactly the results of `vote.tally`."""

from functools import cache
from math import isqrt
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.evidence.siblings.ballots import Ballot
from mppwatch_model.evidence.siblings.vote import FARTHEST, FEWEST_HOURS, VOTERS
from mppwatch_model.numeric.fixed import ln_q16

if TYPE_CHECKING:
    from mppwatch_model.evidence.siblings.vote import Rows, Trial

Integers = NDArray[np.int64]


def tally(
    ballot: Ballot,
    own_today: "Rows",
    other_today: "Rows",
    own_past: "Rows",
    other_past: "Rows",
    trials: "list[Trial]",
) -> list[int] | None:
    own = np.concatenate((own_past, own_today), dtype=np.int64).reshape(-1, 3).T
    other = np.concatenate((other_past, other_today), dtype=np.int64).reshape(-1, 3).T
    volts = own[1] * other[1]
    rows = np.flatnonzero((volts > 0) & (own[1] > 0) if ballot.v_width else volts)
    past_rows = len(own_past) // 3
    known = int(rows.searchsorted(past_rows))
    if known < FEWEST_HOURS or known == len(rows):
        return None
    own, other = own[:, rows], other[:, rows]
    own[1], other[1] = np.abs(own[1]), np.abs(other[1])
    ratios = own[1:] - other[1:]
    context = (own[0], other[1], other[2], ratios[1 if ballot.v_width else 0])
    far = 0
    for values, scale in zip(context, ballot.likeness, strict=True):
        if scale:
            scaled = values * scale >> 8
            far = far + np.square(scaled[known:, None] - scaled[:known])
    keys = np.partition(np.minimum(far, FARTHEST) << 9 | np.arange(known), VOTERS - 1)[:, :VOTERS]
    chosen, weights = keys & 511, np.square((1 << 20) // (256 + (keys >> 9))) >> 12
    weights = np.square(weights) >> 12

    # From here, the axes are the trial, the hour of today and the voter.
    columns = list(zip(*trials, strict=True))
    still = moved = np.full(1, 256)
    for ratio, judged in enumerate((ballot.v_width, ballot.i_width)):
        if judged:
            offsets = ratios[ratio, known:, None] - ratios[ratio][chosen]
            shifts = np.array(columns[ratio])[:, rows[known:] - past_rows, None]
            widths = np.array(columns[2 + ratio])[:, None, None]
            still = still + np.square((np.abs(offsets) << 4) // widths)
            moved = moved + np.square((np.abs(offsets - shifts) << 4) // widths)
    moved = np.where(rows[chosen] < np.array(columns[4])[:, None, None], moved, still)
    votes = (np.square((1 << 20) // np.stack((moved, still))) >> 12) * weights
    changed, same = _logarithms()[(votes.sum(3) >> 15) + ballot.prior].sum(2)
    totals: list[int] = (1000 * (changed - same >> 8) // isqrt(len(rows) - known << 16)).tolist()
    return totals


@cache
def _logarithms() -> Integers:
    """Of every sum of votes and a prior that there can be."""
    return np.array([ln_q16(max(n, 1)) for n in range(512 * (VOTERS + 1))])
