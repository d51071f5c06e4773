"""Standing flags in the state, and the words that the first release's schema lacks."""

import json
import shutil
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from mppwatch_agent.ports.linux.storage import FolderStorage
from mppwatch_model.flags import Finding
from support.agents import START_S, Bench, MemoryStorage, Wire, raise_flag, settings
from support.listener import valid
from support.needs import ROOT

pytestmark = pytest.mark.usefixtures("output_unjudged")

CRACK = Finding("crack", 14_000_000, "percent", 38_000, "A crack.", ("dc", "siblings"))
VOLTAGE = Finding("voltage_loss", 3_000_000, "percent", 30_000, "Low.", ("siblings",))
DEAD = Finding("no_output", 100_000_000, "percent", 1_000_000, "Nothing.", ("siblings",))
WEAK = Finding("current_loss", 50_000_000, "percent", 500_000, "Half.")
FIRST_SCHEMA = json.loads(Path(__file__).with_name("first_release.schema.json").read_text())


def test_a_finding_keeps_its_date_through_a_new_size_and_a_restart(tmp_path):
    storage = MemoryStorage()
    bench = Bench(settings(tmp_path), storage)
    bench.run(61)
    raise_flag(bench.channel, CRACK)
    bench.run(100)
    bench.channel.detector.findings["crack"] = Finding("crack", 20_000_000, "percent", None, "Big.")
    bench.channel.save()
    after = Bench(settings(tmp_path), storage, start_s=START_S + 86_400)
    assert valid("state", after.state())["findings"] == [
        {
            "flag": "crack",
            "size": 20,
            "unit": "percent",
            "power_loss_percent": None,
            "evidence": ["dc"],
            "message": "Big.",
            "cause": None,
            "energy_lost_kwh": None,
            "since": "2025-06-15T15:07:40Z",
        }
    ]
    after.channel.detector.relearn()
    after.run(1)
    assert after.state()["findings"] == []
    raise_flag(after.channel, CRACK)
    assert after.state()["findings"][0]["since"] == "2025-06-16T15:06:40Z"


def test_without_a_clock_the_date_is_unknown(tmp_path):
    bench = Bench(settings(tmp_path), start_s=None)
    bench.run(1)
    raise_flag(bench.channel, CRACK)
    assert valid("state", bench.state())["findings"][0]["since"] is None


def test_a_file_of_version_1_has_a_date_only_while_the_event_is_unsent(tmp_path):
    storage = FolderStorage(shutil.copytree(ROOT / "tests/stored/state-1", tmp_path / "state"))
    assert Bench(settings(tmp_path), storage).state()["findings"][0]["since"] == (
        "2025-06-15T15:06:40Z"
    )
    storage.write("pv1.state", [storage.read("pv1.state").replace(b"A crack.", b"Damaged.", 1)])
    assert Bench(settings(tmp_path), storage).state()["findings"][0]["since"] is None


def test_the_power_is_voltage_times_current_or_unknown(tmp_path):
    bench = Bench(settings(tmp_path))
    for v_mv, i_ma, power_w in (
        (17_501, 4001, 70.022),
        (1_500_000, 700_000, 1.05e6),
        (1, None, None),
    ):
        bench.channel.observe(1, START_S, v_mv, i_ma, None, None)
        assert valid("state", bench.state())["power_w"] == power_w


def with_every_new_word(tmp_path, all_flags):
    config = settings(tmp_path, {"broker": "mqtt://127.0.0.1"})  # never dialled
    del config["mqtt"]["all_flags"]  # as in a bundle of the first release
    config["mqtt"] |= {"all_flags": True} if all_flags else {}
    wire = Wire()
    bench = Bench(config, transport=wire)
    bench.run(1)
    for finding in (CRACK, VOLTAGE, DEAD, WEAK):
        raise_flag(bench.channel, finding)
    bench.run(2)
    return bench, wire


@pytest.mark.parametrize("all_flags", [False, True])
def test_the_new_flags_always_have_their_topics(tmp_path, all_flags):
    bench, wire = with_every_new_word(tmp_path, all_flags)
    assert wire.payloads("/flags/no_output") == wire.payloads("/flags/current_loss") == [b"0", b"1"]
    assert len(bench.events) == 4
    assert sum("all_flags" in line for line in bench.lines) == (0 if all_flags else 2)


def test_an_older_config_keeps_to_the_first_schema(tmp_path):
    _, wire = with_every_new_word(tmp_path, False)
    texts = wire.payloads("/event") + wire.payloads("/state")
    for text in texts:
        Draft202012Validator(FIRST_SCHEMA).validate(json.loads(text))
        assert not any(word in text for word in (b"no_output", b"current_loss", b"siblings"))
    assert [json.loads(text)["evidence"] for text in wire.payloads("/event")] == [["dc"], ["dc"]]
    assert json.loads(texts[-1])["power_loss_percent"] == 6.8


@pytest.mark.parametrize("flag", ["reverse_current", "dropouts", "snow"])
@pytest.mark.parametrize("all_flags", [False, True])
def test_the_latest_flags_are_held_back_too(tmp_path, flag, all_flags):
    bench, wire = with_every_new_word(tmp_path, all_flags)
    raise_flag(bench.channel, Finding(flag, 0, "day", 0, "", lost_mwh=2_500_000))
    bench.run(2)
    assert wire.payloads(f"/flags/{flag}") == [b"0", b"1"]
    event, state = (valid(k, json.loads(wire.payloads(f"/{k}")[-1])) for k in ("event", "state"))
    assert (event["flag"] == flag) == (flag in state["flags"]) == all_flags
    assert event["energy_lost_kwh"] == (2.5 if all_flags else None)


def test_all_flags_sends_every_word_and_the_schema_takes_later_ones(tmp_path):
    _, wire = with_every_new_word(tmp_path, True)
    events = [valid("event", json.loads(text)) for text in wire.payloads("/event")]
    state = valid("state", json.loads(wire.payloads("/state")[-1]))
    flags = ["crack", "voltage_loss", "no_output", "current_loss"]
    assert [each["flag"] for each in events] == state["flags"] == flags
    assert [each["evidence"] for each in state["findings"]] == [e["evidence"] for e in events]
    assert (events[0]["evidence"], state["power_loss_percent"]) == (["dc", "siblings"], 100)
    valid("event", {**events[0], "flag": "hail", "evidence": ["camera"]})
