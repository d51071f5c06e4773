"""No NCMD or STATE stops a Sparkplug node, and all that it answers is well formed."""

from contextlib import suppress

from mppwatch_agent.mqtt.dialects.protobuf import bytes_field, fields, varint_field
from mppwatch_agent.mqtt.dialects.sparkplug import Sparkplug
from mppwatch_agent.mqtt.link import Dismissed
from targets._agent import JSON_WORDS, new_device

WORDS = JSON_WORDS
_SETTINGS = {"sparkplug_group": "g", "sparkplug_primary_host": "scada", "commands": True}
_ONLINE = b'{"online": true, "timestamp": 1000}'


class Connection:
    def subscribe(self, topic: str) -> None:
        pass

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> None:
        assert list(fields(payload))


def seeds() -> list[bytes]:
    rebirth = bytes_field(1, b"Node Control/Rebirth") + varint_field(14, 1)
    command = bytes_field(1, b"Node Control/Command") + bytes_field(15, b'{"command":"relearn"}')
    offline = _ONLINE.replace(b"true", b"false")
    return [bytes_field(2, rebirth), bytes_field(2, command), _ONLINE, offline]


def check(data: bytes) -> None:
    node, connection = Sparkplug(new_device(None), _SETTINGS), Connection()
    node.start(connection)
    node.receive(connection, ("spBv1.0/STATE/scada", _ONLINE, 1, True))
    node.receive(connection, ("spBv1.0/g/NCMD/roof", data, 0, False))
    assert node.settle(connection)
    with suppress(Dismissed):
        node.receive(connection, ("spBv1.0/STATE/scada", data, 1, False))
