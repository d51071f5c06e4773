"""The streaming detector of one channel: readings in, flags out, in constant memory.

Each sample only adds to a slot, with no allocation. The judging is done once a day, with whatever
evidence there is: a probe or the air's temperature, AC sweeps, and the siblings of `system.py`.
"""

from mppwatch_model.checked_json import seal_in_pieces, unseal
from mppwatch_model.daily import day as sensor
from mppwatch_model.daily.bands import EDGES_PM, UNTRACKED_PPM
from mppwatch_model.daily.clipping import no_ceilings, unlimited_slots
from mppwatch_model.daily.day import DAY_S, Day
from mppwatch_model.daily.screening import working_slots
from mppwatch_model.detection import messages, verdicts
from mppwatch_model.detection.ac_evidence import AcEvidence
from mppwatch_model.detection.output import OutputWatch
from mppwatch_model.detection.pipeline import Pipeline
from mppwatch_model.detection.sensitivity import Limits
from mppwatch_model.detection.sensor_health import SensorHealth
from mppwatch_model.detection.warmth import LEAST_LOSS_PM, WarmthMeter
from mppwatch_model.flags import (
    CALL_OUT_FLAGS,
    CURRENT_LOSS,
    FLAGS,
    MODULE_FLAGS,
    NO_OUTPUT,
    SHADING,
    Finding,
    FlagBoard,
)
from mppwatch_model.learning.learner import KEPT_DAYS, Learner, full_light_ma
from mppwatch_model.model import AIR, MAX_I_MA, MAX_V_MV, MIN_V_MV, NONE, PROBE, Model
from mppwatch_model.records import restore, stored
from mppwatch_model.temperature import MAX_TEMP_CDEG, MIN_TEMP_CDEG, REFERENCE_CDEG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from mppwatch_model.ac.sweep import Sweep
    from mppwatch_model.siblings.evidence import SiblingEvidence

STATE_VERSION = 3  # each version has only added fields

_DARK_WEEK_MIN = 7 * 1440
_OPEN_CIRCUIT_PART = 32  # a voltage this far above any Vmp, with no current, is open circuit
_MAX_STEP_S = 1000 * DAY_S
_OFFERED_S = 4 * 3600  # a better thermometer that works this long in a day is taken
_LOST_STRING_PM = 250  # a larger loss of current is no dirt: the light is as it was
_LEARNING = "It is still learning its reference, so cracks and joints cannot be judged yet."
_RELEARNED = (
    "The first reference was made in weak light, or while the converter was curtailed. "
    "Later days are used instead."
)


class Detector:
    """Watches one channel. With no model it learns one; `cells`, if known, is then taken as is.

    `cells` counts those in series, so a pair of half cells is one.
    """

    model: Model | None
    _ac: AcEvidence
    _sensors: SensorHealth
    _warmth: WarmthMeter
    _ceilings: list[list[int]]
    _pipeline: Pipeline | None
    _planned_min: int
    _kept_pm: int  # the share of its current that a channel with a lost string has left
    _limits: Limits | None

    def __init__(
        self, model: Model | None = None, cells: int = 0, half_cut: bool | None = None
    ) -> None:
        self.revision = 0  # rises whenever there is something new to save
        self.half_cut = half_cut
        self.output = OutputWatch()
        self.siblings: SiblingEvidence | None = None  # a System sets this
        self.saved_siblings: dict[str, Any] | None = None  # until a System takes it
        self.rests_on: tuple[str, ...] = ()  # the kinds of evidence that are in use
        self._board = FlagBoard()
        self._day = Day()
        self._clock_min = self._clock_s = 0
        self._v_mv: int | None = None
        self._i_ma: int | None = None
        self._temp_cdeg: int | None = None  # by the thermometer in use
        self._tracking: bool | None = None
        self._offered_s = 0  # today's daylight in which a better thermometer worked
        self._relearned = False
        self._start_curve(model, cells)
        self.plan_next_day()

    def update(
        self,
        dt_s: int,
        v_mv: int | None,
        i_ma: int | None,
        temp_cdeg: int | None,
        tracking: bool | None = None,
        air_cdeg: int | None = None,
    ) -> None:
        """Take one sample, `dt_s` seconds after the last. None is an unknown value."""
        if not 0 <= dt_s <= _MAX_STEP_S:
            dt_s = 0 if dt_s < 0 else _MAX_STEP_S
        siblings, day, output = self.siblings, self._day, self.output
        if siblings and siblings.system.advance(siblings, dt_s):
            siblings.system.close_day()
        if self._pass_time(dt_s):
            self.close_day()
        if v_mv is not None and not -MAX_V_MV <= v_mv <= MAX_V_MV:
            v_mv = None
        if i_ma is not None and not -MAX_I_MA <= i_ma <= MAX_I_MA:
            i_ma = None
        if temp_cdeg is not None and not MIN_TEMP_CDEG <= temp_cdeg <= MAX_TEMP_CDEG:
            temp_cdeg = None
        if air_cdeg is not None and not MIN_TEMP_CDEG <= air_cdeg <= MAX_TEMP_CDEG:
            air_cdeg = None
        warmth_cdeg = air_cdeg if temp_cdeg is None else temp_cdeg
        output.add(dt_s, v_mv, i_ma, warmth_cdeg, tracking is False, self._lit_ma)
        dead = output.silent_s > 0 and output.is_dead()
        if output.day_s >= DAY_S or dead != (NO_OUTPUT in self._board.findings):
            self._judge_output()
        if self._ac.untracked_s:
            self._ac.untracked_s = max(self._ac.untracked_s - dt_s, 0)
            tracking = False
        if siblings and v_mv is not None and i_ma and tracking is not False:
            siblings.trace.add(v_mv, i_ma)
        lit = i_ma is not None and i_ma >= self._lit_ma
        if lit and not (self.model and self.model.thermometer == PROBE):
            temp_cdeg = self._read_thermometer(dt_s, temp_cdeg, air_cdeg)
        self._v_mv, self._i_ma, self._temp_cdeg = v_mv, i_ma, temp_cdeg  # four would allocate
        self._tracking = tracking

        if i_ma is None:
            if v_mv is not None and v_mv > self._working_mv:
                day.add_blind(sensor.CURRENT, dt_s)
        elif not lit:
            pass
        elif v_mv is None or v_mv < MIN_V_MV:
            # Until a day has shown the scale, this may be a current sensor's offset at night.
            if self.model or self._learner.packed:
                day.add_blind(sensor.VOLTAGE, dt_s)
        elif temp_cdeg is None:
            day.add_blind(sensor.PROBE, dt_s)
        elif tracking is not False:
            day.add(dt_s, v_mv, i_ma * 1000 // self._kept_pm, temp_cdeg)
            if not self.model and i_ma >> 4 > self._lit_ma:
                self._lit_ma += (self._lit_ma >> 1) + 1  # by steps, so a glitch does little

    def update_ac(self, sweep: "Sweep") -> None:
        """Take an accepted impedance sweep. One that rules out tracking gates the next samples."""
        self._ac.observe(sweep)
        if self._ac.untracked_s:
            self._tracking = False

    def close_day(self) -> None:
        """Judge the readings so far. `update` does this at nightfall; call it when a log ends."""
        day, pipeline = self._day, self._pipeline
        if day.finish_slot() and pipeline:
            pipeline.add_slot(day)
        if not day.open:
            return
        slots, learner = day.slots(), self._learner
        probe = learner.thermometer == PROBE
        full_ma = pipeline.model.full_ma if pipeline else learner.full_light_ma(slots)
        rise_cdeg = pipeline.changes.rise_cdeg if pipeline else None
        slots, dead = working_slots(slots, full_ma, rise_cdeg, probe)
        if dead is None:
            dead = day.blind_sensor()
        if not self.output.is_in_use():
            dead, slots = None, []
        lost_the_air = dead == sensor.PROBE and not probe  # then it goes on without
        if lost_the_air:
            dead = None
        start_min = self._clock_min - day.age_s // 60
        day.clear()
        self._ac.close_day()
        self._sensors.close_day(dead, bool(slots), not (pipeline and pipeline.doubts_probe()))
        if dead is not None or self._sensors.doubted:
            slots = []
            if pipeline:
                pipeline.dips.discard_day()
        if slots and probe and pipeline:
            self._warmth.add_day(slots, self._kept_pm, pipeline.model)
        slots = unlimited_slots(slots, self._ceilings)
        if not pipeline:
            self._use(learner.add_day(slots))
        else:
            hints, siblings = self._ac.hints(pipeline.model), self.siblings
            hints.current_in_doubt = self._warmth.is_changing(self._kept_pm)
            if siblings and siblings.is_ready():
                hints.sibling_shift = siblings.voltage_shift
                hints.current_in_doubt |= siblings.sees_the_current_change()
                if not (probe or pipeline.changes.causes.known):
                    slots, pipeline.changes.pending = [], []  # siblings see all that it could
            learner.keep_for_later(slots, pipeline.model)
            pipeline.close_day(slots, hints, start_min, self._clock_min)
        faulty = any(flag in self.findings for flag in MODULE_FLAGS)
        if (self._offered_s >= _OFFERED_S or (lost_the_air and not slots)) and not faulty:
            self._start_curve(None, learner.cells)
        elif pipeline and pipeline.changes.is_outgrown():
            self._start_curve(None, learner.cells)
            self._learner.packed, self._learner.thermometer = learner.packed, learner.thermometer
            self._relearned = True
        elif pipeline and not pipeline.changes.suspicious:
            learner.packed = []
        self._offered_s = 0
        self.post_findings()

    def post_findings(self) -> None:
        """Bring the flags up to date with all the evidence, and prepare for the next day."""
        pipeline, siblings = self._pipeline, self.siblings
        found = [pipeline.finding(flag) for flag in MODULE_FLAGS] if pipeline else []
        if self._warmth.loss_pm:
            found.append(messages.current_loss(1000 * self._warmth.loss_pm, ("dc",)))
        own = [finding for finding in found if finding]
        standing = [self.findings[f] for f in MODULE_FLAGS + (CURRENT_LOSS,) if f in self.findings]
        if siblings:
            verdicts.post(self._board, own, siblings.findings())
            unshared = [each for each in standing if "siblings" not in each.evidence]
            if unshared and not own and not siblings.has_loss():
                siblings.forget(True)  # its ratios were learned with that fault in them
        else:
            # The siblings have left the config, so nothing can show that their finding has ended.
            verdicts.post(self._board, own, [e for e in standing if e.evidence == ("siblings",)])
        kept_pm = self._kept_pm
        self.plan_next_day()
        if pipeline and abs(kept_pm - self._kept_pm) >= _LOST_STRING_PM:
            pipeline.changes.pending = []  # those days were read at the wrong light
        self.revision += 1

    def notify(self, finding: Finding) -> None:
        """Show a `sensor` finding for a week."""
        self._sensors.notify(finding)

    def next_change(self) -> Finding | None:
        """Return the oldest raise or clear that has not been handed out yet."""
        changes = self._board.changes
        return changes.pop(0) if changes else None

    @property
    def findings(self) -> dict[str, Finding]:
        return self._board.findings

    @property
    def status(self) -> str:
        v_mv, i_ma, findings = self._v_mv, self._i_ma, self._board.findings
        if NO_OUTPUT in findings:
            return "fault"
        if v_mv is None or i_ma is None:
            return "no_data"
        if i_ma < self._lit_ma:
            idle = i_ma < self._lit_ma >> 2 and self._is_open_circuit()
            return "not_tracking" if idle else "night"
        blind = self._temp_cdeg is None or self._sensors.dead_days
        if v_mv < MIN_V_MV or (blind and "siblings" not in self.rests_on):
            return "no_data"
        if self._tracking is False or (self.residual_ppm or 0) >= UNTRACKED_PPM:
            return "not_tracking"
        for flag in CALL_OUT_FLAGS:
            if flag in findings:
                return "fault"
        return "ok" if self.model or "siblings" in self.rests_on else "learning"

    @property
    def cells(self) -> int:
        return self._learner.cells

    @property
    def learning_percent(self) -> int:
        return 100 if self.model else min(100 * len(self._learner.packed) // KEPT_DAYS, 99)

    @property
    def lost_wh(self) -> int:
        """An estimate of the energy that call-out flags have cost, since the detector was made."""
        return self.output.lost_wh

    @property
    def note(self) -> str:
        """What cannot be seen, in plain sentences."""
        limits = self.limits()
        if self._relearned:
            return _RELEARNED + " " + (limits.note if limits else _LEARNING)
        return limits.note if limits else _LEARNING

    @property
    def v25_mv(self) -> int | None:
        """The last voltage, corrected to 25 °C; None without a model, daylight or a thermometer."""
        model, v_mv, temp_cdeg = self.model, self._v_mv, self._temp_cdeg
        if not model or v_mv is None or temp_cdeg is None or self._sensors.dead_days:
            return None
        if v_mv < MIN_V_MV or (self._i_ma or 0) < self._lit_ma or model.thermometer == NONE:
            return None
        return model.corrected_mv(v_mv, temp_cdeg)

    @property
    def residual_ppm(self) -> int | None:
        if not self.model or self.v25_mv is None:
            return None
        return self.model.residual_ppm(self._v_mv or 0, self._i_ma or 0, self._temp_cdeg or 0)

    def limits(self) -> Limits | None:
        """Return the smallest faults that would show now; None while learning."""
        if self._pipeline and not self._limits:
            self._limits = self._find_limits(self._pipeline)
        return self._limits

    def relearn(self) -> None:
        """Forget the reference and the flags, as after a repair."""
        self._start(None, self._learner.cells)

    def install(self, model: Model) -> None:
        self._start(model, self._learner.cells)

    def set_layout(self, half_cut: bool | None) -> None:
        """Say whether the cells are half-cut. Nothing that was learned is lost."""
        self.half_cut, self._limits = half_cut, None
        if self._pipeline and half_cut is not None:
            self._pipeline.model.half_cut = self._pipeline.changes.causes.half_cut = half_cut

    def to_bytes(self) -> bytes:
        """Return all that was learned, the unfinished day included."""
        return b"".join(self.to_pieces())

    def to_pieces(self) -> "Iterator[bytes]":
        """The same, in short pieces. Use them up before the next sample."""
        state = {
            "clock_s": 60 * self._clock_min + self._clock_s,
            "lit_ma": self._lit_ma,
            "day": self._day.state(),
            "ac": self._ac.state(),
            "ceilings": self._ceilings,
            "findings": [self.findings[flag].fields() for flag in FLAGS if flag in self.findings],
            "learner": self._learner.state(),
            "channels": stored(self._sensors),
            "model": self.model.fields() if self.model else None,
            "output": stored(self.output),
            "warmth": stored(self._warmth),
            "siblings": self.siblings.state() if self.siblings else self.saved_siblings,
            "setting": [self._learner.thermometer, self.half_cut, self._relearned, self._offered_s],
            "judge": self._pipeline.state() if self._pipeline else None,
        }
        return seal_in_pieces("detector state", STATE_VERSION, state)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Detector":
        state = unseal("detector state", STATE_VERSION, data)
        detector = cls()
        detector._clock_min, detector._clock_s = divmod(state["clock_s"], 60)
        detector._day.resume(state["day"])
        detector._ac = AcEvidence.resumed(state["ac"])
        detector._ceilings = state["ceilings"]
        for fields in state["findings"]:
            detector.findings[fields[0]] = Finding(*fields)
        restore(detector._sensors, state["channels"])
        if state["version"] > 1:
            restore(detector.output, state["output"])
            restore(detector._warmth, state["warmth"])
            detector.saved_siblings = state["siblings"]
            thermometer, detector.half_cut, relearned, detector._offered_s = state["setting"]
            detector._learner.thermometer, detector._relearned = thermometer, relearned
        detector._use(state["model"] and Model(state["model"]))
        detector._learner.resume(state["learner"])
        if detector._pipeline:
            detector._pipeline.resume(state["judge"])
        detector.plan_next_day()
        detector._lit_ma = state["lit_ma"]
        return detector

    def plan_next_day(self) -> None:
        """Work out what the per-sample path needs, so that it has only to compare."""
        self._planned_min, self._limits = self._clock_min, None
        model, lost = self.model, self.findings.get(CURRENT_LOSS)
        lost_pm = (lost.power_loss_ppm or 0) // 1000 if lost else 0
        self._kept_pm = max(1000 - lost_pm, _LOST_STRING_PM) if lost_pm > _LOST_STRING_PM else 1000
        if model:
            self._lit_ma = max(model.full_ma * EDGES_PM[0] // 1000, 1)
            self._working_mv = model.base_mv // 2
        else:
            days = self._learner.days()
            self._lit_ma = max(full_light_ma(days) * EDGES_PM[0] // 1000 if days else 0, 2)
            self._working_mv = days[-1][-1][0] // 2 if days else MAX_V_MV
        kinds = ["history"]
        if model and model.thermometer != NONE and not self._sensors.dead_days:
            kinds.append(model.thermometer)
        if self.siblings and self.siblings.is_ready():
            kinds.append("siblings")
        self.rests_on = tuple(kinds + (["ac"] if self._ac.knows_resistance else []))

    def _start(self, model: Model | None, cells: int) -> None:
        self._start_curve(model, cells)  # first, as it may refuse the model
        for flag in FLAGS:
            self._board.set(flag, None, "The reference was replaced.")
        self.output.reset()
        if not model:
            self.output.used_s = 0  # the string may have been taken away for good
        self._relearned = False
        self.saved_siblings = None
        if self.siblings:
            self.siblings.forget()
        self.plan_next_day()
        self.revision += 1

    def _start_curve(self, model: Model | None, cells: int) -> None:
        self._ac = AcEvidence(model.ac if model else None)
        self._board.set(SHADING, None, "The reference was replaced.")
        self._learner = Learner(cells)
        self._warmth = WarmthMeter()
        self._day.clear()
        self._ceilings = no_ceilings()
        self._sensors = SensorHealth(self._board)
        self._use(model)

    def _use(self, model: Model | None) -> None:
        self.model, self._pipeline = model, None
        if model:
            if self.half_cut is not None and model.half_cut != self.half_cut:
                self.model = model = Model(model.fields())  # the caller's stays as it is
                model.half_cut = self.half_cut
            self._learner.packed, self._learner.thermometer = [], model.thermometer
            self._pipeline = Pipeline(model, self._clock_min, self._board, self._sensors, self._ac)
            self.output.expect_output(model)

    def _read_thermometer(
        self, dt_s: int, probe_cdeg: int | None, air_cdeg: int | None
    ) -> int | None:
        """Return the temperature that the reference goes by. A new one takes the best there is."""
        learner = self._learner
        best = PROBE if probe_cdeg is not None else AIR if air_cdeg is not None else NONE
        if not (self.model or learner.packed or self._day.open or self._sensors.dead_days):
            learner.thermometer = best
        if learner.thermometer == PROBE:
            return probe_cdeg
        if best != NONE and best != learner.thermometer:
            self._offered_s += dt_s if dt_s < 3600 else 3600
        return air_cdeg if learner.thermometer == AIR else REFERENCE_CDEG

    def _judge_output(self) -> None:
        output = self.output
        output.has_siblings = output.has_siblings and self.siblings is not None
        self._board.set(NO_OUTPUT, messages.no_output(output) if output.is_dead() else None)
        if output.day_s >= DAY_S:
            faults = [self.findings.get(flag) for flag in MODULE_FLAGS + (CURRENT_LOSS,)]
            loss_ppm = sum([fault.power_loss_ppm or 0 for fault in faults if fault])
            output.count_energy(self._lit_ma * 1000 // EDGES_PM[0], loss_ppm)
            self.revision += output.silent_s > DAY_S  # no day closes to save it

    def _find_limits(self, pipeline: Pipeline) -> Limits:
        limits, model = Limits(), pipeline.model
        has_siblings = "siblings" in self.rests_on
        left_to_siblings = has_siblings and (self._sensors.dead_days or model.thermometer != PROBE)
        if not (model.voltage_held or left_to_siblings):
            limits.try_the_curve(model, pipeline.changes)
        if self._ac.knows_resistance:
            limits.sees_resistance(self._ac.limit_uohm)
        if self._warmth.is_ready():
            limits.sees_current(1000 * LEAST_LOSS_PM)
        if self.siblings:
            self.siblings.sharpen(limits)
        limits.write_note(model, has_siblings)
        return limits

    def _is_open_circuit(self) -> bool:
        """True if there is sun, but the converter takes none of it."""
        model, v_mv, temp_cdeg = self.model, self._v_mv, self._temp_cdeg
        if not model or v_mv is None or temp_cdeg is None or model.thermometer != PROBE:
            return False
        return (
            model.corrected_mv(v_mv, temp_cdeg)
            > model.base_mv + model.base_mv // _OPEN_CIRCUIT_PART
        )

    def _pass_time(self, dt_s: int) -> bool:
        """True if the day is to be closed. The caller does that, to spare a board's stack."""
        self._clock_s += dt_s
        if self._clock_s >= 60:
            self._clock_min += self._clock_s // 60
            self._clock_s %= 60
        day, pipeline = self._day, self._pipeline
        if pipeline and pipeline.dips.slots:
            pipeline.dips.advance(dt_s)
        # A lost substring is not left to wait for nightfall.
        if day.open and (
            (day.advance(dt_s) and pipeline and pipeline.add_slot(day)) or day.is_over()
        ):
            return True
        if not self.model and self._clock_min - self._planned_min > _DARK_WEEK_MIN:
            if not self.output.is_dead():
                self._learner.packed.clear()  # a glitch may have set the scale out of reach
            self.plan_next_day()
        return False
