"""From the messages on a few topics to readings, and to the reason when one is unknown. No I/O."""

import re

from mppwatch_agent.interfaces import Message, Put, Settings
from mppwatch_agent.ports.linux import payload_values
from mppwatch_agent.ports.linux.payload_values import ABSENT, Labels, quoted
from mppwatch_agent.ports.linux.quantities import NUMBERS, converted, put_numbers

# A Victron GX sends under N/ and is asked under R/. A bridge may put a prefix before both.
GX_START = re.compile(r"(|.*?/)N/")
_LEAST_A = 0.2  # that a power must stand for, as a current in tenths may read 0 below it


def gx_request(topic: str) -> str:
    """Return the topic on which to ask a GX for what it sends on this one."""
    return GX_START.sub(r"\1R/", topic, count=1)


class _Point:
    """One quantity's place in the messages, and what has come there."""

    def __init__(self, name: str, settings: Settings, holds: bool) -> None:
        self.name = name
        self.settings = settings
        self.holds = holds  # its value stands for as long as the publisher is alive
        self.value: float | None = None  # in V, A, W or °C; or whether it is tracking
        self.heard_ms: int | None = None
        self.fault: str | None = None  # what came in place of a value
        self._instead = ""  # what has come since the last value

    def hear(self, payload: bytes, content: object, retained: bool, now_ms: int) -> bool:
        """Return whether the message has this quantity."""
        field = self.settings["field"]
        found, labels = payload_values.value_at(content, field)
        if found is ABSENT:
            self._instead = (
                f"The messages lack the field {field or 'value'}, as in {quoted(payload)}."
            )
            return False
        if retained and not self.holds:
            self._instead = "There is only a retained message, which may be days old."
            return False
        self.heard_ms, self._instead = now_ms, ""
        try:
            self.value, self.fault = self._value(found, labels, payload), None
        except ValueError as error:
            self.value, self.fault = None, str(error)
        return True

    def _value(self, found: object, labels: Labels, payload: bytes) -> float:
        settings = self.settings
        if self.name == "tracking":
            if (state := payload_values.is_one_of(found, settings["values"])) is None:
                raise ValueError(f"{quoted(payload)}, which is not a state")
            return state
        if (raw := payload_values.number(found)) is None:
            raise ValueError(f"{quoted(payload)}, which is not a plain number")
        name = settings["field"] or settings["topic"]
        unit = settings.get("unit") or payload_values.stated_unit(self.name, labels, name)
        return converted(self.name, settings, raw, unit)

    def place(self) -> str:
        field = self.settings["field"]
        return f"the {self.name} on {self.settings['topic']}" + (
            f", field {field}," if field else ""
        )

    def why_missing(self, max_age_ms: int) -> str:
        instead = self._instead or "The publisher may be asleep, or the topic may be wrong."
        if self.heard_ms is not None and not self._instead:
            instead = "The publisher may be asleep, or send less often than max_age_s."
        return f"{self.place()} has not come for {max_age_ms / 1000:g} s. {instead}"


class Topics:
    """The `mqtt` source. Give it each message, and call `hand_over` after each burst of them."""

    excused = False

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._max_age_ms = round(1000 * settings["max_age_s"])
        self._points = {
            name: _Point(name, settings[name], name == "tracking" or settings["only_changes"])
            for name in (*NUMBERS, "tracking")
            if settings.get(name)
        }
        self.filters = list(dict.fromkeys(each.settings["topic"] for each in self._points.values()))
        self._burst: set[str] = set()
        self._alive_ms: int | None = None

    def requests(self, now_ms: int) -> list[tuple[str, bytes]]:
        """Return what to publish; this is asked every `sample_s`."""
        if not self._settings["victron_gx"]:
            return []
        # Unasked, a GX sends only changes.
        return [(gx_request(topic), b"") for topic in self.filters]

    def hear(self, message: Message, now_ms: int) -> None:
        topic, payload, _, retained = message
        points = [each for each in self._points.values() if each.settings["topic"] == topic]
        content = payload_values.parse(payload) if points else None
        for point in points:
            if point.hear(payload, content, retained, now_ms) and not retained:
                self._burst.add(point.name)
        if points and not retained:
            self._alive_ms = now_ms
            held = [each for each in self._points.values() if each.holds]
            self._burst.update(each.name for each in held if each.heard_ms is not None)

    def hand_over(self, now_ms: int, put: Put) -> None:
        burst, self._burst = self._burst, set()
        values = {name: self._points[name].value for name in burst}
        if "tracking" in values:
            state = values.pop("tracking")
            put("tracking", None if state is None else bool(state))
        if "current" in self._points:
            values.pop("power", None)  # beside a current, it only checks that
            if values.get("current") == 0 and (power_w := self._power_that_goes_on(now_ms)):
                values["current"] = None
                self._points["current"].fault = f"0 A, while the power is {power_w:g} W"
        elif "power" in values and "voltage" not in values:
            voltage = self._points["voltage"]
            if not self._is_fresh(voltage.heard_ms, now_ms):
                del values["power"]
            else:
                values["voltage"] = voltage.value
        for name, fault in put_numbers(put, values).items():
            self._points[name].fault = fault

    def problem(self, now_ms: int, listened_ms: int) -> str | None:
        for point in self._points.values():
            if point.name == "power" and "current" in self._points:
                continue  # no reading is lost without it
            heard_ms = (
                self._alive_ms if point.holds and point.heard_ms is not None else point.heard_ms
            )
            if not self._is_fresh(heard_ms, now_ms):
                if listened_ms > self._max_age_ms:
                    return point.why_missing(self._max_age_ms)
            elif point.fault:
                return f"{point.place()} came as {point.fault}."
        return None

    def _power_that_goes_on(self, now_ms: int) -> float:
        """Return the power if it is fresh, and too large to go with no current."""
        voltage, power = self._points.get("voltage"), self._points.get("power")
        if not (voltage and voltage.value and power and power.value):
            return 0
        goes_on = self._is_fresh(power.heard_ms, now_ms) and power.value > _LEAST_A * voltage.value
        return power.value if goes_on else 0

    def _is_fresh(self, heard_ms: int | None, now_ms: int) -> bool:
        return heard_ms is not None and now_ms - heard_ms <= self._max_age_ms
