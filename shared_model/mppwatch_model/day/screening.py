"""Sets aside the slots of a day that come from a dead or stuck sensor."""

from mppwatch_model.numeric.fixed import resolution
from mppwatch_model.records import SECOND, SLOT_CDEG, SLOT_MA, SLOT_MV, Slot, span

PROBE, VOLTAGE, CURRENT = 0, 1, 2  # the sensors

_FROZEN_S = 4 * 3600  # no working sensor gives one value for this long
_BOTH_FROZEN_S = 9 * 3600  # longer than a converter's limit can hold both
_LONGEST_DAY_S = 16 * 3600  # a current in whole amperes can sit still through a dull day
_FINEST_STEP = 100
_CDEG_A_WHOLE = 25000  # Vmp falls by about 0.4 % a kelvin
_FEWEST_FROZEN = 3  # slots
# A coarse sensor can sit still on a dull day, so it is blamed only if the sun moved this much.
_MOVED_CDEG = 1000
_MOVED_PM = 250
_LEAST_RISE_CDEG = 1500  # of a probe in full light, until its own is known
_SWING_PM = 400  # of the light, in a day that must move a probe on the module
_OFF_THE_MODULE_PART = 6  # a probe that shows under this part of its usual rise has come off
_SCAN_PERCENT = 85  # of the voltage on either side
_COLUMNS = ((PROBE, SLOT_CDEG), (VOLTAGE, SLOT_MV), (CURRENT, SLOT_MA))


def working_slots(
    slots: list[Slot], full_ma: int, rise_cdeg: int | None = None, probe: bool = True
) -> tuple[list[Slot], int | None]:
    """Return the slots from sound sensors, and the sensor that failed, if one did."""
    failed = None
    for sensor, column in _COLUMNS[not probe :]:
        frozen = _longest_freeze(slots, column)
        if frozen and span(frozen, SECOND) >= _FROZEN_S:
            if failed is None and _should_have_moved(sensor, frozen, len(slots), full_ma):
                failed = sensor
            first_s, last_s = frozen[0][SECOND], frozen[-1][SECOND]
            slots = [slot for slot in slots if not first_s <= slot[SECOND] <= last_s]
    if probe and slots and _ignores_the_sun(slots, full_ma, rise_cdeg or _LEAST_RISE_CDEG):
        return [], PROBE
    return _without_scans(slots), failed


def _without_scans(slots: list[Slot]) -> list[Slot]:
    """A tracker that looks for a better peak takes the voltage far down, for one reading."""
    floors_mv = [_SCAN_PERCENT * slot[SLOT_MV] // 100 for slot in slots]
    before, after = floors_mv[1:2] + floors_mv, floors_mv[1:] + floors_mv[-2:-1]
    kept = [s for s, a, b in zip(slots, before, after) if s[SLOT_MV] >= a or s[SLOT_MV] >= b]
    return kept or slots


def _should_have_moved(sensor: int, frozen: list[Slot], day_slots: int, full_ma: int) -> bool:
    warming_cdeg, swing_ma = span(frozen, SLOT_CDEG), span(frozen, SLOT_MA)
    if sensor == CURRENT:
        # Still for only part of the day, it is the converter's limit.
        return len(frozen) == day_slots and warming_cdeg > _MOVED_CDEG
    if sensor == VOLTAGE:
        v_mv = frozen[0][SLOT_MV]
        if not swing_ma:  # a logger that repeats its last reading
            coarse = resolution([frozen[0][SLOT_MA]]) > _FINEST_STEP
            return span(frozen, SECOND) >= (_LONGEST_DAY_S if coarse else _BOTH_FROZEN_S)
        if resolution([v_mv]) * _CDEG_A_WHOLE > v_mv * max(warming_cdeg, _MOVED_CDEG) // 3:
            return False  # the warming was worth under three of this sensor's steps
    return 1000 * swing_ma > _MOVED_PM * full_ma


def _ignores_the_sun(slots: list[Slot], full_ma: int, rise_cdeg: int) -> bool:
    swing_ma = span(slots, SLOT_MA)
    if span(slots, SECOND) < _FROZEN_S or 1000 * swing_ma <= _SWING_PM * full_ma:
        return False
    return span(slots, SLOT_CDEG) * full_ma < rise_cdeg // _OFF_THE_MODULE_PART * swing_ma


def _longest_freeze(slots: list[Slot], column: int) -> list[Slot]:
    """Return the longest run of slots that have one and the same value."""
    last, length, best_end, best_length = None, 0, 0, _FEWEST_FROZEN - 1
    for end, slot in enumerate(slots, 1):
        length = length + 1 if slot[column] == last else 1
        last = slot[column]
        if length > best_length:
            best_end, best_length = end, length
    return slots[best_end - best_length : best_end] if best_end else []
