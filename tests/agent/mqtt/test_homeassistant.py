import json

from jinja2 import Template

from mppwatch_model.flags import FLAGS
from support.broker import wait_until

DISCOVERY = "homeassistant/device/roof/config"


def test_discovery_describes_what_is_published(mosquitto, listener, start_agent):
    channels = {"channels": ("east", "west")}
    start_agent(mosquitto.url, channel=channels, dialect="homeassistant", commands=True)
    wait_until(lambda: len(listener.json("state")) >= 2)
    [text] = listener.texts(DISCOVERY)
    config = json.loads(text)
    assert (config["dev"]["ids"], config["o"]["name"]) == ("mppwatch_roof", "mppwatch")
    assert listener.texts(config["avty_t"]) == ["online"]
    assert "expire_after" not in text
    assert "object_id" not in text

    parts = config["cmps"]
    assert len({part["unique_id"] for part in parts.values()}) == len(parts)
    shown = {}
    for key, part in parts.items():
        if part["p"] == "sensor":
            state = json.loads(listener.texts(part["stat_t"])[-1])
            shown[key] = Template(part["val_tpl"]).render(value_json=state)
        elif part["p"] == "binary_sensor":
            assert listener.texts(part["stat_t"]) == [part["pl_off"]]
    assert all(shown.values())
    assert (shown["west_v_mp"], shown["east_status"]) == ("17.5", "learning")
    assert shown["east_residual_percent"] == "None"  # which Home Assistant shows as unknown
    assert parts["east_temp_module"]["unit_of_meas"] == "°C"
    assert {f"east_{flag}" for flag in FLAGS} <= set(parts)

    listener.publish(parts["west_relearn"]["cmd_t"], parts["west_relearn"]["pl_prs"])
    assert wait_until(lambda: listener.json("reply"))[0]["ok"]

    listener.publish("homeassistant/status", "online")
    wait_until(lambda: len(listener.on(DISCOVERY)) == 2)
