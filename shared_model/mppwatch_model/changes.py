"""Finds lasting changes of the curve, a day at a time.

A step shows against the baseline: days that look shifted are held back from it until they are
explained or the shift goes away. A slow change shows in the baseline itself, against the
reference. A cause, once accepted, is taken out of later days, so detection goes on.
"""

from mppwatch_model.bands import EDGES_PM, band_of
from mppwatch_model.baseline import Baseline
from mppwatch_model.diagnosis import MARGIN, REPAIR, SURE, Cause, Diagnosis, effect_ppm
from mppwatch_model.fixed import median
from mppwatch_model.flags import CRACK, SENSOR, SUBSTRING_LOSS, VOLTAGE_LOSS
from mppwatch_model.model import Model
from mppwatch_model.records import BAND, COUNT, LIGHT, SHIFT, TEMP, Point, restore, stored
from mppwatch_model.signatures import FLAT, LONG_STRING_CELLS, SLOPE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

LASTING_MIN = 54 * 60  # longer than snow that melts within two days
MAX_HELD_DAYS = 24

_DAY_MIN = 1440
_PROBE_WAIT_DAYS = 10
_STALE_MIN = 20 * _DAY_MIN
_THAW_CDEG = 800
_DRIFT_LIGHTS_PM = (200, 350, 500, 700, 900)


class HeldDay:
    def __init__(
        self,
        start_min: int,
        end_min: int,
        rise_cdeg: int | None,
        points: list[Point],
        level_ppm: int = 0,
        variance: int = 1,
    ) -> None:
        self.start_min = start_min
        self.end_min = end_min
        self.rise_cdeg = rise_cdeg
        self.points = points
        self.level_ppm = level_ppm
        self.variance = variance

    def fields(self) -> list[object]:
        times = [self.start_min, self.end_min]
        return times + [self.rise_cdeg, self.points, self.level_ppm, self.variance]


class ChangeFinder:
    STORED = ("rise_cdeg", "learned_min", "season_cdeg")

    def __init__(self, model: Model) -> None:
        self.cells = model.cells
        self.baseline = Baseline(model)
        self.causes: list[Cause] = []
        self.held: list[HeldDay] = []
        self.rise_cdeg: int | None = None
        self.learned_min = 0  # when the last day that the baseline took in ended
        self.season_cdeg = 0  # how much warmer than the reference's the recent days were
        self.suspicious = False

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["baseline"] = stored(self.baseline)
        state["causes"] = [[cause.flag, cause.shape, cause.scale_pm] for cause in self.causes]
        state["held"] = [day.fields() for day in self.held]
        return state

    def resume(self, state: "dict[str, Any]") -> None:
        restore(self, state)
        restore(self.baseline, state["baseline"])
        self.causes = [Cause(*fields) for fields in state["causes"]]
        self.held = [HeldDay(*fields) for fields in state["held"]]

    def usual_ppm(self, light_pm: int, temp_cdeg: int) -> int:
        """Return the residual to expect if nothing new has happened."""
        known_ppm = effect_ppm(self.causes, light_pm, temp_cdeg, self.cells)
        return self.baseline.predict_ppm(light_pm, temp_cdeg) + known_ppm

    def usual_cdeg(self, light_pm: int) -> int:
        """Return the temperature that this light has brought of late."""
        return self.baseline.typical_cdeg(light_pm) + self.season_cdeg

    def add_day(self, day: HeldDay, loss_has_lasted: bool) -> Cause | None:
        """Return the change that this day makes certain, if any."""
        if self.held and day.start_min - self.held[-1].end_min > _STALE_MIN:
            self._release(len(self.held))
        if not self.held and day.start_min - self.learned_min > _STALE_MIN:
            self._age_to(day.start_min)
        day.level_ppm, day.variance = self.baseline.day_level(day.points, self._errors(day.points))
        self.held.append(day)
        brightest = day.points[-1]
        self.season_cdeg += (brightest[TEMP] - self.usual_cdeg(brightest[LIGHT])) // 8
        self.suspicious = False
        onset = self._onset()
        if onset is None:
            self._release(len(self.held))
            return self._drift()
        if len(self.held) > MAX_HELD_DAYS and onset:
            self._release(1)
            onset -= 1
        cause = self._step(onset, loss_has_lasted)
        if len(self.held) > MAX_HELD_DAYS:
            self._release(len(self.held))
        return cause

    def forget(self, flag: str) -> None:
        self.causes = [cause for cause in self.causes if cause.flag != flag]

    def step_covariance(self, points: list[Point]) -> list[list[int]]:
        """Return the covariance of band medians, where COUNT is the days behind each."""
        baseline = self.baseline
        covariance = baseline.doubt(points)
        # No signature is exact, least of all near a crack's knee.
        slack = max([abs(point[SHIFT]) for point in points]) // 16
        for row, point in zip(covariance, points):
            for column in range(len(row)):
                days = max(point[COUNT], points[column][COUNT])
                row[column] += (
                    baseline.shared_variance(point, points[column]) * (days + 5) // (5 * days)
                )
            noise = baseline.noise_ppm[point[BAND]] ** 2
            row[-1] += noise * (point[COUNT] + 12) // (12 * point[COUNT]) + slack * slack
        return covariance

    def _errors(self, points: list[Point]) -> list[int]:
        return [p[SHIFT] - self.usual_ppm(p[LIGHT], p[TEMP]) for p in points]

    def _onset(self) -> int | None:
        """Return the held day from which a shift is most likely, or None if there is no shift."""
        scale = 1 << 48
        onset = None
        best = weights = total = level_ppm = 0
        for at in range(len(self.held) - 1, -1, -1):
            day = self.held[at]
            weights += scale // day.variance
            total += scale // day.variance * day.level_ppm
            score = 10 * total * total // (weights * scale)
            if score > max(best, 25):
                onset, best, level_ppm = at, score, total // weights
        today = self.held[-1]
        went_away = (
            4 * today.level_ppm * level_ppm < level_ppm**2
            and (today.level_ppm - level_ppm) ** 2 > 36 * today.variance
        )
        return (
            None if went_away and self.held[-1].points[-1][LIGHT] >= self._light(onset) else onset
        )

    def _light(self, onset: int | None) -> int:
        return 8 * median([day.points[-1][LIGHT] for day in self.held[onset:]]) // 10

    def _step(self, onset: int, loss_has_lasted: bool) -> Cause | None:
        days = self.held[onset:]
        points = _pool(days)
        for point, error in zip(points, self._errors(points)):
            point[SHIFT] = error
        rises = [day.rise_cdeg for day in days if day.rise_cdeg is not None]
        rise_change = (
            None if self.rise_cdeg is None or not rises else median(rises) - self.rise_cdeg
        )
        found = Diagnosis(
            points, self.step_covariance(points), self.cells, self.causes, rise_change
        )
        self.suspicious = found.strength >= SURE
        lasted = loss_has_lasted or days[-1].end_min - days[0].start_min >= LASTING_MIN
        if not (self.suspicious and lasted):
            return None
        found.weigh()
        cause = found.cause
        out_of_time = len(self.held) > MAX_HELD_DAYS
        if found.evidence < SURE or not self._days_agree(days, points, found.effect_ppm):
            return None
        if not out_of_time:
            if found.lead < MARGIN or found.misfit > 3 * len(points) + 6:
                return None
            if cause.flag == SENSOR and len(days) < _PROBE_WAIT_DAYS and abs(cause.scale_pm) < 4000:
                return None
        if cause.scale_pm < 0 and max([point[TEMP] for point in points]) < _THAW_CDEG:
            return None  # snow can lie for as long as the modules stay this cold
        if cause.shape == FLAT and cause.flag == VOLTAGE_LOSS and self._is_substrings(cause):
            cause.flag = SUBSTRING_LOSS
        self._release(onset)
        peak_ppm = max([abs(ppm) for ppm in found.effect_ppm])
        accepted = self._accept(cause, peak_ppm)
        self.baseline.loosen(peak_ppm // 10 if accepted else peak_ppm // 2)
        if rises:
            self.rise_cdeg = median(rises)
        self._release(len(self.held))
        self.suspicious = False
        return cause if accepted else None

    def _days_agree(self, days: list[HeldDay], points: list[Point], effect: list[int]) -> bool:
        """True if the days that could show the effect nearly all do, up to the last of them."""
        by_band = {point[BAND]: ppm for point, ppm in zip(points, effect)}
        votes = []
        for day in days:
            information = total = 0
            for point, error in zip(day.points, self._errors(day.points)):
                weight = 1000000 * by_band[point[BAND]] // self.baseline.variance(point)
                information += weight * by_band[point[BAND]]
                total += weight * error
            if information > 3000000:
                votes.append(2 * total > information)
        return sum(votes) >= 2 and votes[-1] and 4 * sum(votes) >= 3 * len(votes)

    def _is_substrings(self, cause: Cause) -> bool:
        lost_cells = -cause.scale_pm * self.cells // 100000
        if self.cells > LONG_STRING_CELLS:
            return lost_cells >= 14  # the count is too rough here to tell 30 cells from 24 or 36
        return (11 if self.cells < 45 else 16) <= lost_cells <= 27 or lost_cells >= 34

    def _drift(self) -> Cause | None:
        baseline = self.baseline
        points = []
        for light_pm in _DRIFT_LIGHTS_PM:
            temp_cdeg = baseline.typical_cdeg(light_pm)
            shift_ppm = baseline.predict_ppm(light_pm, temp_cdeg)
            points.append([band_of(light_pm), light_pm, temp_cdeg, shift_ppm, 1])
        if abs(points[-1][SHIFT]) < 15000:
            return None
        covariance = baseline.doubt(points)
        seasons = max(2 * baseline.wander_ppm, 5500) ** 2
        for row, point in zip(covariance, points):
            for column in range(len(row)):
                row[column] += seasons * (400000 + point[LIGHT] * points[column][LIGHT]) // 1000000
            row[-1] += max(baseline.noise_ppm[point[BAND]], 3000) ** 2
        found = Diagnosis(points, covariance, self.cells, self.causes)
        if found.strength < SURE:
            return None
        found.weigh()
        if found.evidence < SURE or (found.lead < MARGIN and found.evidence < 3 * SURE // 2):
            return None
        if not self._accept(found.cause, max([abs(ppm) for ppm in found.effect_ppm])):
            return None
        baseline.take_out(points, found.effect_ppm)
        return found.cause

    def _accept(self, cause: Cause, peak_ppm: int) -> bool:
        """Add a cause to those known, unless a known fault's signature could be that far out."""
        same = [known for known in self.causes if known.flag == cause.flag]
        if cause.shape == REPAIR:
            if cause.scale_pm > 650:
                self.forget(cause.flag)
            for known in same:
                known.scale_pm = known.scale_pm * (1000 - cause.scale_pm) // 1000
            return True
        for known in self.causes:
            if known.flag != SENSOR and (known.flag == CRACK or known.flag != cause.flag):
                tenths = {FLAT: 1, SLOPE: 4}.get(known.shape, 9)
                if 10 * peak_ppm < tenths * self._peak_ppm(known):
                    return False
        for known in same:
            if known.shape == cause.shape:
                known.scale_pm += cause.scale_pm
                return True
        if cause.flag == CRACK and same:
            return False
        self.causes.append(Cause(cause.flag, cause.shape, cause.scale_pm))
        return True

    def _peak_ppm(self, cause: Cause) -> int:
        return max([abs(effect_ppm([cause], pm, 2500, self.cells)) for pm in EDGES_PM[:9]])

    def _release(self, count: int) -> None:
        """Let the baseline take in the oldest held days."""
        for day in self.held[:count]:
            self._age_to(day.end_min)
            for point in day.points:
                point[SHIFT] -= effect_ppm(self.causes, point[LIGHT], point[TEMP], self.cells)
            self.baseline.learn(day.points)
            if day.rise_cdeg is not None:
                before = day.rise_cdeg if self.rise_cdeg is None else self.rise_cdeg
                self.rise_cdeg = before + (day.rise_cdeg - before) // 12
        self.held = self.held[count:]

    def _age_to(self, minute: int) -> None:
        self.baseline.age((minute - self.learned_min + _DAY_MIN // 2) // _DAY_MIN)
        self.learned_min = minute


def _pool(days: list[HeldDay]) -> list[Point]:
    """Return each band's median over the days, with COUNT the number of days."""
    pooled = []
    for band in range(len(EDGES_PM)):
        points = [point for day in days for point in day.points if point[BAND] == band]
        if points:
            medians = [median([point[field] for point in points]) for field in (LIGHT, TEMP, SHIFT)]
            pooled.append([band] + medians + [len(points)])
    return pooled
