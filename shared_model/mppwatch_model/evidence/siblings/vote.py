"""Past hours vote on an hour of today: is its ratio to a sibling what it was, or that plus a shift?

Shade, a second plane and the seasons all move a ratio, but they move it the same way in hours that
are alike. For an hour t, a remembered hour k and a shift x of the ratios r of voltage and current:

    likeness   w = (1 + Σ (Δcontext / scale)²)⁻⁴             the 16 most alike vote
    vote       K(x) = (1 + Σ ((r_t - r_k - x) / width)²)⁻²
    evidence   ln[(b + Σ w·K(x)) / (b + Σ w·K(0))]           over the hours before the onset

The context is what the fault would not move. b is a prior, plus Σ w·K(0) over the hours since the
onset, so an unfamiliar hour says nothing. A day's evidence is the sum over its n hours, over √n.
"""

from mppwatch_model.evidence.siblings.memory import AMPS, MINUTE, VOLTS
from mppwatch_model.numeric.fixed import isqrt, ln_q16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from mppwatch_model.evidence.siblings.ballots import Ballot

    Rows = Sequence[int]  # as in `memory`
    Hour = tuple[int, int, int, int, int, int, int]  # its row, four of context, and two ratios
    # The shifts of V and of I for each of today's rows, their widths, and the row of the onset.
    Trial = tuple[list[int], list[int], int, int, int]
    Tally = Callable[[Ballot, Rows, Rows, Rows, Rows, list[Trial]], list[int] | None]

VOTERS = 16
FEWEST_HOURS = 60  # in memory, before any judgement
FARTHEST = 1 << 20  # keeps a distance and its row a small integer


def usable_hours(ballot: "Ballot", own: "Rows", other: "Rows") -> "list[Hour]":
    """The context is in sixteenths of its scales."""
    hours = []
    by_minute, by_volts, by_amps, by_ratio = ballot.likeness
    for at in range(0, len(own), 3):
        own_v, other_v, other_i = own[at + VOLTS], other[at + VOLTS], other[at + AMPS]
        if own_v and other_v and (not ballot.v_width or (own_v > 0 and other_v > 0)):
            ratio_v, ratio_i = abs(own_v) - abs(other_v), own[at + AMPS] - other_i
            minute, volts = own[at + MINUTE] * by_minute >> 8, abs(other_v) * by_volts >> 8
            amps, ratio = (
                other_i * by_amps >> 8,
                (ratio_i if ballot.v_width else ratio_v) * by_ratio >> 8,
            )
            hours.append((at // 3, minute, volts, amps, ratio, ratio_v, ratio_i))
    return hours


def voters(hour: "Hour", past: "list[Hour]") -> "list[tuple[int, Hour]]":
    """Return the hours most like this one, each with its likeness out of 4096."""
    _, minute, volts, amps, ratio, _, _ = hour
    keys = []
    for at, (_, a, b, c, d, _, _) in enumerate(past):
        a, b, c, d = a - minute, b - volts, c - amps, d - ratio
        far = a * a + b * b + c * c + d * d
        keys.append((far if far < FARTHEST else FARTHEST) << 9 | at)
    keys.sort()
    chosen = []
    for key in keys[:VOTERS]:
        weight = (1 << 20) // (256 + (key >> 9))
        weight = weight * weight >> 12
        chosen.append((weight * weight >> 12, past[key & 511]))
    return chosen


def tally(
    ballot: "Ballot",
    own_today: "Rows",
    other_today: "Rows",
    own_past: "Rows",
    other_past: "Rows",
    trials: "list[Trial]",
) -> list[int] | None:
    """Return the day's evidence for each trial, in thousandths. None if this pair has no say."""
    today = usable_hours(ballot, own_today, other_today)
    past = usable_hours(ballot, own_past, other_past)
    if not today or len(past) < FEWEST_HOURS:
        return None
    sums = [0] * len(trials)
    for hour in today:
        votes = [(w, k[0], hour[5] - k[5], hour[6] - k[6]) for w, k in voters(hour, past) if w]
        for at, (shifts_v, shifts_i, v_width, i_width, onset) in enumerate(trials):
            shift_v, shift_i = shifts_v[hour[0]], shifts_i[hour[0]]
            changed = same = ballot.prior << 15
            for weight, row, off_v, off_i in votes:
                vote = weight * _kernel(off_v, off_i, v_width, i_width)
                same += vote
                if row < onset:
                    vote = weight * _kernel(off_v - shift_v, off_i - shift_i, v_width, i_width)
                changed += vote
            sums[at] += ln_q16(changed >> 15) - ln_q16(same >> 15)
    root = isqrt(len(today) << 16)
    return [1000 * (total >> 8) // root for total in sums]


def _kernel(off_v: int, off_i: int, v_width: int, i_width: int) -> int:
    """Out of 4096. A width of 0 leaves that ratio out."""
    v = (abs(off_v) << 4) // v_width if v_width else 0
    i = (abs(off_i) << 4) // i_width if i_width else 0
    near = (1 << 20) // (256 + v * v + i * i)
    return near * near >> 12
