"""What commands print with --json, and the files and columns that they write, on small inputs."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from interface.listing import json_names, owned_by
from interface.parsers import all_parsers
from mppwatch_model.flags import Finding
from mppwatch_tools.lab.hotspot.cells import lay_out, write_scan
from mppwatch_tools.mqtt.recording import Recorder
from mppwatch_tools.sweep_columns import sweep_cells
from mppwatch_tools.tables import write_csv, write_log
from support.ac import TONES_HZ, sweep_of, waveforms
from support.agents import START_S, AgentProcess, Bench, Command, settings
from support.broker import wait_until
from support.listener import Listener
from support.needs import ROOT
from support.scenarios import blend, during, healthy_log

OFFLINE = """
calibrate cracked.csv -o model.json --until 2025-03-22
replay cracked.csv --model model.json
why cracked.csv --model model.json
run agent.toml
report cracked.csv -o report.html
fleet cracked.csv fleet
fleet cracked.csv --state state --price 0.3
benchmark cracked.csv --onsets 1 --days 12
bundle pico_w.toml -o bundle
selftest simulator.toml
simulate mpp --frequency 1000
impedance estimate 27.csv --frequency 100000
impedance fit spectrum.csv
impedance fit sweeps.csv
impedance dark 27.csv 27.csv --frequency 100000
impedance dark 27.csv 39.csv --frequency 100000
impedance dark 39.csv 27.csv --frequency 100000
impedance calibrate resistor.csv --ohm 2.2
iv --simulate series --shade 0.5 --output curve.csv
iv curve.csv --reference curve.csv
hotspot analyze scan.csv
ribbons --cut central --cells 4
ribbons --rise 0.01 --cells 4
reliability --runs 100
"""
SCAN = "hotspot scan --simulate -o scan.csv --modules 1 --cells 4 --columns 2"
SWEEP = sweep_of([2.2] * len(TONES_HZ), 25, -3, 20)


@pytest.fixture
def inputs(tmp_path, monkeypatch, cracked_log):
    monkeypatch.chdir(tmp_path)
    shutil.copy(cracked_log, "cracked.csv")
    shutil.copy(ROOT / "deploy/examples/pico_w.toml", ".")
    shutil.copy(ROOT / "deploy/examples/simulator.toml", ".")
    shutil.copy(ROOT / "tests/stored/hotspot_scan_1.csv", "scan.csv")
    (tmp_path / "agent.toml").write_text(
        'device = "roof"\nsources.s = { kind = "log", file = "cracked.csv" }\n'
        'channels.pv1 = { source = "s", model = "model.json" }\n'
    )
    log = healthy_log(34, step_s=1800)
    (tmp_path / "fleet").mkdir()
    write_log(log, "fleet/well.csv")
    write_log(log.rows(slice(100)), "fleet/short.csv")
    write_log(blend(log, replace(log, temp_module=np.nan), during(log, 28)), "fleet/probe.csv")
    write_csv("fleet/empty.csv", ["time"], [])

    time_s = np.arange(1000) / 4e6
    for lead_deg in (27, 39):
        v, i = waveforms(time_s, 1e5, 12 * np.exp(-1j * np.radians(lead_deg)))
        write_csv(f"{lead_deg}.csv", ["time", "v", "i"], zip(time_s, 5 + v, i, strict=True))
    hz = np.geomspace(10, 1e5, 12)
    ohm = 0.3 + 1 / (1 / 50 + 2j * np.pi * hz * 1e-6)
    write_csv("spectrum.csv", ["frequency", "real", "imag"], np.c_[hz, ohm.real, ohm.imag])
    row = {"time": "2025-03-01 12:00", "v_mp": 25, "i_mp": -3, "temp_module": 20}
    row |= sweep_cells(SWEEP)
    write_csv("resistor.csv", list(row), [row.values()])
    row |= sweep_cells(sweep_of(0.3 + 4 / (1 + 1j * np.array(TONES_HZ) / 9000), 25, 3, 20))
    write_csv("sweeps.csv", list(row), [row.values()])


def test_json_keys(pin, mppwatch, inputs, mosquitto, tmp_path):
    def printed(line):
        return line, mppwatch(*line.split(), "--json").json_lines

    results = [printed(line) for line in OFFLINE.strip().splitlines()]
    config = settings(tmp_path / "agent", {"broker": mosquitto.url, "commands": True})
    with AgentProcess("cpython", tmp_path / "agent", config, start_s=None) as agent:
        with Listener(mosquitto.port) as listener:
            wait_until(lambda: listener.json("state"))  # which follows its subscriptions
        results.append(printed(f"send roof relearn --broker {mosquitto.url}"))
        results.append(printed(f"send roof why --broker {mosquitto.url}"))
        agent.stop()
    results.append(printed(f"watch --once --broker {mosquitto.url}"))
    with Command(tmp_path, *SCAN.split(), "--json") as scan:
        wait_until(lambda: "Open http" in scan.err)
        scan.stop()
    results.append((SCAN, [json.loads(scan.out)]))

    names = set()
    for words, parser in all_parsers().items():
        if "--json" in parser._option_string_actions:
            own = [lines for line, lines in results if f"mppwatch {line}".startswith(words)]
            assert own, f"'{words}' takes --json. Add a run of it here, to pin its keys."
            documents = [document for lines in own for document in lines]
            names |= {(words, name) for each in documents for name in json_names(each)}
    pin("json", names)


@pytest.mark.slow
def test_files_and_columns(pin, mppwatch, inputs, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    for line in (
        "simulate log --days 1 -o out/simulated.csv",
        "simulate inject cracked.csv --cells 60 --crack 0.1 --onset 2025-03-05 -o out/injected.csv",
        "iv --simulate series --output out/curve.csv",
        "fleet fleet/well.csv -o out/fleet",
    ):
        outcome = mppwatch(*line.split())
        assert outcome.status == 0, outcome.err
    write_scan(out / "scan.csv", lay_out(1, 2, 2, ()))

    bench = Bench(settings(tmp_path / "agent", None, ["CHANNEL"], "DEVICE"))
    bench.run(1)
    bench.channel.observe_sweep(START_S, sweep_of([4.2] * len(TONES_HZ), 17.5, 4, 30))
    bench.channel.report(Finding("crack", 14_000_000, "percent", 38_000, ""))
    payloads = {"state": json.dumps(bench.state()), "event": bench.events[0]}
    topic = "mppwatch/DEVICE/CHANNEL/"
    messages = [(topic + kind, text.encode(), 1, False) for kind, text in payloads.items()]
    Recorder(out / "recording").write(messages, START_S)

    names = owned_by("files", (path.relative_to(out).as_posix() for path in out.glob("*/*")))
    for path in out.rglob("*.csv"):
        header = re.sub(r"\bz\d+_", "zHZ_", path.read_text().partition("\n")[0])
        names |= owned_by(f"columns of {path.relative_to(out).as_posix()}", header.split(","))
    pin("files", names)
