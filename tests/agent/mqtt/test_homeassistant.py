"""What the dialect publishes. tests/home_assistant shows it to a real Home Assistant."""

import json

from jinja2 import Template

from mppwatch_agent.mqtt.dialects.attention import TOGETHER_S, attention
from mppwatch_model.flags import FLAGS, Finding
from support.agents import START_S, Bench, MemoryStorage, Wire, raise_flag, settings
from support.broker import wait_until
from support.listener import valid
from support.needs import ROOT

DISCOVERY = "homeassistant/device/roof/config"
MQTT = {"broker": "mqtt://127.0.0.1", "dialect": "homeassistant"}  # never dialled


def announced(messages):
    """Return the entities that Home Assistant has after these messages."""
    entities = {}
    for text in messages:
        entities |= json.loads(text)["cmps"]
    return {key: entity for key, entity in entities.items() if len(entity) > 1}


def test_discovery_describes_what_is_published(mosquitto, listener, start_agent, interpreter):
    names = ("east", "south", "west")
    start_agent(mosquitto.url, channel={"channels": names}, dialect="homeassistant")
    wait_until(lambda: "west_status" in announced(listener.texts(DISCOVERY)))
    wait_until(lambda: len(listener.json("state")) >= 3 and listener.on("mppwatch/roof/attention"))
    texts = listener.texts(DISCOVERY)
    if interpreter == "micropython":
        assert max(map(len, texts)) < 14_000  # a board's backlog holds 16 KB
    else:
        assert len(texts) == 1
    config = json.loads(texts[-1])
    assert (config["dev"]["ids"], config["o"]["name"]) == ("mppwatch_roof", "mppwatch")
    assert listener.texts(config["avty_t"]) == ["online"]

    parts = announced(texts)
    assert len({part["unique_id"] for part in parts.values()}) == len(parts)
    shown = {}
    for key, part in parts.items():
        if "val_tpl" in part:
            state = json.loads(listener.texts(part["stat_t"])[-1])
            shown[key] = Template(part["val_tpl"]).render(value_json=state)
        elif part["p"] == "binary_sensor":
            assert listener.texts(part["stat_t"]) == [part["pl_off"]]
    assert all(shown.values())
    assert (shown["west_v_mp"], shown["east_status"]) == ("17.5", "learning")
    assert (shown["south_power_w"], shown["attention"]) == ("70.0", "OFF")
    assert shown["east_residual_percent"] == "None"  # which Home Assistant shows as unknown
    assert parts["east_temp_module"]["unit_of_meas"] == "°C"
    assert {f"{name}_{flag}" for name in names for flag in FLAGS} <= set(parts)

    listener.publish("homeassistant/status", "online")
    wait_until(lambda: listener.texts(DISCOVERY) == 2 * texts)


def test_what_is_gone_is_withdrawn(tmp_path):
    storage, wire = MemoryStorage(), Wire()

    def run(name, has_ac):
        bench = Bench(settings(tmp_path, MQTT | {"commands": True}, [name]), storage, wire)
        bench.channel.request_sweep = print if has_ac else None
        bench.run(2)
        bench.agent.stop()
        return set(announced(each[1] for each in wire.published if each[0] == DISCOVERY))

    before = run("old", has_ac=True)
    assert {"old_sweep", "old_relearn"} <= before
    assert run("new", has_ac=True) == {key.replace("old", "new") for key in before}
    assert run("new", has_ac=False) == {key.replace("old", "new") for key in before - {"old_sweep"}}


def test_flags_are_gathered_by_cause_whatever_all_flags_says(tmp_path):
    bench = Bench(settings(tmp_path, MQTT | {"all_flags": False}, ["a", "b", "c"]))
    a, b, c = bench.device.channels
    for channel, flag, hours in (
        (a, "sensor", None),
        (a, "shading", 0),
        (c, "no_output", 0),
        (a, "no_output", 15),
        (b, "no_output", 24),
    ):
        channel.time_s = None if hours is None else START_S + 3600 * hours
        raise_flag(channel, Finding(flag, 0, "percent", 0, f"Check {channel.name}."))
    causes = valid("attention", json.loads(attention(bench.device)))["causes"]
    assert [tuple(each.values()) for each in causes] == [
        ("no_output", ["c", "a"], "2025-06-15T15:06:40Z", "Check c."),
        ("no_output", ["b"], "2025-06-16T15:06:40Z", "Check b."),
        ("sensor", ["a"], None, "Check a."),
    ]


def test_the_worst_cause_comes_first_and_snow_is_none(tmp_path):
    bench = Bench(settings(tmp_path, MQTT, ["a", "b"]))
    a, b = bench.device.channels
    for channel, flag, loss_ppm in (
        (a, "sensor", 0),
        (a, "current_loss", 80_000),
        (a, "snow", 0),
        (b, "substring_loss", 350_000),
        (b, "dropouts", 200_000),
        (b, "reverse_current", None),
    ):
        raise_flag(channel, Finding(flag, 0, "percent", loss_ppm, ""))
    flags = [cause["flag"] for cause in json.loads(attention(bench.device))["causes"]]
    assert flags == ["reverse_current", "substring_loss", "dropouts", "current_loss", "sensor"]


def test_the_blueprint_means_the_same_by_together():
    assert (
        f"together_s: {TOGETHER_S}\n" in (ROOT / "deploy/home_assistant/mppwatch.yaml").read_text()
    )
