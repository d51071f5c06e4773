"""The streaming detector of one channel: readings in, flags out, in constant memory.

Each sample only adds to a slot, with no allocation. `roof.py` does the judging.
"""

from mppwatch_model.channel import Channel
from mppwatch_model.checked_json import seal_in_pieces, unseal
from mppwatch_model.day.clock import DAY_S, JITTER_S, SLOT_S, Clock
from mppwatch_model.day.slots import AIRED, LIT_PM, PROBED, UNTRACKED
from mppwatch_model.evidence.curve.bands import UNTRACKED_PPM
from mppwatch_model.flags import DROPOUTS, LOSS_FLAGS, NO_OUTPUT, REVERSE_CURRENT, Finding
from mppwatch_model.learning.learner import KEPT_DAYS
from mppwatch_model.ledger import messages, reasons
from mppwatch_model.migration import migrate
from mppwatch_model.model import AIR, MAX_I_MA, MAX_V_MV, MIN_V_MV, PROBE, Model
from mppwatch_model.records import restore, stored
from mppwatch_model.roof import Roof
from mppwatch_model.temperature import MAX_TEMP_CDEG, MIN_TEMP_CDEG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from mppwatch_model.ac.sweep import Sweep
    from mppwatch_model.evidence.limits import Limits

STATE_VERSION = 7

_OPEN_CIRCUIT_PART = 32  # a voltage this far above any Vmp, with no current, is open circuit
_MAX_STEP_S = 1000 * DAY_S
_BACKWARDS_MA = -300  # beyond a sensor's offset


class Detector:
    """Watches one channel. With no model it learns one; `cells`, if known, is then taken as is.

    `cells` counts those in series, so a pair of half cells is one.
    """

    def __init__(
        self, model: Model | None = None, cells: int = 0, half_cut: bool | None = None
    ) -> None:
        self.channel = Channel(model, cells, half_cut)
        self.roof = Roof([self.channel], Clock())  # a System replaces it
        self._v_mv: int | None = None
        self._i_ma: int | None = None
        self._temp_cdeg: int | None = None
        self._marks = 0

    def update(
        self,
        dt_s: int,
        v_mv: int | None,
        i_ma: int | None,
        temp_cdeg: int | None,
        tracking: bool | None = None,
        air_cdeg: int | None = None,
        watched: bool = True,
    ) -> None:
        """Take one sample, `dt_s` seconds after the last. None is an unknown value.

        Unless `watched`, only the time passes: the caller knows that the fault is its own.
        """
        channel, roof = self.channel, self.roof
        clock = roof.clock
        now_s = channel.now_s + (dt_s if 0 <= dt_s <= _MAX_STEP_S else _MAX_STEP_S * (dt_s > 0))
        if now_s > clock.now_s:
            clock.now_s = now_s
            if now_s + JITTER_S >= clock.slot_s + SLOT_S and roof.finish_slot():
                roof.judge(clock.is_over())
        channel.now_s = clock.now_s
        if v_mv is not None and not -MAX_V_MV <= v_mv <= MAX_V_MV:
            v_mv = None
        if i_ma is not None and not -MAX_I_MA <= i_ma <= MAX_I_MA:
            i_ma = None
        marks = PROBED
        if temp_cdeg is None or not MIN_TEMP_CDEG <= temp_cdeg <= MAX_TEMP_CDEG:
            temp_cdeg, marks = air_cdeg, AIRED
            if air_cdeg is None or not MIN_TEMP_CDEG <= air_cdeg <= MAX_TEMP_CDEG:
                temp_cdeg, marks = None, 0
        if channel.ac.untracked_s:
            channel.ac.untracked_s = max(channel.ac.untracked_s - dt_s, 0)
            tracking = False
        if tracking is False:
            marks |= UNTRACKED
        if watched:
            channel.slots.add(v_mv, i_ma, temp_cdeg, marks)
        self._v_mv, self._i_ma, self._temp_cdeg = v_mv, i_ma, temp_cdeg  # four would allocate
        self._marks = marks

    def update_ac(self, sweep: "Sweep") -> None:
        """Take an accepted impedance sweep. One that rules out tracking gates the next samples."""
        self.channel.ac.observe(sweep)
        if self.channel.ac.untracked_s:
            self._marks |= UNTRACKED

    def close_day(self) -> None:
        """Judge the readings so far. `update` does this at nightfall; call it when a log ends."""
        self.roof.close_day()

    def post_findings(self) -> None:
        """Bring the flags up to date with all the evidence. Each nightfall does so by itself."""
        self.roof.post(self.channel)

    def next_change(self) -> Finding | None:
        """Return the oldest raise or clear that has not been handed out yet."""
        changes = self.channel.ledger.changes
        return changes.pop(0) if changes else None

    def why(self) -> list[str]:
        """Say in figures why each flag rose, and why each other sign has raised none."""
        signs = self.channel.signs(self.roof.clock, self.roof.among_others(self.channel))
        return reasons.explain(self.findings, signs)

    @property
    def findings(self) -> dict[str, Finding]:
        return self.channel.ledger.findings

    @property
    def revision(self) -> int:
        """It rises whenever there is something new to save."""
        return self.channel.revision

    @property
    def model(self) -> Model | None:
        return self.channel.curve.model

    @property
    def rests_on(self) -> tuple[str, ...]:
        """The kinds of evidence that are in use."""
        return self.channel.rests_on()

    @property
    def lit_ma(self) -> int:
        """The current at which night ends."""
        full_ma = self.model.full_ma if self.model else self.channel.scale.full_ma
        return max(full_ma * LIT_PM // 1000, 2)

    @property
    def status(self) -> str:
        v_mv, i_ma, channel = self._v_mv, self._i_ma, self.channel
        if NO_OUTPUT in self.findings or REVERSE_CURRENT in self.findings:
            return "fault"
        if v_mv is None or i_ma is None:
            return "no_data"
        if i_ma < self.lit_ma:
            backwards = i_ma < _BACKWARDS_MA and v_mv >= MIN_V_MV
            idle = backwards or (i_ma < self.lit_ma >> 2 and self._is_open_circuit())
            return "not_tracking" if idle else "night"
        blind = channel.curve.learner.thermometer == PROBE and not self._marks & PROBED
        if v_mv < MIN_V_MV or ((blind or channel.sensors.dead_days) and not channel.has_siblings):
            return "no_data"
        if self._marks & UNTRACKED or (self.residual_ppm or 0) >= UNTRACKED_PPM:
            return "not_tracking"
        for flag in self.findings:
            if flag in LOSS_FLAGS or flag == DROPOUTS:
                return "fault"
        return "ok" if self.model or channel.has_siblings else "learning"

    @property
    def cells(self) -> int:
        return self.channel.curve.learner.cells

    @property
    def half_cut(self) -> bool | None:
        return self.channel.curve.half_cut

    @property
    def learning_percent(self) -> int:
        days = len(self.channel.curve.learner.packed)
        return 100 if self.model else min(100 * days // KEPT_DAYS, 99)

    @property
    def lost_wh(self) -> int:
        """An estimate of the energy that call-out flags have cost, since the detector was made."""
        return self.channel.ledger.account.lost_mwh // 1000

    @property
    def note(self) -> str:
        """What cannot be seen, in plain sentences."""
        limits = self.limits()
        note = limits.note if limits else messages.LEARNING
        return (messages.RELEARNED + " " + note).rstrip() if self.channel.curve.relearned else note

    @property
    def v25_mv(self) -> int | None:
        """The last voltage, corrected to 25 °C; None without a model, daylight or a thermometer."""
        model, v_mv = self.model, self._v_mv
        if not model or v_mv is None or v_mv < MIN_V_MV or (self._i_ma or 0) < self.lit_ma:
            return None
        needed = PROBED if model.thermometer == PROBE else AIRED if model.thermometer == AIR else 0
        if not self._marks & needed or self.channel.sensors.dead_days:
            return None
        return model.corrected_mv(v_mv, self._temp_cdeg or 0)

    @property
    def residual_ppm(self) -> int | None:
        if not self.model or self.v25_mv is None:
            return None
        return self.model.residual_ppm(self._v_mv or 0, self._i_ma or 0, self._temp_cdeg or 0)

    def limits(self) -> "Limits | None":
        """Return the smallest faults that would show now; None while learning."""
        if self.model and not self.channel.limits:
            self.channel.limits = self.roof.find_limits(self.channel)
        return self.channel.limits

    def relearn(self) -> None:
        """Forget the reference and the flags, as after a repair."""
        self._start(None)

    def install(self, model: Model) -> None:
        self._start(model)

    def set_layout(self, half_cut: bool | None) -> None:
        """Say whether the cells are half-cut. Nothing that was learned is lost."""
        self.channel.curve.set_layout(half_cut)
        self.channel.limits = None

    def to_bytes(self) -> bytes:
        """Return all that was learned, the unfinished day included."""
        return b"".join(self.to_pieces())

    def to_pieces(self) -> "Iterator[bytes]":
        """The same, in short pieces. Use them up before the next sample."""
        return seal_in_pieces("detector state", STATE_VERSION, self._state())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Detector":
        state, detector = unseal("detector state", STATE_VERSION, data), cls()
        if state["version"] < STATE_VERSION:
            state = migrate(state, detector._state())
        restore(detector.roof.clock, state["clock"])
        detector.channel.resume(state)
        return detector

    def _state(self) -> "dict[str, Any]":
        state = self.channel.state()
        state["clock"] = stored(self.roof.clock)
        return state

    def _start(self, model: Model | None) -> None:
        self.channel.start(model, self.cells, self.half_cut)
        self.roof.forget(self.channel)
        self.channel.clear()

    def _is_open_circuit(self) -> bool:
        """True if there is sun, but the converter takes none of it."""
        model = self.model
        if not model or model.thermometer != PROBE or not self._marks & PROBED:
            return False
        idle_mv = model.base_mv + model.base_mv // _OPEN_CIRCUIT_PART
        return model.corrected_mv(self._v_mv or 0, self._temp_cdeg or 0) > idle_mv
