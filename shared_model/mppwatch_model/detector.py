"""The streaming detector of one channel: readings in, flags out, in constant memory.

Each sample only adds to a slot, with no allocation. The judging is done once a day, with whatever
evidence there is: the channel's own curve, its output, and the siblings of `system.py`.
"""

from mppwatch_model.checked_json import seal_in_pieces, unseal
from mppwatch_model.curve import Curve
from mppwatch_model.daily.bands import EDGES_PM, UNTRACKED_PPM
from mppwatch_model.daily.day import DAY_S
from mppwatch_model.detection import messages, verdicts
from mppwatch_model.detection.output import OutputWatch
from mppwatch_model.flags import (
    CALL_OUT_FLAGS,
    CURRENT_LOSS,
    FLAGS,
    LOSS_FLAGS,
    NO_OUTPUT,
    Finding,
    FlagBoard,
)
from mppwatch_model.learning.learner import KEPT_DAYS
from mppwatch_model.model import MAX_I_MA, MAX_V_MV, MIN_V_MV, NONE, PROBE, Model
from mppwatch_model.records import restore, stored
from mppwatch_model.temperature import MAX_TEMP_CDEG, MIN_TEMP_CDEG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from mppwatch_model.ac.sweep import Sweep
    from mppwatch_model.detection.sensitivity import Limits
    from mppwatch_model.siblings.evidence import SiblingEvidence

STATE_VERSION = 6  # a field that an older version lacks keeps its starting value

_DARK_WEEK_MIN = 7 * 1440
_OPEN_CIRCUIT_PART = 32  # a voltage this far above any Vmp, with no current, is open circuit
_MAX_STEP_S = 1000 * DAY_S


class Detector:
    """Watches one channel. With no model it learns one; `cells`, if known, is then taken as is.

    `cells` counts those in series, so a pair of half cells is one.
    """

    _planned_min: int
    _limits: "Limits | None"

    def __init__(
        self, model: Model | None = None, cells: int = 0, half_cut: bool | None = None
    ) -> None:
        self.revision = 0  # rises whenever there is something new to save
        self.output = OutputWatch()
        self.siblings: SiblingEvidence | None = None  # a System sets this
        self.saved_siblings: dict[str, Any] | None = None  # until a System takes it
        self.rests_on: tuple[str, ...] = ()  # the kinds of evidence that are in use
        self._board = FlagBoard()
        self._v_mv: int | None = None
        self._i_ma: int | None = None
        self._temp_cdeg: int | None = None  # by the thermometer in use
        self._tracking: bool | None = None
        self._curve = Curve(self._board, half_cut)
        self._curve.start(model, cells)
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
        siblings, curve, output = self.siblings, self._curve, self.output
        if siblings and siblings.system.advance(siblings, dt_s):
            siblings.system.close_day()
        if curve.pass_time(dt_s):
            if curve.close_day(output.is_in_use(), siblings):  # not by close_day, to spare stack
                self.post_findings()
        elif not curve.model and curve.clock_min - self._planned_min > _DARK_WEEK_MIN:
            if not output.is_dead():
                curve.learner.packed.clear()  # a glitch may have set the scale out of reach
            self.plan_next_day()
        if v_mv is not None and not -MAX_V_MV <= v_mv <= MAX_V_MV:
            v_mv = None
        if i_ma is not None and not -MAX_I_MA <= i_ma <= MAX_I_MA:
            i_ma = None
        if temp_cdeg is not None and not MIN_TEMP_CDEG <= temp_cdeg <= MAX_TEMP_CDEG:
            temp_cdeg = None
        if air_cdeg is not None and not MIN_TEMP_CDEG <= air_cdeg <= MAX_TEMP_CDEG:
            air_cdeg = None
        warmth_cdeg = air_cdeg if temp_cdeg is None else temp_cdeg
        output.add(dt_s, v_mv, i_ma, warmth_cdeg, tracking is False, curve.lit_ma)
        dead = output.silent_s > 0 and output.is_dead()
        if output.day_s >= DAY_S or dead != (NO_OUTPUT in self._board.findings):
            self._judge_output()
        if curve.ac.untracked_s:
            curve.ac.untracked_s = max(curve.ac.untracked_s - dt_s, 0)
            tracking = False
        if siblings and v_mv is not None and i_ma and tracking is not False:
            siblings.trace.add(v_mv, i_ma)
        if i_ma is None or i_ma >= curve.lit_ma:
            if i_ma and not (curve.model and curve.model.thermometer == PROBE):
                temp_cdeg = curve.read_thermometer(dt_s, temp_cdeg, air_cdeg)
            curve.add(dt_s, v_mv, i_ma, temp_cdeg, tracking is not False)
        self._v_mv, self._i_ma, self._temp_cdeg = v_mv, i_ma, temp_cdeg  # four would allocate
        self._tracking = tracking

    def update_ac(self, sweep: "Sweep") -> None:
        """Take an accepted impedance sweep. One that rules out tracking gates the next samples."""
        self._curve.ac.observe(sweep)
        if self._curve.ac.untracked_s:
            self._tracking = False

    def close_day(self) -> None:
        """Judge the readings so far. `update` does this at nightfall; call it when a log ends."""
        if self._curve.close_day(self.output.is_in_use(), self.siblings):
            self.post_findings()

    def post_findings(self) -> None:
        """Bring the flags up to date with all the evidence, and prepare for the next day."""
        verdicts.post(self._board, self._curve.findings(), self.siblings)
        if self.plan_next_day():
            self._curve.drop_pending_days()  # they were read at the wrong light
        self.revision += 1

    def plan_next_day(self) -> bool:
        """Work out what the per-sample path needs. True if a loss of current has come or gone."""
        curve, lost = self._curve, self.findings.get(CURRENT_LOSS)
        self._planned_min, self._limits = curve.clock_min, None
        kinds = ["history"]
        if curve.model:
            self.output.expect_output(curve.model)
            if curve.model.thermometer != NONE and not curve.sensors.dead_days:
                kinds.append(curve.model.thermometer)
        if self.siblings and self.siblings.is_ready():
            kinds.append("siblings")
        self.rests_on = tuple(kinds + (["ac"] if curve.ac.knows_resistance else []))
        return curve.plan((lost.power_loss_ppm or 0) // 1000 if lost else 0)

    def notify(self, finding: Finding) -> None:
        """Show a `sensor` finding for a week."""
        self._curve.sensors.notify(finding)

    def next_change(self) -> Finding | None:
        """Return the oldest raise or clear that has not been handed out yet."""
        changes = self._board.changes
        return changes.pop(0) if changes else None

    @property
    def findings(self) -> dict[str, Finding]:
        return self._board.findings

    @property
    def model(self) -> Model | None:
        return self._curve.model

    @property
    def status(self) -> str:
        v_mv, i_ma, curve = self._v_mv, self._i_ma, self._curve
        if NO_OUTPUT in self.findings:
            return "fault"
        if v_mv is None or i_ma is None:
            return "no_data"
        if i_ma < curve.lit_ma:
            idle = i_ma < curve.lit_ma >> 2 and self._is_open_circuit()
            return "not_tracking" if idle else "night"
        blind = self._temp_cdeg is None or curve.sensors.dead_days
        if v_mv < MIN_V_MV or (blind and "siblings" not in self.rests_on):
            return "no_data"
        if self._tracking is False or (self.residual_ppm or 0) >= UNTRACKED_PPM:
            return "not_tracking"
        for flag in CALL_OUT_FLAGS:
            if flag in self.findings:
                return "fault"
        return "ok" if curve.model or "siblings" in self.rests_on else "learning"

    @property
    def cells(self) -> int:
        return self._curve.learner.cells

    @property
    def half_cut(self) -> bool | None:
        return self._curve.half_cut

    @property
    def learning_percent(self) -> int:
        return 100 if self.model else min(100 * len(self._curve.learner.packed) // KEPT_DAYS, 99)

    @property
    def lost_wh(self) -> int:
        """An estimate of the energy that call-out flags have cost, since the detector was made."""
        return self.output.lost_wh

    @property
    def note(self) -> str:
        """What cannot be seen, in plain sentences."""
        limits = self.limits()
        note = limits.note if limits else messages.LEARNING
        return (messages.RELEARNED + " " + note).rstrip() if self._curve.relearned else note

    @property
    def v25_mv(self) -> int | None:
        """The last voltage, corrected to 25 °C; None without a model, daylight or a thermometer."""
        model, v_mv, temp_cdeg = self.model, self._v_mv, self._temp_cdeg
        if not model or v_mv is None or temp_cdeg is None or self._curve.sensors.dead_days:
            return None
        if v_mv < MIN_V_MV or (self._i_ma or 0) < self._curve.lit_ma or model.thermometer == NONE:
            return None
        return model.corrected_mv(v_mv, temp_cdeg)

    @property
    def residual_ppm(self) -> int | None:
        if not self.model or self.v25_mv is None:
            return None
        return self.model.residual_ppm(self._v_mv or 0, self._i_ma or 0, self._temp_cdeg or 0)

    def limits(self) -> "Limits | None":
        """Return the smallest faults that would show now; None while learning."""
        if self.model and not self._limits:
            limits = self._curve.find_limits(bool(self.siblings and self.siblings.sees_voltage()))
            if self.siblings:
                self.siblings.sharpen(limits)
            limits.write_note(self.model, "siblings" in self.rests_on)
            self._limits = limits
        return self._limits

    def relearn(self) -> None:
        """Forget the reference and the flags, as after a repair."""
        self._start(None)

    def install(self, model: Model) -> None:
        self._start(model)

    def set_layout(self, half_cut: bool | None) -> None:
        """Say whether the cells are half-cut. Nothing that was learned is lost."""
        self._curve.set_layout(half_cut)
        self._limits = None

    def to_bytes(self) -> bytes:
        """Return all that was learned, the unfinished day included."""
        return b"".join(self.to_pieces())

    def to_pieces(self) -> "Iterator[bytes]":
        """The same, in short pieces. Use them up before the next sample."""
        state, findings = self._curve.state(), self.findings
        state["findings"] = [findings[flag].fields() for flag in FLAGS if flag in findings]
        state["output"] = stored(self.output)
        state["siblings"] = self.siblings.state() if self.siblings else self.saved_siblings
        return seal_in_pieces("detector state", STATE_VERSION, state)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Detector":
        state = unseal("detector state", STATE_VERSION, data)
        detector = cls()
        for fields in state["findings"]:
            detector.findings[fields[0]] = Finding(*fields)
        restore(detector.output, state.get("output", {}))
        detector.saved_siblings = state.get("siblings")
        detector._curve.resume(state)
        detector.plan_next_day()
        detector._curve.lit_ma = state["lit_ma"]  # a first day raises it as it goes
        return detector

    def _start(self, model: Model | None) -> None:
        self._curve.start(model, self.cells)  # first, as it may refuse the model
        self._curve.relearned = False
        for flag in FLAGS:
            self._board.set(flag, None, messages.REPLACED)
        self.output.reset()
        self.output.used_s = 0  # the string may have been taken away for good
        self.saved_siblings = None
        if self.siblings:
            self.siblings.forget()
        self.plan_next_day()
        self.revision += 1

    def _judge_output(self) -> None:
        output = self.output
        output.has_siblings = output.has_siblings and self.siblings is not None
        self._board.set(NO_OUTPUT, messages.no_output(output) if output.is_dead() else None)
        if output.day_s >= DAY_S:
            faults = [self.findings.get(flag) for flag in LOSS_FLAGS]
            loss_ppm = sum([fault.power_loss_ppm or 0 for fault in faults if fault])
            output.count_energy(self._curve.lit_ma * 1000 // EDGES_PM[0], loss_ppm)
            self.revision += output.silent_s > DAY_S  # no day closes to save it

    def _is_open_circuit(self) -> bool:
        """True if there is sun, but the converter takes none of it."""
        model, v_mv, temp_cdeg = self.model, self._v_mv, self._temp_cdeg
        if not model or v_mv is None or temp_cdeg is None or model.thermometer != PROBE:
            return False
        idle_mv = model.base_mv + model.base_mv // _OPEN_CIRCUIT_PART
        return model.corrected_mv(v_mv, temp_cdeg) > idle_mv
