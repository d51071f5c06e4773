"""Commands over a real mosquitto, on CPython and on MicroPython."""

import json

import hypothesis
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_agent.mqtt.commands import obey
from support.agents import Bench, settings, simulated_model
from support.broker import wait_until
from support.listener import valid

COMMAND = "mppwatch/roof/command"


@pytest.fixture
def model():
    return json.loads(simulated_model().to_bytes())


def ask(listener, payload, retain=False):
    before = len(listener.json("reply"))
    listener.publish(COMMAND, payload, retain)
    return wait_until(lambda: listener.json("reply")[before:])[0]


def status_now(agent, listener):
    before = len(listener.json("state"))
    agent.order("hour")
    wait_until(lambda: len(listener.json("state")) > before)
    return listener.json("state")[-1]["status"]


@pytest.fixture
def agent(mosquitto, listener, start_agent):
    process = start_agent(mosquitto.url, commands=True)
    wait_until(lambda: listener.json("state"))
    return process


def test_a_device_says_why(agent, listener, mosquitto, mppwatch):
    reply = ask(listener, valid("command", {"command": "why"}))
    assert (reply["ok"], reply["lines"]) == (True, ["No evidence shows a change."])
    assert mppwatch("send", "roof", "why", "--broker", mosquitto.url).out == (
        "roof: No evidence shows a change.\n"
    )


def test_why_gives_the_detectors_figures_and_changes_nothing(tmp_path):
    bench = Bench(settings(tmp_path))
    for slot in range(30):
        bench.channel.observe(600, None, 30_000 + slot, 5000 if slot < 15 else -4000, None, None)
    before = bench.channel.detector.to_bytes()
    reply = valid("reply", json.loads(obey(bench.device, b'{"command": "why"}', False)))
    assert reply["lines"][0].startswith("reverse_current is up. By its own readings: 1.5 hours")
    assert reply["lines"] == bench.channel.detector.why()
    assert bench.channel.detector.to_bytes() == before


def test_an_installed_model_outlasts_a_kill_until_relearn(agent, listener, model):
    request = valid("command", {"id": "a", "command": "install", "model": model})
    reply = {"schema": 1, "id": "a", "ok": True, "message": "Model installed."}
    assert ask(listener, request) == reply
    agent.kill()
    agent.start()
    wait_until(lambda: agent.printed("connected") == 2)
    assert status_now(agent, listener) == "ok"
    assert ask(listener, {"command": "relearn", "channel": "pv1"})["ok"]
    wait_until(lambda: status_now(agent, listener) == "learning")


def test_a_refused_command_is_answered_and_changes_nothing(agent, listener, model, tmp_path):
    assert ask(listener, {"command": "install", "model": model})["ok"]
    saved = (tmp_path / "agent/state/pv1.state").read_bytes()
    other_system = json.loads(simulated_model(8).to_bytes())
    refusals = [
        ("relearn", "JSON object"),
        (b"\xff\xfe", "JSON object"),
        ("[" * 3000, "JSON object"),
        ({"command": "reboot"}, "Unknown command"),
        ({"command": ["relearn"]}, "Unknown command"),
        ({"command": "relearn", "chanel": "pv2"}, "Unknown key"),
        ({"command": "relearn", "channel": "pv2"}, "pv1"),
        ({"command": "relearn", "id": 7}, "id must be text"),
        ({"command": "sweep"}, "no AC hardware"),
        ({"command": "install"}, "not a whole mppwatch model"),
        ({"command": "install", "model": {**model, "cells": 72}}, "damaged"),
        ({"command": "install", "model": {**model, "note": "\ud800"}}, "damaged"),
        ({"command": "install", "model": {**model, "\udc00": 1}}, "damaged"),
        ('{"command": "install", "model": ' + "[" * 980 + "]" * 980 + "}", "JSON object"),
        ({"command": "reboot", "id": "\ud800 \N{SUN WITH FACE}"}, "Unknown command"),
        ({"command": "install", "model": other_system}, "another system"),
        ('{"command": "relearn"}' + " " * 100_000, "too long"),
    ]
    for payload, cause in refusals:
        reply = ask(listener, payload)
        assert not reply["ok"]
        assert cause in reply["message"]
    assert (tmp_path / "agent/state/pv1.state").read_bytes() == saved
    assert status_now(agent, listener) == "ok"


def test_a_retained_command_is_never_obeyed(agent, listener, model):
    """Not when it finds the device connected, and so comes unflagged; nor at the next start."""
    assert "retained" in ask(listener, {"command": "install", "model": model}, True)["message"]
    assert ask(listener, {"command": "relearn"})["ok"]
    agent.kill()
    agent.start()
    wait_until(lambda: len(listener.json("reply")) == 3)
    assert [reply["ok"] for reply in listener.json("reply")] == [False, True, False]
    assert status_now(agent, listener) == "learning"


def test_each_of_a_burst_is_answered(agent, listener):
    for n in range(20):
        listener.client.publish(COMMAND, json.dumps({"id": str(n), "command": "sweep"}), 1)
    for _ in range(8):
        listener.client.publish(COMMAND, "x" * 4000, 1)
    wait_until(lambda: len(listener.json("reply")) == 28)
    assert [reply["id"] for reply in listener.json("reply")[:20]] == list(map(str, range(20)))


def test_commands_are_off_unless_enabled(mosquitto, listener, start_agent, model):
    agent = start_agent(mosquitto.url)
    wait_until(lambda: listener.json("state"))
    listener.publish(COMMAND, {"command": "install", "model": model})
    assert [status_now(agent, listener) for _ in range(3)] == ["learning"] * 3
    assert not listener.json("reply")


def test_a_model_must_suit_the_configured_cells(tmp_path, model):
    bench = Bench(settings(tmp_path, cells=60))
    reply = obey(bench.device, json.dumps({"command": "install", "model": model}).encode(), False)
    assert "the config says 60" in reply
    assert bench.channel.detector.model is None


@pytest.mark.slow
def test_no_payload_breaks_the_agent(tmp_path):
    bench = Bench(settings(tmp_path, channels=("pv1", "pv2")))
    words = st.sampled_from(["sweep", "install", "pv1", "id", "command", "channel", "model"])
    leaves = words | st.text() | st.integers() | st.floats() | st.none()
    values = st.recursive(
        leaves, lambda inner: st.lists(inner) | st.dictionaries(words, inner), max_leaves=3
    )

    @hypothesis.settings(max_examples=50)
    @given(st.binary() | st.dictionaries(words, values).map(lambda d: json.dumps(d).encode()))
    def answer(payload):
        assert valid("reply", json.loads(obey(bench.device, payload, False)))["ok"] is False

    answer()
