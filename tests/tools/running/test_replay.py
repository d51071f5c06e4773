"""`replay` and `run` on logs, from the command line to a real subscriber."""

import json
import socket
import threading

import pytest

from mppwatch_tools.analysis.replaying import replay
from mppwatch_tools.log import full_sun_current
from mppwatch_tools.simulation.faults import Fault, equivalent_string, inject
from mppwatch_tools.tables import parse_time, read_log, write_csv, write_log
from support.agents import Command, toml
from support.broker import wait_until
from support.listener import valid
from support.needs import data_file


def without_id(events):
    return [{**event, "id": None} for event in events]


@pytest.mark.parametrize(
    ("fault", "flag"), [(Fault(crack=0.14), "crack"), (Fault(extra_rs=0.1), "series_resistance")]
)
def test_a_fault_in_a_real_log_reaches_a_subscriber(
    mppwatch, mosquitto, listener, tmp_path, fault, flag
):
    source, model, april = data_file("field/sunsvoc_module.csv"), tmp_path / "m", tmp_path / "a.csv"
    cells = mppwatch("calibrate", source, "--until", "2019-03-30", "-o", model, "--json").json[
        "cells"
    ]
    log = read_log([source])
    healthy = equivalent_string(cells, full_sun_current(log.i_mp))
    faulty = inject(log, fault, parse_time("2019-04-10"), healthy)
    write_log(faulty.between(parse_time("2019-04-03")), april)
    words = ["--model", model, "--broker", mosquitto.url, "--device", "roof", "--json"]
    printed = mppwatch("replay", april, *words).json_lines
    wait_until(lambda: listener.texts("mppwatch/roof/status") == ["online", "offline"])
    assert listener.json("event") == printed
    [event] = [event for event in printed if event["flag"] not in ("shading", "sensor")]
    assert (event["flag"], event["active"]) == (flag, True)
    assert event["time"] > "2019-04-10"
    assert listener.texts(f"mppwatch/roof/pv1/flags/{flag}")[-1] == "1"
    assert flag in listener.json("state")[-1]["flags"]


def test_replay_prints_a_line_an_event(mppwatch, cracked_log):
    [event] = mppwatch("replay", cracked_log, "--json").json_lines
    assert valid("event", event)["flag"] == "crack"
    outcome = mppwatch("replay", cracked_log)
    assert outcome.out.count("\n") == 1
    assert f"RAISED  crack: {event['message']}" in outcome.out
    assert "Flags at the end: crack" in outcome.err


def test_an_alarm_keeps_its_id_as_its_log_grows(cracked_log):
    log = read_log([cracked_log])
    [event] = replay(log)
    assert list(replay(log.rows(slice(len(log) - 50)))) == [event]
    assert next(replay(log, channel="pv2"))["id"] != event["id"]


def test_a_log_source_takes_the_options_of_the_reader(mppwatch, tmp_path):
    rows = "".join(f"01/02/2025 12:0{n},1750{n},2.0,2.{n},30.{n}\n" for n in range(9))
    (tmp_path / "odd.csv").write_text("when,a,b,c,d\n" + rows)
    source = {"kind": "log", "file": "odd.csv", "time_column": "when", "date_order": "dmy"}
    source |= {"voltage_column": 2, "voltage_unit": "mV", "current_column": ["b", "c"]}

    def probe(**more):
        text = 'device = "roof"\n[channels.pv1]\nsource = "log"\n[sources.log]\n'
        (tmp_path / "c.toml").write_text(text + toml(**source | more))
        return mppwatch("check", tmp_path / "c.toml", "--probe")

    assert "log: 17.5 V, 4.0 A, 30.0 °C" in probe(temperature_column="d").out
    assert "sources.log.voltage_unit" in probe(voltage_unit="volt").refusal
    assert "sources.log.timezone" in probe(timezone=["UTC"]).refusal


def test_a_log_too_short_to_judge_is_not_called_healthy(mppwatch, cracked_log, tmp_path):
    write_log(read_log([cracked_log]).rows(slice(200)), tmp_path / "short.csv")
    outcome = mppwatch("replay", tmp_path / "short.csv", "--json")
    assert outcome.json_lines == []
    assert "not judged" in outcome.err


def test_bad_input_is_one_line(mppwatch, cracked_log, tmp_path, dead_url, monkeypatch):
    assert (
        "cracked.csv: this is not"
        in mppwatch("replay", cracked_log, "--model", cracked_log).refusal
    )
    assert "absent" in mppwatch("replay", tmp_path / "absent").refusal
    assert "not a valid name" in mppwatch("replay", cracked_log, "--device", "a/#").refusal
    assert "not a broker" in mppwatch("replay", cracked_log, "--broker", "ftp://x").refusal
    monkeypatch.setenv("MPPWATCH_PASSWORD", "caf\udce9")
    refusal = mppwatch("replay", cracked_log, "--broker", dead_url, "--username", "a").refusal
    assert ("password: this is not valid UTF-8" in refusal, "caf" in refusal) == (True, False)


@pytest.mark.slow
def test_replay_fails_clearly_without_a_broker(mppwatch, cracked_log, dead_url):
    outcome = mppwatch("replay", cracked_log, "--broker", dead_url, "--timeout", 0.5)
    assert (outcome.status, "RAISED" in outcome.out) == (1, True)
    assert "were not delivered within 0.5 s" in outcome.err


def test_run_on_a_log_gives_the_events_of_replay(
    mppwatch, mosquitto, listener, cracked_log, tmp_path
):
    text = (
        toml(device="replay", publish_s=3600) + "[mqtt]\n" + toml(broker=mosquitto.url, outbox=60)
    )
    text += "[sources.log]\n" + toml(kind="log", file=str(cracked_log))
    (tmp_path / "log.toml").write_text(text + '[channels.pv1]\nsource = "log"')
    printed = mppwatch("run", tmp_path / "log.toml", "--json").json_lines
    assert without_id(printed) == without_id(mppwatch("replay", cracked_log, "--json").json_lines)
    wait_until(lambda: listener.texts("mppwatch/replay/status") == ["online", "offline"])
    assert listener.json("event") == printed
    last = json.loads(listener.texts("mppwatch/replay/pv1/state")[-1])
    assert last["health"]["dropped_states"] == 0
    assert len(listener.on("mppwatch/replay/pv1/state")) >= 30 * 24


def test_run_tells_systemd_and_stops_cleanly(mosquitto, listener, tmp_path):
    """The sources are real ones: values from MQTT topics."""
    text = toml(device="roof", publish_s=1) + "[mqtt]\n" + toml(broker=mosquitto.url)
    text += "[sources.plant]\n" + toml(kind="mqtt", broker=mosquitto.url)
    text += toml(voltage="plant/v", current="plant/i", temperature="plant/t")
    (tmp_path / "run.toml").write_text(text + '[channels.pv1]\nsource = "plant"')
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"mppwatch-test-{mosquitto.port}"
        systemd.bind("\0" + name)
        systemd.settimeout(60)
        env = {"NOTIFY_SOCKET": "@" + name, "WATCHDOG_USEC": "400000"}
        env["STATE_DIRECTORY"] = str(tmp_path / "kept")
        with Command(tmp_path, "run", tmp_path / "run.toml", env=env) as agent:
            heard = []

            def listen():
                while heard[-1:] != [b"STOPPING=1"]:
                    heard.append(systemd.recv(99))

            threading.Thread(target=listen, daemon=True).start()
            assert wait_until(lambda: heard[2:] and heard[:3]) == [b"READY=1"] + [b"WATCHDOG=1"] * 2

            def feed():
                for topic, value in (("v", "31.5"), ("i", "7.25"), ("t", "41")):
                    listener.publish(f"plant/{topic}", value)
                return [state for state in listener.json("state") if state["status"] == "learning"]

            state = wait_until(feed)[0]
            agent.stop()
        wait_until(lambda: heard[-1] == b"STOPPING=1")
    assert (state["v_mp"], state["i_mp"], state["temp_module"]) == (31.5, 7.25, 41)
    assert agent.err.count("pv1 reads 31.5 V and 7.25 A. Its status is ") == 1
    assert state["health"]["free_bytes"] > 0
    assert (tmp_path / "kept/roof/lock").exists()
    wait_until(lambda: listener.texts("mppwatch/roof/status") == ["online", "offline"])


def test_a_log_in_place_of_a_config_is_sent_to_report(mppwatch, cracked_log):
    assert "give it to 'mppwatch report'" in mppwatch("run", cracked_log).refusal


@pytest.mark.parametrize(("share", "flag"), [(1, "sensor"), (0.5, "no_output")])
def test_no_current_while_the_power_goes_on(logs, mppwatch, tmp_path, share, flag):
    """A power that never fitted this input may be a whole inverter's, and so proves nothing."""
    log = logs["healthy"].rows(slice(8 * 96))
    amps = log.i_mp * (log.time_s < log.time_s[3 * 96])
    columns = (log.time_s, log.v_mp, amps, log.v_mp * log.i_mp / share, log.temp_module + 15)
    header = ["time", "PV voltage", "PV current", "PV power", "module temperature"]
    write_csv(tmp_path / "log.csv", header, zip(*columns, strict=True))
    outcome = mppwatch("replay", tmp_path / "log.csv", "--json")
    assert [event["flag"] for event in outcome.json_lines] == [flag]
    assert "current" in outcome.json_lines[0]["message"]
    assert ("0 A while the power goes on" in outcome.err) == (flag == "sensor")
