"""The publishers whose topics are known, so that a config only says where they start. No I/O."""

import json
import re

from mppwatch_agent.interfaces import Message, Put, Settings
from mppwatch_agent.ports.linux.payload_values import number, parse, value_at
from mppwatch_agent.ports.linux.topics import Topics

# At its limit an inverter takes in about 105 % of that, so this leaves a margin of a tenth.
_NEAR_LIMIT = 0.95
_MOST_SUBTOPICS = 500  # an inverter has fewer than 100
_KEEPALIVE_MS = 30_000  # a GX falls silent after 60 s without one
_ONLY_CHANGES = b'{"keepalive-options": ["suppress-republish"]}'


def _with_points(settings: Settings, **subtopics: str) -> Settings:
    points = {
        name: {"topic": f"{settings['topic']}/{subtopic}", "field": None, "scale_nano": 10**9}
        for name, subtopic in subtopics.items()
    }
    return {**settings, **points, "only_changes": False, "victron_gx": False}


class _Dtu(Topics):
    """A gateway to Hoymiles micro-inverters. It has a power limit, but no tracker state."""

    NAME: str
    VOLTAGE: str  # subtopics, with {} for the input
    CURRENT: str
    LIMIT_PERCENT: str

    def __init__(self, settings: Settings) -> None:
        voltage, current = (each.format(settings["input"]) for each in (self.VOLTAGE, self.CURRENT))
        super().__init__(_with_points(settings, voltage=voltage, current=current))
        self.filters = [settings["topic"] + "/#"]
        self._input_voltage = re.compile(self.VOLTAGE.format("([1-9])"))
        self._latest: dict[str, float | None] = {}  # by subtopic

    def hear(self, message: Message, now_ms: int) -> None:
        subtopic = message[0][len(self._settings["topic"]) + 1 :]
        if subtopic in self._latest or len(self._latest) < _MOST_SUBTOPICS:
            self._latest[subtopic] = number(parse(message[1]))
        super().hear(message, now_ms)

    def hand_over(self, now_ms: int, put: Put) -> None:
        if self._is_unreachable():  # a gateway may then send zeros, or repeat its last values
            self._burst.clear()
            for output in ("tracking", "v_mv", "i_ma"):
                put(output, None)
        elif self._burst:
            put("tracking", self._tracking())
            super().hand_over(now_ms, put)

    def problem(self, now_ms: int, listened_ms: int) -> str | None:
        self.excused = True
        if self._is_unreachable():
            return f"{self.NAME} says that it cannot reach the inverter. That is usual at night."
        problem = super().problem(now_ms, listened_ms)
        has_readings = self._alive_ms is not None
        if not problem and has_readings and self._is_limited() and self._limit_w() is None:
            return (
                "the inverter has a power limit, so it counts as not tracking. Set rated_w to "
                "its rated AC power, and its readings below the limit will be used."
            )
        self.excused = False
        return problem

    def _tracking(self) -> bool | None:
        """False also excuses a lack of output, so it must mean that a limit holds it back."""
        limit_w = self._limit_w()
        if self._is_idle():
            return False if self._latest.get(self.LIMIT_PERCENT) == 0 else None
        if limit_w is None:
            return False if self._is_limited() else None
        inputs = [found[1] for found in map(self._input_voltage.fullmatch, self._latest) if found]
        if sum(map(self._power_w, inputs)) >= _NEAR_LIMIT * limit_w:
            return False
        if self._is_limited():  # many of these inverters give each input an equal share of it
            share_w = limit_w / max(len(inputs), 1)
            own_w = self._power_w(self._settings["input"])
            return False if own_w >= _NEAR_LIMIT * share_w else None
        return True

    def _power_w(self, dc_input: object) -> float:
        volts, amps = (
            self._latest.get(each.format(dc_input)) for each in (self.VOLTAGE, self.CURRENT)
        )
        return (volts or 0) * (amps or 0)

    def _is_limited(self) -> bool:
        percent = self._latest.get(self.LIMIT_PERCENT)
        return percent is not None and percent < 100

    def _limit_w(self) -> float | None:
        percent, rated_w = self._latest.get(self.LIMIT_PERCENT), self._settings["rated_w"]
        return None if percent is None or not rated_w else min(percent, 100) * rated_w / 100

    def _is_unreachable(self) -> bool:
        raise NotImplementedError

    def _is_idle(self) -> bool:
        raise NotImplementedError


class OpenDtu(_Dtu):
    NAME = "OpenDTU"
    VOLTAGE, CURRENT, LIMIT_PERCENT = "{}/voltage", "{}/current", "status/limit_relative"

    def _limit_w(self) -> float | None:
        limit_w = self._latest.get("status/limit_absolute")  # only for a model that it knows
        return super()._limit_w() if limit_w is None else limit_w

    def _is_unreachable(self) -> bool:
        return self._latest.get("status/reachable") == 0

    def _is_idle(self) -> bool:
        return self._latest.get("status/producing") == 0


class AhoyDtu(_Dtu):
    """Its `available` is 0 off, 1 starting, 2 producing, 3 was producing, or 4 was on."""

    NAME = "AhoyDTU"
    VOLTAGE, CURRENT, LIMIT_PERCENT = "ch{}/U_DC", "ch{}/I_DC", "ch0/active_PowerLimit"

    def hear(self, message: Message, now_ms: int) -> None:
        topic, payload, qos, retained = message
        content = parse(payload) if re.search(r"/ch\d$", topic) else None
        if not isinstance(content, dict):
            super().hear(message, now_ms)
            return
        for field in ("U_DC", "I_DC", "active_PowerLimit"):  # its JSON option: a message an input
            if isinstance(content.get(field), float | str):
                value = json.dumps(content[field]).encode()
                super().hear((f"{topic}/{field}", value, qos, retained), now_ms)

    def _is_unreachable(self) -> bool:
        return self._latest.get("available") in (0, 4)

    def _is_idle(self) -> bool:
        return self._latest.get("available") in (1, 3)


class VictronGx(Topics):
    """A solar charger, or one tracker of a charger or inverter that has several."""

    def __init__(self, settings: Settings) -> None:
        tracker = settings["input"] and f"Pv/{settings['input'] - 1}"
        voltage, power = (f"{tracker}/V", f"{tracker}/P") if tracker else ("Pv/V", "Yield/Power")
        super().__init__(
            _with_points(settings, voltage=voltage, power=power) | {"victron_gx": True}
        )
        places = [settings["topic"], *([f"{settings['topic']}/{tracker}"] if tracker else [])]
        # 0 is off, 1 limited, 2 tracking, 255 unknown. Not every firmware has it for each tracker.
        self._modes: dict[str, object] = {f"{place}/MppOperationMode": None for place in places}
        self.filters += self._modes
        self._keepalive_ms: int | None = None

    def requests(self, now_ms: int) -> list[tuple[str, bytes]]:
        requests = super().requests(now_ms)
        if self._keepalive_ms is None or now_ms - self._keepalive_ms >= _KEEPALIVE_MS:
            portal_id = self._settings["topic"].split("/")[1]
            options = b"" if self._keepalive_ms is None else _ONLY_CHANGES
            requests.insert(0, (f"R/{portal_id}/keepalive", options))
            self._keepalive_ms = now_ms
        return requests

    def hear(self, message: Message, now_ms: int) -> None:
        if message[0] in self._modes:
            self._modes[message[0]] = value_at(parse(message[1]), None)[0]
        super().hear(message, now_ms)

    def hand_over(self, now_ms: int, put: Put) -> None:
        if self._burst:
            known = [mode for mode in self._modes.values() if mode in (0, 1, 2)]
            put("tracking", known[-1] == 2 if known else None)
        super().hand_over(now_ms, put)
