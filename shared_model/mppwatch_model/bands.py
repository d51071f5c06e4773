"""Condenses a day into one point for each band of current."""

from mppwatch_model.fixed import middle_mean
from mppwatch_model.model import Model
from mppwatch_model.records import LIGHT, SHIFT, TEMP, Point, Slot

# The lower edge of each band, in thousandths of full light. Those past 1000 serve a
# reference that was learned in winter.
EDGES_PM = (80, 150, 230, 320, 420, 530, 650, 780, 920, 1100, 1400, 1800)
BANDS = len(EDGES_PM)

# Above this the string is near open circuit; the largest crack shifts Vmp by less.
UNTRACKED_PPM = 135000
_IDLE_PPM = 150000
_NEAR_S = 7500  # a charger tapers for hours before it floats


def band_of(light_pm: int) -> int:
    band = BANDS - 1
    while band and light_pm < EDGES_PM[band]:
        band -= 1
    return band


def condense(
    slots: list[Slot], model: Model, usual_ppm: list[int], noise_ppm: list[int]
) -> list[Point]:
    """Return each band's mean, taken over the cluster of readings nearest the usual value.

    A fault moves every reading in a band. Shade and a full battery move only some of them.
    """
    by_band: list[list[tuple[int, int, int, int]]] = [[] for _ in EDGES_PM]
    shifts_ppm = [model.residual_ppm(slot[1], slot[2], slot[3]) for slot in slots]
    idle_s = [slot[0] for slot, shift_ppm in zip(slots, shifts_ppm) if shift_ppm > _IDLE_PPM]
    for (second, _, i_ma, temp_cdeg), shift_ppm in zip(slots, shifts_ppm):
        while idle_s and idle_s[0] < second - _NEAR_S:
            idle_s.pop(0)
        light_pm = model.light_pm(i_ma)
        band = band_of(light_pm)
        throttled_nearby = idle_s and idle_s[0] <= second + _NEAR_S
        if throttled_nearby and shift_ppm - usual_ppm[band] > 2 * noise_ppm[band]:
            continue
        by_band[band].append((abs(shift_ppm - usual_ppm[band]), light_pm, temp_cdeg, shift_ppm))
    points = []
    for band, readings in enumerate(by_band):
        if readings:
            readings.sort()
            distance_ppm, _, _, anchor_ppm = readings[len(readings) // 5]
            reach_ppm = 4 * noise_ppm[band] + distance_ppm // 8
            cluster = [row for row in readings if abs(row[SHIFT] - anchor_ppm) <= reach_ppm]
            # Readings that are all off, and each by another amount, come from no steady fault.
            steady = distance_ppm <= reach_ppm or 3 * len(cluster) >= 2 * len(readings)
            if steady and anchor_ppm < UNTRACKED_PPM:
                means = [middle_mean([r[field] for r in cluster]) for field in (LIGHT, TEMP, SHIFT)]
                points.append([band] + means + [len(cluster)])
    return points


def probe_rise_cdeg(slots: list[Slot], full_ma: int) -> int | None:
    """Return how far full light lifts the probe above its dawn reading, if the day shows it."""
    peak_ma = max([slot[2] for slot in slots])
    if 20 * peak_ma < 9 * full_ma or slots[-1][0] - slots[0][0] < 4 * 3600:
        return None
    coldest_cdeg = min([slot[3] for slot in slots])
    bright = [slot for slot in slots if 10 * slot[2] > 7 * peak_ma]
    return sum([s[3] - coldest_cdeg for s in bright]) * full_ma // sum([s[2] for s in bright])
