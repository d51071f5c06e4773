"""Whatever a broker sends, the board's client raises only OSError, and holds little memory."""

import io
from contextlib import suppress
from types import SimpleNamespace
from unittest import mock

from mppwatch_agent.ports.micropython import mqtt, native, packets

WORDS = [b"\xff\xff\xff\x7f", b"\x40\x02\x00\x01", b"\x90\x03\x00\x01\x80", b"\x34", b"\x36"]
_SETTINGS = {"client_id": "board", "username": None, "password": None, "keepalive_s": 30}
_TIME = SimpleNamespace(ticks_ms=lambda: 0, ticks_diff=lambda later, earlier: 0)
_CONNACK = b"\x20\x02\x00\x00"


def seeds() -> list[bytes]:
    command = packets.publish("mppwatch/roof/command", b'{"command":"sweep"}', True, 7)
    long_one = packets.publish("t", b"x" * 5000, False, 0)
    return [b"\x20\x02\x00\x05", _CONNACK + command + b"\xd0\x00", _CONNACK + long_one + command]


def check(data: bytes) -> None:
    with mock.patch.object(mqtt, "time", _TIME), mock.patch.object(native, "time", _TIME):
        connection = mqtt.SocketConnection(_SETTINGS, None, None, None)
        connection._stream = SimpleNamespace(read=io.BytesIO(data).read, write=len)
        connection.subscribe("mppwatch/roof/command")
        with suppress(OSError):  # at the latest when the data ends, which is a lost connection
            while True:
                connection.poll()
                for topic, payload, qos, _ in iter(connection.receive, None):
                    assert len(topic) + len(payload) < 5000
                    assert qos <= 1
