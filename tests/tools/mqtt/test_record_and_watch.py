"""The host side: record, watch and send."""

import errno
import json
import shutil
import socket
import threading
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from mppwatch_tools.config.broker import mqtt_settings
from mppwatch_tools.mqtt.recording import Recorder, sole_recorder
from mppwatch_tools.mqtt.subscriber import Subscriber
from mppwatch_tools.mqtt.watching import Fleet, render
from mppwatch_tools.sweep_columns import sweeps
from mppwatch_tools.tables import read_log
from support.agents import START_S, Bench, Command, settings, toml
from support.broker import Mosquitto, wait_until
from support.listener import Listener
from support.needs import ROOT

EVENTS = "mppwatch/roof/pv1/event"
SWEEP = {"time": "2025-06-15T15:07:40Z", "v_mp": 17.4, "i_mp": 4.1, "temp_module": 31}
SWEEP |= {"frequency_hz": [70, 1130], "magnitude_ohm": [4.2, 4.1]}
SWEEP |= {"phase_deg": [-0.4, -6.5], "error_percent": [0.1, 0.2], "curvature": 14.25}
SWEEP |= {"adc_bias": 0.503}


@pytest.fixture
def state(tmp_path):
    """state("roof", minute=1, status="fault") is a message as a real agent makes it."""
    bench = Bench(settings(tmp_path / "bench"))
    bench.run(1)
    usual = bench.state()

    def message(device="roof", minute=0, retained=False, **changes):
        time = f"2025-06-15T15:{6 + minute:02}:40Z"
        body = json.dumps({**usual, "time": time, **changes}).encode()
        return (f"mppwatch/{device}/pv1/state", body, 1, retained)

    return message


def record(folder, *messages):
    recorder = Recorder(folder)
    recorder.write(messages, START_S + 3600)
    return recorder


@pytest.mark.parametrize("interpreter", ["cpython"])
def test_record_calibrate_install(mppwatch, tmp_path, start_agent):
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_queued_messages 0") as broker:
        text = toml(device="roof", publish_s=900) + "[mqtt]\n" + toml(broker=broker.url)
        text += '[sources.sun]\nkind = "simulator"\ndays = 14\n[channels.pv1]\nsource = "sun"\n'
        (tmp_path / "roof.toml").write_text(text + 'ac = {kind = "simulator", interval_s = 7200}')
        csv, model = tmp_path / "logs/roof.pv1.csv", tmp_path / "roof.model"
        with Command(tmp_path, "record", "--broker", broker.url, "-o", csv.parent) as recorder:
            wait_until(lambda: "Recording" in recorder.err)
            assert mppwatch("run", tmp_path / "roof.toml").status == 0
            wait_until(lambda: csv.exists() and "2025-03-14T23:55" in csv.read_text())
            recorder.stop()
        assert len(sweeps(read_log([csv]))) > 30
        assert 34 <= mppwatch("calibrate", csv, "-o", model, "--json").json["cells"] <= 38
        assert mppwatch("replay", csv, "--model", model, "--json").json_lines == []

        with Listener(broker.port, ["mppwatch/roof/+/state"]) as listener:
            agent = start_agent(broker.url, commands=True)
            wait_until(lambda: [each for each in listener.messages if not each.retain])
            outcome = mppwatch("send", "roof", "install", model, "--broker", broker.url)
            assert outcome.out == "roof: Model installed.\n"
            agent.order("tick")  # its clock stands still otherwise
            wait_until(lambda: listener.json("state")[-1]["residual_percent"] is not None)
        outcome = mppwatch("send", "roof", "sweep", "--broker", broker.url, "--json")
        assert (outcome.status, json.loads(outcome.out)["ok"]) == (1, False)
        assert "roof refused: This channel has no AC hardware" in outcome.err


def test_send_says_why_there_is_no_reply(mppwatch, mosquitto, listener, dead_url):
    words = ("send", "roof", "relearn", "--timeout", 1, "--broker")
    assert "no such device" in mppwatch(*words, mosquitto.url).err
    listener.publish("mppwatch/roof/status", "online", retain=True)
    assert "commands = true" in mppwatch(*words, mosquitto.url).err
    assert "cannot be reached" in mppwatch(*words, dead_url).err
    assert "model file" in mppwatch("send", "roof", "install", "--broker", dead_url).refusal


@pytest.mark.parametrize("window", [20, 0])
def test_a_session_outlasts_a_long_absence_and_a_full_disk(mppwatch, tmp_path, monkeypatch, window):
    """`window` is how many messages the broker sends unconfirmed; 0 is all at once."""

    def refuse(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    with Mosquitto(tmp_path, f"allow_anonymous true\nmax_inflight_messages {window}") as broker:
        with Subscriber(mqtt_settings(broker.url), [EVENTS], "a"):
            pass
        with Listener(broker.port, ["none"]) as device:
            for n in range(599):
                device.client.publish(EVENTS, json.dumps({"device": "roof", "id": n}), 1)
            device.publish(EVENTS, {"device": "roof", "id": 599})
        words = ("record", "--broker", broker.url, "-o", tmp_path, "--session", "a")
        monkeypatch.setattr("mppwatch_tools.mqtt.recording.append", refuse)
        assert "No space" in mppwatch(*words).err
        events = tmp_path / "events.jsonl"
        with Command(tmp_path, *words) as recorder:
            wait_until(lambda: events.exists() and "599" in events.read_text())
            recorder.stop()
    assert [json.loads(line)["id"] for line in events.read_text().splitlines()] == list(range(600))


def test_a_refused_subscription_is_not_taken_for_an_empty_plant(mppwatch):
    """mosquitto's ACL file never refuses one, but other brokers do."""

    def refuse_all():
        with server.accept()[0] as client, client.makefile("rb") as packets, suppress(OSError):
            while head := packets.read(2):
                body = packets.read(head[1])
                subscribing = head[0] == 0x82
                client.sendall(b"\x90\3" + body[:2] + b"\x80" if subscribing else b"\x20\2\0\0")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=refuse_all, daemon=True).start()
        url = f"mqtt://127.0.0.1:{server.getsockname()[1]}"
        outcome = mppwatch("watch", "--once", "--broker", url)
    assert (outcome.status, outcome.out) == (1, "")
    assert "refused a subscription" in outcome.err


def test_a_subscription_that_is_never_answered_is_made_again(mosquitto, monkeypatch, capsys):
    monkeypatch.setattr("mppwatch_tools.mqtt.subscriber._RETRY_S", 0.05)
    with Subscriber(mqtt_settings(mosquitto.url), [EVENTS]) as subscriber:
        monkeypatch.setattr("mppwatch_tools.mqtt.subscriber._ANSWER_S", 0.3)
        monkeypatch.setattr("paho.mqtt.client.Client.subscribe", lambda *_: None)
        mosquitto.kill()
        mosquitto.start()
        wait_until(lambda: subscriber.messages(0.01) or "no answer" in capsys.readouterr().err)
        monkeypatch.undo()
        wait_until(lambda: subscriber.messages(0.01) or "connected" in capsys.readouterr().err)


def test_watch_sees_a_whole_fleet_through_a_broker_with_a_short_queue(mppwatch, tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_queued_messages 100") as broker:
        with Subscriber(mqtt_settings(broker.url), [EVENTS]) as fleet:
            for n in range(150):
                retained = {"status": b"online", "pv2/flags/no_output": b"1"}
                retained |= dict.fromkeys(("pv1/state", "pv2/state"), b'{"status": "ok"}')
                for topic, payload in retained.items():
                    fleet._connection.publish(f"mppwatch/d{n}/{topic}", payload, 1, True)
            wait_until(lambda: fleet.messages(0.01) or not fleet._connection.unacknowledged())
        outcome = mppwatch("watch", "--once", "--json", "--broker", broker.url)
    flags = [row["flags"] for row in json.loads(outcome.out)["channels"]]
    assert flags == [["no_output"]] * 150 + [[]] * 150


def test_a_second_recorder_is_kept_out_until_the_first_dies(mppwatch, mosquitto, tmp_path):
    words = ("record", "--broker", mosquitto.url, "-o", tmp_path / "logs")
    with Command(tmp_path, *words) as first:
        wait_until(lambda: "Recording" in first.err)
        half_written = tmp_path / "logs/events.jsonl"
        half_written.write_text('{}\n{"device"')
        second = mppwatch(*words)
    assert (second.status, "another recorder" in second.err) == (1, True)
    assert half_written.read_text() == '{}\n{"device"'
    with sole_recorder(tmp_path / "logs"):
        assert half_written.read_text() == "{}\n"


@pytest.mark.parametrize("command", ["record", "demo"])
def test_a_file_is_no_folder_to_write_to(mppwatch, tmp_path, dead_url, command):
    (tmp_path / "logs").touch()
    assert "is a file" in mppwatch(command, "--broker", dead_url, "-o", tmp_path / "logs").refusal


def test_a_device_cannot_silence_another_by_using_its_ids_first(tmp_path):
    def event(topic_device, size):
        body = {"device": "roof", "id": "a-1", "size": size}
        return (f"mppwatch/{topic_device}/pv1/event", json.dumps(body).encode(), 1, False)

    assert record(tmp_path, event("shed", 1), event("roof", 2)).ignored == 1
    assert json.loads((tmp_path / "events.jsonl").read_text())["size"] == 2


UNUSABLE = [
    *(b'{"device": "roof", "id": "x", "a": %s}' % (b"[" * n + b"]" * n) for n in (20, 960, 990)),
    b'{"device": "roof", "id": %s}' % (b"[" * 950 + b"]" * 950),
    b'{"device": "roof", "id": "%s"}' % (b"x" * 1000),
    b'{"device": "roof", "id": "x", "size": NaN}',
    b'{"device": "roof", "id": "x", "size": 1e999}',
    b"\xff",
]


def test_an_unusable_event_is_set_aside_and_the_session_goes_on(mosquitto, listener, tmp_path):
    with Subscriber(mqtt_settings(mosquitto.url), [EVENTS], "a"):
        pass
    for payload in (*UNUSABLE, {"device": "roof", "id": "good"}):
        listener.publish(EVENTS, payload)
    events = tmp_path / "events.jsonl"
    words = ("record", "--broker", mosquitto.url, "-o", tmp_path, "--session", "a")
    with Command(tmp_path, *words) as recorder:
        wait_until(lambda: events.exists() or recorder.process.poll())
        recorder.stop()
    assert json.loads(events.read_text())["id"] == "good"
    assert f"{len(UNUSABLE)} messages could not be used" in recorder.err
    kept = (tmp_path / ".mppwatch-set-aside.jsonl").read_text().splitlines()
    assert [json.loads(line)["payload"].encode() for line in kept] == [*UNUSABLE[:-1], b"\\xff"]


def test_what_is_set_aside_cannot_fill_the_disk(tmp_path):
    recorder = record(tmp_path, *[(EVENTS, b"x" * 100_000, 1, False)] * 200)
    assert (recorder.ignored, recorder.set_aside_file.stat().st_size // 10**6) == (200, 10)


def test_another_file_in_the_way_of_one_log_stops_no_other(tmp_path, state, capsys):
    (tmp_path / "shed.pv1.csv").write_text("my,notes")
    (tmp_path / "barn.pv1.csv").mkdir()
    recorder = record(tmp_path, state("shed"), state("barn"), state("shed", 1), state())
    assert (recorder.rows, recorder.ignored) == (1, 3)
    assert (tmp_path / "shed.pv1.csv").read_text() == "my,notes"
    assert capsys.readouterr().err.count("is not a recording") == 2


def test_a_channel_with_no_probe_is_recorded_and_read_back(tmp_path, state):
    record(tmp_path, *(state(minute=minute, temp_module=None) for minute in range(5)))
    log = read_log([tmp_path / "roof.pv1.csv"])
    assert (log.v_mp.tolist(), np.isnan(log.temp_module).all()) == ([17.5] * 5, True)


def test_watch_ranks_lost_output_first_also_where_the_state_leaves_it_out(state):
    fleet = Fleet()
    for message in (
        state("a-shaded", flags=["shading"]),
        state("a-mended"),
        state("new", status="fault", flags=["current_loss"], power_loss_percent=50.0),
        state("old", status="fault"),
        ("mppwatch/new/pv1/flags/current_loss", b"1", 1, False),
        ("mppwatch/old/pv1/flags/no_output", b"1", 1, False),
        ("mppwatch/a-mended/pv1/flags/no_output", b"1", 1, False),
        ("mppwatch/a-mended/pv1/flags/no_output", b"0", 1, False),
    ):
        fleet.take(message, START_S)
    flags = [row["flags"] for row in fleet.rows(START_S)]
    assert flags == [["no_output"], ["current_loss"], ["shading"], []]


def test_a_recording_has_each_sample_sweep_and_event_once(tmp_path, state):
    event = ("mppwatch/roof/pv1/event", b'{"device": "roof", "id": "a-1"}', 1, False)
    swept = [state(minute=minute, impedance=SWEEP) for minute in (1, 2)]
    record(tmp_path, state(), state(), event, event, state(minute=1))
    with (tmp_path / "roof.pv1.csv").open("a") as torn:
        torn.write("2025-06-15T15:0")
    record(tmp_path, state(), event, *swept, *swept, state(minute=3, v_mp=None, impedance=SWEEP))
    record(tmp_path, state(minute=4, impedance=SWEEP), state(time=None, retained=True))
    record(tmp_path, state(time=None))
    log = read_log([tmp_path / "roof.pv1.csv"])
    assert (log.time_s - START_S).tolist() == [0, 60, 61, 120, 180, 240, 3600]
    assert np.isnan(log.v_mp).tolist() == [False] * 4 + [True, False, False]
    [sweep] = sweeps(log).values()
    assert (sweep.v_mv, [tone.phase_mdeg for tone in sweep.tones]) == (17_400, [-400, -6500])
    assert (sweep.curvature_pm, sweep.bias_pm) == (14_250, 503)
    assert (tmp_path / "events.jsonl").read_text().count("\n") == 1


def test_the_stored_recording_is_read_and_carried_on(tmp_path, state):
    folder = shutil.copytree(ROOT / "tests/stored/recording-1", tmp_path / "recording")
    record(folder, state(minute=2, impedance=SWEEP), state(minute=9))
    log = read_log([folder / "roof.pv1.csv"])
    assert (len(log), len(sweeps(log))) == (4, 1)


def test_watch_ranks_the_worst_first_and_marks_silence(state):
    fleet = Fleet()
    for message in (
        state("well", status="ok"),
        state("shaded", flags=["shading"]),
        state("small", status="fault", flags=["crack"], power_loss_percent=2.0),
        state("large", status="fault", flags=["substring_loss"], power_loss_percent=33.0),
        state("probe", status="no_data", flags=["sensor"]),
        state("lossy", status="ok", health={"dropped_events": 3}),
        state("gone", status="ok"),
        state("old", status="ok", retained=True),
        state("retired"),
        ("mppwatch/retired/pv1/state", b"", 1, False),
        ("mppwatch/gone/status", b"offline", 1, False),
    ):
        fleet.take(message, START_S + 3600)
    rows = fleet.rows(START_S + 3600)
    order = ["large", "small", "gone", "old", "lossy", "probe", "shaded", "well"]
    assert [row["device"] for row in rows] == order
    assert [row["status"] for row in rows[2:4]] == ["offline", "stale"]
    assert rows[4]["problem"] == "3 events were lost"
    assert {row["status"] for row in fleet.rows(START_S + 3790)} == {"stale", "offline"}


def test_watch_shows_the_version_and_the_model_that_calibrate_named(
    mppwatch, tmp_path, cracked_log, state
):
    words = ("calibrate", cracked_log, "-o", tmp_path / "roof.model", "--until", "2025-03-22")
    fitted = mppwatch(*words, "--json").json
    assert fitted["model_id"] == json.loads((tmp_path / "roof.model").read_text())["crc32"]
    assert not fitted["ac_reference"]
    bench = Bench(settings(tmp_path, model="roof.model"))
    bench.run(1)
    fleet = Fleet()
    fleet.take(("mppwatch/new/pv1/state", json.dumps(bench.state()).encode(), 1, False), START_S)
    fleet.take(state("older", health={}), START_S)
    with (console := Console(width=80)).capture() as screen:
        console.print(render(fleet.rows(START_S), 10, True, 80))
    version = mppwatch("--version").out.split()[1]
    assert [line.split()[-2:] for line in screen.get().splitlines() if "/pv1" in line] == [
        [version, fitted["model_id"]],
        ["0", "s"],
    ]
    bench.channel.detector.relearn()
    assert bench.state()["model_id"] is None


def test_watch_follows_a_broker(mppwatch, mosquitto, listener, tmp_path, state):
    listener.publish(*state(status="ok", time=None)[:2], retain=True)
    assert "roof/pv1 ok" in " ".join(
        mppwatch("watch", "--once", "--broker", mosquitto.url).out.split()
    )
    with Command(tmp_path, "watch", "--json", "--broker", mosquitto.url) as watch:
        wait_until(lambda: '"ok"' in watch.out)
        mosquitto.kill()
        wait_until(lambda: '"connected": false' in watch.out)
        mosquitto.start()
        listener.await_subscription()
        listener.publish(*state(status="fault", flags=["crack"], time=None)[:2], retain=True)
        wait_until(lambda: '"crack"' in watch.out)
        watch.stop()
    assert json.loads(watch.out.splitlines()[-1])["connected"] is True


@pytest.mark.slow
def test_no_message_breaks_watch_or_record(tmp_path, state):
    usual = json.loads(state(impedance=SWEEP)[1])
    leaves = st.none() | st.floats() | st.integers() | st.text() | st.just("\x1b[2J[/bold]")
    odd = leaves | st.lists(leaves) | st.dictionaries(st.sampled_from([*SWEEP, "problem"]), leaves)
    bodies = st.dictionaries(st.sampled_from(list(usual)), odd).map(lambda d: json.dumps(usual | d))
    recorder, fleet = Recorder(tmp_path / "logs"), Fleet()

    @given(st.sampled_from(["roof", "..", "a b", ""]), st.binary() | bodies.map(str.encode))
    def take(device, payload):
        for topic in ("status", "pv1/state", "pv1/event"):
            message = (f"mppwatch/{device}/{topic}", payload, 1, False)
            recorder.write([message], START_S)
            fleet.take(message, START_S)
        table = render(fleet.rows(START_S), 10, True, 80)
        assert all(cell.plain.isprintable() for column in table.columns for cell in column.cells)

    take()
    assert {path.name for path in (tmp_path / "logs").glob("[!.]*")} <= {
        "roof.pv1.csv",
        "events.jsonl",
    }
