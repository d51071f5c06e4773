"""Sets aside the slots of a day that come from a dead or stuck channel."""

from mppwatch_model.daily.day import CURRENT, PROBE, VOLTAGE
from mppwatch_model.records import Slot, span

_FROZEN_S = 4 * 3600
_LEAST_RISE_CDEG = 1500  # of a probe in full light, until its own is known
_COLUMNS = ((PROBE, 3), (VOLTAGE, 1), (CURRENT, 2))


def working_slots(
    slots: list[Slot], full_ma: int, rise_cdeg: int | None = None
) -> tuple[list[Slot], int | None]:
    """Return the slots from sound channels, and the channel that failed, if one did."""
    failed = None
    for channel, column in _COLUMNS:
        frozen = _longest_freeze(slots, column)
        if frozen and frozen[-1][0] - frozen[0][0] >= _FROZEN_S:
            # A coarse channel can sit still on a dull day, so it is blamed only if the sun moved.
            if channel == CURRENT:
                # Still for only part of the day, it is the converter's limit.
                sun_moved = len(frozen) == len(slots) and span(frozen, 3) > 1000
            else:
                sun_moved = 4 * span(frozen, 2) > full_ma
            if sun_moved and failed is None:
                failed = channel
            slots = [slot for slot in slots if not frozen[0][0] <= slot[0] <= frozen[-1][0]]
    if slots and _ignores_the_sun(slots, full_ma, rise_cdeg or _LEAST_RISE_CDEG):
        return [], PROBE
    return slots, failed


def _ignores_the_sun(slots: list[Slot], full_ma: int, rise_cdeg: int) -> bool:
    # A probe that shows under a sixth of its usual rise in the sun is not on the module.
    swing_ma = span(slots, 2)
    sun_moved = span(slots, 0) >= _FROZEN_S and 5 * swing_ma > 2 * full_ma
    return sun_moved and span(slots, 3) * full_ma < rise_cdeg // 6 * swing_ma


def _longest_freeze(slots: list[Slot], column: int) -> list[Slot]:
    """Return the longest run of three or more slots that have one and the same value."""
    first = best_first = best_end = 0
    for at in range(1, len(slots) + 1):
        if at == len(slots) or slots[at][column] != slots[first][column]:
            if at - first > max(best_end - best_first, 2):
                best_first, best_end = first, at
            first = at
    return slots[best_first:best_end]
