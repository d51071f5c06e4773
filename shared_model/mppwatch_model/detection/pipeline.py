"""Takes each day through the steps of detection, and says what the channel's curve shows."""

from mppwatch_model.daily.bands import DIP_PPM, EDGES_PM, condense, probe_rise_cdeg
from mppwatch_model.daily.day import Day
from mppwatch_model.daily.shading import Dips
from mppwatch_model.detection import messages
from mppwatch_model.detection.ac_evidence import AcEvidence
from mppwatch_model.detection.changes import LASTING_MIN, ChangeFinder
from mppwatch_model.detection.pending_days import PendingDay
from mppwatch_model.detection.priors import Hints
from mppwatch_model.detection.sensor_health import SensorHealth
from mppwatch_model.faults.causes import Cause
from mppwatch_model.faults.hypotheses import FLAT, REPAIR
from mppwatch_model.flags import CRACK, SENSOR, SHADING, Finding, FlagBoard
from mppwatch_model.model import PROBE, Model
from mppwatch_model.records import LIGHT, SECOND, Slot, restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LASTING_S = 60 * LASTING_MIN
_DIP_HEAD_START_MIN = 90  # a slot is judged when it ends, which in an hourly log is an hour late
_DIP_SIGMAS = 3
_CHANGED_PM = 4000  # a flat rise that would take a probe 10 K out is likelier one more module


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
        self._prepare()

    def state(self) -> "dict[str, Any]":
        return {"changes": self.changes.state(), "dips": stored(self.dips)}

    def resume(self, state: "dict[str, Any]") -> None:
        self.changes.resume(state["changes"])
        restore(self.dips, state["dips"])
        self._prepare()

    def finding(self, flag: str) -> Finding | None:
        ac, cause = self._ac, self.changes.causes.of(flag)
        agrees = ac.confirms(flag) or bool(cause and ac.suspects(flag))
        if not (cause or agrees):
            return None
        return messages.module_finding(flag, cause, agrees, ac.extra_uohm, self.model)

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

    def close_day(self, slots: list[Slot], hints: Hints, start_min: int, clock_min: int) -> None:
        """Judge a day by those of its slots that passed the screening, if there are any."""
        model, changes, dips = self.model, self.changes, self.dips
        points = []
        if slots and not model.voltage_held:
            season_ppm = 0 if model.thermometer == PROBE else changes.baseline.terms_ppm[0]
            points = condense(slots, model, dips.usual_ppm, changes.baseline.noise_ppm, season_ppm)
            self._sensors.count_day(bool(points))
        if points:
            first_min, last_min = [start_min + slots[at][SECOND] // 60 for at in (0, -1)]
            day = PendingDay(first_min, last_min, probe_rise_cdeg(slots, model.full_ma), points)
            dip_min = None
            if dips.length_s >= _LASTING_S:
                dip_min = clock_min - dips.age_s // 60 - _DIP_HEAD_START_MIN
            cause = changes.add_day(day, hints, dip_min)
            if cause:
                dips.explain()
                self._tell_of_the_probe(cause, hints)
            may_raise = not changes.suspicious and CRACK not in self._board.findings
            sharp = model.thermometer == PROBE and model.scatter_ppm < DIP_PPM // _DIP_SIGMAS
            dips.close_day(points[-1][LIGHT], may_raise and sharp)
            self._board.set(SHADING, messages.shading(dips.shade_ppm) if dips.shaded else None)
        dips.judged_s = dips.length_s
        self._prepare()

    def _tell_of_the_probe(self, cause: Cause, hints: Hints) -> None:
        if cause.flag != SENSOR or cause.shape == REPAIR:
            return
        has_probe = self.model.thermometer == PROBE
        if cause.shape == FLAT and cause.scale_pm > _CHANGED_PM and not hints.thermometer_only:
            if has_probe:
                self._sensors.notify(messages.string_changed(10 * cause.scale_pm, ""))
        elif has_probe:
            evidence = ["dc"]
            if cause.scale_pm < 0 and self._ac.knows_resistance:
                evidence.append("ac")
            if hints.thermometer_only:
                evidence.append("siblings")
            self._sensors.notify(messages.probe_shift(cause.scale_pm, tuple(evidence)))

    def _prepare(self) -> None:
        """Work out what the next day's slots are compared with."""
        changes = self.changes
        for band, edge_pm in enumerate(EDGES_PM):
            light_pm = edge_pm * 9 // 8 + 25  # about the middle of the band
            self.dips.usual_ppm[band] = changes.usual_ppm(light_pm, changes.usual_cdeg(light_pm))
            noise_ppm = changes.baseline.noise_ppm[band]
            if self.model.thermometer != PROBE:
                noise_ppm = max(noise_ppm, changes.baseline.wander_ppm)
            self.dips.depth_ppm[band] = max(DIP_PPM, _DIP_SIGMAS * noise_ppm)
