"""A channel's flags, each from its raise to its clear, with the energy that it cost."""

from dataclasses import dataclass, replace

from mppwatch_model.detector import Detector
from mppwatch_model.flags import CALL_OUT_FLAGS
from mppwatch_tools.tables import parse_time
from mppwatch_tools.terminal.events import Event


@dataclass(frozen=True)
class Episode:
    """While a flag is active, its figures are the latest."""

    flag: str
    start_s: int
    end_s: int | None
    size: float | None  # like the loss, unknown for a crack that only AC sees
    unit: str
    power_loss_percent: float | None
    evidence: tuple[str, ...]
    message: str
    lost_kwh: float = 0


class Episodes:
    """Follows one detector. Hand it each event when the event happens."""

    def __init__(self, detector: Detector) -> None:
        self.events: list[Event] = []
        self._detector = detector
        self._active: dict[str, Episode] = {}
        self._ended: list[Episode] = []
        self._booked_wh = 0

    def take(self, event: Event) -> None:
        self.events.append(event)
        self._book()
        flag, time_s = event["flag"], parse_time(event["time"])
        if event["active"]:
            figures = (event["size"], event["unit"], event["power_loss_percent"])
            words = (tuple(event["evidence"]), event["message"])
            self._active[flag] = Episode(flag, time_s, None, *figures, *words)
        elif flag in self._active:
            self._ended.append(replace(self._active.pop(flag), end_s=time_s))

    def finish(self) -> list[Episode]:
        """Return them all, the oldest first."""
        self._book()
        active = [
            replace(
                self._active[flag],
                size=None if now.size_micro is None else now.size_micro / 1e6,
                unit=now.unit,
                power_loss_percent=None if now.power_loss_ppm is None else now.power_loss_ppm / 1e4,
                evidence=now.evidence,
                message=now.message,
            )
            for flag, now in self._detector.findings.items()
        ]
        return sorted(self._ended + active, key=lambda episode: episode.start_s)

    def _book(self) -> None:
        """Share what the detector has counted since the last event among the standing faults."""
        faults = [each for each in self._active.values() if each.flag in CALL_OUT_FLAGS]
        total_percent = sum(each.power_loss_percent or 0 for each in faults)
        if not total_percent:
            return
        new_kwh = (self._detector.lost_wh - self._booked_wh) / 1000
        self._booked_wh = self._detector.lost_wh
        for each in faults:
            share = (each.power_loss_percent or 0) / total_percent
            self._active[each.flag] = replace(each, lost_kwh=each.lost_kwh + share * new_kwh)
