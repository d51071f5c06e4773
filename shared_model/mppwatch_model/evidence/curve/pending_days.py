"""Days that look shifted, kept out of the baseline until the shift is explained or gone."""

from array import array

from mppwatch_model.evidence.curve.bands import BANDS
from mppwatch_model.evidence.curve.baseline import Baseline
from mppwatch_model.numeric.fixed import median, middle_mean
from mppwatch_model.records import BAND, COUNT, LIGHT, REACHED, SHIFT, TEMP, VARIANCE, Point

_FIELDS = COUNT + 1  # of a point
_WEIGHT = 1 << 48
_KEEP_TENTHS = 25  # of one unit of chi-squared: days that show less of a shift are released
_AS_BRIGHT_PERCENT = 80  # a dimmer day cannot show that a shift has gone
_GONE_CHI2 = 25

_SPELL_HALF_DAYS = 5  # weather comes in spells, so 2.5 days prove as much as one
_SEASONAL_PART = 30  # of a band's own variance, which does not average out
_SIGNATURE_ERROR_PART = 16  # of the shift: no signature is exact, least of all near a knee
# In a deep loss, a dim band often holds shade, or what was left of the healthy morning.
_DEEP_PPM = -40000
_DIM_PM = 400
_DIM_ERROR_PART = 3


class PendingDay:
    def __init__(
        self,
        start_min: int,
        end_min: int,
        rise_cdeg: int | None,
        points: list[Point],
        level_ppm: int = 0,
        level_variance: int = 1,
    ) -> None:
        self.start_min = start_min
        self.end_min = end_min
        self.rise_cdeg = rise_cdeg
        self.level_ppm = level_ppm  # against the baseline, as it would be in full light
        self.level_variance = level_variance
        # Weeks of them may be pending, and lists would take twice the memory.
        self._packed = array("i", [value for point in points for value in point])

    def points(self) -> list[Point]:
        packed = self._packed
        return [list(packed[at : at + _FIELDS]) for at in range(0, len(packed), _FIELDS)]

    def in_band(self, band: int) -> Point | None:
        packed = self._packed
        for at in range(0, len(packed), _FIELDS):
            if packed[at + BAND] == band:
                return list(packed[at : at + _FIELDS])
        return None

    def brightest(self, field: int) -> int:
        return self._packed[field - _FIELDS]

    def fields(self) -> list[object]:
        times = [self.start_min, self.end_min]
        return times + [self.rise_cdeg, self.points(), self.level_ppm, self.level_variance]


def find_onset(pending: list[PendingDay]) -> int | None:
    """Return the day from which a shift is most likely, or None if there is no shift.

    A shift that has clearly gone again, such as snow, is deleted from `pending`.
    """
    onset = None
    best = weights = total = level_ppm = 0
    for at in range(len(pending) - 1, -1, -1):
        weight = _WEIGHT // pending[at].level_variance + 1
        weights += weight
        total += weight * pending[at].level_ppm
        tenths = 10 * total * total // (weights * _WEIGHT)
        if tenths > max(best, _KEEP_TENTHS):
            onset, best, level_ppm = at, tenths, total // weights
    today = pending[-1]
    if onset is None or 2 * today.level_ppm * level_ppm >= level_ppm**2:
        return onset
    then_pm = median([day.brightest(LIGHT) for day in pending[onset:-1]])
    as_bright = 100 * today.brightest(LIGHT) >= _AS_BRIGHT_PERCENT * then_pm
    if as_bright and (today.level_ppm - level_ppm) ** 2 > _GONE_CHI2 * today.level_variance:
        del pending[onset:-1]
        return find_onset(pending)
    return onset


def pool(days: list[PendingDay], baseline: Baseline) -> list[Point]:
    """Return one point for each band, with COUNT the number of days behind it."""
    pooled = []
    for band in range(BANDS):
        points = [point for point in [day.in_band(band) for day in days] if point]
        if points:
            means = [middle_mean([p[field] for p in points]) for field in (LIGHT, TEMP, SHIFT)]
            variance = median([baseline.variance(point) for point in points])
            reached = sum([day.brightest(BAND) >= band for day in days])
            pooled.append([band] + means + [len(points), variance, reached])
    return pooled


def pooled_covariance(points: list[Point], baseline: Baseline) -> list[list[int]]:
    """Return the lower triangle of the covariance of pooled shifts from the baseline.

    It is the baseline's own doubt, plus the weather that the bands share, plus on the diagonal:

        (4/3 · daily / days + daily / 30) + signature error²
    """
    covariance = baseline.doubt(points)
    bright_ppm = median([point[SHIFT] for point in points[-3:]])
    dim_pm = min(points[-1][LIGHT] // 2, _DIM_PM)
    for at, point in enumerate(points):
        row, days = covariance[at], point[COUNT]
        for column in range(at + 1):
            weather = baseline.shared_variance(point, points[column])
            row[column] += weather * _SPELL_HALF_DAYS // (2 * points[column][REACHED])
        own_variance = point[VARIANCE] * (4 * _SEASONAL_PART // 3 + days) // (_SEASONAL_PART * days)
        deep_and_dim = bright_ppm < _DEEP_PPM and point[LIGHT] < dim_pm
        error_ppm = bright_ppm // (_DIM_ERROR_PART if deep_and_dim else _SIGNATURE_ERROR_PART)
        row[-1] += own_variance + error_ppm**2
        row[-1] = max(row[-1], _stray_ppm(points, at) ** 2 // 2)
    return covariance


def _stray_ppm(points: list[Point], at: int) -> int:
    """Return how far a band strays in a way that no lasting fault explains."""
    shift_ppm, days = points[at][SHIFT], points[at][COUNT]
    brighter = [other[SHIFT] for other in points[at + 1 :] for _ in range(other[COUNT])]
    if len(brighter) > days:
        # With the sun low, shade moves a dim band either way.
        usual_ppm = median(brighter)
        return max(min(usual_ppm, 0) - shift_ppm, shift_ppm - max(3 * usual_ppm // 2, 0), 0)
    return 0
