"""Every channel's present state, as the page and the metrics show it."""

import threading
from dataclasses import dataclass
from typing import Any

from mppwatch_agent.interfaces import Message
from mppwatch_model.flags import FLAGS
from mppwatch_tools.mqtt.payloads import (
    finite,
    parse_object,
    parse_state,
    parse_topic,
    printable,
    unix_time,
)
from mppwatch_tools.mqtt.watching import Fleet, standing
from mppwatch_tools.verdict.episode import Episode

MOST_NAMES = 5000  # of devices and channels together; anyone on the broker can invent more
_MOST_ITEMS = 16
_LONGEST_TEXT = 1000
_READINGS = ("v_mp", "i_mp", "power_w", "temp_module", "residual_percent")
_ESTIMATES = (
    "power_loss_percent",
    "energy_lost_kwh",
    "learning_percent",
    "smallest_crack_percent",
    "smallest_resistance_ohm",
)
_SILENT = ("offline", "stale")


@dataclass(frozen=True)
class ChannelView:
    device: str
    channel: str  # empty for a device that has sent no state
    status: str  # the device's own word, or `offline` or `stale`
    age_s: int | None
    problem: str
    standing: str  # see `verdict.order`
    findings: list[Episode]  # the worst first
    numbers: dict[str, float]  # by their keys in the state; what is unknown is left out
    rests_on: list[str]
    note: str

    @property
    def silent(self) -> bool:
        return self.status in _SILENT

    @property
    def faulty(self) -> bool:
        return self.standing == "fault"


@dataclass(frozen=True)
class _Details:
    """What a state holds beyond a row of `watch`."""

    findings: dict[str, Episode]
    numbers: dict[str, float]
    rests_on: list[str]
    note: str


class Overview:
    """One thread gives it messages, while others read it."""

    def __init__(self) -> None:
        self.connected = True
        self.full = False  # a device or channel was left out
        self._lock = threading.Lock()
        self._fleet = Fleet()
        self._names: set[tuple[str, str | None]] = set()
        self._details: dict[tuple[str, str | None], _Details] = {}
        # By flag topic: None while it is down, or else when it rose; 0 if that was not heard.
        self._risen_s: dict[tuple[str, str | None, str], int | None] = {}

    def lose_broker(self, now_s: float) -> None:
        with self._lock:
            self._fleet.lose_broker(now_s)

    def take(self, message: Message, now_s: float) -> bool:
        """Return whether the message is of a device or channel that there is room for."""
        topic, payload, _, retained = message
        if not (origin := parse_topic(topic)):
            return False
        device, channel, kind = origin
        with self._lock:
            if (device, channel) not in self._names and len(self._names) >= MOST_NAMES:
                self.full = True
                return False
            self._names.add((device, channel))
            self._fleet.take(message, now_s)
            if kind == "state" and parse_state(payload):
                self._details[device, channel] = _details(parse_object(payload))
            elif kind in FLAGS and payload != b"1":
                self._risen_s[origin] = None
            elif kind in FLAGS and self._risen_s.setdefault(origin, 0) is None:
                self._risen_s[origin] = 0 if retained else int(now_s)
        return True

    def channels(self, now_s: float) -> list[ChannelView]:
        """Return them worst first."""
        with self._lock:
            return [self._view(row) for row in self._fleet.rows(now_s)]

    def _view(self, row: dict[str, Any]) -> ChannelView:
        details = self._details.get((row["device"], row["channel"])) or _details({})
        findings = [
            details.findings.get(flag)
            or Episode(flag, self._risen_s.get((row["device"], row["channel"], flag)) or 0)
            for flag in map(_text, _items(row["flags"]))
        ]
        # The last reading of a silent channel is no reading of now.
        outdated = _READINGS if row["status"] in _SILENT else ()
        return ChannelView(
            device=row["device"],
            channel=row["channel"] or "",
            status=_text(row["status"]),
            age_s=row["age_s"],
            problem=_text(row["problem"]),
            standing=standing(row),
            findings=findings,
            numbers={key: value for key, value in details.numbers.items() if key not in outdated},
            rests_on=details.rests_on,
            note=details.note,
        )


def _details(state: dict[str, Any]) -> _Details:
    findings = [_finding(each) for each in _items(state.get("findings")) if isinstance(each, dict)]
    numbers = {key: finite(state.get(key)) for key in (*_READINGS, *_ESTIMATES)}
    return _Details(
        findings={finding.flag: finding for finding in findings},
        numbers={key: value for key, value in numbers.items() if value is not None},
        rests_on=[_text(each) for each in _items(state.get("rests_on"))],
        note=_text(state.get("note")),
    )


def _finding(fields: dict[str, Any]) -> Episode:
    return Episode(
        flag=_text(fields.get("flag")),
        size=finite(fields.get("size")),
        unit=_text(fields.get("unit")),
        power_loss_percent=finite(fields.get("power_loss_percent")),
        evidence=tuple(map(_text, _items(fields.get("evidence")))),
        message=_text(fields.get("message")),
        start_s=unix_time(fields.get("since")) or 0,
        lost_kwh=finite(fields.get("energy_lost_kwh")),
    )


def _items(value: object) -> list[Any]:
    return value[:_MOST_ITEMS] if isinstance(value, list) else []


def _text(value: object) -> str:
    return printable(value[:_LONGEST_TEXT]) if isinstance(value, str) else ""
