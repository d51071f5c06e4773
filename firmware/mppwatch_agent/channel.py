"""One module or string: its detector, and the messages that say what it found."""

from mppwatch_agent.mqtt.outbox import EVENT
from mppwatch_agent.mqtt.payloads import (
    FIRST_EVIDENCE,
    FIRST_FLAGS,
    NULL,
    SCHEMA,
    array,
    model_id,
    number,
    plain,
    record,
    timestamp,
)
from mppwatch_model.flags import CALL_OUT_FLAGS, FLAGS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mppwatch_agent.mqtt.outbox import Outbox
    from mppwatch_model.ac.sweep import Sweep
    from mppwatch_model.detector import Detector
    from mppwatch_model.flags import Finding

_WHOLE_PPM = 1_000_000


class Channel:
    def __init__(
        self,
        device: str,
        name: str,
        detector: "Detector",
        outbox: "Outbox",
        on_event: "Callable[[str], None]",
        all_flags: bool = True,
    ) -> None:
        self.device = device
        self.name = name
        self.detector = detector
        self.time_s: int | None = None  # of the latest sample
        self.v_mv: int | None = None
        self.i_ma: int | None = None
        self.temp_cdeg: int | None = None
        self.tracking: int | None = None
        self.events = 0  # raised or cleared since the start
        self.raised: dict[str, tuple[int | None, str | None]] = {}  # see `raised_by`
        self.played_s = 0  # an earlier run has played the log up to this time
        self.sweep_problem: str | None = None
        self.cells: int | None = None  # as configured
        self.request_sweep: Callable[[], None] | None = None
        self.save: Callable[[], bool] | None = None
        self._all_flags = all_flags
        self._outbox = outbox
        self._on_event = on_event
        self._sweep: tuple[int | None, Sweep] | None = None
        self._published = ("", 0)  # the status and the count of events in the last state
        self._identified: object = None  # the model and the revision that `_model_id` is of
        self._model_id: str | None = None

    def observe(
        self,
        dt_s: int,
        time_s: "int | None",
        v_mv: "int | None",
        i_ma: "int | None",
        temp_cdeg: "int | None",
        tracking: "bool | None",
        air_cdeg: "int | None" = None,
        watched: bool = True,
    ) -> None:
        self.time_s = time_s
        self.v_mv = v_mv
        self.i_ma = i_ma
        self.temp_cdeg = temp_cdeg
        self.tracking = tracking
        self.detector.update(dt_s, v_mv, i_ma, temp_cdeg, tracking, air_cdeg, watched)
        self.report_changes()

    def observe_sweep(self, time_s: "int | None", sweep: "Sweep") -> None:
        self.detector.update_ac(sweep)
        self._sweep = (time_s, sweep)
        self.report_changes()

    def close_day(self) -> None:
        self.detector.close_day()
        self.report_changes()

    def report_changes(self) -> None:
        """Put an event in the outbox for each flag that the detector has raised or cleared."""
        while finding := self.detector.next_change():
            self.report(finding)

    def report(self, finding: "Finding") -> None:
        self.events += 1
        event_id = self._outbox.next_event_id()
        if finding.active:
            self.raised[finding.flag] = (self.time_s, event_id)
        else:
            self.raised.pop(finding.flag, None)
        event = self.event(finding, self.time_s, event_id)
        self._outbox.add(EVENT, self.name, self.time_s, event)
        self._on_event(event)

    def raised_by(self, flag: str) -> "tuple[int | None, str | None]":
        """Return the time and the id of the event that raised a standing flag, where known."""
        return self.raised.get(flag, (None, None))

    def mark_as_news(self) -> None:
        self._published = ("", -1)

    def has_news(self, status_counts: bool) -> bool:
        """Tell whether a flag, or else the status, has changed since the last state."""
        status, events = self._published
        return events != self.events or (status_counts and status != self.detector.status)

    def state(self, interval_s: int, health: str) -> str:
        detector = self.detector
        self._published = (detector.status, self.events)
        model = detector.model
        if (model, detector.revision) != self._identified:  # a board must load code for this
            self._identified = (model, detector.revision)
            self._model_id = model_id(model) if model else None
        standing = detector.findings
        named = FLAGS if self._all_flags else FIRST_FLAGS
        findings = [standing[flag] for flag in named if flag in standing]
        losses_ppm = [each.power_loss_ppm for each in findings if each.flag in CALL_OUT_FLAGS]
        known_ppm = [loss for loss in losses_ppm if loss is not None]
        limits = detector.limits()
        unknown = not known_ppm and (bool(losses_ppm) or not limits or not limits.voltage_step_ppm)
        v_mv, i_ma = self.v_mv, self.i_ma
        power_mw = None if v_mv is None or i_ma is None else (v_mv * i_ma + 500) // 1000
        return record(
            SCHEMA,
            *self._origin(self.time_s),
            ("status", plain(detector.status)),
            ("v_mp", number(v_mv, 3)),
            ("i_mp", number(i_ma, 3)),
            ("power_w", number(power_mw, 3)),
            ("temp_module", number(self.temp_cdeg, 2)),
            ("tracking", plain(self.tracking)),
            ("residual_percent", number(detector.residual_ppm, 4)),
            ("impedance", _impedance(*self._sweep) if self._sweep else NULL),
            ("sweep_problem", plain(self.sweep_problem)),
            ("flags", array([plain(each.flag) for each in findings])),
            ("findings", array([self._standing(each) for each in findings])),
            ("power_loss_percent", number(None if unknown else min(sum(known_ppm), _WHOLE_PPM), 4)),
            ("smallest_crack_percent", number(limits.crack_ppm if limits else None, 4)),
            ("smallest_resistance_ohm", number(limits.resistance_uohm if limits else None, 6)),
            ("energy_lost_kwh", number(detector.lost_wh, 3)),
            ("learning_percent", plain(detector.learning_percent)),
            ("rests_on", array([plain(kind) for kind in detector.rests_on])),
            ("note", plain(detector.note or None)),
            ("model_id", plain(self._model_id)),
            ("interval_s", plain(interval_s)),
            ("health", health),
        )

    def event(self, finding: "Finding", time_s: "int | None", event_id: "str | None") -> str:
        return record(
            SCHEMA,
            ("id", plain(event_id)),
            *self._origin(time_s),
            ("flag", plain(finding.flag)),
            ("active", plain(finding.active)),
            *self._details(finding),
        )

    def _standing(self, finding: "Finding") -> str:
        since = ("since", timestamp(self.raised_by(finding.flag)[0]))
        return record(("flag", plain(finding.flag)), *self._details(finding), since)

    def _details(self, finding: "Finding") -> tuple[tuple[str, str], ...]:
        evidence = [kind for kind in finding.evidence if self._all_flags or kind in FIRST_EVIDENCE]
        return (
            ("size", number(finding.size_micro, 6)),
            ("unit", plain(finding.unit)),
            ("power_loss_percent", number(finding.power_loss_ppm, 4)),
            # What siblings show, they show in their DC readings.
            ("evidence", array([plain(kind) for kind in evidence or ("dc",)])),
            ("message", plain(finding.message)),
            ("cause", plain(finding.cause)),
            ("energy_lost_kwh", number(finding.lost_mwh and finding.lost_mwh // 1000, 3)),
        )

    def _origin(self, time_s: "int | None") -> tuple[tuple[str, str], ...]:
        return (
            ("time", timestamp(time_s)),
            ("device", plain(self.device)),
            ("channel", plain(self.name)),
        )


def _impedance(time_s: "int | None", sweep: "Sweep") -> str:
    tones = sweep.tones
    return record(
        ("time", timestamp(time_s)),
        ("v_mp", number(sweep.v_mv, 3)),
        ("i_mp", number(sweep.i_ma, 3)),
        ("temp_module", number(sweep.temp_cdeg, 2)),
        ("frequency_hz", array([plain(tone.frequency_hz) for tone in tones])),
        ("magnitude_ohm", array([number(tone.magnitude_uohm, 6) for tone in tones])),
        ("phase_deg", array([number(tone.phase_mdeg, 3) for tone in tones])),
        ("error_percent", array([number(tone.error_ppm, 4) for tone in tones])),
        ("curvature", number(sweep.curvature_pm, 3)),
        ("adc_bias", number(sweep.bias_pm, 3)),
    )
