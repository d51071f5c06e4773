"""Sets aside the slots of a day that say nothing about the modules."""

from mppwatch_model.day import CURRENT, PROBE, VOLTAGE
from mppwatch_model.records import Slot

_FROZEN_S = 4 * 3600
_PLATEAU_S = 115 * 60  # a clear day stays within 2 % of its peak power for less than this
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
                sun_moved = len(frozen) == len(slots) and _span(frozen, 3) > 1000
            else:
                sun_moved = 4 * _span(frozen, 2) > full_ma
            if sun_moved and failed is None:
                failed = channel
            slots = [slot for slot in slots if not frozen[0][0] <= slot[0] <= frozen[-1][0]]
    if slots and _ignores_the_sun(slots, full_ma, rise_cdeg or _LEAST_RISE_CDEG):
        return [], PROBE
    return slots, failed


def unlimited_slots(slots: list[Slot], ceilings: list[int]) -> list[Slot]:
    """Drop the slots at a converter's limit, which raises the voltage just as a crack does.

    `ceilings` remembers the last limits of power and of current, for days that only touch them.
    """
    if not slots:
        return slots
    limited = _at_voltage_floor(slots)
    for which, values in enumerate(([s[1] * s[2] for s in slots], [s[2] for s in slots])):
        peak = max(values)
        near_peak = [slot for slot, value in zip(slots, values) if 50 * value >= 49 * peak]
        if len(near_peak) >= 3 and _span(near_peak, 0) >= _PLATEAU_S:
            ceilings[which] = peak
            if _are_sparse(slots) and sum([100 * value >= 99 * peak for value in values]) >= 3:
                # The hours on either side were probably limited for part of their length.
                first_s, last_s = near_peak[0][0] - 3700, near_peak[-1][0] + 3700
                high = [slot for slot, value in zip(slots, values) if 4 * value >= 3 * peak]
                limited += [slot for slot in high if first_s <= slot[0] <= last_s]
        if 60 * abs(peak - ceilings[which]) <= ceilings[which]:
            limited += [slot for slot, value in zip(slots, values) if 25 * value >= 24 * peak]
    return [slot for slot in slots if slot not in limited]


def _at_voltage_floor(slots: list[Slot]) -> list[Slot]:
    """Return the slots at the low end of the tracker's window, where heat no longer lowers Vmp."""
    peak_ma = max([slot[2] for slot in slots])
    bright = [slot for slot in slots if 5 * slot[2] >= 2 * peak_ma]
    floor_mv = min([slot[1] for slot in bright])
    low = [slot for slot in bright if 200 * slot[1] <= 201 * floor_mv]
    if len(low) < 3 or _span(low, 0) < _PLATEAU_S or _span(low, 3) < 300:
        return []
    between = [slot for slot in bright if low[0][0] <= slot[0] <= low[-1][0]]
    return low if 3 * len(low) >= 2 * len(between) else []


def _are_sparse(slots: list[Slot]) -> bool:
    return all(after[0] - before[0] > 1500 for before, after in zip(slots, slots[1:]))


def _ignores_the_sun(slots: list[Slot], full_ma: int, rise_cdeg: int) -> bool:
    # A probe that shows under a sixth of its usual rise in the sun is not on the module.
    swing_ma = _span(slots, 2)
    sun_moved = _span(slots, 0) >= _FROZEN_S and 5 * swing_ma > 2 * full_ma
    return sun_moved and _span(slots, 3) * full_ma < rise_cdeg // 6 * swing_ma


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
