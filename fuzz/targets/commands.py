"""Each command gets a reply, and one that is refused changes nothing."""

import json
import pickle

from mppwatch_agent.mqtt.commands import obey
from targets._agent import JSON_WORDS, MODEL, new_device

WORDS = [*JSON_WORDS, b'"id":', b'"channel":', b'"model":', b'"sweep"', b'"relearn"']
_DEVICE = new_device()
_DETECTOR = pickle.dumps(_DEVICE.channels[0].detector)  # far quicker than its own to_bytes


def seeds() -> list[bytes]:
    return [
        b'{"id": "41", "command": "relearn", "channel": "pv1"}',
        b'{"command": "sweep"}',
        b'{"command": "install", "model": %s}' % MODEL,
    ]


def check(data: bytes) -> None:
    [channel] = _DEVICE.channels
    channel.detector = pickle.loads(_DETECTOR)
    before = pickle.dumps(channel.detector)
    reply = json.loads(obey(_DEVICE, data, False).encode())
    assert reply["message"]
    assert reply["ok"] or pickle.dumps(channel.detector) == before
