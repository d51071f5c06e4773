"""One channel's own Imp-Vmp curve: it learns a reference, and then judges each day against it."""

from mppwatch_model.day.clock import HOUR_S
from mppwatch_model.day.screening import working_slots
from mppwatch_model.day.slots import AIRED, GIVING, HELD, LIT_PM, PROBED, STATE, Slots
from mppwatch_model.day.summary import Summary
from mppwatch_model.evidence.curve.bands import DIP_PPM, EDGES_PM, condense, probe_rise_cdeg
from mppwatch_model.evidence.curve.changes import LASTING_MIN, ChangeFinder
from mppwatch_model.evidence.curve.pending_days import PendingDay
from mppwatch_model.evidence.curve.priors import LARGER_MODULE_PM, Hints
from mppwatch_model.evidence.curve.shading import Dips
from mppwatch_model.evidence.curve.warmth import WarmthMeter
from mppwatch_model.evidence.sign import AC, CHANGED, DC, PROBE_SHIFT, SIBLINGS, Sign
from mppwatch_model.faults.causes import Cause
from mppwatch_model.faults.hypotheses import FLAT, REPAIR
from mppwatch_model.flags import CRACK, SENSOR, SHADING
from mppwatch_model.learning.learner import Learner
from mppwatch_model.model import AIR, MIN_V_MV, NONE, PROBE, Model
from mppwatch_model.numeric.fixed import median
from mppwatch_model.records import LIGHT, SECOND, SLOT_MA, restore, stored
from mppwatch_model.temperature import REFERENCE_CDEG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_model.day.slots import Row

_OFFERED_S = 4 * HOUR_S  # a better thermometer that works this long in a day is taken
_AIRLESS_DAYS = 7  # until then, the air is taken to be as it last was
_LOST_STRING_PM = 250  # a larger loss of current is no dirt: the light is as it was
_LASTING_S = 60 * LASTING_MIN
_DIP_HEAD_START_MIN = 90  # a slot is judged when it ends, which in an hourly log is an hour late
_DIP_SIGMAS = 3


class CurveWatch:
    STORED = ("half_cut", "relearned", "judged_s", "kept_pm", "air_cdeg", "airless_days")

    def __init__(self, model: Model | None, cells: int, half_cut: bool | None, now_s: int) -> None:
        self.half_cut = half_cut
        self.relearned = False  # by itself, as the first reference was outgrown
        self.judged_s = -1  # the second up to which today has been judged already
        self.air_cdeg, self.airless_days = REFERENCE_CDEG, 0
        self.kept_pm = 1000  # the share of its current that a channel with a lost string has left
        self.resting = False  # with no probe, siblings see all that it could
        self.learner = Learner(cells)
        self.warmth = WarmthMeter()
        self._news: Sign | None = None
        self._use(model, now_s)

    def state(self) -> "dict[str, Any]":
        state = stored(self)
        state["model"] = self.model and self.model.fields()
        state["changes"] = self.changes and self.changes.state()
        state["learner"], state["dips"] = self.learner.state(), stored(self.dips)
        state["warmth"] = stored(self.warmth)
        return state

    def resume(self, state: "dict[str, Any]") -> None:
        restore(self, state)
        self._use(state["model"] and Model(state["model"]), 0)
        self.learner.resume(state["learner"])
        restore(self.warmth, state["warmth"])
        if self.changes:
            self.changes.resume(state["changes"])
            restore(self.dips, state["dips"])
            if not self.dips.usual_ppm:  # older versions did not store it
                self._prepare(self.changes)

    def set_layout(self, half_cut: bool | None) -> None:
        self.half_cut = half_cut
        if self.model and self.changes and half_cut is not None:
            self.model.half_cut = self.changes.causes.half_cut = half_cut

    def allow_for_lost_current(self, lost_pm: int) -> None:
        before_pm = self.kept_pm
        self.kept_pm = max(1000 - lost_pm, LIT_PM) if lost_pm > _LOST_STRING_PM else 1000
        if self.changes and abs(before_pm - self.kept_pm) >= _LOST_STRING_PM:
            self.changes.pending = []  # they were read at the wrong light

    def add_slot(self, slots: Slots, passed_s: int) -> bool:
        """Follow dips. True if one has now lasted: a lost substring does not wait for nightfall."""
        model, dips = self.model, self.dips
        if dips.slots:
            dips.advance(passed_s)
        if not model or self.resting or not slots.fresh or slots.v_mv < MIN_V_MV:
            return False
        if model.thermometer == PROBE and not slots.marks & PROBED:
            return False
        i_ma = slots.steady_ma * 1000 // self.kept_pm
        light_pm = model.light_pm(i_ma)
        if light_pm < LIT_PM:
            return False
        temp_cdeg = self._temperature(slots.marks, slots.temp_cdeg)
        typical = dips.add(light_pm, model.residual_ppm(slots.v_mv, i_ma, temp_cdeg))
        return typical and dips.judged_s < _LASTING_S <= dips.length_s

    def read_day(self, rows: "list[Row]", day: Summary, full_ma: int) -> None:
        """Give the summary the slots that come from sound sensors, or else the one that failed."""
        learner, model = self.learner, self.model
        if not (model or learner.packed) and day.peak_ma and learner.thermometer != PROBE:
            learner.thermometer = PROBE if day.probed_s else AIR if day.aired_s else NONE
        probe = learner.thermometer == PROBE
        airs = [row[7] for row in rows if row[2] & AIRED]
        self.air_cdeg = median(airs) if airs else self.air_cdeg
        slots = [
            (second, v_mv, i_ma * 1000 // self.kept_pm, self._temperature(marks, temp_cdeg))
            for second, _, marks, _, v_mv, _, i_ma, temp_cdeg in rows
            if marks & STATE in (GIVING, HELD) and (marks & PROBED or not probe)
            if v_mv >= MIN_V_MV and 0 < i_ma <= day.wild_ma
        ]
        full_ma = model.full_ma if model else full_ma
        lit = [slot for slot in slots if 1000 * slot[SLOT_MA] >= LIT_PM * full_ma]
        full_ma = model.full_ma if model else learner.full_light_ma(lit)
        rise_cdeg = self.changes.rise_cdeg if self.changes else None
        day.slots, day.failed = working_slots(lit, full_ma, rise_cdeg, probe)
        if day.failed is None:
            day.failed = day.blind_sensor(probe)
        warm = [(s[0], s[1], s[2] * self.kept_pm // 1000, s[3]) for s in slots] if probe else []
        if warm and 4 * max([slot[SLOT_MA] for slot in warm]) > 3 * day.peak_ma:
            day.warm_slots = warm  # else the converter held back in the brightest hours

    def close_day(self, day: Summary, hints: Hints, start_s: int, now_s: int) -> bool:
        """Judge the slots that are new, or learn from them. True if they were of use."""
        model, changes, dips = self.model, self.changes, self.dips
        slots = [s for s in day.slots if s[SECOND] > self.judged_s and s[SECOND] not in day.limited]
        self._news = None
        if not (model and changes):
            self._use(self.learner.add_day(slots), now_s)
            return bool(slots)
        changes.verdict = None
        hints.current_in_doubt |= (
            self.warmth.is_changing(self.kept_pm) or self.kept_pm < _LOST_STRING_PM
        )
        self.learner.keep_for_later(slots, model)
        points = []
        if slots and not model.voltage_held:
            season_ppm = 0 if model.thermometer == PROBE else changes.baseline.terms_ppm[0]
            points = condense(slots, model, dips.usual_ppm, changes.baseline.noise_ppm, season_ppm)
        if points:
            first_min, last_min = [(start_s + slots[at][SECOND]) // 60 for at in (0, -1)]
            pending = PendingDay(first_min, last_min, probe_rise_cdeg(slots, model.full_ma), points)
            dip_min = None
            if dips.length_s >= _LASTING_S:
                dip_min = (now_s - dips.age_s) // 60 - _DIP_HEAD_START_MIN
            cause = changes.add_day(pending, hints, dip_min)
            if cause:
                dips.explain()
                self._tell_of_the_probe(cause, hints)
            sharp = model.thermometer == PROBE and model.scatter_ppm < DIP_PPM // _DIP_SIGMAS
            calm = not (changes.suspicious or changes.causes.of(CRACK))
            dips.close_day(points[-1][LIGHT], sharp and calm)
            self._prepare(changes)
        return bool(points) or model.voltage_held

    def begin_day(self, day: Summary, now_s: int) -> None:
        """Start on a new reference if there is a better thermometer, or far more light."""
        learner, changes, self.judged_s = self.learner, self.changes, -1
        if day.peak_ma:
            self.airless_days = (
                0 if day.aired_s or learner.thermometer != AIR else self.airless_days + 1
            )
        better_s = day.probed_s + (day.aired_s if learner.thermometer == NONE else 0)
        other = learner.thermometer != PROBE and (
            better_s >= _OFFERED_S or self.airless_days >= _AIRLESS_DAYS
        )
        if other and not self.faults():
            self.learner, self.airless_days = Learner(learner.cells), 0
            self._use(None, now_s)
        elif changes and changes.is_outgrown():
            learner.days_seen, self.warmth, self.relearned = 0, WarmthMeter(), True
            self._use(None, now_s)
        elif changes and not (changes.suspicious or changes.glaring_days):
            learner.packed = []

    def faults(self) -> list[Cause]:
        return [c for c in self.changes.causes.known if c.flag != SENSOR] if self.changes else []

    def is_mending(self) -> bool:
        """True if the last days speak for the repair of a standing loss."""
        verdict = self.changes.verdict if self.changes else None
        repair = bool(verdict and verdict.cause and verdict.cause.shape == REPAIR)
        return repair or (self.warmth.loss_pm > 0 and self.warmth.is_changing(self.kept_pm))

    def doubts_probe(self) -> bool:
        """A probe that has come off passes for dead on one day, and for a deep loss on the next."""
        return bool(self.changes and self.changes.suspicious and self.dips.slots)

    def signs(self) -> list[Sign]:
        signs = self.warmth.signs() + ([self._news] if self._news else [])
        verdict = self.changes.verdict if self.changes else None
        for cause in self.changes.causes.known if self.changes else ():
            if cause.flag != SENSOR or cause.is_loose_probe():
                sign = Sign(
                    DC,
                    PROBE_SHIFT if cause.flag == SENSOR else cause.flag,
                    -10 * cause.scale_pm,
                    cause,
                )
                if verdict and not verdict.reason:
                    sign.weighed(verdict.score, verdict.needed, verdict.unit)
                    sign.days, sign.sudden = verdict.days, verdict.sudden
                signs.append(sign)
        if self.dips.shaded:
            sign = Sign(DC, SHADING, self.dips.shade_ppm)
            signs.append(sign.weighed(sign.size // 1000, 0, "% of recent energy was lost in dips"))
        return signs + ([verdict] if verdict and verdict.reason and not self.is_mending() else [])

    def _temperature(self, marks: int, temp_cdeg: int) -> int:
        thermometer = self.learner.thermometer
        if thermometer == AIR and not marks & AIRED:
            return self.air_cdeg
        return REFERENCE_CDEG if thermometer == NONE else temp_cdeg

    def _tell_of_the_probe(self, cause: Cause, hints: Hints) -> None:
        if cause.flag != SENSOR or cause.shape == REPAIR or self.learner.thermometer != PROBE:
            return
        changed = cause.shape == FLAT and cause.scale_pm > LARGER_MODULE_PM
        if changed and not hints.thermometer_only:
            self._news = Sign(DC, CHANGED, 10 * cause.scale_pm)
        else:
            self._news = Sign(DC, PROBE_SHIFT, -10 * cause.scale_pm, cause)
            by_ac = cause.scale_pm < 0 and hints.most_resistance_pm is not None
            self._news.detail = SIBLINGS if hints.thermometer_only else AC if by_ac else ""

    def _prepare(self, changes: ChangeFinder) -> None:
        """Work out what the next day's slots are compared with."""
        self.dips.usual_ppm = [0] * len(EDGES_PM)
        for band, edge_pm in enumerate(EDGES_PM):
            light_pm = edge_pm * 9 // 8 + 25  # about the middle of the band
            self.dips.usual_ppm[band] = changes.usual_ppm(light_pm, changes.usual_cdeg(light_pm))
            noise_ppm = changes.baseline.noise_ppm[band]
            if self.learner.thermometer != PROBE:
                noise_ppm = max(noise_ppm, changes.baseline.wander_ppm)
            self.dips.depth_ppm[band] = max(DIP_PPM, _DIP_SIGMAS * noise_ppm)

    def _use(self, model: Model | None, now_s: int) -> None:
        self.model, self.dips = model, Dips()
        self.changes: ChangeFinder | None = None
        if model:
            if self.half_cut is not None and model.half_cut != self.half_cut:
                self.model = model = Model(model.fields())  # the caller's stays as it is
                model.half_cut = self.half_cut
            self.learner.packed, self.learner.thermometer = [], model.thermometer
            self.changes = ChangeFinder(model, now_s // 60)
