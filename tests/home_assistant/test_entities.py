import json
from pathlib import Path

from support.agents import AgentProcess, settings
from support.broker import wait_until

ATTENTION = "binary_sensor.roof_needs_attention"
ADVICE = 'About 14 % of one cell is "inactive". ' + "Look for bird droppings. " * 15


def all_states(hass):
    return {each["state"] for name, each in hass.ask().items() if "sensor.roof" in name}


def test_an_instance_that_starts_later_shows_all(hass, start_roof, listener):
    def unplugged(now_ms, put):
        raise OSError("no answer. Check the cable")

    roof = start_roof(commands=True, sources={"pv3": unplugged})
    roof.channel.request_sweep = lambda: None
    roof.set_flag("pv2", "crack", ADVICE)
    roof.until(lambda: listener.on("mppwatch/roof/attention"))
    hass.start()
    roof.until(lambda: hass.state(ATTENTION) == "on" and "unavailable" not in all_states(hass))
    roof.until(lambda: "size" in hass.attributes("binary_sensor.roof_pv2_crack"))
    shown = hass.ask()

    crack = shown["binary_sensor.roof_pv2_crack"]
    details = {"size": 14, "unit": "percent", "since": "2025-06-15T15:06:40Z", "message": ADVICE}
    assert (crack["state"], details.items() <= crack["attributes"].items()) == ("on", True)
    assert "size" not in shown["binary_sensor.roof_pv1_crack"]["attributes"]
    assert shown["sensor.roof_advice"]["state"].startswith("pv2: " + ADVICE[:200])
    assert "Check the cable" in shown["sensor.roof_problem"]["state"]

    assert 70 <= float(shown["sensor.roof_pv1_power"]["state"]) < 70.2
    assert shown["sensor.roof_pv3_power"]["state"] == "unknown"
    assert shown["sensor.roof_pv1_energy_lost"]["attributes"]["device_class"] == "energy"
    places = [shown[f"sensor.roof_pv1_{name}"]["places"] for name in ("voltage", "current")]
    assert places == [1, 2]
    assert {
        name: e["category"] for name, e in shown.items() if e["category"] and "pv1" in name
    } == {
        "sensor.roof_pv1_learning": "diagnostic",
        "sensor.roof_pv1_voltage_residual": "diagnostic",
        "button.roof_pv1_sweep": "diagnostic",
        "button.roof_pv1_relearn": "config",
    }
    assert [name for name in shown if "sweep" in name] == ["button.roof_pv1_sweep"]

    hass.ask("button", "press", {"entity_id": "button.roof_pv2_relearn"})
    roof.until(lambda: hass.state(ATTENTION) == "off")
    roof.until(lambda: "size" not in hass.attributes("binary_sensor.roof_pv2_crack"))
    assert hass.state("binary_sensor.roof_pv2_crack") == "off"


def test_a_hung_or_dead_agent_goes_unavailable(hass, start_roof):
    hass.start()
    roof = start_roof()
    roof.until(lambda: hass.state(ATTENTION) == "off" and hass.state("sensor.roof_pv1_voltage"))
    # It hangs, and the broker has not noticed: the readings expire.
    wait_until(
        lambda: hass.state(ATTENTION) == hass.state("sensor.roof_pv1_voltage") == "unavailable"
    )
    assert hass.state("binary_sensor.roof_pv1_crack") == "off"
    roof.until(lambda: "unavailable" not in all_states(hass))
    # It dies, or the broker gives up on it: the will takes all.
    roof.agent.stop()
    wait_until(lambda: all_states(hass) == {"unavailable"})


def test_a_renamed_channel_leaves_no_entities(hass, start_roof):
    hass.start()
    roof = start_roof(channels=("pv1", "pv2"), commands=True)
    roof.until(lambda: hass.state("button.roof_pv2_relearn") and hass.state(ATTENTION) == "off")
    roof.set_flag("pv2", "crack", ADVICE)
    roof.until(lambda: hass.state("binary_sensor.roof_pv2_crack") == "on")
    before = set(hass.ask())
    roof.agent.stop()
    roof = start_roof(channels=("pv1", "west"), commands=True)
    roof.until(lambda: set(hass.ask()) == {name.replace("pv2", "west") for name in before})


def test_an_upgrade_keeps_the_entities_and_drops_the_useless_button(hass, start_roof, listener):
    released = Path(__file__).with_name("released_discovery.json").read_text()
    listener.publish("homeassistant/device/roof/config", released, retain=True)
    hass.start()
    count = len(json.loads(released)["cmps"])
    wait_until(lambda: sum("roof" in name for name in hass.ask()) == count)
    before = {name: entity["unique_id"] for name, entity in hass.ask().items()}
    del before["button.roof_pv1_sweep"]
    roof = start_roof(channels=("pv1",), commands=True, all_flags=False)
    roof.until(lambda: hass.state(ATTENTION) == "off" and not hass.state("button.roof_pv1_sweep"))
    roof.until(lambda: "unavailable" not in all_states(hass))
    assert before.items() <= {name: e["unique_id"] for name, e in hass.ask().items()}.items()


def test_a_board_announces_its_channels_in_pieces(hass, mosquitto, listener, tmp_path):
    names = ("pv1", "pv2", "pv3")
    config = settings(tmp_path, {"broker": mosquitto.url, "dialect": "homeassistant"}, names)
    with AgentProcess("micropython", tmp_path, config):
        wait_until(lambda: len(listener.on("homeassistant/device/roof/config")) == 3)
        hass.start()  # the broker has kept only the last piece
        wait_until(lambda: {hass.state(f"sensor.roof_{n}_voltage") for n in names} == {"17.5"})
