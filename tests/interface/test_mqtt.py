"""What the agent says and listens to in each dialect, taken down at its connection."""

import json
import re

import pytest

from interface.listing import json_names, owned_by
from mppwatch_agent.mqtt.dialects.protobuf import bytes_field, fields
from mppwatch_model.detector import Detector
from mppwatch_model.flags import Finding
from mppwatch_tools.config.broker import DIALECTS
from support.ac import TONES_HZ, sweep_of
from support.agents import START_S, Bench, Wire, raise_flag, settings, simulated_model
from support.needs import ROOT


def a_whole_life(folder, dialect, commands):
    """Connect, sweep, raise and clear a flag, answer some commands, and leave."""
    mqtt = {"broker": "mqtt://127.0.0.1", "dialect": dialect, "commands": True}  # never dialled
    mqtt |= {"sparkplug_primary_host": "HOST"}
    wire = Wire()
    bench = Bench(settings(folder, mqtt, ["CHANNEL"], "DEVICE"), transport=wire)
    bench.channel.detector.install(simulated_model())
    bench.channel.request_sweep = lambda: None  # as with AC hardware
    wire.incoming.append(("spBv1.0/STATE/HOST", b'{"online": true, "timestamp": 1}', 1, True))
    bench.run(1)
    bench.channel.observe_sweep(START_S, sweep_of([4.2] * len(TONES_HZ), 17.5, 4, 30))
    for active in (True, False):
        bench.channel.report(Finding("crack", 14_000_000, "percent", 38_000, "", active=active))
    raise_flag(bench.channel, Finding("crack", 14_000_000, "percent", 38_000, ""))
    for command in commands:
        topic, payload = "mppwatch/DEVICE/command", json.dumps(command).encode()
        if dialect == "sparkplug":
            metric = bytes_field(1, b"Node Control/Command") + bytes_field(15, payload)
            topic, payload = "spBv1.0/mppwatch/NCMD/DEVICE", bytes_field(2, metric)
        wire.incoming.append((topic, payload, 1, False))
    bench.run(70)
    bench.agent.link.leave()
    bench.run(2)
    return wire


def sparkplug_names(payload):
    for number, body in fields(payload):
        yield f"protobuf field {number}"
        if number == 2:
            metric = dict(fields(body))
            name = metric[1].decode()
            yield f"{name}, of data type {metric[4]}"
            if metric.get(15, b"").startswith(b"{"):
                yield from (f"{name}: {key}" for key in key_paths(metric[15]))


def key_paths(text):
    return (name for name in json_names(json.loads(text)) if " = " not in name)


def discovery_names(value, path=""):
    """Home Assistant keeps an entity's history by these values, so they count as names."""
    for key, each in value.items():
        if isinstance(each, dict):
            yield from discovery_names(each, f"{path}{key}.")
        else:
            yield path + key if key == "name" else f"{path}{key} = {each}"


def payload_names(topic, payload):
    if topic.startswith("spBv1.0/"):
        return sparkplug_names(payload)
    if topic.startswith("homeassistant/"):
        return discovery_names(json.loads(payload))
    return key_paths(payload) if payload.startswith(b"{") else [f"payload {payload.decode()}"]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_topics_and_payloads(pin, tmp_path, dialect):
    wire = a_whole_life(tmp_path, dialect, [{"id": "1", "command": "sweep"}, {"command": "why"}])
    names = owned_by("subscribes to", wire.subscribed) | {(wire.will[0], "is the will")}
    for topic, payload, qos, retained in [wire.will, *wire.published]:
        names.add((topic, f"QoS {qos}, {'retained' if retained else 'not retained'}"))
        names |= owned_by(topic, payload_names(topic, payload))
    pin(f"mqtt_{dialect}", names)


def offered(tmp_path, command):
    """Return the words with which a device answers a wrong command."""
    published = a_whole_life(tmp_path, "json", [command]).published
    [reply] = [payload for topic, payload, _, _ in published if topic.endswith("/reply")]
    return re.findall(r"\w+", json.loads(reply)["message"].partition(": ")[2])


def test_commands_to_a_device(pin, tmp_path):
    names = set()
    for command in offered(tmp_path, {"command": "?"}):
        names |= owned_by(command, offered(tmp_path, {"command": command, "?": 0}))
    pin("mqtt_commands", names)


def statuses():
    learning, judging, cracked = Detector(), *(Detector(simulated_model()) for _ in range(2))
    cracked.findings["crack"] = Finding("crack", 14_000_000, "percent", 38_000, "")
    for case, detector, sample in (
        ("before a reference", learning, (17_500, 4000, 3000, True)),
        ("healthy", judging, (17_500, 4000, 3000, True)),
        ("with a module flag", cracked, (17_500, 4000, 3000, True)),
        ("in the dark", judging, (0, 0, 1000, None)),
        ("limited", judging, (17_500, 4000, 3000, False)),
        ("without readings", judging, (None, None, None, None)),
    ):
        detector.update(1, *sample)
        yield f"{detector.status}: {case}"


def schema_words(node, name=""):
    """The runtime tests hold every payload to the schema, so no word can pass it by."""
    for key, each in node.items():
        if key == "enum":
            yield from owned_by(f"{name}, in the schema", each)
        elif isinstance(each, dict):
            yield from schema_words(each, name if key == "items" else key)


def test_flags_and_statuses(pin):
    schema = json.loads((ROOT / "deploy/scada/mppwatch.schema.json").read_text())
    pin("words", owned_by("status", statuses()) | set(schema_words(schema)))
