"""A channel or a device that gets another name in the config, or leaves it."""

import json

import pytest

from mppwatch_agent.mqtt.outbox import EVENT, Outbox
from mppwatch_agent.ports.linux.storage import FolderStorage
from mppwatch_model.flags import FLAGS, Finding
from mppwatch_tools.config import load_config
from mppwatch_tools.running.loop import run_agent
from support.agents import AgentProcess, Bench, MemoryStorage, NoNetwork, Wire, raise_flag, settings
from support.broker import wait_until

BROKER = {"broker": "mqtt://127.0.0.1:1"}  # never dialled
CRACK = Finding("crack", 14_000_000, "percent", 38_000, "A crack.")


@pytest.fixture
def storage(tmp_path):
    """The channel pv1 has a flag, whose event is unsent."""
    storage = MemoryStorage()
    bench = Bench(settings(tmp_path, BROKER), storage, NoNetwork())
    bench.run(1)
    raise_flag(bench.channel, CRACK)
    bench.run(1)
    return storage


def restart(tmp_path, storage, channel, device="roof"):
    wire = Wire()
    bench = Bench(settings(tmp_path, BROKER, [channel], device), storage, wire)
    bench.run(3)
    events = [(each[0], json.loads(each[1])) for each in wire.published if "/event" in each[0]]
    return bench, wire, events


def test_the_event_is_delivered_once_and_the_advice_keeps_the_rest(tmp_path, storage):
    Bench(settings(tmp_path, BROKER, ["shed"]), storage, NoNetwork()).run(3)  # still offline
    bench, wire, [(topic, event)] = restart(tmp_path, storage, "shed")
    assert (topic, event["channel"], event["size"]) == ("mppwatch/roof/pv1/event", "pv1", 14)
    assert bench.device.retired == ["pv1"]
    assert "flags (crack) are saved in pv1.state" in bench.lines[0]
    kept = {topic: payload for topic, payload, _, kept in wire.published if kept and "pv1" in topic}
    assert (len(kept), set(kept.values())) == (1 + len(FLAGS), {b""})
    assert restart(tmp_path, storage, "shed")[2] == []

    storage.files["shed.state"] = storage.files.pop("pv1.state")
    bench, _, events = restart(tmp_path, storage, "shed")
    assert (bench.device.retired, events) == ([], [])
    assert bench.state()["findings"][0]["since"] == event["time"]


def test_an_event_agrees_with_its_topic_after_its_file_was_moved(tmp_path, storage):
    storage.files["east.state"] = storage.files.pop("pv1.state")
    [(topic, event)] = restart(tmp_path, storage, "east", "barn")[2]
    assert topic == f"mppwatch/{event['device']}/{event['channel']}/event"
    assert topic == "mppwatch/barn/east/event"


def test_a_channel_that_ran_for_a_moment_is_known_by_its_old_name(tmp_path):
    storage = MemoryStorage()
    restart(tmp_path, storage, "first")
    assert restart(tmp_path, storage, "second")[0].device.retired == ["first"]


def test_other_files_in_the_folder_stop_nothing_and_are_left_alone(tmp_path, storage):
    others = dict.fromkeys(["pv1 (old).state", "#.state", ".state", "é.state", "a.state.bad"], b"")
    others["torn.state"] = storage.files["pv1.state"][:40]
    storage.files |= others
    assert restart(tmp_path, storage, "pv1")[0].device.retired == ["torn"]
    assert storage.files.items() >= others.items()


def test_events_from_two_runs_with_one_serial_are_confirmed_one_by_one():
    outbox = Outbox(8, "run")
    for channel in ("old", "new"):
        outbox.restore([(2, EVENT, channel, None, "")])
    outbox.acknowledge(outbox.entries[0][0])
    assert [entry[2] for entry in outbox.entries] == ["new"]


def test_a_real_broker_forgets_the_old_name(mosquitto, listener, tmp_path, interpreter, dead_url):
    with AgentProcess(interpreter, tmp_path, settings(tmp_path, {"broker": dead_url})) as agent:
        agent.order("events", 0, 1)
    listener.publish("mppwatch/roof/pv1/flags/crack", "1", retain=True)
    renamed = settings(tmp_path, {"broker": mosquitto.url}, ["shed"])
    with AgentProcess(interpreter, tmp_path, renamed) as agent:
        wait_until(lambda: listener.json("event"))
        agent.stop()
    assert listener.texts("mppwatch/roof/pv1/flags/crack") == ["1", ""]
    assert b'"events":[]' in (tmp_path / "state/pv1.state").read_bytes()


def test_a_state_that_was_learned_on_another_input_is_named_and_kept(tmp_path, storage):
    def start(number, broker="mqtt://unused.invalid"):
        (tmp_path / "c.toml").write_text(
            f'device = "roof"\nchannels.pv1 = {{ source = "dtu", input = {number} }}\n'
            f'sources.dtu = {{ kind = "opendtu", topic = "solar/1", broker = "{broker}" }}'
        )
        bench = Bench(load_config(tmp_path / "c.toml"), storage, None, {})
        bench.run(1)
        return bench

    assert start(1).lines == start(1, "mqtt://other.invalid:1884").lines == []
    bench = start(2)
    said = "reads opendtu topic=solar/1 input=2, but its saved state is from opendtu topic=solar/1 "
    assert said + "input=1" in bench.state()["health"]["problem"]
    assert bench.state()["flags"] == ["crack"]


def test_a_renamed_device_is_told_where_its_state_is(tmp_path, monkeypatch):
    class Stopped:
        requested = True

    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    FolderStorage(tmp_path / "roof").write("pv1.state", [b""])
    text = 'device = "barn"\n[channels.pv1]\nsource = "mppt"\n[sources.mppt]\nkind = "vedirect"\n'
    (tmp_path / "c.toml").write_text(text + f'port = "{tmp_path}/no-port"')
    lines = []
    run_agent(load_config(tmp_path / "c.toml"), Stopped, lines.append, print)
    assert f"{tmp_path}/roof holds some" in lines[0]
