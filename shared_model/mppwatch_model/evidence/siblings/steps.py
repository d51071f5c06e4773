"""Measures a change that the vote has proved, and puts a name to it."""

from mppwatch_model.evidence.siblings.ballots import Ballot
from mppwatch_model.evidence.siblings.memory import AMPS, ONE, exp_ppm
from mppwatch_model.evidence.siblings.vote import usable_hours, voters
from mppwatch_model.faults import signatures
from mppwatch_model.faults.causes import Cause
from mppwatch_model.faults.hypotheses import CURRENT, FLAT, HYPOTHESES, KNEE, REPAIR, SLOPE
from mppwatch_model.flags import SENSOR
from mppwatch_model.numeric.fixed import ON_HOST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.evidence.siblings.vote import Rows

    Offset = tuple[int, int, int, int]  # its weight, its light_pm, and the shifts of V and I in ppm

_MOST_HOURS = 48  # that are measured, to bound a board's time
_BAND_PM = 250
# The error of a band's shifts of V and I is this much, plus a part of the largest.
_ERRORS_PPM, _ERROR_PART = (3500, 12000), 8
_WHOLE_SUBSTRINGS = -8  # the prior cost that they take off a flat loss
_BURNING_PM = -5000  # of a string's voltage: 150 W in one joint of 3 kW


def light_of(ln_amps: int, ln_full: int) -> int:
    """Return the light in thousandths, in steps of 3 %."""
    return min(exp_ppm(min(ln_amps - ln_full + 32, ONE) >> 6 << 6) // 1000, 1100)


def shifts(shape: int, scale_pm: int, light_pm: int, cells: int) -> tuple[int, int]:
    """Return what a cause adds to ln V and to ln I."""
    v_ppm, i_ppm = signatures.shifts_ppm(shape, light_pm, cells)
    return v_ppm * scale_pm // (1000000000 // ONE), i_ppm * scale_pm // (1000000000 // ONE)


if ON_HOST:
    from functools import lru_cache

    shifts = lru_cache(1 << 14)(shifts)


def measure(
    ballot: Ballot, own: "Rows", other: "Rows", own_past: "Rows", other_past: "Rows", ln_full: int
) -> "list[Offset]":
    """Return how far these hours lie from like ones of the past, in a few bands of light."""
    hours, past = usable_hours(ballot, own, other), usable_hours(ballot, own_past, other_past)
    bands: dict[int, list[Offset]] = {}
    for hour in hours[:: len(hours) // _MOST_HOURS + 1] if past else ():
        votes = [(w + 1, 0, hour[5] - k[5], hour[6] - k[6]) for w, k in voters(hour, past)]
        weight, _, off_v, off_i = _pooled(votes)
        light = light_of(own[3 * hour[0] + AMPS], ln_full)
        offset = (weight, light, 1000000 * off_v // ONE, 1000000 * off_i // ONE)
        bands.setdefault(min(light // _BAND_PM, 3), []).append(offset)
    return [_pooled(bands[band]) for band in sorted(bands)]


def mirrored(offsets: "list[Offset]") -> "list[Offset]":
    """The same as the sibling sees it."""
    return [(weight, light, -v_ppm, -i_ppm) for weight, light, v_ppm, i_ppm in offsets]


def fit(
    offsets: "list[Offset]", ballot: Ballot, shape: int, cells: int, low_pm: int, high_pm: int
) -> tuple[int, int]:
    """Return a shape's best scale, and its misfit in tenths of chi-squared."""
    heaviest = max([offset[0] for offset in offsets])
    terms = []  # each a weight, a unit shift and a measured one
    for ratio, width in enumerate((ballot.v_width, ballot.i_width)):
        error_ppm = _ERRORS_PPM[ratio] + max([abs(o[2 + ratio]) for o in offsets]) // _ERROR_PART
        for offset in offsets if width else ():
            unit_ppm = signatures.shifts_ppm(shape, offset[1], cells)[ratio]
            terms.append(
                (
                    offset[0],
                    100 * unit_ppm // (error_ppm // 100),
                    10000 * offset[2 + ratio] // error_ppm,
                )
            )
    information = sum([weight * unit * unit for weight, unit, _ in terms])
    scale_pm = (
        1000 * sum([weight * unit * seen for weight, unit, seen in terms]) // (information or 1)
    )
    scale_pm = max(low_pm, min(scale_pm, high_pm))
    misfit = sum([weight * (seen - unit * scale_pm // 1000) ** 2 for weight, unit, seen in terms])
    return scale_pm, misfit // (heaviest * 10000000)


def name(
    offsets: "list[Offset]",
    ballot: Ballot,
    shapes: tuple[int, ...],
    cells: int,
    half_cut: bool | None,
) -> tuple[int, Cause]:
    """Return the loss of these shapes that fits best, after its cost. Its scale is a logarithm."""
    best: tuple[int, Cause] | None = None
    for flag, kind, low_pm, high_pm, prior in HYPOTHESES:
        if flag == SENSOR or kind == REPAIR or kind not in shapes:
            continue
        if kind == SLOPE and cells > signatures.LONG_STRING_CELLS:
            low_pm = _BURNING_PM
        for shape in signatures.crack_shapes(half_cut) if kind == KNEE else (kind,):
            least_pm = 3 * low_pm if kind in (FLAT, CURRENT) else low_pm  # a logarithm goes past -1
            scale_pm, cost = fit(offsets, ballot, shape, cells, least_pm, high_pm)
            cause = Cause(flag, shape, scale_pm)
            cost += 10 * (prior + (signatures.shunt_cost(shape) if kind == KNEE else 0))
            if as_share(cause).is_whole_substrings(cells):
                cost += 10 * _WHOLE_SUBSTRINGS
            if not best or cost < best[0]:
                best = cost, cause
    assert best
    return best


def as_share(cause: Cause) -> Cause:
    """Turn a scale that is a logarithm into a share, as the curve's are."""
    if cause.shape >= KNEE:
        return cause
    return Cause(cause.flag, cause.shape, (exp_ppm(cause.scale_pm * ONE // 100000) - 1000000) // 10)


def _pooled(offsets: "list[Offset]") -> "Offset":
    """Return the sum of the weights, and the weighted median of each other field."""
    total, medians = sum([offset[0] for offset in offsets]), []
    for field in (1, 2, 3):
        left = total
        for value, weight in sorted([(offset[field], offset[0]) for offset in offsets]):
            left -= 2 * weight
            if left <= 0:
                medians.append(value)
                break
    return total, medians[0], medians[1], medians[2]
