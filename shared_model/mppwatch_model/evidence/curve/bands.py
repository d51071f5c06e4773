"""Condenses a day into one point for each band of current."""

from mppwatch_model.model import Model
from mppwatch_model.numeric.fixed import ON_HOST, middle_mean
from mppwatch_model.records import BAND, LIGHT, SECOND, SHIFT, SLOT_CDEG, SLOT_MA, TEMP, Point, Slot

# The lower edge of each band, in thousandths of full light. Those past 1000 serve a
# reference that was learned in winter.
EDGES_PM = (80, 150, 230, 320, 420, 530, 650, 780, 920, 1100, 1400, 1800)
BANDS = len(EDGES_PM)

# Above this the string is near open circuit; only a crack of half a cell shifts Vmp as far.
UNTRACKED_PPM = 135000
DIP_PPM = 30000  # a shift this large and short-lived is shade, not noise

# Further fields of a reading, before it joins a band.
_EXCESS = 4  # over the usual shift
_WHEN = 5

_ANCHOR_PART = 5  # a cluster forms around the reading that is this far up from the most usual
_CLUSTER_SIGMAS = 4
_CLUSTER_WIDENING_PART = 8  # of its distance from the usual value, as no signature is flat

_IDLE_PPM = 150000  # a converter that takes almost nothing
_TRACKING_PART = 6  # of a day's readings, at least
_NEAR_S = 7500  # a charger tapers for hours before it floats
_TAPER_SIGMAS = 2  # near an idle reading, one this high is throttled too

# Half a cell cut off lifts Vmp evenly, and over a range of light. Throttling does not.
_PLATEAU_SPREAD_PPM = 20000
_PLATEAU_TOP_PPM = 200000
_PLATEAU_DIMMEST_PM = 200

# A sound reading shows that a shift was shade, if it is beside it and at least this bright.
_BORDER_OF_A_DIP_PERCENT = 60
_BORDER_OF_A_RISE_PERCENT = 85  # a crack's knee is sharp too, so the light must be nearly the same
_SOUND_PART = 4  # of the shift

# A day shows the probe's rise if it gets this bright and lasts this long.
_RISE_DAY_PERCENT = 45
_RISE_DAY_S = 4 * 3600
_RISE_SLOT_PERCENT = 70  # of the day's peak current


def band_of(light_pm: int) -> int:
    band = BANDS - 1 if light_pm >= EDGES_PM[BANDS // 2] else BANDS // 2 - 1
    while band and light_pm < EDGES_PM[band]:
        band -= 1
    return band


if ON_HOST:
    from bisect import bisect_right
    from functools import partial

    portable_band_of = band_of
    band_of = partial(bisect_right, EDGES_PM[1:])


def condense(
    slots: list[Slot], model: Model, usual_ppm: list[int], noise_ppm: list[int], season_ppm: int
) -> list[Point]:
    """Return each band's mean, taken over the cluster of readings nearest the usual value.

    A fault moves every reading in a band. Shade and a full battery move only some of them.
    `season_ppm` is how far the season alone lifts the voltage, where no thermometer corrects it.
    """
    readings = []
    for second, v_mv, i_ma, temp_cdeg in slots:
        light_pm = model.light_pm(i_ma)
        shift_ppm = model.residual_ppm(v_mv, i_ma, temp_cdeg)
        band = band_of(light_pm)
        readings.append([band, light_pm, temp_cdeg, shift_ppm, shift_ppm - usual_ppm[band], second])
    by_band: list[list[Point]] = [[] for _ in EDGES_PM]
    for reading in _unshaded(_unthrottled(readings, noise_ppm, season_ppm)):
        by_band[reading[BAND]].append(reading)
    points = []
    for band, readings in enumerate(by_band):
        if readings:
            readings.sort(key=lambda reading: (abs(reading[_EXCESS]), reading[_WHEN]))
            anchor = readings[len(readings) // _ANCHOR_PART]
            distance_ppm, anchor_ppm = abs(anchor[_EXCESS]), anchor[SHIFT]
            reach_ppm = _CLUSTER_SIGMAS * noise_ppm[band] + distance_ppm // _CLUSTER_WIDENING_PART
            cluster = [row for row in readings if abs(row[SHIFT] - anchor_ppm) <= reach_ppm]
            # Readings that are all off, and each by another amount, come from no steady fault.
            steady = distance_ppm <= reach_ppm or 3 * len(cluster) >= 2 * len(readings)
            if steady:
                means = [middle_mean([r[field] for r in cluster]) for field in (LIGHT, TEMP, SHIFT)]
                points.append([band] + means + [len(cluster)])
    return points


def _unthrottled(readings: list[Point], noise_ppm: list[int], season_ppm: int) -> list[Point]:
    """Drop the readings near open circuit, and the high ones close to them in time."""
    high = [reading for reading in readings if reading[SHIFT] > UNTRACKED_PPM + season_ppm]
    if not high or _is_plateau(high):
        return readings
    if _TRACKING_PART * (len(readings) - len(high)) < len(readings):
        return []  # what is left is likelier shade on a string that has been extended
    idle_s = [reading[_WHEN] for reading in high if reading[SHIFT] > _IDLE_PPM + season_ppm]
    return [
        reading
        for reading in readings
        if reading[SHIFT] <= UNTRACKED_PPM + season_ppm
        and (
            reading[_EXCESS] <= _TAPER_SIGMAS * noise_ppm[reading[BAND]]
            or not [second for second in idle_s if abs(second - reading[_WHEN]) <= _NEAR_S]
        )
    ]


def _is_plateau(high: list[Point]) -> bool:
    shifts_ppm = sorted([reading[SHIFT] for reading in high])
    lights_pm = [reading[LIGHT] for reading in high]
    quarter = len(high) // 4
    alike = shifts_ppm[-1 - quarter] - shifts_ppm[quarter] < _PLATEAU_SPREAD_PPM
    wide = 4 * max(lights_pm) > 5 * min(lights_pm) and min(lights_pm) > _PLATEAU_DIMMEST_PM
    return quarter > 0 and alike and wide and shifts_ppm[-1] < _PLATEAU_TOP_PPM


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
            percent = _BORDER_OF_A_RISE_PERCENT if sign > 0 else _BORDER_OF_A_DIP_PERCENT
            similar_pm = max([r[LIGHT] for r in readings[at:end]]) * percent // 100
            size_ppm = sign * middle_mean([reading[_EXCESS] for reading in readings[at:end]])
            for border in readings[max(at - 1, 0) : at] + readings[end : end + 1]:
                if border[LIGHT] >= similar_pm and _SOUND_PART * abs(border[_EXCESS]) < size_ppm:
                    at = end
        kept += readings[at:end]
        at = end
    return kept


def probe_rise_cdeg(slots: list[Slot], full_ma: int) -> int | None:
    """Return how far full light lifts the probe above its dawn reading, if the day shows it."""
    peak_ma = max([slot[SLOT_MA] for slot in slots])
    length_s = slots[-1][SECOND] - slots[0][SECOND]
    if 100 * peak_ma < _RISE_DAY_PERCENT * full_ma or length_s < _RISE_DAY_S:
        return None
    coldest_cdeg = min([slot[SLOT_CDEG] for slot in slots])
    bright = [slot for slot in slots if 100 * slot[SLOT_MA] > _RISE_SLOT_PERCENT * peak_ma]
    rise_cdeg = sum([slot[SLOT_CDEG] - coldest_cdeg for slot in bright])
    return rise_cdeg * full_ma // sum([slot[SLOT_MA] for slot in bright])
