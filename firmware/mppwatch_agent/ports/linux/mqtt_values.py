"""Readings that another program publishes over MQTT: OpenDTU, ESPHome, a Victron GX."""

import json

from mppwatch_agent.interfaces import Put, Settings
from mppwatch_agent.ports.linux.mqtt import PahoTransport
from mppwatch_agent.ports.linux.quantities import NUMBERS, put_numbers

_POLL_MS = 200
_LONGEST_BURST_MS = 1000
_CONNECT_TIMEOUT_MS = 30_000
_LONGEST_PAYLOAD = 65536


def value_in(payload: bytes, field: str | None) -> object:
    """Return a bare value, or the one at a dotted path in JSON. None if there is no such value."""
    text = payload[:_LONGEST_PAYLOAD].decode(errors="replace").strip()
    try:
        value = json.loads(text, parse_int=float)
    except (ValueError, RecursionError):
        return None if field else text or None
    for step in (field or ("value" if isinstance(value, dict) else "")).split("."):
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value)}
        if step:
            value = value.get(step) if isinstance(value, dict) else None
    return value


def _number(value: object) -> float | None:
    try:
        return float(value) if isinstance(value, str | float) else None
    except ValueError:
        return None


class MqttValues:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._points = {name: settings[name] for name in (*NUMBERS, "tracking") if settings[name]}
        self._topics = list(dict.fromkeys(point["topic"] for point in self._points.values()))
        self._connection = PahoTransport(settings).connect(None)
        self._opened_ms: int | None = None
        self._subscribed = False
        self._request_due_ms = 0
        self._burst: dict[str, object] = {}
        self._burst_ms = 0
        self._voltage: tuple[float | None, int] = (None, 0)

    def poll(self, now_ms: int, put: Put) -> int:
        if self._opened_ms is None:
            self._opened_ms = now_ms
        if not self._connection.poll():
            if now_ms - self._opened_ms > _CONNECT_TIMEOUT_MS:
                raise OSError("the broker does not answer. Check its address, port and TLS.")
            return _POLL_MS
        if not self._subscribed:
            self._subscribed = True
            for topic in self._topics:
                self._connection.subscribe(topic)
        if self._settings["victron_gx"] and now_ms >= self._request_due_ms:
            self._request_due_ms = now_ms + 1000 * self._settings["sample_s"]
            for topic in self._topics:  # a GX sends only changes, unless it is asked to read
                self._connection.publish("R" + topic[1:], b"", 0, False)
        # Voltage and current come as separate messages: wait for a pause, to keep them a pair.
        paused = not self._collect(now_ms)
        if self._burst and (paused or now_ms - self._burst_ms >= _LONGEST_BURST_MS):
            self._hand_over(now_ms, put)
        return _POLL_MS

    def close(self) -> None:
        self._connection.close(True)

    def _collect(self, now_ms: int) -> bool:
        heard = False
        if not self._burst:
            self._burst_ms = now_ms
        while message := self._connection.receive():
            topic, payload, _, retained = message
            for name, point in self._points.items():
                if point["topic"] == topic and not retained:  # a retained value may be days old
                    self._burst[name] = value_in(payload, point["field"])
                    heard = True
        return heard

    def _hand_over(self, now_ms: int, put: Put) -> None:
        burst, self._burst = self._burst, {}
        if "tracking" in burst:
            state = burst.pop("tracking")
            put("tracking", None if state is None else state in self._points["tracking"]["values"])
        raw = {name: _number(value) for name, value in burst.items()}
        if "voltage" in raw:
            self._voltage = (raw["voltage"], now_ms)
        elif "power" in raw and now_ms - self._voltage[1] <= 1000 * self._settings["max_age_s"]:
            raw["voltage"] = self._voltage[0]
        put_numbers(put, self._settings, raw)
