"""The streaming detector: readings in, flags out, in constant memory.

Each sample only adds to a ten-minute slot, with no allocation. The judging is done once a day.
"""

from mppwatch_model import findings
from mppwatch_model.bands import DIP_PPM, EDGES_PM, UNTRACKED_PPM, condense, probe_rise_cdeg
from mppwatch_model.causes import REPAIR
from mppwatch_model.changes import LASTING_MIN, ChangeFinder
from mppwatch_model.channels import ChannelHealth
from mppwatch_model.day import CURRENT, DAY_S, PROBE, VOLTAGE, Day
from mppwatch_model.dips import Dips
from mppwatch_model.flags import CRACK, FLAGS, MODULE_FLAGS, SENSOR, SHADING, Finding, FlagBoard
from mppwatch_model.held import HeldDay
from mppwatch_model.learner import Learner, full_light_ma
from mppwatch_model.limits import Limits
from mppwatch_model.model import MAX_I_MA, MAX_V_MV, MIN_V_MV, Model
from mppwatch_model.records import LIGHT, Slot, restore, stored
from mppwatch_model.screening import unlimited_slots, working_slots
from mppwatch_model.sealed import seal, unseal
from mppwatch_model.temperature import MAX_TEMP_CDEG, MIN_TEMP_CDEG
from mppwatch_model.witness import AcWitness

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_model.sweep import Sweep

STATE_VERSION = 1

_LASTING_S = 60 * LASTING_MIN
_SUN_WARMTH_CDEG = 2000
_DARK_WEEK_MIN = 7 * 1440
_MAX_STEP_S = 1000 * DAY_S


class Detector:
    """Watches one channel. With no model it learns one; `cells`, if known, is then taken as is."""

    _ac: AcWitness
    _channels: ChannelHealth
    _ceilings: list[int]
    _limits: Limits | None
    _planned_min: int

    def __init__(self, model: Model | None = None, cells: int = 0) -> None:
        self.revision = 0  # rises whenever there is something new to save
        self._board = FlagBoard()
        self._day = Day()
        self._clock_min = self._clock_s = 0
        self._v_mv: int | None = None
        self._i_ma: int | None = None
        self._temp_cdeg: int | None = None
        self._tracking: bool | None = None
        self._dark_cdeg = MAX_TEMP_CDEG  # the lowest temperature since current last flowed
        self._start(model, cells)

    def update(
        self,
        dt_s: int,
        v_mv: int | None,
        i_ma: int | None,
        temp_cdeg: int | None,
        tracking: bool | None = None,
    ) -> None:
        """Take one sample, `dt_s` seconds after the last. None is an unknown value."""
        if not 0 <= dt_s <= _MAX_STEP_S:
            dt_s = 0 if dt_s < 0 else _MAX_STEP_S
        self._pass_time(dt_s)
        if v_mv is not None and not -MAX_V_MV <= v_mv <= MAX_V_MV:
            v_mv = None
        if i_ma is not None and not -MAX_I_MA <= i_ma <= MAX_I_MA:
            i_ma = None
        if temp_cdeg is not None and not MIN_TEMP_CDEG <= temp_cdeg <= MAX_TEMP_CDEG:
            temp_cdeg = None
        self._v_mv, self._i_ma, self._temp_cdeg = v_mv, i_ma, temp_cdeg
        if self._ac.untracked_s:
            self._ac.untracked_s = max(self._ac.untracked_s - dt_s, 0)
            tracking = False
        self._tracking = tracking

        if i_ma is None:
            if v_mv is not None and v_mv > self._working_mv:
                self._day.add_blind(CURRENT, dt_s)
        elif i_ma < self._lit_ma:
            if temp_cdeg is not None:
                self._dark_cdeg = min(self._dark_cdeg, temp_cdeg)
                # Warmed by the sun and held at a working voltage, a module carries current.
                warm = temp_cdeg > self._dark_cdeg + _SUN_WARMTH_CDEG and tracking is not False
                if (
                    warm
                    and self.model
                    and (v_mv or 0) > self._working_mv
                    and not self._is_open_circuit()
                ):
                    self._day.add_blind(CURRENT, dt_s)
        else:
            self._dark_cdeg = MAX_TEMP_CDEG
            if v_mv is None or v_mv < MIN_V_MV:
                # Until a day has shown the scale, this may be a current sensor's offset at night.
                if self.model or self._learner.days:
                    self._day.add_blind(VOLTAGE, dt_s)
            elif temp_cdeg is None:
                self._day.add_blind(PROBE, dt_s)
            elif tracking is not False:
                self._day.add(dt_s, v_mv, i_ma, temp_cdeg)
                if not self.model and i_ma >> 4 > self._lit_ma:
                    self._lit_ma += (self._lit_ma >> 1) + 1  # by steps, so a glitch does little

    def update_ac(self, sweep: "Sweep") -> None:
        """Take an accepted impedance sweep. One that rules out tracking gates the next samples."""
        self._ac.observe(sweep)
        if self._ac.untracked_s:
            self._tracking = False

    def close_day(self) -> None:
        """Judge the readings so far. `update` does this at nightfall; call it when a log ends."""
        day = self._day
        if day.finish_slot():
            self._slot_finished()
        if not day.open:
            return
        slots = day.slots()
        if self.model:
            slots, dead_channel = working_slots(slots, self.model.full_ma, self._changes.rise_cdeg)
        else:
            slots, dead_channel = working_slots(slots, self._learner.full_light_ma(slots))
        if dead_channel is None:
            dead_channel = day.blind_channel()
        start_min = self._clock_min - day.age_s // 60
        day.clear()
        self._ac.close_day()
        # A probe that has come off passes for dead on one day, and for a deep loss on the next.
        unsettled = self.model and (
            self._changes.causes.loose_probe() or (self._changes.suspicious and self._dips.slots)
        )
        self._channels.close_day(dead_channel, bool(slots), not unsettled)
        slots = unlimited_slots(slots, self._ceilings)
        if dead_channel is not None or self._channels.doubted:
            self._dips.end()
        elif slots and self.model:
            self._judge_modules(self.model, slots, start_min)
        elif slots:
            model = self._learner.add_day(slots)
            if model:
                self._use(model)
        self._dips.judged_s = self._dips.length_s
        self._post_module_flags()
        if self.model and self._changes.is_outgrown():
            self._start(None, self._learner.cells)
        self._plan_next_day()
        self.revision += 1

    def next_change(self) -> Finding | None:
        """Return the oldest raise or clear that has not been handed out yet."""
        changes = self._board.changes
        return changes.pop(0) if changes else None

    @property
    def findings(self) -> dict[str, Finding]:
        return self._board.findings

    @property
    def status(self) -> str:
        v_mv, i_ma = self._v_mv, self._i_ma
        if v_mv is None or i_ma is None:
            return "no_data"
        if i_ma < self._lit_ma:
            idle = i_ma < self._lit_ma >> 2 and self._is_open_circuit()
            return "not_tracking" if idle else "night"
        if self._temp_cdeg is None or v_mv < MIN_V_MV or self._channels.dead_days:
            return "no_data"
        if self._tracking is False or (self.residual_ppm or 0) >= UNTRACKED_PPM:
            return "not_tracking"
        if not self.model:
            return "learning"
        for flag in MODULE_FLAGS:
            if flag in self._board.findings:
                return "fault"
        return "ok"

    @property
    def v25_mv(self) -> int | None:
        """The last voltage, corrected to 25 °C; None without a model or a reading in daylight."""
        v_mv, temp_cdeg = self._v_mv, self._temp_cdeg
        if not self.model or v_mv is None or temp_cdeg is None or self._channels.dead_days:
            return None
        if v_mv < MIN_V_MV or (self._i_ma or 0) < self._lit_ma:
            return None
        return self.model.corrected_mv(v_mv, temp_cdeg)

    @property
    def residual_ppm(self) -> int | None:
        if not self.model or self.v25_mv is None:
            return None
        return self.model.residual_ppm(self._v_mv or 0, self._i_ma or 0, self._temp_cdeg or 0)

    def limits(self) -> Limits | None:
        """Return the smallest faults that would show now; None while learning."""
        if self.model and not self._limits:
            self._limits = Limits(
                self.model, self._changes, self._ac.limit_uohm * self._ac.knows_resistance
            )
        return self._limits

    def relearn(self) -> None:
        """Forget the reference and the flags, as after a repair."""
        self._start(None, self._learner.cells)

    def install(self, model: Model) -> None:
        self._start(model, self._learner.cells)

    def to_bytes(self) -> bytes:
        """Return all that was learned, the unfinished day included."""
        state = {
            "clock_s": 60 * self._clock_min + self._clock_s,
            "lit_ma": self._lit_ma,
            "day": self._day.state(),
            "ac": self._ac.state(),
            "ceilings": self._ceilings,
            "findings": [self.findings[flag].fields() for flag in FLAGS if flag in self.findings],
            "learner": stored(self._learner),
            "channels": stored(self._channels),
            "dips": stored(self._dips),
            "model": self.model.fields() if self.model else None,
            "changes": self._changes.state() if self.model else None,
        }
        return seal("detector state", STATE_VERSION, state)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Detector":
        state = unseal("detector state", STATE_VERSION, data)
        detector = cls(state["model"] and Model(state["model"]))
        detector._clock_min, detector._clock_s = divmod(state["clock_s"], 60)
        detector._day.resume(state["day"])
        detector._ac = AcWitness.resumed(state["ac"])
        detector._ceilings = state["ceilings"]
        for fields in state["findings"]:
            detector.findings[fields[0]] = Finding(*fields)
        restore(detector._learner, state["learner"])
        restore(detector._channels, state["channels"])
        restore(detector._dips, state["dips"])
        if detector.model:
            detector._changes.resume(state["changes"])
        detector._plan_next_day()
        detector._lit_ma = state["lit_ma"]
        return detector

    def _start(self, model: Model | None, cells: int) -> None:
        self._ac = AcWitness(model.ac if model else None)  # first, as it may refuse the model
        for flag in FLAGS:
            self._board.set(flag, None, "The reference was replaced.")
        self.model: Model | None = None
        self._learner = Learner(cells)
        self._day.clear()
        self._dips = Dips()
        self._ceilings = [0, 0]
        self._channels = ChannelHealth(self._board)
        if model:
            self._use(model)
        self._plan_next_day()
        self.revision += 1

    def _use(self, model: Model) -> None:
        self.model = model
        self._learner.days = []
        self._changes = ChangeFinder(model, self._clock_min)

    def _is_open_circuit(self) -> bool:
        """True if there is sun, but the converter takes none of it."""
        model, v_mv, temp_cdeg = self.model, self._v_mv, self._temp_cdeg
        if not model or v_mv is None or temp_cdeg is None:
            return False
        return model.corrected_mv(v_mv, temp_cdeg) > model.base_mv + (model.base_mv >> 5)

    def _pass_time(self, dt_s: int) -> None:
        self._clock_s += dt_s
        if self._clock_s >= 60:
            self._clock_min += self._clock_s // 60
            self._clock_s %= 60
        self._dips.advance(dt_s)
        day = self._day
        # A lost substring is not left to wait for nightfall.
        if day.open and ((day.advance(dt_s) and self._slot_finished()) or day.is_over()):
            self.close_day()
        elif not self.model and self._clock_min - self._planned_min > _DARK_WEEK_MIN:
            self._learner.days.clear()  # a glitch may have set the scale out of reach
            self._plan_next_day()

    def _slot_finished(self) -> bool:
        """True if this slot shows that a deep loss has lasted."""
        day, model = self._day, self.model
        if not model:
            return False
        residual_ppm = model.residual_ppm(day.v_mv, day.i_ma, day.temp_cdeg)
        typical = self._dips.add(model.light_pm(day.i_ma), residual_ppm)
        return typical and self._dips.judged_s < _LASTING_S <= self._dips.length_s

    def _judge_modules(self, model: Model, slots: list[Slot], start_min: int) -> None:
        changes, dips = self._changes, self._dips
        points = condense(slots, model, dips.usual_ppm, changes.baseline.noise_ppm)
        self._channels.count_day(bool(points))
        if not points:
            return
        rise_cdeg = probe_rise_cdeg(slots, model.full_ma)
        day = HeldDay(
            start_min + slots[0][0] // 60, start_min + slots[-1][0] // 60, rise_cdeg, points
        )
        # A slot is judged when it ends, which in an hourly log is an hour after it began.
        dip_min = self._clock_min - dips.age_s // 60 - 90 if dips.length_s >= _LASTING_S else None
        cause = changes.add_day(day, self._ac.hints(model), dip_min)
        if cause:
            dips.explain()
            if cause.flag == SENSOR and cause.shape != REPAIR:
                denied = cause.scale_pm < 0 and self._ac.knows_resistance
                self._channels.probe_shifted(cause.scale_pm, ("dc", "ac") if denied else ("dc",))
        dips.close_day(points[-1][LIGHT], not changes.suspicious and CRACK not in self.findings)
        self._board.set(SHADING, findings.shading(dips.shade_ppm) if dips.shaded else None)

    def _post_module_flags(self) -> None:
        model, ac = self.model, self._ac
        if not model:
            return
        for flag in MODULE_FLAGS:
            cause = self._changes.causes.of(flag)
            agrees = ac.confirms(flag) or bool(cause and ac.suspects(flag))
            found = findings.module_finding(flag, cause, agrees, ac.extra_uohm, model)
            self._board.set(flag, found)

    def _plan_next_day(self) -> None:
        """Work out what the per-sample path needs, so that it has only to compare."""
        self._limits = None
        self._planned_min = self._clock_min
        model = self.model
        if not model:
            days = self._learner.days
            self._lit_ma = max(full_light_ma(days) * EDGES_PM[0] // 1000 if days else 0, 2)
            self._working_mv = days[-1][-1][0] // 2 if days else MAX_V_MV
            return
        self._lit_ma = model.full_ma * EDGES_PM[0] // 1000
        self._working_mv = model.base_mv // 2
        changes = self._changes
        for band, edge_pm in enumerate(EDGES_PM):
            light_pm = edge_pm * 9 // 8 + 25
            self._dips.usual_ppm[band] = changes.usual_ppm(light_pm, changes.usual_cdeg(light_pm))
            self._dips.depth_ppm[band] = max(DIP_PPM, 3 * changes.baseline.noise_ppm[band])
