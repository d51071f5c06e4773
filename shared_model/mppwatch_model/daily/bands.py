"""Condenses a day into one point for each band of current."""

from mppwatch_model.model import Model
from mppwatch_model.numeric.fixed import middle_mean
from mppwatch_model.records import BAND, LIGHT, SHIFT, TEMP, Point, Slot

# The lower edge of each band, in thousandths of full light. Those past 1000 serve a
# reference that was learned in winter.
EDGES_PM = (80, 150, 230, 320, 420, 530, 650, 780, 920, 1100, 1400, 1800)
BANDS = len(EDGES_PM)

# Above this the string is near open circuit; only a crack of half a cell shifts Vmp as far.
UNTRACKED_PPM = 135000
DIP_PPM = 30000

# Further fields of a reading, before it joins a band.
_EXCESS = 4  # over the usual shift
_SECOND = 5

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
    readings = []
    for second, v_mv, i_ma, temp_cdeg in slots:
        light_pm = model.light_pm(i_ma)
        shift_ppm = model.residual_ppm(v_mv, i_ma, temp_cdeg)
        band = band_of(light_pm)
        readings.append([band, light_pm, temp_cdeg, shift_ppm, shift_ppm - usual_ppm[band], second])
    by_band: list[list[Point]] = [[] for _ in EDGES_PM]
    for reading in _unshaded(_unthrottled(readings, noise_ppm)):
        by_band[reading[BAND]].append(reading)
    points = []
    for band, readings in enumerate(by_band):
        if readings:
            readings.sort(key=lambda reading: (abs(reading[_EXCESS]), reading[_SECOND]))
            anchor = readings[len(readings) // 5]
            distance_ppm, anchor_ppm = abs(anchor[_EXCESS]), anchor[SHIFT]
            reach_ppm = 4 * noise_ppm[band] + distance_ppm // 8
            cluster = [row for row in readings if abs(row[SHIFT] - anchor_ppm) <= reach_ppm]
            # Readings that are all off, and each by another amount, come from no steady fault.
            steady = distance_ppm <= reach_ppm or 3 * len(cluster) >= 2 * len(readings)
            if steady:
                means = [middle_mean([r[field] for r in cluster]) for field in (LIGHT, TEMP, SHIFT)]
                points.append([band] + means + [len(cluster)])
    return points


def _unthrottled(readings: list[Point], noise_ppm: list[int]) -> list[Point]:
    """Drop the readings near open circuit, and the high ones close to them in time."""
    high = [reading for reading in readings if reading[SHIFT] > UNTRACKED_PPM]
    if not high or _is_plateau(high):
        return readings
    idle_s = [reading[_SECOND] for reading in high if reading[SHIFT] > _IDLE_PPM]
    return [
        reading
        for reading in readings
        if reading[SHIFT] <= UNTRACKED_PPM
        and (
            reading[_EXCESS] <= 2 * noise_ppm[reading[BAND]]
            or not [second for second in idle_s if abs(second - reading[_SECOND]) <= _NEAR_S]
        )
    ]


def _is_plateau(high: list[Point]) -> bool:
    """Half a cell cut off lifts Vmp as far as throttling, but alike over a range of current."""
    shifts_ppm = sorted([reading[SHIFT] for reading in high])
    lights_pm = [reading[LIGHT] for reading in high]
    quarter = len(high) // 4
    alike = shifts_ppm[-1 - quarter] - shifts_ppm[quarter] < 20000 and shifts_ppm[-1] < 200000
    return len(high) > 3 and alike and 4 * max(lights_pm) > 5 * min(lights_pm) > 1000


def _unshaded(readings: list[Point]) -> list[Point]:
    """Drop each large shift that borders on a sound reading in similar light, as shade does."""
    kept: list[Point] = []
    at = 0
    while at < len(readings):
        end = at + 1
        sign = 1 if readings[at][_EXCESS] > 0 else -1
        if sign * readings[at][_EXCESS] > DIP_PPM:
            while end < len(readings) and sign * readings[end][_EXCESS] > DIP_PPM:
                end += 1
            # A crack's knee is sharp too, so a rise needs a border in nearly the same light.
            similar_pm = max([r[LIGHT] for r in readings[at:end]]) * (17 if sign > 0 else 12) // 20
            size_ppm = sign * middle_mean([reading[_EXCESS] for reading in readings[at:end]])
            for border in readings[max(at - 1, 0) : at] + readings[end : end + 1]:
                if border[LIGHT] >= similar_pm and 4 * abs(border[_EXCESS]) < size_ppm:
                    at = end
        kept += readings[at:end]
        at = end
    return kept


def probe_rise_cdeg(slots: list[Slot], full_ma: int) -> int | None:
    """Return how far full light lifts the probe above its dawn reading, if the day shows it."""
    peak_ma = max([slot[2] for slot in slots])
    if 20 * peak_ma < 9 * full_ma or slots[-1][0] - slots[0][0] < 4 * 3600:
        return None
    coldest_cdeg = min([slot[3] for slot in slots])
    bright = [slot for slot in slots if 10 * slot[2] > 7 * peak_ma]
    return sum([s[3] - coldest_cdeg for s in bright]) * full_ma // sum([s[2] for s in bright])
