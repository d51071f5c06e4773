"""The scan without a browser, on a clock that the test owns."""

import json
import math
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from itertools import pairwise, product
from types import SimpleNamespace

import pytest

from mppwatch_agent.ports.linux import sensors
from mppwatch_model.errors import InputError
from mppwatch_tools.lab.hotspot import voltmeter
from mppwatch_tools.lab.hotspot.bench import Bench
from mppwatch_tools.lab.hotspot.cells import SIMULATED, lay_out, read_scan
from mppwatch_tools.lab.hotspot.procedure import Pattern
from mppwatch_tools.lab.hotspot.server import ScanServer
from mppwatch_tools.lab.hotspot.session import Session
from mppwatch_tools.lab.hotspot.voltmeter import Voltmeter, configured_source
from support import needs
from support.hardware import chips

CONFIG = """device = "roof"
[sources.meter]
kind = "ina228"
shunt_ohm = 0.015
[sources.probe]
kind = "ds18b20"
[channels.pv1]
source = "meter"
temperature = "probe"
"""


@pytest.fixture
def clock(monkeypatch):
    """Time passes only in sleep. The clock doubles as what the fake chips are attached to."""
    bench = chips.Bench(volts=0, amps=0)

    def sleep(seconds):
        bench.now_ms += 1000 * seconds

    fake = SimpleNamespace(monotonic=lambda: bench.now_ms / 1000, sleep=sleep)
    monkeypatch.setattr(voltmeter, "time", fake)
    return bench


def drive(session, module=None):
    patterns, answer = [], session.start(module)
    while answer["pattern"]:
        patterns.append(Pattern(**answer["pattern"]))
        answer = session.shown(answer["step"])
    return patterns


def cells_where(session, key):
    return [cell["cell"] for cell in session.state()["modules"][0]["cells"] if cell[key]]


class Rig:
    """Thirty cells, of which the fifth leaks. `disturb` changes what the source reads."""

    def __init__(self, clock, path, disturb):
        self.clock, self.disturb = clock, disturb
        meter = Voltmeter(lambda: self, dwell_s=4)
        self.session = Session(path, lay_out(1, 30, 6, ()), 10, meter, SIMULATED, self.show)

    def show(self, pattern):
        self.pattern, self.shown_s = pattern, self.clock.now_ms / 1000

    def poll(self, now_ms, put):
        volts = {None: 10, 5: 9.6}.get(self.pattern.dark_cell, 5) * self.pattern.lit
        volts = self.disturb(self, volts, now_ms / 1000)
        put("v_mv", None if volts is None else round(1000 * volts))
        return 1000


@pytest.fixture
def rig(clock, tmp_path):
    return lambda disturb: Rig(clock, tmp_path / "scan.csv", disturb)


def test_a_module_takes_under_three_minutes_through_the_agents_own_ina228(
    clock, tmp_path, monkeypatch, mppwatch
):
    bus = chips.I2cBus({0x40: chips.Ina228(clock)})
    monkeypatch.setattr("periphery.I2C", lambda port: SimpleNamespace(close=lambda: None))
    monkeypatch.setattr(sensors, "I2c", lambda _: bus)
    (tmp_path / "pi.toml").write_text(CONFIG)
    string = Bench(8, 34, {(1, 12), (1, 21)}, lux=600, load_ohm=910)

    def show(pattern):
        string.show(pattern)
        clock.volts = string.volts

    assert "(default: 4)" in " ".join(mppwatch("hotspot", "scan", "--help").out.split())
    kind, open_source = configured_source(tmp_path / "pi.toml", None)
    meter = Voltmeter(open_source, dwell_s=4)
    session = Session(tmp_path / "scan.csv", lay_out(8, 34, 4, ()), 10, meter, kind, show)
    session.place("1", [[0, 0], [1, 0], [1, 1], [0, 1]])
    drive(session)
    assert clock.now_ms / 1000 == pytest.approx(168, abs=1)
    assert (cells_where(session, "at_risk"), cells_where(session, "doubt")) == ([12, 21], [])
    assert "module 2 is not placed" in session.state()["problem"]


def test_the_gap_between_sound_and_leaky_cells_narrows_with_the_load():
    def gap_percent(load_ohm):
        bench = Bench(8, 34, {(2, 12)}, lux=1000, load_ohm=load_ohm)
        lit, leaky, *sound = (
            bench.show(Pattern("2", True, cell)) or bench.volts for cell in (None, 12, 1, 2, 3)
        )
        return 100 * (leaky - max(sound)) / lit

    gaps = [gap_percent(ohm) for ohm in (910, 2000, 5000, 20_000)]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[0] > 5 * gaps[-1] > 0


@pytest.mark.slow
def test_a_half_cut_module_is_scanned_one_half_at_a_time(clock, tmp_path):
    bench = Bench(2, 108, {(1, 12), (1, 100)}, lux=1000, load_ohm=910, half_cut=True)
    layout = lay_out(1, 108, 6, (), half_cut=True)
    meter = Voltmeter(lambda: bench, 4)
    session = Session(tmp_path / "scan.csv", layout, 10, meter, SIMULATED, bench.show)
    drive(session)
    cells = [cell for half in session.state()["modules"] for cell in half["cells"]]
    at_risk = [(c["module"], c["cell"], c["row"], c["column"]) for c in cells if c["at_risk"]]
    assert at_risk == [("1a", 12, 2, 6), ("1b", 100, 8, 4)]
    assert (session.state()["warnings"], read_scan(tmp_path / "scan.csv", 6)) == ([], layout)


def ngspice_load_volts(folder, lit_halves, dark_cell, leaky=False):
    """One module of 108 half cells across 910 ohm, at 1000 lux. Cell 1 may be dark or leaky."""
    lines = ["projector", ".options temp=25 tnom=25", ".model cell D(is=8.8e-9 n=1.147)"]
    lines += [".model bypass D(is=1e-7)", "Vground b0 0 0", "Rload b3 0 910"]
    for block, half in product(range(3), range(2)):
        nodes = [f"b{block}", *(f"n{block}_{half}_{n}" for n in range(17)), f"b{block + 1}"]
        lines += [f"Dbypass{block} b{block} b{block + 1} bypass"] * half
        for n, (low, high) in enumerate(pairwise(nodes)):
            name, first = f"{block}_{half}_{n}", block == half == n == 0
            light = 1 if half < lit_halves and not (first and dark_cell) else 0.002
            lines += [
                f"I{name} {low} {high} {6.7 * 4.1e-3 * light}",
                f"D{name} {high} {low} cell",
                f"R{name} {high} {low} {10 if first and leaky else 2000}",
            ]
    (folder / "night.cir").write_text("\n".join([*lines, ".op", ".end"]))
    command = [needs.program("ngspice"), "-b", "night.cir"]
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return float(re.search(r"^\s*b3\s+(\S+)", output.stdout, re.MULTILINE)[1])


def test_ngspice_shows_that_a_lit_second_half_would_hide_a_sound_cell(tmp_path):
    def index_percent(halves, leaky=False):
        lit, dark = (ngspice_load_volts(tmp_path, halves, dark, leaky) for dark in (False, True))
        return 100 * (1 - dark / lit)

    assert index_percent(halves=2) < 10
    assert index_percent(halves=1, leaky=True) < 10 < 20 < index_percent(halves=1)


@pytest.mark.parametrize("leaky", [False, True])
def test_the_half_cut_bench_matches_ngspice(tmp_path, monkeypatch, leaky):
    monkeypatch.setattr("mppwatch_tools.lab.hotspot.bench._SOUND_SHUNTS_OHM", [2000])
    monkeypatch.setattr("mppwatch_tools.lab.hotspot.bench._LEAKY_SHUNTS_OHM", [10])
    bench = Bench(1, 108, [(1, 1)] * leaky, lux=1000, load_ohm=910, half_cut=True)
    for dark_cell in (None, 1):
        bench.show(Pattern("1a", True, dark_cell))
        theirs = ngspice_load_volts(tmp_path, 1, dark_cell, leaky)
        assert bench.volts == pytest.approx(theirs, rel=0.005)


def test_slow_drift_is_followed(rig):
    scan = rig(lambda rig, volts, time_s: volts * (1 + 0.0002 * time_s)).session
    drive(scan)
    indices = [cell["hsi_percent"] for cell in scan.state()["modules"][0]["cells"]]
    assert indices == pytest.approx([50] * 4 + [4] + [50] * 25, abs=0.1)
    assert scan.state()["warnings"] == []


def test_a_jump_in_v0_repeats_its_batch(rig):
    # Against the V0 from before the jump, the leaky cell would read as sound.
    scan = rig(lambda rig, volts, time_s: volts * (0.8 if time_s > 14 else 1)).session
    assert drive(scan).count(Pattern("1", True, 5)) == 2
    assert (cells_where(scan, "at_risk"), cells_where(scan, "doubt")) == ([5], [])


def test_lasting_drift_leaves_cells_in_doubt_and_only_those_are_read_again(rig):
    scan = rig(lambda rig, volts, time_s: volts * (1 + 0.001 * min(time_s, 125))).session
    drive(scan)
    assert cells_where(scan, "doubt") == list(range(1, 13))
    assert "V0 drifted" in scan.state()["warnings"][0]
    assert [each.dark_cell for each in drive(scan) if each.dark_cell] == list(range(1, 13))
    assert cells_where(scan, "doubt") == []


@pytest.mark.parametrize(("from_s", "kept"), [(0, 0), (80, 12)])
def test_stray_light_stops_the_scan_and_keeps_what_was_clean(rig, from_s, kept):
    scan = rig(lambda rig, volts, time_s: max(volts, 2 * (time_s >= from_s))).session
    drive(scan)
    assert "stray light" in scan.state()["problem"]
    assert len(cells_where(scan, "hsi_percent")) == kept


def test_a_slow_reading_is_waited_for_and_a_restless_one_is_marked(rig):
    def disturb(rig, volts, time_s):
        if rig.pattern.dark_cell == 5:
            return volts - 4.6 * math.exp(-(time_s - rig.shown_s) / 1.5)
        return volts + (rig.pattern.dark_cell == 9) * 0.1 * (time_s - rig.shown_s)

    scan = rig(disturb).session
    drive(scan)
    assert scan.state()["modules"][0]["cells"][4]["hsi_percent"] == pytest.approx(4, abs=1)
    assert cells_where(scan, "doubt") == [9]


def fails(rig, volts, time_s):
    raise OSError("nothing answers")


@pytest.mark.parametrize(
    ("disturb", "problem"),
    [
        (lambda rig, volts, time_s: -volts, "polarity"),
        (lambda rig, volts, time_s: None, "gives no voltage"),
        (fails, "nothing answers"),
    ],
)
def test_a_bad_set_up_stops_the_scan_until_it_is_mended(rig, disturb, problem):
    broken = rig(disturb)
    drive(broken.session)
    assert problem in broken.session.state()["problem"]
    broken.disturb = lambda rig, volts, time_s: volts
    drive(broken.session)
    assert cells_where(broken.session, "at_risk") == [5]
    assert broken.session.state()["problem"] is None


def test_a_second_page_takes_the_scan_over(rig):
    scan = rig(lambda rig, volts, time_s: volts).session
    stale = scan.start(None)
    scan.start(None)
    with pytest.raises(InputError, match="another page"):
        scan.shown(stale["step"])


def test_a_finished_module_is_read_again_only_when_named(rig):
    scan = rig(lambda rig, volts, time_s: volts).session
    first = drive(scan)
    assert (drive(scan), drive(scan, "1")) == ([], first)


def test_an_interrupted_rescan_marks_the_old_readings_and_resumes(rig, tmp_path):
    setup = rig(lambda rig, volts, time_s: volts)
    drive(setup.session)
    setup.session.start("1")
    assert cells_where(setup.session, "doubt") == []  # a slip of the hand costs nothing
    setup.disturb = lambda rig, volts, time_s: None if rig.pattern.dark_cell == 14 else volts
    drive(setup.session, "1")
    stored = read_scan(tmp_path / "scan.csv", 6)
    assert [cell.doubt for cell in stored] == [""] * 12 + ["from an earlier scan"] * 18
    assert all(cell.v for cell in stored)
    setup.disturb = lambda rig, volts, time_s: volts
    assert [p.dark_cell for p in drive(setup.session) if p.dark_cell] == list(range(13, 31))
    assert setup.session.state()["warnings"] == []


@pytest.mark.parametrize(
    ("modules", "cells", "lux", "wrong", "warning"),
    [(8, 60, 600, "sound", "may read at risk"), (20, 34, 6000, "leaky", "may read OK")],
)
def test_a_set_up_that_misjudges_cells_is_warned_of(
    clock, tmp_path, modules, cells, lux, wrong, warning
):
    leaky = {1, 2, 3, 4}
    bench = Bench(modules, cells, {(1, cell) for cell in leaky}, lux, load_ohm=910)
    meter, layout = Voltmeter(lambda: bench, 4), lay_out(1, cells, 6, ())[:12]
    scan = Session(tmp_path / "scan.csv", layout, 10, meter, SIMULATED, bench.show)
    drive(scan)
    at_risk = set(cells_where(scan, "at_risk"))
    assert at_risk > leaky if wrong == "sound" else at_risk < leaky
    [message] = scan.state()["warnings"]
    assert warning in message


def test_the_server_refuses_a_wrong_address_and_a_bad_request(rig):
    with ScanServer(rig(None).session, "127.0.0.1", 0) as server, ThreadPoolExecutor() as pool:
        server.timeout = 60

        def ask(method, path, **details):
            pool.submit(server.handle_request)
            connection = HTTPConnection(*server.server_address)
            connection.request(method, path, json.dumps(details) if method == "POST" else None)
            with connection.getresponse() as response:
                return response.status, response.read().decode()

        assert ask("GET", "/")[0] == 404
        assert "earlier run" in ask("POST", "/finish")[1]
        assert "another page" in ask("POST", f"{server.prefix}shown", step=9)[1]
        assert ask("POST", f"{server.prefix}place", module="1")[0] == 400
        assert ask("POST", f"{server.prefix}state")[0] == 200
        assert not server.finished


def test_empty_places_are_passed_over():
    places = [(cell.row, cell.column) for cell in lay_out(1, 4, 3, {1, 5})]
    assert places == [(1, 2), (1, 3), (2, 1), (2, 3)]


@pytest.fixture
def stored(tmp_path):
    for file in (needs.ROOT / "tests/stored").glob("hotspot_scan_1.*"):
        shutil.copy(file, tmp_path)
    return tmp_path / "hotspot_scan_1.csv"


def test_a_stored_scan_of_format_1_resumes(clock, stored):
    bench = Bench(1, 4, {(1, 2)}, lux=1000, load_ohm=910)
    cells = read_scan(stored, 6, own_only=True)
    session = Session(stored, cells, 10, Voltmeter(lambda: bench, 4), SIMULATED, bench.show)
    assert session.state()["modules"][0]["corners"][1] == [0.5, 0.12]
    assert (cells_where(session, "at_risk"), cells_where(session, "doubt")) == ([2], [3])
    assert [each.dark_cell for each in drive(session) if each.dark_cell] == [3, 4]
    assert read_scan(stored, 6) == cells


def test_damaged_corners_cost_only_the_corners(stored, capsys):
    stored.with_name(stored.name + ".corners.json").write_text('{"format": 1, "corners": {"1": 3}}')
    session = Session(stored, read_scan(stored, 6), 10, None, SIMULATED)
    assert session.state()["modules"][0]["corners"] is None
    assert "Place the corners again" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--simulate -o hotspot_scan_1.csv --cells 60", "another layout"),
        ("--simulate -o hotspot_scan_1.csv --half-cut", "another layout"),
        ("--simulate -o new.csv --half-cut --cells 55", "two equal halves"),
        ("pi.toml -o hotspot_scan_1.csv", "mix real and simulated"),
        ("--simulate -o own.csv", "not a scan that can be resumed"),
        ("pi.toml -o pi.toml", "pi.toml"),
        ("pi.toml -o new.csv --source meeter", "Did you mean meter?"),
        ("--simulate -o new.csv --leaky 9:1", "outside the string"),
        ("--simulate -o new.csv --empty 99", "outside the module"),
        ("--simulate -o nowhere/new.csv", "nowhere"),
        ("-o new.csv", "CONFIG"),
    ],
)
def test_a_refused_scan_changes_no_file(mppwatch, stored, monkeypatch, words, cause):
    monkeypatch.chdir(stored.parent)
    stored.with_name("pi.toml").write_text(CONFIG)
    stored.with_name("own.csv").write_text("module,cell,v0,v\n1,1,10,5\n")
    before = {file: file.read_bytes() for file in stored.parent.iterdir()}
    assert cause in mppwatch("hotspot", "scan", *words.split()).refusal
    assert {file: file.read_bytes() for file in stored.parent.iterdir()} == before
