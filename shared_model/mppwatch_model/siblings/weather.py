"""Tells shade, snow and a converter's limits from a fault of one of two siblings."""

from mppwatch_model.siblings.change import Change
from mppwatch_model.siblings.ratios import BRIGHT_I, BRIGHT_V, DIM_I, DIM_V, TWINS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.siblings.comparison import Comparison
    from mppwatch_model.siblings.ratios import Ratio

_FLAT_PERCENT = 60  # of a step, which a fault shows in the other light too
_SNOW_DAYS = 7  # a step that only one light shows must last this long
_SPELL_DAYS = 10  # and longer if it is of bright current, which a spell of broken cloud moves
_STEADY_BP = 2000  # a fault of voltage moves the current by less than this

_LIMITED_V_BP = 200  # a smaller rise costs no current
_UNEVEN_BP = 150  # the doubt of a day's current
_BEYOND_A_CRACK_BP = 7000


def is_one_held_back(pair: "Comparison", ratios: "list[Ratio | None]") -> bool:
    """A limit trades current for voltage as a crack does, but not by a steady share."""
    for v, i in ((BRIGHT_V, BRIGHT_I), (DIM_V, DIM_I)) if pair.is_one_plane() else ():
        voltage, current = ratios[v], ratios[i]
        usual_v, usual_i = pair.tracks[v].usual, pair.tracks[i].usual
        if voltage and current and usual_v is not None and usual_i is not None:
            v_bp, i_bp = voltage[0] - usual_v, current[0] - usual_i
            if abs(v_bp) > _LIMITED_V_BP and v_bp * i_bp < -(v_bp**2):
                uneven = current[1] > max(_UNEVEN_BP, pair.tracks[i].noise)
                return uneven or abs(i_bp) > _BEYOND_A_CRACK_BP
    return False


def may_be_weather(pair: "Comparison", change: Change, days: int, low_sun: bool) -> bool:
    """Shade, snow and limits are told from faults by the other light and the other quantity."""
    lead = change.lead
    step_bp, twin = change.shifts_bp[lead], pair.tracks[TWINS[lead]]
    undone = pair.undone_by(change)
    left_bp = change.shifts_bp[BRIGHT_I] + (undone.shifts_bp[BRIGHT_I] if undone else 0)
    if change.is_of_voltage() and abs(left_bp) > _STEADY_BP:
        return True  # the current will tell, if it is a fault
    if undone or _completes_a_loss(pair, change):
        return False
    may_be_a_crack = pair.few_cells and pair.is_one_plane()
    if change.is_of_voltage() and change.trades_current_for_voltage():
        return not may_be_a_crack or (lead == DIM_V and days < _SNOW_DAYS)
    shown = twin.shift_since(change.day - days)
    if lead == DIM_I and not pair.is_one_plane():
        peaks = pair.peaks.shift_since(change.day - days + 1)  # they lag by a day
        if peaks and _shortfall_bp(peaks[0], step_bp) <= 0:
            return False
    if lead == BRIGHT_I:
        return not (_confirms(shown, step_bp) or (may_be_a_crack and days >= _SPELL_DAYS))
    if not shown:
        if lead == BRIGHT_V:
            return (low_sun or days < _SNOW_DAYS) and not pair.is_one_plane()
        return twin.usual is None or days < _SNOW_DAYS
    if _shortfall_bp(shown[0], step_bp) <= (0 if low_sun else shown[1]):
        return False
    if lead != BRIGHT_V or not pair.is_one_plane():
        return True
    return pair.is_too_slight_for_resistance(step_bp)


def peaks_prove(pair: "Comparison", first_day: int, step_bp: int) -> bool:
    """Only a sudden step counts, and not if dull days speak against it."""
    shown = pair.tracks[DIM_I].shift_since(first_day)
    denied = shown and _shortfall_bp(shown[0], step_bp) > shown[1]
    return not denied and pair.peaks.was_usual_before(first_day, step_bp)


def _completes_a_loss(pair: "Comparison", change: Change) -> bool:
    """True if the other light has shown this step already."""
    loss, lead = pair.own or pair.other, change.lead
    ahead_bp = loss.shifts_bp[TWINS[lead]] - loss.shifts_bp[lead] if loss else 0
    return _shortfall_bp(ahead_bp, change.shifts_bp[lead]) <= 0


def _shortfall_bp(shift_bp: int, step_bp: int) -> int:
    """Return how much less a shift is than a fault with this step would show in another light."""
    return abs(step_bp) * _FLAT_PERCENT // 100 - (shift_bp if step_bp > 0 else -shift_bp)


def _confirms(shown: tuple[int, int] | None, step_bp: int) -> bool:
    return bool(shown and _shortfall_bp(shown[0], step_bp) <= 0 and 3 * shown[1] < abs(step_bp))
