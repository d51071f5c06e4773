"""Takes each day through the steps of detection, and posts the module flags and `shading`."""

from mppwatch_model.daily.bands import DIP_PPM, EDGES_PM, condense, probe_rise_cdeg
from mppwatch_model.daily.day import Day
from mppwatch_model.daily.shading import Dips
from mppwatch_model.detection import messages
from mppwatch_model.detection.ac_evidence import AcEvidence
from mppwatch_model.detection.changes import LASTING_MIN, ChangeFinder
from mppwatch_model.detection.pending_days import PendingDay
from mppwatch_model.detection.sensitivity import Limits
from mppwatch_model.detection.sensor_health import SensorHealth
from mppwatch_model.faults.hypotheses import REPAIR
from mppwatch_model.flags import CRACK, MODULE_FLAGS, SENSOR, SHADING, FlagBoard
from mppwatch_model.model import Model
from mppwatch_model.records import LIGHT, SECOND, Slot, restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LASTING_S = 60 * LASTING_MIN
_DIP_HEAD_START_MIN = 90  # a slot is judged when it ends, which in an hourly log is an hour late
_DIP_SIGMAS = 3


class Pipeline:
    def __init__(
        self, model: Model, clock_min: int, board: FlagBoard, sensors: SensorHealth, ac: AcEvidence
    ) -> None:
        self.model = model
        self.changes = ChangeFinder(model, clock_min)
        self.dips = Dips()
        self._board = board
        self._sensors = sensors
        self._ac = ac
        self._limits: Limits | None = None
        self._prepare()

    def state(self) -> "dict[str, Any]":
        return {"changes": self.changes.state(), "dips": stored(self.dips)}

    def resume(self, state: "dict[str, Any]") -> None:
        self.changes.resume(state["changes"])
        restore(self.dips, state["dips"])
        self._prepare()

    def limits(self) -> Limits:
        if not self._limits:
            ac_limit_uohm = self._ac.limit_uohm if self._ac.knows_resistance else 0
            self._limits = Limits(self.model, self.changes, ac_limit_uohm)
        return self._limits

    def doubts_probe(self) -> bool:
        """A probe that has come off passes for dead on one day, and for a deep loss on the next."""
        return self.changes.causes.loose_probe() or (
            self.changes.suspicious and self.dips.slots > 0
        )

    def add_slot(self, day: Day) -> bool:
        """Take the slot that has just finished. True if it shows that a deep loss has lasted."""
        residual_ppm = self.model.residual_ppm(day.v_mv, day.i_ma, day.temp_cdeg)
        typical = self.dips.add(self.model.light_pm(day.i_ma), residual_ppm)
        return typical and self.dips.judged_s < _LASTING_S <= self.dips.length_s

    def close_day(self, slots: list[Slot], start_min: int, clock_min: int) -> None:
        """Judge a day by those of its slots that passed the screening, if there are any."""
        if slots:
            self._judge_day(slots, start_min, clock_min)
        ac = self._ac
        for flag in MODULE_FLAGS:
            cause = self.changes.causes.of(flag)
            agrees = ac.confirms(flag) or bool(cause and ac.suspects(flag))
            found = messages.module_finding(flag, cause, agrees, ac.extra_uohm, self.model)
            self._board.set(flag, found)
        self.dips.judged_s = self.dips.length_s
        self._prepare()

    def _judge_day(self, slots: list[Slot], start_min: int, clock_min: int) -> None:
        model, changes, dips = self.model, self.changes, self.dips
        points = condense(slots, model, dips.usual_ppm, changes.baseline.noise_ppm)
        self._sensors.count_day(bool(points))
        if not points:
            return
        first_min, last_min = (
            start_min + slots[0][SECOND] // 60,
            start_min + slots[-1][SECOND] // 60,
        )
        day = PendingDay(first_min, last_min, probe_rise_cdeg(slots, model.full_ma), points)
        dip_min = None
        if dips.length_s >= _LASTING_S:
            dip_min = clock_min - dips.age_s // 60 - _DIP_HEAD_START_MIN
        cause = changes.add_day(day, self._ac.hints(model), dip_min)
        if cause:
            dips.explain()
            if cause.flag == SENSOR and cause.shape != REPAIR:
                denied = cause.scale_pm < 0 and self._ac.knows_resistance
                self._sensors.probe_shifted(cause.scale_pm, ("dc", "ac") if denied else ("dc",))
        may_raise = not changes.suspicious and CRACK not in self._board.findings
        dips.close_day(points[-1][LIGHT], may_raise)
        self._board.set(SHADING, messages.shading(dips.shade_ppm) if dips.shaded else None)

    def _prepare(self) -> None:
        """Work out what the next day's slots are compared with."""
        self._limits = None
        changes = self.changes
        for band, edge_pm in enumerate(EDGES_PM):
            light_pm = edge_pm * 9 // 8 + 25  # about the middle of the band
            self.dips.usual_ppm[band] = changes.usual_ppm(light_pm, changes.usual_cdeg(light_pm))
            self.dips.depth_ppm[band] = max(DIP_PPM, _DIP_SIGMAS * changes.baseline.noise_ppm[band])
