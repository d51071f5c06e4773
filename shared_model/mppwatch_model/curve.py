"""One channel's own Imp-Vmp curve: it learns a reference, and then judges each day against it."""

from mppwatch_model.daily import day as sensor
from mppwatch_model.daily.bands import EDGES_PM
from mppwatch_model.daily.clipping import no_ceilings, unlimited_slots
from mppwatch_model.daily.day import LONGEST_STEP_S, Day
from mppwatch_model.daily.screening import working_slots
from mppwatch_model.detection import messages
from mppwatch_model.detection.ac_evidence import AcEvidence
from mppwatch_model.detection.pipeline import Pipeline
from mppwatch_model.detection.sensitivity import Limits
from mppwatch_model.detection.sensor_health import SensorHealth
from mppwatch_model.detection.warmth import LEAST_LOSS_PM, WarmthMeter
from mppwatch_model.flags import MODULE_FLAGS, SHADING, Finding, FlagBoard
from mppwatch_model.learning.learner import Learner, full_light_ma
from mppwatch_model.model import AIR, MAX_V_MV, MIN_V_MV, NONE, PROBE, Model
from mppwatch_model.records import restore, stored
from mppwatch_model.temperature import REFERENCE_CDEG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_model.siblings.evidence import SiblingEvidence

_OFFERED_S = 4 * 3600  # a better thermometer that works this long in a day is taken
_OFFSET_TIMES = 2  # of the current at which a day begins
_LOST_STRING_PM = 250  # a larger loss of current is no dirt: the light is as it was


class Curve:
    model: Model | None
    ac: AcEvidence
    sensors: SensorHealth
    _warmth: WarmthMeter
    _ceilings: list[list[int]]
    _pipeline: Pipeline | None

    def __init__(self, board: FlagBoard, half_cut: bool | None) -> None:
        """Call `start` and `plan` next."""
        self.half_cut = half_cut
        self.clock_min = self._clock_s = 0
        self.lit_ma = 0  # the current at which a day begins
        self.relearned = False  # by itself, as the first reference was outgrown
        self._board = board
        self._day = Day()
        self._offered_s = 0  # today's daylight in which a better thermometer worked
        self._kept_pm = 1000  # the share of its current that a channel with a lost string has left
        self._working_mv = 0  # a higher voltage with no current reading shows a dead sensor

    def state(self) -> "dict[str, Any]":
        return {
            "clock_s": 60 * self.clock_min + self._clock_s,
            "lit_ma": self.lit_ma,
            "day": self._day.state(),
            "ac": self.ac.state(),
            "ceilings": self._ceilings,
            "learner": self.learner.state(),
            "channels": stored(self.sensors),
            "model": self.model.fields() if self.model else None,
            "warmth": stored(self._warmth),
            "setting": [self.learner.thermometer, self.half_cut, self.relearned, self._offered_s],
            "judge": self._pipeline.state() if self._pipeline else None,
        }

    def resume(self, state: "dict[str, Any]") -> None:
        self.clock_min, self._clock_s = divmod(state["clock_s"], 60)
        self._day.resume(state["day"])
        self.ac = AcEvidence.resumed(state["ac"])
        self._ceilings = state["ceilings"]
        restore(self.sensors, state["channels"])
        restore(self._warmth, state.get("warmth", {}))
        setting = state.get("setting", (PROBE, None, False, 0))
        self.learner.thermometer, self.half_cut, self.relearned, self._offered_s = setting
        self._use(state["model"] and Model(state["model"]))
        self.learner.resume(state["learner"])
        if self._pipeline:
            self._pipeline.resume(state["judge"])

    def start(self, model: Model | None, cells: int) -> None:
        """Take this reference, or else begin to learn one."""
        self.ac = AcEvidence(model.ac if model else None)  # first, as it may refuse the model
        self._board.set(SHADING, None, messages.REPLACED)
        self.learner = Learner(cells)
        self._warmth = WarmthMeter()
        self._day.clear()
        self._ceilings = no_ceilings()
        self.sensors = SensorHealth(self._board)
        self._use(model)

    def set_layout(self, half_cut: bool | None) -> None:
        self.half_cut = half_cut
        if self._pipeline and half_cut is not None:
            self._pipeline.model.half_cut = self._pipeline.changes.causes.half_cut = half_cut

    def pass_time(self, dt_s: int) -> bool:
        """True if the day is to be closed. The caller does that, to spare a board's stack."""
        self._clock_s += dt_s
        if self._clock_s >= 60:
            self.clock_min += self._clock_s // 60
            self._clock_s %= 60
        day, pipeline = self._day, self._pipeline
        if pipeline and pipeline.dips.slots:
            pipeline.dips.advance(dt_s)
        if not day.open:
            return False
        # A lost substring is not left to wait for nightfall.
        return bool(day.advance(dt_s) and pipeline and pipeline.add_slot(day)) or day.is_over()

    def read_thermometer(
        self, dt_s: int, probe_cdeg: int | None, air_cdeg: int | None
    ) -> int | None:
        """Return the temperature that the reference goes by. A new one takes the best there is."""
        learner = self.learner
        best = PROBE if probe_cdeg is not None else AIR if air_cdeg is not None else NONE
        if not (self.model or learner.packed or self._day.open or self.sensors.dead_days):
            learner.thermometer = best
        if learner.thermometer == PROBE:
            return probe_cdeg
        if best != NONE and best != learner.thermometer:
            self._offered_s += dt_s if dt_s < LONGEST_STEP_S else LONGEST_STEP_S
        return air_cdeg if learner.thermometer == AIR else REFERENCE_CDEG

    def add(
        self, dt_s: int, v_mv: int | None, i_ma: int | None, temp_cdeg: int | None, tracks: bool
    ) -> None:
        """Take a sample that has daylight, or no reading of the current."""
        day = self._day
        if i_ma is None:
            if v_mv is not None and v_mv > self._working_mv:
                day.add_blind(sensor.CURRENT, dt_s)
        elif v_mv is None or v_mv < MIN_V_MV:
            # At night, a current sensor may show an offset. It takes a day to know the scale.
            if i_ma >= _OFFSET_TIMES * self.lit_ma and (self.model or self.learner.packed):
                day.add_blind(sensor.VOLTAGE, dt_s)
        elif temp_cdeg is None:
            day.add_blind(sensor.PROBE, dt_s)
        elif tracks:
            day.add(dt_s, v_mv, i_ma * 1000 // self._kept_pm, temp_cdeg)
            if not self.model and i_ma >> 4 > self.lit_ma:
                self.lit_ma += (self.lit_ma >> 1) + 1  # by steps, so a glitch does little

    def close_day(self, in_use: bool, siblings: "SiblingEvidence | None") -> bool:
        """Judge the readings so far, or learn from them. False if there are none."""
        day, pipeline = self._day, self._pipeline
        if day.finish_slot() and pipeline:
            pipeline.add_slot(day)
        if not day.open:
            return False
        slots, learner = day.slots(), self.learner
        probe = learner.thermometer == PROBE
        full_ma = pipeline.model.full_ma if pipeline else learner.full_light_ma(slots)
        rise_cdeg = pipeline.changes.rise_cdeg if pipeline else None
        slots, dead = working_slots(slots, full_ma, rise_cdeg, probe)
        if dead is None:
            dead = day.blind_sensor()
        if not in_use:
            dead, slots = None, []
        lost_the_air = dead == sensor.PROBE and not probe  # then it goes on without
        if lost_the_air:
            dead = None
        start_min = self.clock_min - day.age_s // 60
        day.clear()
        self.ac.close_day()
        self.sensors.close_day(dead, bool(slots), not (pipeline and pipeline.doubts_probe()))
        if dead is not None or self.sensors.doubted:
            slots = []
            if pipeline:
                pipeline.dips.discard_day()
        if slots and probe and pipeline:
            self._warmth.add_day(slots, self._kept_pm, pipeline.model)
        slots = unlimited_slots(slots, self._ceilings)
        if not pipeline:
            self._use(learner.add_day(slots))
        else:
            hints = self.ac.hints(pipeline.model)
            if not probe:
                hints.confirmed = []  # such a curve could neither size a cause nor see it end
            hints.current_in_doubt = self._warmth.is_changing(self._kept_pm)
            if siblings and siblings.is_ready():
                hints.current_in_doubt |= siblings.sees_the_current_change()
            if siblings and siblings.sees_voltage():
                hints.sibling_shift = siblings.voltage_shift
                if not (probe or pipeline.changes.causes.known):
                    slots, pipeline.changes.pending = [], []  # siblings see all that it could
            learner.keep_for_later(slots, pipeline.model)
            pipeline.close_day(slots, hints, start_min, self.clock_min)
        new_thermometer = self._offered_s >= _OFFERED_S or (lost_the_air and not slots)
        self._relearn_if_due(pipeline, new_thermometer)
        self._offered_s = 0
        return True

    def findings(self) -> list[Finding]:
        found, pipeline = [], self._pipeline
        for flag in MODULE_FLAGS:  # a comprehension would take a frame of a board's stack
            finding = pipeline and pipeline.finding(flag)
            if finding:
                found.append(finding)
        if self._warmth.loss_pm:
            found.append(messages.current_loss(1000 * self._warmth.loss_pm, ("dc",)))
        return found

    def plan(self, lost_pm: int) -> bool:
        """Work out what `add` needs. True if the share of current that is lost has jumped."""
        model, before_pm = self.model, self._kept_pm
        self._kept_pm = max(1000 - lost_pm, _LOST_STRING_PM) if lost_pm > _LOST_STRING_PM else 1000
        if model:
            self.lit_ma = max(model.full_ma * EDGES_PM[0] // 1000, 1)
            self._working_mv = model.base_mv // 2
        else:
            days = self.learner.days()
            self.lit_ma = max(full_light_ma(days) * EDGES_PM[0] // 1000 if days else 0, 2)
            self._working_mv = days[-1][-1][0] // 2 if days else MAX_V_MV
        return abs(before_pm - self._kept_pm) >= _LOST_STRING_PM

    def drop_pending_days(self) -> None:
        if self._pipeline:
            self._pipeline.changes.pending = []

    def find_limits(self, has_siblings: bool) -> Limits:
        limits, pipeline = Limits(), self._pipeline
        if pipeline and not pipeline.model.voltage_held:
            has_probe = pipeline.model.thermometer == PROBE and not self.sensors.dead_days
            if has_probe or not has_siblings:
                limits.try_the_curve(pipeline.model, pipeline.changes)
        if self.ac.knows_resistance:
            limits.sees_resistance(self.ac.limit_uohm)
        if self._warmth.is_ready():
            limits.sees_current(1000 * LEAST_LOSS_PM)
        return limits

    def _relearn_if_due(self, pipeline: Pipeline | None, new_thermometer: bool) -> None:
        learner = self.learner
        if new_thermometer and not [flag for flag in MODULE_FLAGS if flag in self._board.findings]:
            self.start(None, learner.cells)
        elif pipeline and pipeline.changes.is_outgrown():
            self.start(None, learner.cells)
            self.learner.packed, self.learner.thermometer = learner.packed, learner.thermometer
            self.relearned = True
        elif pipeline and not (pipeline.changes.suspicious or pipeline.changes.glaring_days):
            learner.packed = []

    def _use(self, model: Model | None) -> None:
        self.model, self._pipeline = model, None
        if model:
            if self.half_cut is not None and model.half_cut != self.half_cut:
                self.model = model = Model(model.fields())  # the caller's stays as it is
                model.half_cut = self.half_cut
            self.learner.packed, self.learner.thermometer = [], model.thermometer
            self._pipeline = Pipeline(model, self.clock_min, self._board, self.sensors, self.ac)
