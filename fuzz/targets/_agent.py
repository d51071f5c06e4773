"""What the agent's targets share: the stored examples, and a device that has no hardware."""

import json
import math
from pathlib import Path

from mppwatch_agent.device import Device
from mppwatch_agent.mqtt.outbox import Outbox
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_model.checked_json import is_shallow, seal
from mppwatch_model.detector import Detector
from mppwatch_model.model import Model

STORED = Path(__file__).resolve().parents[2] / "tests/stored"
MODEL = (STORED / "model_1.json").read_bytes()
JSON_WORDS = [
    *(b"null", b"true", b"NaN", b"1e999", b"-1", b"0.5", b"9" * 30, b"[]", b"{}", b'""'),
    *(b"\\ud800", b"\\u0000", b"\\u001b", b"[" * 990 + b"]" * 990),
]


def new_device(model: bytes | None = MODEL) -> Device:
    device = Device("roof", SystemClock(), Outbox(16, "run"), 60)
    device.add_channel("pv1", Detector(model and Model.from_bytes(model)), lambda _: None)
    return device


def resealed(line: bytes) -> bytes:
    """Put the checksum right, as the fuzzer never could, so that the content is read too."""
    try:
        document = json.loads(line)
        if not is_shallow(document):
            return line
        del document["crc32"]
        return seal(document["format"].removeprefix("mppwatch "), document["version"], document)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return line


def live_a_day(device: Device) -> None:
    """The channel must sample, judge a day and publish valid JSON, whatever it has loaded."""
    [channel] = device.channels
    for step in range(1, 24):
        light = math.sin(math.pi * step / 24)
        sample = (17_500 - int(900 * light), int(5000 * light), 1500 + int(2500 * light), None)
        channel.observe(1800, 1_750_000_000 + 1800 * step, *sample)
    channel.close_day()
    device.queue_states([channel])
    for entry in device.outbox.entries:
        json.loads(entry[4].encode())
