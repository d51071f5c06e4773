"""Finds lasting changes of the curve, a day at a time.

A step shows in the pending days, against the baseline. A slow change shows in the baseline itself,
against the reference. Either way the cause is taken out of later days, so detection goes on.
"""

from mppwatch_model.evidence.curve.baseline import Baseline
from mppwatch_model.evidence.curve.decision import NOT_LASTED, SURE, Case, needed, objection, vote
from mppwatch_model.evidence.curve.diagnosis import MARGIN, Diagnosis
from mppwatch_model.evidence.curve.drift import diagnose_drift, drift_points
from mppwatch_model.evidence.curve.pending_days import (
    PendingDay,
    find_onset,
    pool,
    pooled_covariance,
)
from mppwatch_model.evidence.curve.priors import Hints
from mppwatch_model.evidence.curve.standing import (
    BRIGHT_PM,
    keep_what_is_still_lost,
    withdraw_unsupported,
)
from mppwatch_model.evidence.sign import DC, Sign
from mppwatch_model.faults.causes import Cause, Causes
from mppwatch_model.flags import CRACK, SENSOR, SUBSTRING_LOSS, VOLTAGE_LOSS
from mppwatch_model.model import PROBE, Model
from mppwatch_model.numeric.fixed import median
from mppwatch_model.records import LIGHT, SHIFT, TEMP, Point, restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

LASTING_MIN = 52 * 60  # longer than snow that melts within two days
MAX_PENDING_DAYS = 24  # as many as a board has room for

_UNIT = "of chi-squared on the curve"
_DAY_MIN = 1440
_STALE_MIN = 20 * _DAY_MIN  # days on either side of such a gap are not pooled
_DECLINING_PPM = -30000  # of the baseline; the seasons take no sound string so low
_DECLINE_STEP_PPM = 60000  # a string in decline wanders this far with the weather
_GLARING_PM = 2000  # light beyond what the reference can speak for
_AFTER_A_GAP_PPM = 5000  # a long outage often ends with work on the system
_GLARING_DAYS = 7
# A converter that is no longer held back gives a lower voltage, and far more current than of late.
_LIFTED_PPM = -50000
_LIFTED_PERCENT = 130
_PEAK_RISE_PART, _PEAK_FALL_PART = 4, 100  # of the way, in a day
_SEASON_DAYS = 8  # the memory of how warm the season is
_RISE_DAYS = 12  # and of the probe's rise
_DIP_DATES_MIN = 3 * _DAY_MIN  # a dip younger than this dates the onset
_UNSETTLED_DAYS = 2  # before an onset, which may yet turn out to belong to the shift
# The size of a change is wrong by about this part of it. One that was not accepted stays whole.
_ACCEPTED_ERROR_PART, _REFUSED_ERROR_PART = 10, 2


class ChangeFinder:
    STORED = ("rise_cdeg", "learned_min", "season_cdeg", "suspicious", "glaring_days", "peak_pm")

    def __init__(self, model: Model, clock_min: int) -> None:
        self.baseline = Baseline(model)
        self.causes = Causes(model.cells, model.half_cut)
        self._has_probe = model.thermometer == PROBE
        self.pending: list[PendingDay] = []
        self.rise_cdeg: int | None = None  # the probe's usual rise in full light
        self.learned_min = clock_min  # how far the baseline has been aged
        self.season_cdeg = 0  # how much warmer than the reference's the recent days were
        self.glaring_days = 0  # with far more light than the reference ever saw
        self.peak_pm = 1000  # the light of the brightest recent days
        self.was_held_back = False  # while the reference was made
        self.suspicious = False  # the pending days show a shift that has no name yet
        self.verdict: Sign | None = None  # on today's change, whether it was accepted or not

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["baseline"] = stored(self.baseline)
        state["causes"] = [cause.fields() for cause in self.causes.known]
        state["held"] = []
        for day in self.pending:  # a comprehension would take one more frame of a board's stack
            state["held"].append(day.fields())
        return state

    def resume(self, state: "dict[str, Any]") -> None:
        restore(self, state)
        restore(self.baseline, state["baseline"])
        self.causes.known = [Cause(*fields) for fields in state["causes"]]
        self.pending = [PendingDay(*fields) for fields in state["held"]]

    def usual_ppm(self, light_pm: int, temp_cdeg: int) -> int:
        """Return the residual to expect if nothing new has happened."""
        known_ppm = self.causes.shift_ppm(light_pm, temp_cdeg)
        return self.baseline.predict_ppm(light_pm, temp_cdeg) + known_ppm

    def usual_cdeg(self, light_pm: int) -> int:
        """Return the temperature that this light has brought of late."""
        return self.baseline.typical_cdeg(light_pm) + self.season_cdeg

    def add_day(self, day: PendingDay, hints: Hints, dip_min: int | None) -> Cause | None:
        """Return the change that this day makes certain. `dip_min`: when a lasting dip began."""
        if self.pending and day.start_min - self.pending[-1].end_min > _STALE_MIN:
            self._release(len(self.pending))
        if not self.pending and day.start_min - self.learned_min > _STALE_MIN:
            self._age_to(day.start_min)
            self.baseline.loosen(_AFTER_A_GAP_PPM)
        hints.unreliability_ppm = self.baseline.unreliability_ppm()
        errors = self._errors(day.points())
        errors_ppm = [point[SHIFT] for point in errors]
        day.level_ppm, day.level_variance = self.baseline.day_level(errors, errors_ppm)
        warmer = [p[TEMP] - self.usual_cdeg(p[LIGHT]) for p in errors if p[LIGHT] <= 1000]
        self.season_cdeg += sum(warmer) // (_SEASON_DAYS * len(warmer) or 1)
        self.pending.append(day)
        self.glaring_days += day.brightest(LIGHT) > _GLARING_PM
        self.suspicious, self.verdict = False, None

        # With no probe, siblings see all that the curve could. It only follows the seasons.
        resting = hints.has_siblings and not (self._has_probe or self.causes.known)
        onset = None if resting else find_onset(self.pending)
        if onset is None:
            self._release(len(self.pending))
            withdrawn = withdraw_unsupported(self.causes, self.baseline, errors[-1])
            if withdrawn:
                points = drift_points(self.baseline)
                effect_ppm = [
                    -withdrawn.shift_ppm(p[LIGHT], p[TEMP], self.causes.cells) for p in points
                ]
                self.baseline.take_out(points, effect_ppm)
                return withdrawn
            return self._judge_drift(hints) if self._has_probe else None
        days = self.pending[onset:]
        if dip_min is not None and day.start_min - dip_min < _DIP_DATES_MIN:
            # Its slots date it better than whole days can. The day it began in is half healthy.
            days = [each for each in self.pending if each.start_min > dip_min] or days[-1:]
            self.pending = [each for each in self.pending if each.end_min < dip_min] + days
            onset = len(self.pending) - len(days)
        # The days before the shift make the best baseline for it, once its onset is settled.
        settled = onset - _UNSETTLED_DAYS if len(days) > _UNSETTLED_DAYS else 0
        self._release(max(settled, min(onset, self._overflow())))
        lasted = dip_min is not None or day.end_min - days[0].start_min >= LASTING_MIN
        cause = self._judge_step(days, hints, lasted, dip_min is not None)
        if self._overflow():
            self._release(len(self.pending))
        return cause

    def is_outgrown(self) -> bool:
        """True if the reference was made in weak light or under a limit, and no fault stands."""
        faults = [cause for cause in self.causes.known if cause.flag != SENSOR]
        too_dim = self.glaring_days >= _GLARING_DAYS and not self.suspicious
        return self.was_held_back or (too_dim and not faults)

    def _overflow(self) -> int:
        return max(len(self.pending) - MAX_PENDING_DAYS, 0)

    def _errors(self, points: list[Point]) -> list[Point]:
        """Take the usual shift out of each point's."""
        for point in points:
            point[SHIFT] -= self.usual_ppm(point[LIGHT], point[TEMP])
        return points

    def _judge_drift(self, hints: Hints) -> Cause | None:
        found = diagnose_drift(self.baseline, self.causes, hints, self.season_cdeg)
        if not found or not self._accept(found):
            return None
        self.baseline.take_out(found.points, found.effect_ppm)
        self.verdict = Sign(DC, found.cause.flag).weighed(10 * found.evidence, 0, _UNIT)
        return found.cause

    def _judge_step(
        self, days: list[PendingDay], hints: Hints, lasted: bool, unbroken: bool
    ) -> Cause | None:
        points = self._errors(pool(days, self.baseline))
        found = Diagnosis(points, pooled_covariance(points, self.baseline), self.causes)
        self.suspicious = found.strength >= SURE
        if not (self.suspicious and lasted) and not hints.confirmed:
            flag = CRACK if points[-1][SHIFT] > 0 else VOLTAGE_LOSS
            sign = Sign(DC, flag).weighed(10 * found.strength, 10 * SURE, _UNIT, NOT_LASTED)
            self.verdict = sign if self.suspicious else None
            return None
        brightest_pm = max([day.brightest(LIGHT) for day in days])
        lower = (found.bright_shift_ppm() or 0) < _LIFTED_PPM
        if (
            lower
            and not hints.current_in_doubt
            and 100 * brightest_pm > _LIFTED_PERCENT * max(self.peak_pm, 1000)
        ):
            self.was_held_back = True
            return None
        hints.peak_kept_pm = 1000 * brightest_pm // max(self.peak_pm, 1)
        rises = [day.rise_cdeg for day in days if day.rise_cdeg is not None]
        if rises and self.rise_cdeg is not None:
            hints.rise_change_cdeg = median(rises) - self.rise_cdeg
        hints.thermometer_only = self._siblings_deny(found, hints)
        found.weigh(hints)
        overdue = self._overflow() > 0
        if overdue and found.cause.flag == CRACK and found.lead <= MARGIN:
            found.weigh(hints, cracks=False)  # nobody is sent to a roof on a tie
        cause = found.cause
        case = Case(found, hints, self.causes.of(cause.flag) is not None)
        case.lasted, case.unbroken, case.overdue = lasted, unbroken, overdue
        case.has_probe = self._has_probe
        if self._has_probe:
            case.warmer_cdeg = points[-1][TEMP] - self.usual_cdeg(points[-1][LIGHT])
        for day in days:
            case.votes.append(vote(found, self._errors(day.points()), self.baseline))
        self.verdict = verdict = Sign(DC, cause.flag, 0, cause)
        verdict.weighed(10 * found.evidence, 10 * needed(case), _UNIT, objection(case))
        verdict.days, verdict.sudden = len(days), True
        if verdict.reason:
            return None

        sudden = days[0].start_min != self.learned_min  # else it came at some time in a long gap
        if sudden and cause.flag != SENSOR and cause.is_whole_substrings(self.causes.cells):
            cause.flag = SUBSTRING_LOSS
        self._release(len(self.pending) - len(days))
        cause.healthy_ppm = self.baseline.predict_ppm(BRIGHT_PM, points[-1][TEMP])
        # What the probe alone could do stays in the baseline, and so counts towards slow change.
        named = cause.flag in hints.confirmed or cause.flag == SUBSTRING_LOSS
        on_account = cause.could_be_the_probe(hints.unreliability_ppm) and not named
        declining = self.causes.of(VOLTAGE_LOSS) or cause.healthy_ppm < _DECLINING_PPM
        if declining and self._has_probe and cause.flag not in [CRACK] + hints.confirmed:
            on_account = on_account or found.peak_ppm < _DECLINE_STEP_PPM
        accepted = not on_account and self._accept(found)
        part = _ACCEPTED_ERROR_PART if accepted else _REFUSED_ERROR_PART
        self.baseline.loosen(found.peak_ppm // part)
        self.rise_cdeg = median(rises) if rises else self.rise_cdeg
        self._release(len(days))
        self.suspicious = False
        if on_account and not self.causes.of(VOLTAGE_LOSS):
            return Cause(SENSOR, cause.shape, cause.scale_pm)
        return cause if accepted else None

    def _accept(self, found: Diagnosis) -> bool:
        cause, lost = found.cause, self.causes.of(VOLTAGE_LOSS)
        accepted = self.causes.accept(cause, found.peak_ppm)
        if lost and not self.causes.of(VOLTAGE_LOSS):
            left_ppm = lost.scale_pm * (1000 - cause.scale_pm) // 100
            keep_what_is_still_lost(self.causes, self.baseline, left_ppm)
        return accepted

    def _siblings_deny(self, found: Diagnosis, hints: Hints) -> bool:
        """True if the siblings would show this shift in the modules, and do not."""
        seen = hints.sibling_shift
        shift_ppm = found.bright_shift_ppm()
        if not seen or not shift_ppm:
            return False
        top = found.points[-1]
        new_ppm = seen[0] - self.causes.module_shift_ppm(top[LIGHT] * 7 // 8, top[TEMP])
        return 2 * (abs(new_ppm) + seen[1]) < abs(shift_ppm) + seen[1]

    def _release(self, count: int) -> None:
        """Let the baseline take in the oldest pending days."""
        for day in self.pending[:count]:
            self._age_to(day.end_min)
            points = day.points()
            for point in points:
                point[SHIFT] -= self.causes.shift_ppm(point[LIGHT], point[TEMP])
            self.baseline.learn(points)
            brighter_pm = day.brightest(LIGHT) - self.peak_pm
            self.peak_pm += brighter_pm // (_PEAK_RISE_PART if brighter_pm > 0 else _PEAK_FALL_PART)
            if day.rise_cdeg is not None:
                before = day.rise_cdeg if self.rise_cdeg is None else self.rise_cdeg
                self.rise_cdeg = before + (day.rise_cdeg - before) // _RISE_DAYS
        del self.pending[:count]

    def _age_to(self, minute: int) -> None:
        self.baseline.age((minute - self.learned_min + _DAY_MIN // 2) // _DAY_MIN)
        self.learned_min = minute
