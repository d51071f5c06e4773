"""Sets aside the slots at a converter's limit, which raises the voltage just as a crack does."""

from mppwatch_model.records import SECOND, SLOT_CDEG, SLOT_MA, SLOT_MV, Slot, span

# A limit shows as a plateau. A clear day stays this near its peak for less than this long.
_PLATEAU_PERCENT = 98
_PLATEAU_S = 115 * 60
_FEWEST_IN_PLATEAU = 3  # slots
_SAME_LIMIT_PART = 60  # a day whose peak is within this part of the known limit has touched it
_NEAR_PERCENT = 96  # of the peak: slots this high are set aside on such a day

# An hourly mean may hold some minutes at the limit, and yet lie well below it.
_HOURLY_S = 1500  # slots further apart than this are taken for such means
_HOUR_S = 3700  # and a logger's jitter
_FLAT_PERCENT = 99  # three hours this near the peak are a limit for certain
_SHOULDER_PERCENT = 75  # of the peak, for the hours on either side of them
_LIFTED_PART = 30  # a peak this far above the limit shows that it is gone
_CLEAR_PERCENT = 85  # of a lasting limit: higher hours are set aside
_BROKEN_PERCENT = 40  # the same, under broken cloud
_BROKEN_BEND_PART = 8  # of the peak current: a clear day's arch has no dent this deep

_BRIGHT_PERCENT = 40  # of the day's peak current
_FLOOR_PM = 1005  # of the lowest voltage: slots up to here are at the tracker's floor
_FLOOR_WARMING_CDEG = 300  # which would have moved a free voltage by twice that


def no_ceilings() -> list[list[int]]:
    """For power and for current: the last limit seen, and 1 if hourly rows keep meeting it."""
    return [[0, 0], [0, 0]]


def unlimited_slots(slots: list[Slot], ceilings: list[list[int]]) -> list[Slot]:
    """Return the rest, and bring `ceilings` up to date for the days that only touch them."""
    if not slots:
        return slots
    hourly = all(b[SECOND] - a[SECOND] > _HOURLY_S for a, b in zip(slots, slots[1:]))
    limited = _at_voltage_floor(slots)
    limited += _at_ceiling(slots, [s[SLOT_MV] * s[SLOT_MA] for s in slots], ceilings[0], hourly)
    limited += _at_ceiling(slots, [s[SLOT_MA] for s in slots], ceilings[1], hourly)
    return [slot for slot in slots if slot not in limited] if limited else slots


def _at_ceiling(
    slots: list[Slot], values: list[int], ceiling: list[int], hourly: bool
) -> list[Slot]:
    peak, (limit, lasting) = max(values), ceiling
    lasting = lasting and _LIFTED_PART * (peak - limit) <= limit
    limited = []
    plateau = _at_least(slots, values, _PLATEAU_PERCENT, peak)
    if _is_plateau(plateau):
        if hourly and len(_at_least(slots, values, _FLAT_PERCENT, peak)) >= _FEWEST_IN_PLATEAU:
            first_s, last_s = plateau[0][SECOND] - _HOUR_S, plateau[-1][SECOND] + _HOUR_S
            high = _at_least(slots, values, _SHOULDER_PERCENT, peak)
            limited = [slot for slot in high if first_s <= slot[SECOND] <= last_s]
            lasting = lasting or 100 * abs(peak - limit) <= limit  # once could be chance
        limit = max(limit, peak) if lasting else peak
    ceiling[:] = [limit, int(lasting)]
    if _SAME_LIMIT_PART * abs(peak - limit) <= limit:
        limited += _at_least(slots, values, _NEAR_PERCENT, peak)
    if lasting and hourly:
        percent = _BROKEN_PERCENT if _is_broken(slots) else _CLEAR_PERCENT
        limited += _at_least(slots, values, percent, limit)
    return limited


def _is_plateau(slots: list[Slot]) -> bool:
    return len(slots) >= _FEWEST_IN_PLATEAU and span(slots, SECOND) >= _PLATEAU_S


def _at_least(slots: list[Slot], values: list[int], percent: int, of: int) -> list[Slot]:
    least = (percent * of + 99) // 100
    return [slot for slot, value in zip(slots, values) if value >= least]


def _is_broken(slots: list[Slot]) -> bool:
    """True if the current of hourly rows does not rise and fall in one smooth arch."""
    currents = [slot[SLOT_MA] for slot in slots]
    bends = [a - 2 * b + c for a, b, c in zip(currents, currents[1:], currents[2:])]
    return _BROKEN_BEND_PART * max(bends[1:-1] or [0]) > max(currents)


def _at_voltage_floor(slots: list[Slot]) -> list[Slot]:
    """Return the slots at the low end of the tracker's window, where heat no longer lowers Vmp."""
    currents = [slot[SLOT_MA] for slot in slots]
    bright = _at_least(slots, currents, _BRIGHT_PERCENT, max(currents))
    floor_mv = min([slot[SLOT_MV] for slot in bright])
    low = [slot for slot in bright if 1000 * slot[SLOT_MV] <= _FLOOR_PM * floor_mv]
    if not _is_plateau(low) or span(low, SLOT_CDEG) < _FLOOR_WARMING_CDEG:
        return []
    between = [slot for slot in bright if low[0][SECOND] <= slot[SECOND] <= low[-1][SECOND]]
    return low if 3 * len(low) >= 2 * len(between) else []
