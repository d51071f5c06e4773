"""Sets aside the slots of a day that say nothing about the modules."""

from mppwatch_model.day import CURRENT, PROBE, VOLTAGE
from mppwatch_model.records import Slot

_FROZEN_S = 4 * 3600
_PLATEAU_S = 115 * 60  # a clear day stays within 2 % of its peak power for less than this
_COLUMNS = ((PROBE, 3), (VOLTAGE, 1), (CURRENT, 2))


def working_slots(slots: list[Slot], full_ma: int) -> tuple[list[Slot], int | None]:
    """Return the slots from sound channels, and the channel that failed, if one did."""
    failed = None
    for channel, column in _COLUMNS:
        frozen = _longest_freeze(slots, column)
        if frozen and frozen[-1][0] - frozen[0][0] >= _FROZEN_S:
            # A coarse channel can sit still on a dull day, so it is blamed only if the sun moved.
            if channel == CURRENT:
                sun_moved = _span(frozen, 3) > 1000 and len(frozen) == len(
                    slots
                )  # or it is a limit
            else:
                sun_moved = 4 * _span(frozen, 2) > full_ma
            if sun_moved and failed is None:
                failed = channel
            slots = [slot for slot in slots if not frozen[0][0] <= slot[0] <= frozen[-1][0]]
    if slots and _span(slots, 0) >= _FROZEN_S and _ignores_the_sun(slots, full_ma):
        return [], PROBE
    return slots, failed


def unclipped_slots(slots: list[Slot], ceiling_uw: int) -> tuple[list[Slot], int]:
    """Drop the slots at a power limit. Also return the last limit seen, for the next day.

    A converter that limits its power raises the voltage, just as a crack does.
    """
    powers_uw = [slot[1] * slot[2] for slot in slots]
    if not powers_uw:
        return slots, ceiling_uw
    peak_uw = max(powers_uw)
    near_peak = [slot for slot, uw in zip(slots, powers_uw) if 50 * uw >= 49 * peak_uw]
    if len(near_peak) >= 3 and _span(near_peak, 0) >= _PLATEAU_S:
        ceiling_uw = peak_uw
    if 60 * abs(peak_uw - ceiling_uw) <= ceiling_uw:
        slots = [slot for slot, uw in zip(slots, powers_uw) if 25 * uw < 24 * peak_uw]
    return slots, ceiling_uw


def _ignores_the_sun(slots: list[Slot], full_ma: int) -> bool:
    # A module warms by 20 to 40 K in full sun; a probe that shows a fifth of that is not on it.
    swing_ma = _span(slots, 2)
    return 5 * swing_ma > 2 * full_ma and _span(slots, 3) * full_ma < 500 * swing_ma


def _longest_freeze(slots: list[Slot], column: int) -> list[Slot]:
    """Return the longest run of three or more slots that have one and the same value."""
    first = best_first = best_end = 0
    for at in range(1, len(slots) + 1):
        if at == len(slots) or slots[at][column] != slots[first][column]:
            if at - first > max(best_end - best_first, 2):
                best_first, best_end = first, at
            first = at
    return slots[best_first:best_end]


def _span(slots: list[Slot], column: int) -> int:
    values = [slot[column] for slot in slots]
    return max(values) - min(values)
