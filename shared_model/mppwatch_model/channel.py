"""All that is known of one channel: its day, its evidence and its ledger."""

from mppwatch_model.day.clipping import no_ceilings
from mppwatch_model.day.clock import HOUR_S, Clock
from mppwatch_model.day.scale import Scale
from mppwatch_model.day.slots import Slots
from mppwatch_model.day.summary import Summary
from mppwatch_model.evidence.ac import AcEvidence
from mppwatch_model.evidence.backflow import BackflowWatch
from mppwatch_model.evidence.curve.watch import CurveWatch
from mppwatch_model.evidence.dropouts import DropoutWatch
from mppwatch_model.evidence.limits import Limits
from mppwatch_model.evidence.output import OutputWatch
from mppwatch_model.evidence.sensors import SensorWatch
from mppwatch_model.evidence.sign import CHANGED, DC, RESCALED, Sign
from mppwatch_model.flags import CRACK, CURRENT_LOSS
from mppwatch_model.ledger.book import Ledger
from mppwatch_model.model import NONE, Model
from mppwatch_model.records import restore, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_model.day.slots import Row
    from mppwatch_model.evidence.siblings.peer import Peer

_CELL_MV = 520  # a guess of Vmp, until the channel has a reference


class Channel:
    def __init__(self, model: Model | None, cells: int, half_cut: bool | None) -> None:
        self.now_s = 0  # the system's time at this channel's last sample
        self.revision = 0  # rises whenever there is something new to save
        self.ledger = Ledger()
        self.slots = Slots()
        self.peer: Peer | None = None  # in a system of several
        self.saved_peer: dict[str, Any] | None = None  # until such a system takes it
        self.has_siblings = False  # that can be compared with it now
        self.limits: Limits | None = None  # worked out when they are asked for
        self.start(model, cells, half_cut)

    def start(self, model: Model | None, cells: int, half_cut: bool | None) -> None:
        """Take this reference, or else begin to learn one."""
        self.ac = AcEvidence(model.ac if model else None)  # first, as it may refuse the model
        self.curve = CurveWatch(model, cells, half_cut, self.now_s)
        self.scale, self.ceilings = Scale(), no_ceilings()
        self.output, self.backflow = OutputWatch(), BackflowWatch()
        self.dropouts, self.sensors = DropoutWatch(), SensorWatch()
        self.news: Sign | None = None
        self.slots.count, self.limits, self.saved_peer, self.has_siblings = 0, None, None, False
        if model:
            self.scale.expect(model)
        self.ledger.clear_all()

    def state(self) -> "dict[str, Any]":
        state: dict[str, Any] = {name: stored(part) for name, part in self._plain_parts()}
        state["now_s"], state["ceilings"] = self.now_s, self.ceilings
        state["slots"], state["ledger"] = self.slots.to_state(), self.ledger.state()
        state["curve"], state["ac"] = self.curve.state(), self.ac.state()
        state["siblings"] = self.peer.state() if self.peer else self.saved_peer
        return state

    def resume(self, state: "dict[str, Any]") -> None:
        for name, part in self._plain_parts():
            restore(part, state[name])
        self.now_s, self.ceilings = state["now_s"], state["ceilings"]
        self.slots.resume(state["slots"])
        self.ledger.resume(state["ledger"])
        self.curve.resume(state["curve"])
        self.ac, self.saved_peer = AcEvidence.resumed(state["ac"]), state["siblings"]

    def read_day(self, rows: "list[Row]", clock: Clock) -> Summary:
        """Sum up the day, and give it to the evidence that needs no sibling."""
        scale, curve, self.news = self.scale, self.curve, None
        day = Summary(rows if scale.is_in_use() else [], scale, self.ceilings)
        curve.read_day(rows if scale.is_in_use() else [], day, scale.full_ma)
        self.sensors.close_day(day, not curve.doubts_probe())
        if day.failed is not None or self.sensors.doubted:
            day.slots = []
            curve.dips.discard_day()
        elif day.warm_slots and curve.model:
            curve.warmth.add_day(day.warm_slots, curve.model)
        if day.peak_ma:
            self.ac.close_day()
            rise_ppm, times_ppm = scale.add_day(day.peak_ma, day.bright_mv)
            if rise_ppm or times_ppm:
                self.news = Sign(DC, CHANGED if rise_ppm else RESCALED, rise_ppm or times_ppm)
        self.output.close_day()
        if scale.is_in_use() and day.failed is None:
            full_mw = scale.full_ma * scale.typical_mv // 1000
            day.missed_mwh = self.dropouts.add_day(rows, scale, clock) * full_mw // (1000 * HOUR_S)
        return day

    def book(self, day: Summary) -> None:
        """Charge the standing faults with this day, once all the evidence has seen it."""
        mending = self.curve.is_mending() or bool(self.peer and self.peer.is_mending())
        self.ledger.close_day((day.made_mwh, day.bright_mwh, day.missed_mwh), mending)

    def signs(self, clock: Clock, among_others: bool) -> list[Sign]:
        signs = (
            self.backflow.signs() + self.output.signs(clock, among_others) + self.dropouts.signs()
        )
        signs += ([self.news] if self.news else []) + self.sensors.signs() + self.curve.signs()
        if self.curve.model:
            signs += self.ac.signs(CRACK in [cause.flag for cause in self.curve.faults()])
        return signs + (self.peer.signs() if self.peer else [])

    def post(self, clock: Clock, among_others: bool) -> None:
        """Bring the flags up to date with all the evidence."""
        self.ledger.post(self.signs(clock, among_others), self.sizing_model(), bool(self.peer))
        lost = self.ledger.findings.get(CURRENT_LOSS)
        self.curve.allow_for_lost_current((lost.power_loss_ppm or 0) // 1000 if lost else 0)
        self.limits = None
        self.revision += 1

    def rests_on(self) -> tuple[str, ...]:
        kinds, model = ["history"], self.curve.model
        if model and model.thermometer != NONE and not self.sensors.dead_days:
            kinds.append(model.thermometer)
        return tuple(kinds + ["siblings"] * self.has_siblings + ["ac"] * self.ac.knows_resistance)

    def sizing_model(self) -> Model:
        """Return the reference, or else a rough one that serves for sizes."""
        curve, v_mv = self.curve, max(self.scale.typical_mv, 1)
        cells = curve.learner.cells or max(v_mv // _CELL_MV, 1)
        return curve.model or Model.rough(cells, v_mv, self.scale.full_ma, curve.half_cut)

    def _plain_parts(self) -> "list[tuple[str, Any]]":
        watches = [
            ("output", self.output),
            ("backflow", self.backflow),
            ("dropouts", self.dropouts),
        ]
        return watches + [("sensors", self.sensors), ("scale", self.scale)]
