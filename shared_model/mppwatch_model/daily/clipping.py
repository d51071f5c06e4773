"""Sets aside the slots at a converter's limit, which raises the voltage just as a crack does."""

from mppwatch_model.records import Slot, span

_PLATEAU_S = 115 * 60  # a clear day stays within 2 % of its peak power for less than this
_HOUR_S = 3700  # and a logger's jitter
# An hourly mean this near a limit may hold minutes at it. Under broken cloud, so may a low one.
_CLEAR_PERCENT = 85
_BROKEN_PERCENT = 40


def no_ceilings() -> list[list[int]]:
    """For power and for current: the last limit seen, and 1 if hourly rows keep meeting it."""
    return [[0, 0], [0, 0]]


def unlimited_slots(slots: list[Slot], ceilings: list[list[int]]) -> list[Slot]:
    """Return the rest, and bring `ceilings` up to date for the days that only touch them."""
    if not slots:
        return slots
    hourly = all(after[0] - before[0] > 1500 for before, after in zip(slots, slots[1:]))
    limited = _at_voltage_floor(slots)
    limited += _at_ceiling(slots, [slot[1] * slot[2] for slot in slots], ceilings[0], hourly)
    limited += _at_ceiling(slots, [slot[2] for slot in slots], ceilings[1], hourly)
    return [slot for slot in slots if slot not in limited]


def _at_ceiling(
    slots: list[Slot], values: list[int], ceiling: list[int], hourly: bool
) -> list[Slot]:
    peak, (limit, lasting) = max(values), ceiling
    lasting = lasting and 30 * (peak - limit) <= limit
    limited = []
    plateau = _at_least(slots, values, 98, peak)
    if len(plateau) >= 3 and span(plateau, 0) >= _PLATEAU_S:
        if hourly and len(_at_least(slots, values, 99, peak)) >= 3:
            # The hours on either side were probably limited for part of their length.
            first_s, last_s = plateau[0][0] - _HOUR_S, plateau[-1][0] + _HOUR_S
            high = _at_least(slots, values, 75, peak)
            limited = [slot for slot in high if first_s <= slot[0] <= last_s]
            lasting = lasting or 100 * abs(peak - limit) <= limit  # once could be chance
        limit = max(limit, peak) if lasting else peak
    ceiling[:] = [limit, int(lasting)]
    if 60 * abs(peak - limit) <= limit:
        limited += _at_least(slots, values, 96, peak)
    if lasting and hourly:
        percent = _BROKEN_PERCENT if _is_broken(slots) else _CLEAR_PERCENT
        limited += _at_least(slots, values, percent, limit)
    return limited


def _at_least(slots: list[Slot], values: list[int], percent: int, of: int) -> list[Slot]:
    return [slot for slot, value in zip(slots, values) if 100 * value >= percent * of]


def _is_broken(slots: list[Slot]) -> bool:
    """True if the current of hourly rows does not rise and fall in one smooth arch."""
    currents = [slot[2] for slot in slots]
    bends = [a - 2 * b + c for a, b, c in zip(currents, currents[1:], currents[2:])]
    return 8 * max(bends[1:-1] or [0]) > max(currents)


def _at_voltage_floor(slots: list[Slot]) -> list[Slot]:
    """Return the slots at the low end of the tracker's window, where heat no longer lowers Vmp."""
    peak_ma = max([slot[2] for slot in slots])
    bright = [slot for slot in slots if 5 * slot[2] >= 2 * peak_ma]
    floor_mv = min([slot[1] for slot in bright])
    low = [slot for slot in bright if 200 * slot[1] <= 201 * floor_mv]
    if len(low) < 3 or span(low, 0) < _PLATEAU_S or span(low, 3) < 300:
        return []
    between = [slot for slot in bright if low[0][0] <= slot[0] <= low[-1][0]]
    return low if 3 * len(low) >= 2 * len(between) else []
