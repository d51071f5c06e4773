"""Sets aside the slots of a day that come from a dead or stuck sensor."""

from mppwatch_model.daily.day import CURRENT, PROBE, VOLTAGE
from mppwatch_model.records import SECOND, SLOT_CDEG, SLOT_MA, SLOT_MV, Slot, span

_FROZEN_S = 4 * 3600  # no working sensor gives one value for this long
_FEWEST_FROZEN = 3  # slots
# A coarse sensor can sit still on a dull day, so it is blamed only if the sun moved this much.
_MOVED_CDEG = 1000
_MOVED_PM = 250
_LEAST_RISE_CDEG = 1500  # of a probe in full light, until its own is known
_SWING_PM = 400  # of the light, in a day that must move a probe on the module
_OFF_THE_MODULE_PART = 6  # a probe that shows under this part of its usual rise has come off
_COLUMNS = ((PROBE, SLOT_CDEG), (VOLTAGE, SLOT_MV), (CURRENT, SLOT_MA))


def working_slots(
    slots: list[Slot], full_ma: int, rise_cdeg: int | None = None
) -> tuple[list[Slot], int | None]:
    """Return the slots from sound sensors, and the sensor that failed, if one did."""
    failed = None
    for sensor, column in _COLUMNS:
        frozen = _longest_freeze(slots, column)
        if frozen and span(frozen, SECOND) >= _FROZEN_S:
            if sensor == CURRENT:
                # Still for only part of the day, it is the converter's limit.
                sun_moved = len(frozen) == len(slots) and span(frozen, SLOT_CDEG) > _MOVED_CDEG
            else:
                sun_moved = 1000 * span(frozen, SLOT_MA) > _MOVED_PM * full_ma
            if sun_moved and failed is None:
                failed = sensor
            first_s, last_s = frozen[0][SECOND], frozen[-1][SECOND]
            slots = [slot for slot in slots if not first_s <= slot[SECOND] <= last_s]
    if slots and _ignores_the_sun(slots, full_ma, rise_cdeg or _LEAST_RISE_CDEG):
        return [], PROBE
    return slots, failed


def _ignores_the_sun(slots: list[Slot], full_ma: int, rise_cdeg: int) -> bool:
    swing_ma = span(slots, SLOT_MA)
    if span(slots, SECOND) < _FROZEN_S or 1000 * swing_ma <= _SWING_PM * full_ma:
        return False
    return span(slots, SLOT_CDEG) * full_ma < rise_cdeg // _OFF_THE_MODULE_PART * swing_ma


def _longest_freeze(slots: list[Slot], column: int) -> list[Slot]:
    """Return the longest run of slots that have one and the same value."""
    first = best_first = best_end = 0
    for at in range(1, len(slots) + 1):
        if at == len(slots) or slots[at][column] != slots[first][column]:
            if at - first >= max(best_end - best_first + 1, _FEWEST_FROZEN):
                best_first, best_end = first, at
            first = at
    return slots[best_first:best_end]
