"""From simulated readings to the notification, through `mppwatch run` and its own detector."""

import time

import pytest

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.simulation.siblings import sibling_logs
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables import write_log
from support.agents import Command, toml
from support.broker import wait_until

ATTENTION = "binary_sensor.roof_needs_attention"


def four_inputs(folder, url, dying, outage):
    """Write a config that plays eight days with no probe. The inputs die after the fourth."""
    weather = make_weather(8, 600)
    # A day in four seconds, so that Home Assistant sees each night come and go.
    text = toml(device="roof", publish_s=3600, speed=DAY_S // 4)
    text += "[mqtt]\n" + toml(broker=url, dialect="homeassistant", all_flags=True)
    for log in sibling_logs([String()] * 4, weather, probe=False):
        if log.name in dying:
            log = Fault(outage=outage).in_readings(log, weather.time_s[0] + 4 * DAY_S, String())
        write_log(log, folder / f"{log.name}.csv")
        text += f"[sources.{log.name}]\n" + toml(kind="log", file=f"{log.name}.csv")
        text += f"[channels.{log.name}]\n" + toml(source=log.name)
    (folder / "roof.toml").write_text(text)
    return folder / "roof.toml"


@pytest.mark.parametrize(
    ("dying", "outage"), [(["pv1"], "open"), (["pv1", "pv2", "pv3", "pv4"], "zero")]
)
def test_dying_inputs_give_one_notification(hass, mosquitto, listener, tmp_path, dying, outage):
    config = four_inputs(tmp_path, mosquitto.url, dying, outage)
    hass.start()
    with Command(tmp_path, "run", config) as agent:
        while agent.process.poll() is None:
            time.sleep(0.5)
            if (entities := hass.ask()).get(ATTENTION, {}).get("state") == "on":
                shown = entities
        assert agent.process.returncode == 0, agent.err
    wait_until(lambda: hass.state(ATTENTION) == "unavailable" and hass.is_idle())

    events = listener.json("event")
    assert [(each["channel"], each["flag"]) for each in events] == [(n, "no_output") for n in dying]
    advice = events[0]["message"]
    assert "check" in advice.lower()
    assert hass.sent == [{"title": "roof: no output on " + ", ".join(dying), "message": advice}]
    assert shown["binary_sensor.roof_pv1_no_output"]["attributes"]["since"] == events[0]["time"]
    assert float(shown["sensor.roof_pv1_energy_lost"]["state"]) > 0
    assert float(shown["sensor.roof_pv2_learning"]["state"]) > 0
    assert "history" in shown["sensor.roof_pv2_status"]["attributes"]["rests_on"]
