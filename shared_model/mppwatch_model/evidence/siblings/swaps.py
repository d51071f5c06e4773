"""Finds two inputs whose strings have traded places. By its ratio, one would have lost modules."""

from mppwatch_model.day.scale import Scale

_LEAST_PART = 20  # of the voltage; strings that differ by less are alike enough to go on
_NEAR_PART = 3  # of the difference


def swapped_pairs(scales: list[Scale]) -> list[tuple[int, int]]:
    """Return the places of each pair whose last two days had the other's voltage of before."""
    moved = []
    for at, scale in enumerate(scales):
        if len(scale.voltages_mv) > 4:
            before_mv, now_mv = scale.typical_mv, scale.voltages_mv[-1]
            if abs(now_mv - before_mv) > before_mv // _LEAST_PART:
                moved.append((at, before_mv, scale.voltages_mv[-2:]))
    pairs: list[tuple[int, int]] = []
    for at, own_mv, own_now in moved:
        for other, other_mv, other_now in moved:
            errors = [abs(mv - other_mv) for mv in own_now] + [abs(mv - own_mv) for mv in other_now]
            free = not [pair for pair in pairs if at in pair or other in pair]
            if free and _NEAR_PART * max(errors) < other_mv - own_mv:
                pairs.append((at, other))
    return pairs
