"""After any payloads, each MQTT source has plausible values, or says in one line why it has not."""

import json

from mppwatch_agent.ports.linux.mqtt_values import DECODERS

WORDS = (b'"value":', b'"TempUnit":"F"', b'"U_DC":', b'"unit":"mV"', b"1e308", b"NaN", b"[" * 999)

_BASE = "N/id/solarcharger/1"
_POINT = {"topic": f"{_BASE}/t", "scale_nano": 10**9, "values": [2, "on"]}
_FIELDS = {"voltage": None, "power": "pv.0", "temperature": "probe.t", "tracking": "mode"}
_SETTINGS = {"topic": _BASE, "input": 1, "rated_w": 800, "max_age_s": 30, "only_changes": False}
_SUBTOPICS = {
    "mqtt": ("t",),
    "opendtu": ("1/voltage", "1/current", "status/limit_relative", "status/limit_absolute"),
    "ahoydtu": ("ch1", "ch1/I_DC", "ch0/active_PowerLimit", "available"),
    "victron": ("Pv/0/V", "Pv/0/P", "MppOperationMode"),
}


def seeds() -> list[bytes]:
    """Each line is one payload."""
    content = {"value": 30.5, "pv": [250], "probe": {"t": 95}, "mode": 2, "U_DC": 31, "I_DC": 2}
    return [b"30.5\n8.1\n50\n2", b"\n".join([json.dumps(content).encode()] * 3)]


def check(data: bytes) -> None:
    points = {name: _POINT | {"field": field} for name, field in _FIELDS.items()}
    for kind, subtopics in _SUBTOPICS.items():
        source = DECODERS[kind](_SETTINGS | (points if kind == "mqtt" else {}))
        for index, payload in enumerate(data.split(b"\n")):
            source.hear((f"{_BASE}/{subtopics[index % len(subtopics)]}", payload, 0, False), 60_000)
        values: dict[str, int | None] = {}
        source.hand_over(60_000, values.__setitem__)  # type: ignore[arg-type]
        problem = source.problem(60_000, 60_000)
        assert all(abs(value or 0) <= 3_000_000 for value in values.values())
        if problem:
            assert problem.isprintable()
            assert len(problem) < 1000
        else:
            assert None not in (values["v_mv"], values["i_ma"])
