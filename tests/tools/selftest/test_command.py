"""`selftest` and `check --probe` on this machine: the simulator, the files, and the polarity."""

import fcntl
import json
import os
import re
import stat
import tomllib

import pytest

from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.usb.client import RemoteSweeper
from mppwatch_agent.usb.server import Server
from mppwatch_tools.config import load_config
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.running.polarity import explain_backwards
from mppwatch_tools.selftest.chain import Chain
from mppwatch_tools.selftest.config_edit import write_calibration
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd
from support.hardware import chips
from support.kernel import Kernel
from support.needs import ROOT, program

SIMULATOR = """
device = "roof"
mqtt = {broker = "mqtt://127.0.0.1:1", username = "fitter", password = "hunter2"}  # never dialled
sources.sun = {kind = "simulator", days = 2}
[channels.pv1]
source = "sun"
ac = {kind = "simulator", tones_hz = [70, 1130, 7090, 41300, 97300]}
"""
ENTRIES = [{"hz": hz, "gain": 1.01, "phase_deg": -0.5} for hz in (70, 330, 1130, 3130, 7090)]


@pytest.fixture
def simulator(tmp_path):
    (tmp_path / "sim.toml").write_text(SIMULATOR)
    return tmp_path / "sim.toml"


@pytest.mark.slow
def test_the_simulator_passes_and_its_files_can_be_used(mppwatch, simulator, tmp_path):
    files = ("--captures", tmp_path / "raw", "--report", tmp_path / "report.json")
    result = mppwatch("selftest", simulator, *files, "--plot", tmp_path / "a.svg", "--json").json
    found = {check["name"]: check["found"] for check in result["checks"] if check["passed"]}
    assert {"bias", "noise", "injector", "clipping", "polarity", "scale", "sweep"} < set(found)
    ohm, _, degrees = map(float, re.findall(r"-?[\d.]+", found["41300 Hz"]))
    words = ("impedance", "estimate", tmp_path / "raw/pv1_41300hz_on.csv", "--frequency", 41_300)
    estimate = mppwatch(*words, "--json").json
    assert estimate["magnitude_ohm"] == pytest.approx(ohm, rel=0.01)
    assert estimate["phase_deg"] == pytest.approx(degrees, abs=0.5)
    assert "97300 Hz" in (tmp_path / "a.svg").read_text()

    text = (tmp_path / "report.json").read_text()
    assert [word for word in ("hunter2", "fitter", "127.0.0.1") if word in text] == []
    report = json.loads(text)
    assert (report["checks"], len(report["captures"])) == (result["checks"], 10)


def test_wrong_options_are_refused(mppwatch, simulator):
    for words, remedy in (
        (("--ohm", 1), "Leave --ohm out"),
        (("--channel", "pv9"), "Use pv1"),
        (("--port", "COM3"), "is for a board"),
        (("--report", simulator), "Name another file"),
    ):
        assert remedy in mppwatch("selftest", simulator, *words).refusal
    assert simulator.read_text() == SIMULATOR


@pytest.fixture
def pi(tmp_path, monkeypatch):
    """pi((30, -5), (30, 5)) is a config with an INA228 for each of these volts and amperes."""
    kernel = Kernel(tmp_path)
    monkeypatch.setattr(fcntl, "ioctl", kernel.ioctl)
    monkeypatch.setattr(chips.Ina228, "start", lambda chip, ms: setattr(chip, "ready_ms", 0))

    def config(*readings, more=""):
        text = 'device = "roof"\n'
        for n, reading in enumerate(readings, 1):
            kernel.i2c[0x3F + n] = chips.Ina228(chips.Bench(*reading))
            text += f'[sources.m{n}]\nkind = "ina228"\nshunt_ohm = 0.015\naddress = {0x3F + n}\n'
            text += f'{kernel.port}[channels.pv{n}]\nsource = "m{n}"\n'
        (tmp_path / "pi.toml").write_text(text + more)
        return tmp_path / "pi.toml"

    return config


def test_a_sound_card_that_does_not_exist_fails_both(mppwatch, pi, tmp_path, monkeypatch):
    program("arecord", "sudo apt-get install alsa-utils")
    (tmp_path / "alsa.conf").touch()
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    config = pi((30, 5), more='ac = {kind = "soundcard", device = "absent"}')
    for words in (("selftest",), ("check", "--probe")):
        outcome = mppwatch(*words, config)
        assert (outcome.status, "cannot use the sound card absent" in outcome.out) == (1, True)


@pytest.mark.parametrize(("drive_v", "failed"), [(0.1, []), (0.03, ["scale"])])
def test_an_amplifier_on_a_sound_card_is_judged_by_drive_v(drive_v, failed):
    class Card(SimulatedFrontEnd):
        max_rate_hz, adjustable = 48_000, True

    card = Card(ac_settings())
    card.connect(4.87, lambda hz: 0.23 + 3.4 / (1 + 1j * hz / 9000))  # which gives 0.1 V
    settings = ac_settings(drive_v=drive_v) | {"kind": "soundcard"}
    sweeper = RemoteSweeper(Server(lambda _: card, SystemClock()).answer, card.close, settings)
    checks = list(Chain(sweeper, settings, lambda: (17_800, 4870)).checks())
    assert checks[0].found == "12 bits, 6 of 8 tones"
    assert [each.name for each in checks if "Check drive_v" in each.remedy] == failed
    assert checks[-1].passed == (not failed)


def test_a_lone_shunt_that_reads_backwards_gets_a_check_and_then_the_hint(mppwatch, pi):
    outcome = mppwatch("selftest", pi((30, -5)))
    assert outcome.status == 1
    assert re.search(r"cover the module.*invert_current = true in \[sources.m1]", outcome.out)


def test_beside_a_string_that_may_feed_it_there_is_no_hint(mppwatch, pi):
    warning = mppwatch("check", pi((30, -2), (30.4, 7)), "--probe").err
    assert "pv2 may be feeding it. That is a fire risk" in warning
    assert "invert_current" not in warning


@pytest.mark.parametrize(
    ("kind", "other", "is_hinted"),
    [
        ("ina228", (18_000, 5000), True),  # on another tracker
        ("ina228", (30_000, -2000), True),  # both shunts are reversed
        ("ina228", (None, 5000), False),
        ("ina228", (None, None), False),
        ("sunspec", (18_000, 5000), False),
    ],
)
def test_the_hint_needs_an_own_shunt_and_no_doubt(pi, kind, other, is_hinted):
    config = load_config(pi((0, 0), (0, 0)))
    if kind != "ina228":
        config["sources"]["m1"] = {"kind": kind}
    text = explain_backwards(config, "pv1", {"pv1": (30_000, -2000), "pv2": other})
    assert ("invert_current" in text, "switch the converter off" in text) == (is_hinted, True)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('[channels.pv1.ac]  # 20 °C\nkind = "usb"\n\n[channels.pv2]\nsource = "b"\n', "utf-8"),
        ('[channels.pv1.ac]\r\nkind = "usb"\r\ncalibration = [{hz = 1}]', "utf-8-sig"),
        ('channels.pv1 = {source = "a", ac = {kind = "usb"}}\n', "utf-16"),
        ('[channels.pv1]\nac.kind = "usb"\nsource = "a"\nac.inject = 3\n[mqtt]\n', "utf-8"),
        ('[channels.pv1.ac]\nkind = "usb"\n[[channels.pv1.ac.calibration]]\nhz = 1\n', "utf-8"),
    ],
    ids=["table", "windows", "inline", "dotted", "array_of_tables"],
)
def test_a_calibration_goes_into_any_spelling_of_a_config(tmp_path, text, encoding):
    path = tmp_path / "roof.toml"
    path.write_bytes(before := text.encode(encoding))
    path.chmod(0o640)
    group = 1 if os.geteuid() == 0 else os.getegid()
    os.chown(path, -1, group)
    kept = write_calibration(path, "pv1", ENTRIES, [70, 330, 1130, 3130, 7090, 97_300])
    wanted, after = tomllib.loads(text), path.read_bytes().decode(encoding)
    wanted["channels"]["pv1"]["ac"] |= {
        "calibration": ENTRIES,
        "tones_hz": [70, 330, 1130, 3130, 7090],
    }
    assert tomllib.loads(after) == wanted
    assert [mark in after for mark in ("\r\n", "# 20 °C")] == ["\r\n" in text, "# 20 °C" in text]
    assert (kept and kept.read_bytes()) == (before if "calibration" in text else None)
    assert (stat.S_IMODE(path.stat().st_mode), path.stat().st_gid) == (0o640, group)


def test_the_example_for_a_pi_is_valid():
    config = load_config(ROOT / "deploy/examples/pi_ac.toml")
    assert config["channels"]["pv1"]["ac"]["kind"] == "usb"
