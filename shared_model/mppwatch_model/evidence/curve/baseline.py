"""Follows a healthy system's slow wander about its reference, and learns its noise.

A Kalman filter tracks four terms x of the residual: a level, a slope with light, a bend at low
light, and a slope with temperature. Their covariance P says how well any point can be predicted,
so caution after a gap, or at a temperature or current not met before, needs no rule of its own.

    each day that passes    P ← P + Q                         `age`
    a day's points          z = H·x + noise of covariance R   `features`, `variance`
    taking them in          S = H·P·Hᵀ + R = L·Lᵀ             `learn`
                            G = L⁻¹·H·P
                            x ← x + Gᵀ·L⁻¹·(z - H·x)
                            P ← P - Gᵀ·G

R has two parts: each band's own noise, and the day's weather, which moves all bands together.
"""

from mppwatch_model.evidence.curve.bands import EDGES_PM
from mppwatch_model.model import MID_LIGHT_PM, NONE, STEP_TO_DAY_PM, TYPICAL_RISE_CDEG, Model
from mppwatch_model.numeric.fixed import isqrt, ln_q16
from mppwatch_model.numeric.linear import CHI2, SIGMA, cholesky, dot, solve, whiten
from mppwatch_model.records import BAND, COUNT, LIGHT, SHIFT, TEMP, Point

_LN_MID_Q16 = ln_q16(MID_LIGHT_PM)
_WEIGHT = 1 << 44  # over a variance, this leaves a whole number with digits to spare
_TERM_CDEG = 2500  # the temperature term is the shift over this many degrees

# The quietest field log scatters by about this much. A fit that claims less has seen few days.
_LEAST_FIRST_NOISE_PPM = 2500
_LEAST_NOISE_PPM = 2000
# Noise grows in weak light as (200 + light) / (50 + light).
_NOISE_ABOVE_PM, _NOISE_BELOW_PM = 200, 50
_LEAST_TEMP_SPREAD_CDEG = 400  # a wider range of temperatures narrows that term's first doubt
_FIRST_TEMP_WANDERS = 3

_SEASON_PPM = 60000  # of Vmp, where nothing corrects for it
_MAX_GAP_DAYS = 200  # by then the season is as far away as it gets
_LEAST_DRIFT_PPM = 3000  # the seasons move even a quiet system
_DRIFT_PART = 14  # Q lets the terms move by one day's wander in 14² days
_WINDY_PPM = 4200  # wind alone does not make days differ by more; a poor probe does
_POOR_PROBE_TIMES = 3  # its errors last for months, and are this much larger than they look

_ODD_DAY_CHI2 = 4  # a day that is further out counts for less
_ODD_POINT_CHI2 = 3  # and so does a point
_CLEAR_DAY_VARIANCES = 3  # a day that is measured worse than this teaches nothing about wander
_WEATHER_IN_THE_DARK_PM = 400  # the share of a day's shift that does not scale with the light
_FOLLOW_PART = 64  # noise is learned over about this many days


class Baseline:
    STORED = ("wander_ppm", "noise_ppm", "terms_ppm", "covariance", "last_level_ppm")

    def __init__(self, model: Model) -> None:
        self._mid_cdeg = model.temp_cdeg
        # The standard deviation of a whole day, and that of one slot in each band.
        self.wander_ppm = max(model.wander_ppm, model.scatter_ppm // 2, _LEAST_FIRST_NOISE_PPM)
        scatter_ppm = max(model.scatter_ppm, _LEAST_FIRST_NOISE_PPM)
        self.noise_ppm = [
            scatter_ppm * (_NOISE_ABOVE_PM + edge) // (_NOISE_BELOW_PM + edge) for edge in EDGES_PM
        ]
        self.last_level_ppm = 0
        self.terms_ppm = [0, 0, 0, 0]
        self.covariance = [[0] * 4 for _ in range(4)]
        wander = self.wander_ppm
        spread_cdeg = max(model.temp_spread_cdeg, _LEAST_TEMP_SPREAD_CDEG)
        per_25_k = _FIRST_TEMP_WANDERS * wander * _LEAST_TEMP_SPREAD_CDEG // spread_cdeg
        self._widen((wander, wander, 2 * wander, per_25_k), 1)
        if model.thermometer == NONE:
            self._widen((_SEASON_PPM, 0, 0, 0), 1)  # the model may be from another season

    def typical_cdeg(self, light_pm: int) -> int:
        """Return the temperature at which the reference met this light."""
        return self._mid_cdeg + (light_pm - MID_LIGHT_PM) * TYPICAL_RISE_CDEG // 1000

    def features(self, light_pm: int, temp_cdeg: int) -> list[int]:
        """Return each term's effect on a point, in thousandths."""
        brighter = light_pm - MID_LIGHT_PM
        bend = ((ln_q16(light_pm) - _LN_MID_Q16) * MID_LIGHT_PM >> 16) - brighter
        warmer_cdeg = temp_cdeg - self.typical_cdeg(light_pm)
        return [1000, brighter, bend, 1000 * warmer_cdeg // _TERM_CDEG]

    def predict_ppm(self, light_pm: int, temp_cdeg: int) -> int:
        return dot(self.features(light_pm, temp_cdeg), self.terms_ppm) // 1000

    def variance(self, point: Point) -> int:
        """Return the variance of one day's point, apart from what the whole day shares.

        Slots share a third of their variance: σ²·(1/3 + 2/3n) for n slots.
        """
        return self.noise_ppm[point[BAND]] ** 2 * (point[COUNT] + 2) // (3 * point[COUNT])

    def shared_variance(self, a: Point, b: Point) -> int:
        """Return the covariance that a day's weather gives two points."""
        return self.wander_ppm**2 * _shared_ppm(a, b) // 1000000

    def unreliability_ppm(self) -> int:
        """Return the lasting error to expect where days differ by more than wind explains."""
        return _POOR_PROBE_TIMES * max(self.wander_ppm - _WINDY_PPM, 0)

    def doubt(self, points: list[Point]) -> list[list[int]]:
        """Return the lower triangle of the covariance of the predictions for these points."""
        doubt = self._project(points)[2]
        for row, point in zip(doubt, points):
            for column in range(len(row)):
                row[column] += (
                    _shared_ppm(point, points[column]) * self.unreliability_ppm() ** 2 // 1000000
                )
        return doubt

    def age(self, days: int) -> None:
        step = max(self.wander_ppm, _LEAST_DRIFT_PPM) // _DRIFT_PART
        self._widen((step, step, 2 * step, step), min(days, _MAX_GAP_DAYS))

    def loosen(self, by_ppm: int) -> None:
        """Allow for the error of a change that has just been accepted."""
        self._widen((by_ppm, by_ppm, by_ppm, by_ppm // 2), 1)

    def take_out(self, points: list[Point], effect_ppm: list[int]) -> None:
        """Remove a slow change from the terms, now that a cause accounts for it."""
        features = [self.features(point[LIGHT], point[TEMP]) for point in points]
        columns = [[feature[term] for feature in features] for term in range(3)]
        rows = [[dot(a, b) for b in columns] + [1000 * dot(a, effect_ppm)] for a in columns]
        for term, part_ppm in enumerate(solve(rows)):
            self.terms_ppm[term] -= part_ppm

    def learn(self, points: list[Point]) -> None:
        """Take in a day that shows no change."""
        features, links, covariance = self._project(points)
        errors = [p[SHIFT] - dot(f, self.terms_ppm) // 1000 for p, f in zip(points, features)]
        level_ppm, level_variance = self.day_level(points, errors)
        surprise = max(level_ppm**2 // (_ODD_DAY_CHI2 * level_variance), 1)
        own_errors = self._own_errors(points, errors)
        for row, point, own_error in zip(covariance, points, own_errors):
            for column in range(len(row)):
                row[column] += surprise * self.shared_variance(point, points[column])
            row[-1] += max(self.variance(point), own_error**2 // _ODD_POINT_CHI2)
        if len(points) > 2:
            for point, own_error in zip(points, own_errors):
                self._learn_noise(point, own_error)
        if level_variance < _CLEAR_DAY_VARIANCES * self.wander_ppm**2:
            # Taken from day to day, so that a shift which the terms have yet to follow is no noise.
            step_ppm = (level_ppm - self.last_level_ppm) * self.wander_ppm // isqrt(level_variance)
            self.wander_ppm = _follow(self.wander_ppm, step_ppm * STEP_TO_DAY_PM // 1000)
            self.last_level_ppm = level_ppm

        lower = cholesky(covariance)
        white_errors = whiten(lower, errors)
        gains = [whiten(lower, [link[term] for link in links]) for term in range(4)]
        for term, gain in enumerate(gains):
            self.terms_ppm[term] += (dot(gain, white_errors) + CHI2 // 2) // CHI2
            for other in range(term + 1):
                left = self.covariance[term][other] - dot(gain, gains[other]) // CHI2
                self.covariance[term][other] = self.covariance[other][term] = left

    def day_level(self, points: list[Point], errors: list[int]) -> tuple[int, int]:
        """Return a day's shift as it would be in full light, and the variance of that."""
        information = total = 0
        for point, error in zip(points, errors):
            effect_pm = _effect_pm(point)
            weight = effect_pm * _WEIGHT // self.variance(point)
            information += weight * effect_pm
            total += weight * error * SIGMA
        return total // information, CHI2 * _WEIGHT // information + self.wander_ppm**2

    def _own_errors(self, points: list[Point], errors: list[int]) -> list[int]:
        """Return each error less what the other points, and they alone, say of the day."""
        effects = [_effect_pm(point) for point in points]
        weights = [effect * _WEIGHT // self.variance(p) for effect, p in zip(effects, points)]
        information = dot(weights, effects) + CHI2 * _WEIGHT // (2 * self.wander_ppm) ** 2
        total = dot(weights, errors)
        return [
            error - effect * (total - weight * error) // (information - weight * effect)
            for error, effect, weight in zip(errors, effects, weights)
        ]

    def _project(
        self, points: list[Point]
    ) -> tuple[list[list[int]], list[list[int]], list[list[int]]]:
        """Return H, H·P, and the lower triangle of H·P·Hᵀ."""
        features = [self.features(point[LIGHT], point[TEMP]) for point in points]
        links = [[dot(row, feature) // 1000 for row in self.covariance] for feature in features]
        doubt = [
            [dot(link, feature) // 1000 for feature in features[: at + 1]]
            for at, link in enumerate(links)
        ]
        return features, links, doubt

    def _learn_noise(self, point: Point, error_ppm: int) -> None:
        band = point[BAND]
        as_one_slot = error_ppm * isqrt(30000 * point[COUNT] // (point[COUNT] + 2)) // 100
        self.noise_ppm[band] = _follow(self.noise_ppm[band], as_one_slot)

    def _widen(self, steps_ppm: tuple[int, int, int, int], times: int) -> None:
        for term, step in enumerate(steps_ppm):
            self.covariance[term][term] += step * step * times


def _shared_ppm(a: Point, b: Point) -> int:
    """Return the share of a variance in full light that two points share: 1/4 + 3/4·a·b."""
    return 250000 + 3 * a[LIGHT] * b[LIGHT] // 4


def _effect_pm(point: Point) -> int:
    """Return the share of a day's shift in full light that shows at this point."""
    return _WEATHER_IN_THE_DARK_PM + (1000 - _WEATHER_IN_THE_DARK_PM) * point[LIGHT] // 1000


def _follow(sigma: int, error: int) -> int:
    """Nudge a standard deviation so that one error in four exceeds 1.15 of it, however far."""
    step = 3 * sigma if 100 * abs(error) > 115 * sigma else -sigma
    return max(sigma + step // _FOLLOW_PART, _LEAST_NOISE_PPM)
