"""The streaming detector: readings in, flags out, in constant memory.

Each sample only adds to a ten-minute slot, with no allocation. The judging is done once a day.
"""

from mppwatch_model.checked_json import seal_in_pieces, unseal
from mppwatch_model.daily.bands import EDGES_PM, UNTRACKED_PPM
from mppwatch_model.daily.clipping import no_ceilings, unlimited_slots
from mppwatch_model.daily.day import CURRENT, DAY_S, PROBE, VOLTAGE, Day
from mppwatch_model.daily.screening import working_slots
from mppwatch_model.detection.ac_evidence import AcEvidence
from mppwatch_model.detection.pipeline import Pipeline
from mppwatch_model.detection.sensitivity import Limits
from mppwatch_model.detection.sensor_health import SensorHealth
from mppwatch_model.flags import FLAGS, MODULE_FLAGS, Finding, FlagBoard
from mppwatch_model.learning.learner import Learner, full_light_ma
from mppwatch_model.model import MAX_I_MA, MAX_V_MV, MIN_V_MV, Model
from mppwatch_model.records import restore, stored
from mppwatch_model.temperature import MAX_TEMP_CDEG, MIN_TEMP_CDEG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from mppwatch_model.ac.sweep import Sweep

STATE_VERSION = 1

_SUN_WARMTH_CDEG = 2000  # only sun warms a module this far above its lowest reading
_DARK_WEEK_MIN = 7 * 1440
_OPEN_CIRCUIT_PART = 32  # a voltage this far above any Vmp, with no current, is open circuit
_MAX_STEP_S = 1000 * DAY_S


class Detector:
    """Watches one channel. With no model it learns one; `cells`, if known, is then taken as is."""

    model: Model | None
    _ac: AcEvidence
    _sensors: SensorHealth
    _ceilings: list[list[int]]
    _pipeline: Pipeline | None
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
        if self._pass_time(dt_s):
            self.close_day()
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
                if temp_cdeg > self._dark_cdeg + _SUN_WARMTH_CDEG and self._seems_loaded():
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
        day, pipeline = self._day, self._pipeline
        if day.finish_slot() and pipeline:
            pipeline.add_slot(day)
        if not day.open:
            return
        slots = day.slots()
        full_ma = pipeline.model.full_ma if pipeline else self._learner.full_light_ma(slots)
        slots, dead = working_slots(
            slots, full_ma, pipeline.changes.rise_cdeg if pipeline else None
        )
        if dead is None:
            dead = day.blind_sensor()
        start_min = self._clock_min - day.age_s // 60
        day.clear()
        self._ac.close_day()
        self._sensors.close_day(dead, bool(slots), not (pipeline and pipeline.doubts_probe()))
        slots = unlimited_slots(slots, self._ceilings)
        if dead is not None or self._sensors.doubted:
            slots = []
            if pipeline:
                pipeline.dips.end()
        if not pipeline:
            self._use(self._learner.add_day(slots))
        else:
            pipeline.close_day(slots, start_min, self._clock_min)
            if pipeline.changes.is_outgrown():
                self.relearn()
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
        if self._temp_cdeg is None or v_mv < MIN_V_MV or self._sensors.dead_days:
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
        if not self.model or v_mv is None or temp_cdeg is None or self._sensors.dead_days:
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
        return self._pipeline.limits() if self._pipeline else None

    def relearn(self) -> None:
        """Forget the reference and the flags, as after a repair."""
        self._start(None, self._learner.cells)

    def install(self, model: Model) -> None:
        self._start(model, self._learner.cells)

    def to_bytes(self) -> bytes:
        """Return all that was learned, the unfinished day included."""
        return b"".join(self.to_pieces())

    def to_pieces(self) -> "Iterator[bytes]":
        """The same, in short pieces. Use them up before the next sample."""
        state = {
            "clock_s": 60 * self._clock_min + self._clock_s,
            "dark_cdeg": self._dark_cdeg,
            "lit_ma": self._lit_ma,
            "day": self._day.state(),
            "ac": self._ac.state(),
            "ceilings": self._ceilings,
            "findings": [self.findings[flag].fields() for flag in FLAGS if flag in self.findings],
            "learner": stored(self._learner),
            "channels": stored(self._sensors),
            "model": self.model.fields() if self.model else None,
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
        restore(detector._learner, state["learner"])
        restore(detector._sensors, state["channels"])
        detector._use(state["model"] and Model(state["model"]))
        if detector._pipeline:
            detector._pipeline.resume(state["judge"])
        detector._plan_next_day()
        detector._lit_ma = state["lit_ma"]
        detector._dark_cdeg = state["dark_cdeg"]
        return detector

    def _start(self, model: Model | None, cells: int) -> None:
        self._ac = AcEvidence(model.ac if model else None)  # first, as it may refuse the model
        for flag in FLAGS:
            self._board.set(flag, None, "The reference was replaced.")
        self._learner = Learner(cells)
        self._day.clear()
        self._ceilings = no_ceilings()
        self._sensors = SensorHealth(self._board)
        self._use(model)
        self._plan_next_day()
        self.revision += 1

    def _use(self, model: Model | None) -> None:
        self.model, self._pipeline = model, None
        if model:
            self._learner.days = []
            self._pipeline = Pipeline(model, self._clock_min, self._board, self._sensors, self._ac)

    def _seems_loaded(self) -> bool:
        """True if the converter holds a working voltage, at which a sunlit module gives current."""
        if not self.model or self._tracking is False:
            return False
        return (self._v_mv or 0) > self._working_mv and not self._is_open_circuit()

    def _is_open_circuit(self) -> bool:
        """True if there is sun, but the converter takes none of it."""
        model, v_mv, temp_cdeg = self.model, self._v_mv, self._temp_cdeg
        if not model or v_mv is None or temp_cdeg is None:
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
        if pipeline:
            pipeline.dips.advance(dt_s)
        # A lost substring is not left to wait for nightfall.
        if day.open and (
            (day.advance(dt_s) and pipeline and pipeline.add_slot(day)) or day.is_over()
        ):
            return True
        if not self.model and self._clock_min - self._planned_min > _DARK_WEEK_MIN:
            self._learner.days.clear()  # a glitch may have set the scale out of reach
            self._plan_next_day()
        return False

    def _plan_next_day(self) -> None:
        """Work out what the per-sample path needs, so that it has only to compare."""
        self._planned_min = self._clock_min
        model = self.model
        if not model:
            days = self._learner.days
            self._lit_ma = max(full_light_ma(days) * EDGES_PM[0] // 1000 if days else 0, 2)
            self._working_mv = days[-1][-1][0] // 2 if days else MAX_V_MV
            return
        self._lit_ma = model.full_ma * EDGES_PM[0] // 1000
        self._working_mv = model.base_mv // 2
