"""Every example in tests/stored opens whole: what was written into it comes out of it."""

import json
import shutil

import numpy as np
import pytest

from interface.listing import json_names
from interface.make_state_example import knowledge, offline_agent, sunny
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.usb.frames import Reader
from mppwatch_agent.usb.server import Server
from mppwatch_model.ac.monitor import AcMonitor
from mppwatch_model.detector import Detector
from mppwatch_model.system import System
from mppwatch_tools import api
from mppwatch_tools.bundling.bundle import read_settings
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.discovery.naming import earlier_channels
from mppwatch_tools.fleet.memory import read_memory
from mppwatch_tools.lab.hotspot.cells import ScannedCell, read_scan
from mppwatch_tools.lab.hotspot.session import Session
from mppwatch_tools.lab.hotspot.voltmeter import Voltmeter
from mppwatch_tools.model_file import models_to_bytes, read_models
from mppwatch_tools.mqtt.recording import Recorder
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd
from mppwatch_tools.simulation.siblings import write_siblings
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.sweep_columns import sweeps
from support.agents import Bench, MemoryStorage, Wire, settings
from support.needs import ROOT
from support.scenarios import MODULE_60
from support.systems import STRING_10, STRING_14, scaled, siblings

STORED = ROOT / "tests/stored"
OPENED = []


def examples(*patterns):
    paths = [path for pattern in patterns for path in sorted(STORED.glob(pattern))]
    assert paths, f"no example matches {patterns}"
    OPENED.extend(paths)
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(STORED)))


def assert_nothing_is_lost(stored, saved_again):
    """Compare lines of JSON. Where a format has moved on, the tests that play on from it apply."""
    for old_line, new_line in zip(stored.splitlines(), saved_again.splitlines(), strict=True):
        old, new = json.loads(old_line), json.loads(new_line)
        if old.get("version") == new.get("version"):
            assert new == old


@examples("model_*.json", "state-ac-*/model.json")
def test_a_model(path, tmp_path):
    model = api.load_model(path)
    api.save_model(model, tmp_path / "again.json")
    assert_nothing_is_lost(path.read_bytes(), (tmp_path / "again.json").read_bytes())
    if path.name == "model.json":
        expected = json.loads(path.with_name("expected.json").read_text())
        assert [model.expected_mv(i_ma) for i_ma in (1000, 3000, 5000)] == expected["reference_mv"]
        assert AcMonitor(model.ac).sunny_days >= 10


@examples("detector_*.json")
def test_a_detector(path):
    assert_nothing_is_lost(path.read_bytes(), Detector.from_bytes(path.read_bytes()).to_bytes())


@examples("system-*")
def test_the_detectors_of_a_system(path):
    stored = {each.stem: each.read_bytes() for each in path.iterdir()}
    detectors = {name: Detector.from_bytes(data) for name, data in stored.items()}
    System(detectors)
    for name, detector in detectors.items():
        assert_nothing_is_lost(stored[name], detector.to_bytes())
        detector.post_findings()
    assert [list(detectors[name].findings) for name in ("pv1", "pv2")] == [["current_loss"], []]


def play_on(detectors, logs, from_s):
    """Return the events after this second of the logs, as "+flag channel"."""
    events, last_s = [], logs[0].time_s[0] + from_s
    for rows in zip(*[log.between(last_s + 1).samples() for log in logs], strict=True):
        for (name, detector), (_, *reading) in zip(detectors.items(), rows, strict=True):
            detector.update(int(rows[0][0] - last_s), *reading)
            while found := detector.next_change():
                events.append(f"{'+' if found.active else '-'}{found.flag} {name}")
        last_s = rows[0][0]
    return events


@pytest.mark.parametrize("repair_day", [40, 55, np.inf])
@examples("system-*")
def test_a_system_goes_on_until_its_repair(path, repair_day):
    detectors = {f.stem: Detector.from_bytes(f.read_bytes()) for f in sorted(path.iterdir())}
    System(detectors)
    stored, before_wh = json.loads((path / "pv1.json").read_text()), detectors["pv1"].lost_wh
    strings = (MODULE_60, MODULE_60) if path.name == "system-2" else (STRING_10, STRING_14)
    first, second = siblings(strings, 66, 3600)
    logs = scaled(first, 28, repair_day, amps=0.5), second
    events = play_on(detectors, logs, stored.get("now_s") or stored["clock_s"])
    assert events == ([] if repair_day == np.inf else ["-current_loss pv1"])
    assert detectors["pv1"].lost_wh > before_wh > 0 or repair_day == 40


@pytest.mark.parametrize("repaired", [False, True])
@examples("state-ac-*")
def test_a_crack_keeps_its_date_until_its_repair(path, repaired, tmp_path):
    bench = offline_agent(tmp_path, shutil.copytree(path, tmp_path / "state"))
    channel, raised = bench.channel, bench.channel.raised_by("crack")
    log = sunny(String(defects=() if repaired else (Defect(crack=0.14),)), 33, 8)
    log = log.between(channel.time_s + 1)
    taken = sweeps(log)
    for row, sample in enumerate(log.samples()):
        channel.observe(600, *sample)
        if row in taken:
            channel.observe_sweep(sample[0], taken[row])
    assert (list(channel.detector.findings), channel.events) == (
        ["crack"] * (not repaired),
        repaired,
    )
    assert repaired or channel.raised_by("crack") == raised


@examples("system_model_*.json")
def test_a_systems_models(path):
    models = read_models(path)
    assert_nothing_is_lost(path.read_bytes(), models_to_bytes(models))
    assert (models["pv1"].half_cut, models["pv2"].thermometer) == (True, "none")


@examples("ac_reference_*.json")
def test_an_ac_reference(path):
    stored = json.loads(path.read_text())
    assert AcMonitor(stored).to_ints() == stored


@examples("state-*")
def test_a_device_state_and_its_outbox(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "state")
    bench = offline_agent(tmp_path, folder)
    assert bench.lines == []
    known = knowledge(bench)
    assert known["flags"]
    assert known["unsent"]
    if path.name.startswith("state-ac"):
        assert known == json.loads((path / "expected.json").read_text())
        assert "ac" in known["flags"]["crack"][-1]
    (folder / "pv1.state").unlink()
    assert bench.channel.save()
    assert_nothing_is_lost((path / "pv1.state").read_bytes(), (folder / "pv1.state").read_bytes())


@examples("state-ac-2")
def test_the_date_of_a_standing_flag(path, tmp_path):
    bench = offline_agent(tmp_path, shutil.copytree(path, tmp_path / "state"))
    raised = knowledge(bench)["unsent"][-1]
    assert [each["since"] for each in bench.state()["findings"]] == [raised["time"]]


@examples("state-3")
def test_the_input_that_a_state_was_learned_on(path, tmp_path):
    (tmp_path / "roof.toml").write_text(
        'device = "roof"\nchannels.pv1 = { source = "dtu", input = 2 }\n[sources.dtu]\n'
        'kind = "opendtu"\ntopic = "solar/116180000001"\nbroker = "mqtt://unused.invalid"'
    )
    by_config = earlier_channels(tmp_path / "roof.toml", "roof", None)
    assert earlier_channels(tmp_path / "absent.toml", "roof", str(path)) == by_config != {}


@examples("sparkplug_*.session")
def test_a_sparkplug_session(path, tmp_path):
    storage, wire = MemoryStorage(), Wire()
    storage.files["sparkplug.session"] = path.read_bytes()
    mqtt = {"broker": "mqtt://127.0.0.1", "dialect": "sparkplug"}  # never dialled
    Bench(settings(tmp_path, mqtt), storage, wire).run(1)
    assert json.loads(storage.files["sparkplug.session"])["bd_seq"] == 42


@examples("recording-1")
def test_a_recording(path, tmp_path):
    log = api.read_log(path / "roof.pv1.csv", quiet=True)
    assert np.c_[log.time_s - 1_750_000_000, log.v_mp, log.i_mp, log.temp_module].tolist() == [
        [0, 17.5, 4, 30],
        [60, 17.4, 4.1, 31],
        [120, 17.5, 4, 30],
    ]
    assert [
        (row, tone.frequency_hz, tone.magnitude_uohm, tone.phase_mdeg, tone.error_ppm)
        for row, sweep in sweeps(log).items()
        for tone in sweep.tones
    ] == [(1, 70, 4_200_000, -400, 1000), (1, 1130, 4_100_000, -6500, 2000)]
    recorder = Recorder(shutil.copytree(path, tmp_path / "recording"))
    event = (path / "events.jsonl").read_bytes()
    for payload, new_events in ((event, 0), (event.replace(b'-1"', b'-2"'), 1)):
        recorder.write([("mppwatch/roof/pv1/event", payload, 1, False)], 0)
        assert recorder.events == new_events


@examples("hotspot_scan_1.csv")
def test_a_hot_spot_scan(path):
    assert read_scan(path, 6, own_only=True) == [
        ScannedCell("1", 1, 1, 1, 9.3281, 2.8505, "", "simulated"),
        ScannedCell("1", 2, 1, 2, 9.3282, 9.2075, "", "simulated"),
        ScannedCell("1", 3, 2, 1, 9.3282, 3.6475, "not settled", "simulated"),
        ScannedCell("1", 4, 2, 2),
    ]


@examples("hotspot_scan_1.csv.corners.json")
def test_a_scans_corners(path):
    scan = path.with_name("hotspot_scan_1.csv")
    session = Session(scan, read_scan(scan, 6), 10, Voltmeter(None, 4), "simulated")
    [module] = session.state()["modules"]
    assert module["corners"] == [[0.1, 0.1], [0.5, 0.12], [0.5, 0.8], [0.1, 0.9]]


@examples("bundle_*")
def test_a_bundle(path):
    assert read_settings(path) == json.loads((path / "mppwatch.json").read_text())


@examples("usb_requests_*.txt")
def test_the_requests_of_a_usb_host(path):
    front_end = SimulatedFrontEnd(ac_settings())
    front_end.connect(4.87, lambda hz: 2.2)
    server = Server(lambda settings: front_end, SystemClock())
    replies = [reply for _, reply in Reader(20_000).take(server.receive(path.read_bytes()))]
    assert [reply["reply_to"] for reply in replies] == [1, 2, 3, 4, 5, 6]
    assert [reply for reply in replies if "error" in reply or "refused" in reply] == []
    assert [tone[1] for tone in replies[-1]["tones"]] == pytest.approx([2.2e6] * 8, rel=0.02)


@examples("selftest_report_*.json")
def test_a_self_tests_report(path, mppwatch, tmp_path):
    mppwatch("selftest", ROOT / "deploy/examples/simulator.toml", "--report", tmp_path / "r.json")
    stored, new = (json.loads(each.read_text()) for each in (path, tmp_path / "r.json"))
    assert new["version"] > stored["version"] or set(json_names(stored)) <= set(json_names(new))


@pytest.mark.slow
@examples("fleet-*")
def test_the_state_of_a_fleet(path, mppwatch, tmp_path):
    """It has ten days of two modules. pv2 has been dead for the last two, and now works again."""
    shutil.copytree(path, tmp_path / "state")
    logs = siblings((MODULE_60,) * 2, days=36, step_s=1800)
    write_siblings(iter([[log.rows(slice(480, 600)) for log in logs]]), tmp_path / "home.csv")
    result = mppwatch("fleet", tmp_path / "home.csv", "--state", tmp_path / "state", "--json").json
    assert [(x["change"], x["channel"], x["flag"]) for x in result["changes"]] == [
        ("cleared", "home.pv2", "no_output")
    ]
    kept = read_memory(tmp_path / "state/home.fleet-state").inputs["home"]
    for log, given in zip(kept, logs, strict=True):
        assert log.v_mp == pytest.approx(given.v_mp[:600], abs=0.01)


def test_no_example_is_left_out():
    assert set(STORED.iterdir()) <= set(OPENED)
