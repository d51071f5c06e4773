"""Sparkplug B's rules, read and written by Eclipse Tahu's JavaScript codec."""

import json
import re
import signal
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_agent.mqtt.dialects import protobuf
from mppwatch_agent.mqtt.dialects.sparkplug import Sparkplug
from mppwatch_model.flags import Finding
from support.agents import START_S, Bench, MemoryStorage, NoNetwork, Wire, raise_flag, settings
from support.broker import wait_until
from support.faulty_link import FaultyLink
from support.listener import Listener, valid
from support.needs import node_package, program

NCMD = "spBv1.0/mppwatch/NCMD/roof"
HOST = "spBv1.0/STATE/scada"
OFFLINE = {"broker": "mqtt://127.0.0.1:1", "dialect": "sparkplug"}  # never dialled


@pytest.fixture(scope="module")
def codec():
    script = Path(__file__).with_name("sparkplug.mjs")
    command = [program("node"), script, node_package("sparkplug-payload")]
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True, bufsize=1) as node:

        @cache
        def call(request):
            node.stdin.write(request + "\n")
            return json.loads(node.stdout.readline())

        yield lambda **request: call(json.dumps(request))


class Host:
    def __init__(self, listener, codec):
        self.listener, self._codec = listener, codec

    def got(self, kind="+"):
        """Return the decoded payloads of one kind, each with `values` by metric name."""
        payloads = []
        for message in self.listener.on(f"spBv1.0/mppwatch/{kind}/roof"):
            payload = self._codec(decode=message.payload.hex())
            values = {metric["name"]: metric["value"] for metric in payload["metrics"]}
            kind = message.topic.split("/")[2]
            payloads.append({**payload, "values": values, "kind": kind, "qos": message.qos})
        return payloads

    def wait(self, kind, count=1):
        wait_until(lambda: len(self.listener.on(f"spBv1.0/mppwatch/{kind}/roof")) >= count)
        return self.got(kind)[count - 1]

    def events(self):
        return [each for each in self.got("NDATA") if "pv1/event" in each["values"]]

    def write(self, name, datatype, value, retain=False):
        payload = {"timestamp": 1, "metrics": [{"name": name, "type": datatype, "value": value}]}
        self.listener.publish(NCMD, bytes.fromhex(self._codec(encode=payload)), retain)

    def announce(self, online, timestamp):
        self.listener.publish(HOST, {"online": online, "timestamp": timestamp}, retain=True)


@pytest.fixture
def host(listener, codec):
    return Host(listener, codec)


def test_the_birth_lists_every_metric_and_seq_wraps(mosquitto, host, start_agent):
    agent = start_agent(mosquitto.url, dialect="sparkplug")
    birth = host.wait("NBIRTH")
    assert (birth["seq"], birth["qos"], birth["timestamp"]) == (0, 0, START_S * 1000)
    expected = {
        "bdSeq": 0,
        "Node Control/Rebirth": False,
        "pv1/v_mp": 17.5,
        "pv1/status": "learning",
    }
    assert birth["values"].items() >= {**expected, "pv1/residual_percent": None}.items()
    agent.order("events", 0, 300)
    wait_until(lambda: len(host.events()) == 300)
    data = host.got("NDATA")
    assert [each["seq"] for each in data] == [n % 256 for n in range(1, len(data) + 1)]
    assert {each["qos"] for each in data} == {0}
    declared = {(metric["name"], metric["type"]) for metric in birth["metrics"]}
    assert {(m["name"], m["type"]) for each in data for m in each["metrics"]} <= declared
    first = host.events()[0]
    assert first["values"]["pv1/flags/crack"] is True
    assert valid("event", json.loads(first["values"]["pv1/event"]))["size"] == 0
    assert not any(metric.get("isHistorical") for metric in first["metrics"])
    assert ", c1," in mosquitto.log.read_text().split("as mppwatch-roof")[1].splitlines()[0]


def test_each_connection_has_a_death_with_the_next_bd_seq(mosquitto, host, start_agent):
    with FaultyLink(mosquitto.port) as link:
        agent = start_agent(link.url, dialect="sparkplug")
        host.wait("NBIRTH")
        link.cut()
        host.wait("NBIRTH", 2)
        agent.stop()
        host.wait("NDEATH", 2)
    life = [each for each in host.got() if each["kind"] != "NDATA"]
    order = [("NBIRTH", 0), ("NDEATH", 0), ("NBIRTH", 1), ("NDEATH", 1)]
    assert [(each["kind"], each["values"]["bdSeq"]) for each in life] == order
    for death in host.got("NDEATH"):
        assert (list(death["values"]), death["qos"], "seq" in death) == (["bdSeq"], 1, False)
    with Listener(mosquitto.port) as late:
        late.publish("end", "")
        assert [message.topic for message in wait_until(lambda: late.messages)] == ["end"]


def test_bd_seq_counts_connect_packets_across_an_outage_and_a_restart(mosquitto, host, start_agent):
    agent = start_agent(mosquitto.url, dialect="sparkplug")
    host.wait("NBIRTH")
    mosquitto.kill()
    wait_until(lambda: agent.printed("cannot be reached") or agent.printed("cannot reach"))
    agent.order("hour")
    agent.process.send_signal(signal.SIGSTOP)  # until the subscriber is back
    mosquitto.start()
    host.listener.await_subscription()
    agent.process.send_signal(signal.SIGCONT)
    host.wait("NDATA", len(host.got("NDATA")) + 1)
    agent.kill()
    agent.start()
    host.wait("NBIRTH", 3)
    assert [birth["values"]["bdSeq"] for birth in host.got("NBIRTH")] == [0, 1, 2]


def born(tmp_path, codec, storage, channel="pv1"):
    """Start on a saved state. Return each message's metrics by name, the birth's first."""
    wire = Wire()
    Bench(settings(tmp_path, OFFLINE, [channel]), storage, wire).run(2)
    payloads = [codec(decode=message[1].hex()) for message in wire.published]
    return [{metric["name"]: metric for metric in each["metrics"]} for each in payloads]


@pytest.fixture
def flagged(tmp_path, output_unjudged):
    """A saved state with two flags, one of them new since the first release."""
    storage = MemoryStorage()
    bench = Bench(settings(tmp_path, OFFLINE), storage, NoNetwork())
    bench.run(1)
    raise_flag(bench.channel, Finding("crack", 14_000_000, "percent", 38_000, "A crack."))
    raise_flag(bench.channel, Finding("no_output", None, "percent", None, "Nothing."))
    bench.run(1)
    return storage


def test_a_birth_carries_the_standing_flags_and_the_units(tmp_path, codec, flagged):
    birth, *data = born(tmp_path, codec, flagged)
    [event] = [each["pv1/event"]["value"] for each in data if "pv1/event" in each]
    assert birth["pv1/event"]["value"] == event
    [finding] = json.loads(birth["pv1/findings"]["value"])
    assert (finding["size"], finding["message"]) == (14, "A crack.")
    assert birth["pv1/flags/no_output"]["value"] is True
    units = {
        name: each["properties"]["engUnit"] for name, each in birth.items() if "properties" in each
    }
    assert units["pv1/temp_module"] == {"type": "String", "value": "°C"}
    assert set(units) >= {name for name, each in birth.items() if each["type"] == "Float"}


def test_a_later_notice_does_not_hide_the_fault_in_a_birth(tmp_path, codec, flagged):
    bench = Bench(settings(tmp_path), flagged, start_s=START_S + 86_400)
    bench.run(1)
    raise_flag(bench.channel, Finding("shading", 9_000_000, "percent", 90_000, "Shade."))
    bench.channel.save()
    birth, *_ = born(tmp_path, codec, flagged)
    assert birth["pv1/flags/shading"]["value"] is True
    assert json.loads(birth["pv1/event"]["value"])["flag"] == "crack"


def test_the_event_of_a_renamed_channel_is_declared_in_the_birth(tmp_path, codec, flagged):
    birth, *data = born(tmp_path, codec, flagged, "shed")
    assert "pv1/event" in {name for each in data for name in each} <= set(birth)


def test_what_was_under_way_when_the_host_left_is_sent_again(tmp_path, flagged):
    wire = Wire()
    bench = Bench(settings(tmp_path, {**OFFLINE, "sparkplug_primary_host": "scada"}), flagged, wire)
    for online in (True, False, True):
        wire.incoming.append(
            (HOST, json.dumps({"online": online, "timestamp": 1}).encode(), 1, False)
        )
        bench.now_ms += 2000
        bench.agent.link.poll(bench.now_ms)
    bench.run(2)
    assert (
        sum(b"A crack." in each and b"pv1/event" in each for each in wire.payloads("/NDATA/roof"))
        == 2
    )


def test_bd_seq_wraps(tmp_path, codec):
    mqtt = {"sparkplug_group": "plant", "sparkplug_primary_host": None, "commands": False}
    dialect = Sparkplug(Bench(settings(tmp_path)).device, mqtt)
    wills = [dialect.will()[1].hex() for _ in range(257)]
    assert [codec(decode=will)["metrics"][0]["value"] for will in wills[254:]] == [254, 255, 0]


def test_a_rebirth_restarts_seq_and_keeps_bd_seq(mosquitto, host, start_agent):
    agent = start_agent(mosquitto.url, dialect="sparkplug")
    host.wait("NDATA")
    host.listener.publish(NCMD, b"\x12\xff\xff")
    host.write("Node Control/Rebirth", "Boolean", False)
    host.write("Node Control/Rebirth", "Boolean", True)
    again = host.wait("NBIRTH", 2)
    assert (again["seq"], again["values"]["bdSeq"]) == (0, 0)
    host.write("Node Control/Rebirth", "Boolean", True, retain=True)
    agent.order("events", 0, 1)
    assert wait_until(host.events)[0]["seq"] == 1
    assert len(host.got("NBIRTH")) == 2


def test_it_follows_the_primary_host_and_sends_the_backlog(mosquitto, host, start_agent):
    host.announce(False, 1000)
    agent = start_agent(mosquitto.url, dialect="sparkplug", sparkplug_primary_host="scada")
    wait_until(lambda: agent.printed("connected"))
    agent.order("events", 0, 2)
    host.listener.publish(HOST, "not JSON")
    agent.order("hour")
    assert not host.got()

    host.announce(True, 2000)
    wait_until(lambda: len(host.events()) == 2)
    assert host.got()[0]["kind"] == "NBIRTH"
    for metric in host.events()[0]["metrics"]:
        assert (metric["isHistorical"], metric["timestamp"]) == (True, START_S * 1000)

    host.announce(False, 1999)  # a will from before the present session
    agent.order("events", 2, 1)
    wait_until(lambda: len(host.events()) == 3)
    assert not host.got("NDEATH")

    host.announce(False, 2000)
    assert host.wait("NDEATH")["values"] == {"bdSeq": 0}
    wait_until(lambda: agent.printed("waiting for the primary host to come online on " + HOST) == 2)
    assert re.search(r"mppwatch-roof .*disconnected\.", mosquitto.log.read_text())  # so, no will
    host.announce(True, 500)  # from before the session that has just ended
    wait_until(lambda: agent.printed("older than its last") == 2)
    assert (len(host.got("NBIRTH")), len(host.got("NDEATH"))) == (1, 1)
    host.announce(True, 3000)
    assert host.wait("NBIRTH", 2)["values"]["bdSeq"] == 1


def test_data_at_qos_0_is_kept_until_the_broker_has_it(mosquitto, host, start_agent):
    with FaultyLink(mosquitto.port) as link:
        agent = start_agent(link.url, dialect="sparkplug")
        host.wait("NDATA")
        link.stall()
        agent.order("events", 0, 5)
        agent.order("hour")
        link.cut()
        wait_until(lambda: len(host.events()) == 5)


def test_commands_travel_as_a_metric(mosquitto, host, start_agent):
    start_agent(mosquitto.url, dialect="sparkplug", commands=True)
    assert "Node Control/Command" in host.wait("NBIRTH")["values"]
    host.write("Node Control/Command", "String", '{"id": "x", "command": "relearn"}')
    reply = "Node Control/Reply"
    [answer] = wait_until(lambda: [e for e in host.got("NDATA") if reply in e["values"]])
    assert valid("reply", json.loads(answer["values"][reply]))["ok"]


@given(st.binary())
def test_the_decoder_raises_only_value_error(data):
    with suppress(ValueError):
        assert len(list(protobuf.fields(data))) <= len(data)


@given(st.integers(1, 2**20), st.integers(0, 2**64 - 1), st.binary(max_size=300))
def test_fields_come_back_as_written(number, value, data):
    message = protobuf.varint_field(number, value) + protobuf.bytes_field(number, data)
    assert list(protobuf.fields(message)) == [(number, value), (number, data)]
