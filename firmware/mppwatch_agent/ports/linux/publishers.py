"""The publishers whose topics are known, so that a config only says where they start. No I/O."""

import json
import re

from mppwatch_agent.interfaces import Message, Put, Settings
from mppwatch_agent.ports.linux.payload_values import number, parse, value_at
from mppwatch_agent.ports.linux.topics import Topics, gx_request

# At its limit an inverter takes in about 105 % of that, so this leaves a margin of a tenth.
_NEAR_LIMIT = 0.95
# An inverter that takes in this much more than a limit no longer has it. It cannot go down to 0 W.
_PAST_LIMIT, _PAST_LIMIT_W = 1.25, 50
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
    POWER: str
    LIMIT_PERCENT: str

    def __init__(self, settings: Settings) -> None:
        subtopics = {"voltage": self.VOLTAGE, "current": self.CURRENT, "power": self.POWER}
        own = {name: each.format(settings["input"]) for name, each in subtopics.items()}
        super().__init__(_with_points(settings, **own))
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
            return False if self._limit_percent() == 0 else None
        if limit_w is None:
            return False if self._is_limited() else None
        inputs = self._inputs()
        if sum(map(self._power_w, inputs)) >= _NEAR_LIMIT * limit_w:
            return False
        if self._is_limited():  # many of these inverters give each input an equal share of it
            share_w = limit_w / max(len(inputs), 1)
            own_w = self._power_w(self._settings["input"])
            return False if own_w >= _NEAR_LIMIT * share_w else None
        return True

    def _inputs(self) -> list[str]:
        return [found[1] for found in map(self._input_voltage.fullmatch, self._latest) if found]

    def _power_w(self, dc_input: object) -> float:
        volts, amps = (
            self._latest.get(each.format(dc_input)) for each in (self.VOLTAGE, self.CURRENT)
        )
        return (volts or 0) * (amps or 0)

    def _limit_percent(self) -> float | None:
        return self._latest.get(self.LIMIT_PERCENT)

    def _is_limited(self) -> bool:
        percent = self._limit_percent()
        return percent is not None and percent < 100

    def _limit_w(self) -> float | None:
        percent, rated_w = self._limit_percent(), self._settings["rated_w"]
        return None if percent is None or not rated_w else min(percent, 100) * rated_w / 100

    def _is_unreachable(self) -> bool:
        raise NotImplementedError

    def _is_idle(self) -> bool:
        raise NotImplementedError


class OpenDtu(_Dtu):
    NAME = "OpenDTU"
    VOLTAGE, CURRENT, LIMIT_PERCENT = "{}/voltage", "{}/current", "status/limit_relative"
    POWER = "{}/power"

    def _limit_w(self) -> float | None:
        limit_w = self._latest.get("status/limit_absolute")  # only for a model that it knows
        return super()._limit_w() if limit_w is None else limit_w

    def _is_unreachable(self) -> bool:
        return self._latest.get("status/reachable") == 0

    def _is_idle(self) -> bool:
        return self._latest.get("status/producing") == 0


class AhoyDtu(_Dtu):
    """Its `available` is 0 off, 1 starting, 2 producing, 3 was producing, or 4 was on.

    It sends the limit once, when that changes, and does not retain it. Until then its retained
    acknowledgement stands in: the number that was last set, in percent or in watts.
    """

    NAME = "AhoyDTU"
    VOLTAGE, CURRENT, LIMIT_PERCENT = "ch{}/U_DC", "ch{}/I_DC", "ch0/active_PowerLimit"
    POWER = "ch{}/P_DC"
    _ACKNOWLEDGED = "ack_pwr_limit"

    def hear(self, message: Message, now_ms: int) -> None:
        topic, payload, qos, retained = message
        base = self._settings["topic"]
        if topic == f"{base}/active_PowerLimit":  # where its JSON option puts the limit
            message = (f"{base}/{self.LIMIT_PERCENT}", payload, qos, retained)
        content = parse(payload) if re.search(r"/ch\d$", topic) else None
        if not isinstance(content, dict):
            super().hear(message, now_ms)
            return
        # Its JSON option sends one message for each input.
        for field in ("U_DC", "I_DC", "P_DC", "active_PowerLimit"):
            if isinstance(content.get(field), float | str):
                value = json.dumps(content[field]).encode()
                super().hear((f"{topic}/{field}", value, qos, retained), now_ms)

    def _tracking(self) -> bool | None:
        # An inverter forgets most limits overnight, while the broker keeps the acknowledgement.
        limit_w = 0 if self._limit_percent() == 0 else self._limit_w()
        taken_w = sum(map(self._power_w, self._inputs()))
        is_past = limit_w is not None and taken_w > _PAST_LIMIT * limit_w + _PAST_LIMIT_W
        if is_past and not self._is_idle():
            self._latest.pop(self._ACKNOWLEDGED, None)
        return super()._tracking()

    def _acknowledged(self) -> float | None:
        return self._latest.get(self._ACKNOWLEDGED) if super()._limit_percent() is None else None

    def _limit_percent(self) -> float | None:
        limit, rated_w = self._acknowledged(), self._settings["rated_w"]
        if limit is None:
            return super()._limit_percent()
        return limit if limit <= 100 else 100 * limit / rated_w if rated_w else None

    def _limit_w(self) -> float | None:
        if self._limit_percent() is None:
            return self._acknowledged()  # if there is one, it is in watts
        return super()._limit_w()

    def _is_unreachable(self) -> bool:
        return self._latest.get("available") in (0, 4)

    def _is_idle(self) -> bool:
        return self._latest.get("available") in (1, 3)


def bridge_advice(prefix: str) -> str:
    return f"A GX sends only when it is asked, so its bridge also needs: topic R/# out 0 {prefix}"


class VictronGx(Topics):
    """A solar charger, or one tracker of a charger or inverter that has several."""

    def __init__(self, settings: Settings) -> None:
        tracker = settings["input"] and f"Pv/{settings['input'] - 1}"
        voltage, power = (f"{tracker}/V", f"{tracker}/P") if tracker else ("Pv/V", "Yield/Power")
        self._portal = settings["topic"].rsplit("/", 2)[0]  # up to N/ and the portal id
        self._prefix = self._portal.rpartition("/")[0].removesuffix("N")
        # A bridge may pass no requests. Then a value that stays the same is not sent again.
        gx = {"victron_gx": True, "only_changes": bool(self._prefix)}
        super().__init__(_with_points(settings, voltage=voltage, power=power) | gx)
        places = [settings["topic"], *([f"{settings['topic']}/{tracker}"] if tracker else [])]
        # 0 is off, 1 limited, 2 tracking, 255 unknown. Not every firmware has it for each tracker.
        self._modes: dict[str, object] = {f"{place}/MppOperationMode": None for place in places}
        self.filters += self._modes
        self._keepalive_ms: int | None = None

    def requests(self, now_ms: int) -> list[tuple[str, bytes]]:
        requests = super().requests(now_ms)
        if self._keepalive_ms is None or now_ms - self._keepalive_ms >= _KEEPALIVE_MS:
            options = b"" if self._keepalive_ms is None else _ONLY_CHANGES
            requests.insert(0, (gx_request(f"{self._portal}/keepalive"), options))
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

    def problem(self, now_ms: int, listened_ms: int) -> str | None:
        problem = super().problem(now_ms, listened_ms)
        if problem and self._prefix and not self._is_fresh(self._alive_ms, now_ms):
            return f"{problem} {bridge_advice(self._prefix)}"
        return problem
