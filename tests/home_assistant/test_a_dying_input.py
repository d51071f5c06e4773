"""From simulated readings to the notification, through `mppwatch run` and its own detector."""

import time
from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.simulation.siblings import sibling_logs
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables import parse_time, write_log
from support.agents import Command, toml
from support.broker import wait_until

ATTENTION = "binary_sensor.roof_needs_attention"


def play(hass, folder, url, logs):
    """Run the agent on these logs. Return the entities as they were while a flag was up."""
    # A day in three seconds, so that Home Assistant sees each night come and go.
    text = toml(device="roof", publish_s=3600, speed=DAY_S // 3)
    text += "[mqtt]\n" + toml(broker=url, dialect="homeassistant", all_flags=True)
    for log in logs:
        write_log(log, folder / f"{log.name}.csv")
        text += f"[sources.{log.name}]\n" + toml(kind="log", file=f"{log.name}.csv")
        text += f"[channels.{log.name}]\n" + toml(source=log.name)
    (folder / "roof.toml").write_text(text)
    hass.start()
    shown = {}
    with Command(folder, "run", folder / "roof.toml") as agent:
        while agent.process.poll() is None:
            time.sleep(0.5)
            entities = hass.ask()
            if any(e["state"] == "on" for name, e in entities.items() if "sensor.roof" in name):
                shown = entities
        assert agent.process.returncode == 0, agent.err
    wait_until(lambda: hass.state(ATTENTION) == "unavailable" and hass.is_idle())
    return shown


def healthy(channels, days, start):
    """Return the logs of inputs with no probe, and each row's day."""
    weather = make_weather(days, 600, start_s=parse_time(start))
    logs = sibling_logs([String()] * channels, weather, probe=False)
    return logs, (weather.time_s - weather.time_s[0]) // DAY_S


@pytest.mark.parametrize(
    ("dying", "outage"), [(["pv1"], "open"), (["pv1", "pv2", "pv3", "pv4"], "zero")]
)
def test_dying_inputs_give_one_notification(hass, mosquitto, listener, tmp_path, dying, outage):
    logs, day = healthy(4, 8, "2025-06-01")
    onset_s = logs[0].time_s[day == 4][0]
    stop = Fault(outage=outage).in_readings
    logs = [stop(log, onset_s, String()) if log.name in dying else log for log in logs]
    shown = play(hass, tmp_path, mosquitto.url, logs)

    events = listener.json("event")
    assert [(each["channel"], each["flag"]) for each in events] == [(n, "no_output") for n in dying]
    advice = events[0]["message"]
    assert "check" in advice.lower()
    assert hass.sent == [{"title": "roof: no output on " + ", ".join(dying), "message": advice}]
    finding = shown["binary_sensor.roof_pv1_no_output"]["attributes"]
    assert finding["since"] == events[0]["time"]
    # Where all stop together, it may be only the logger, so no loss is claimed.
    lost_kwh = float(shown["sensor.roof_pv1_energy_lost"]["state"])
    assert (lost_kwh > 0) == (finding["energy_lost_kwh"] is not None) == (dying == ["pv1"])
    assert float(shown["sensor.roof_pv2_learning"]["state"]) > 0
    assert "history" in shown["sensor.roof_pv2_status"]["attributes"]["rests_on"]


def test_a_snowy_week_sends_nothing(hass, mosquitto, listener, tmp_path):
    logs, day = healthy(2, 13, "2025-01-05")
    bare = (day < 5) | (day >= 12)
    shown = play(hass, tmp_path, mosquitto.url, [replace(x, i_mp=x.i_mp * bare) for x in logs])
    events = [(each["flag"], each["active"]) for each in listener.json("event")]
    assert events == [("snow", True)] * 2 + [("snow", False)] * 2
    assert shown["binary_sensor.roof_pv2_snow"]["state"] == "on"
    assert (shown[ATTENTION]["state"], hass.sent) == ("off", [])


def test_backflow_sends_one_notification(hass, mosquitto, tmp_path):
    (well, fed), day = healthy(2, 6, "2025-06-01")
    fed = replace(fed, i_mp=np.where(day < 2, fed.i_mp, -fed.i_mp))
    play(hass, tmp_path, mosquitto.url, [well, fed])
    [sent] = hass.sent
    assert sent["title"] == "roof: reverse current on pv2"
    assert "fire risk" in sent["message"]
