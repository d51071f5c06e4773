"""`selftest` with the real mpremote, on real MicroPython with models of the Pico's hardware."""

import re

import pytest

from mppwatch_tools.bundling import bundle
from mppwatch_tools.config import load_config
from mppwatch_tools.selftest import chain
from support.board import pico_example
from support.broker import wait_until
from support.needs import ROOT
from support.usb_board import QUICK_HARDWARE, board_on_usb

pytestmark = pytest.mark.slow

SENSORS = """
import chips, world
world.i2c[4, 5] = {0x40: chips.Ina228(world.bench)}
world.one_wire[22] = chips.OneWireBus(world.bench, {1: 0})
"""
ON_A_RESISTOR = """
world.bench.volts, world.bench.amps = 6.6, -3
rp2.TONE_AMPS, rp2.impedance = 0.028, lambda hz: 2.2 * 1.04 / (1 + 1j * hz / 1e6)
"""
OWN_FILES = {"main.py": b"open('started', 'a').write('.')", "mppwatch_agent/__init__.py": b"1 / 0"}


@pytest.fixture
def selftest(mppwatch, tmp_path):
    """It checks that the board's own program has its files, and is started again."""
    (tmp_path / "roof.toml").write_text(pico_example(ac=True))
    bundle.write(OWN_FILES, tmp_path / "board")

    def run(wiring, *words):
        setup = SENSORS + QUICK_HARDWARE + wiring
        with board_on_usb(tmp_path / "board", setup=setup, runs_main=True) as usb:
            outcome = mppwatch("selftest", tmp_path / "roof.toml", "--port", usb.port, *words)
            wait_until(lambda: (tmp_path / "board/started").read_text() == "..")
        left = {path.name for path in (tmp_path / "board").iterdir()}
        assert left == {"main.py", "mppwatch_agent", "started"}
        print(outcome.out, outcome.err)
        return outcome

    return run


def test_one_sitting_tests_and_calibrates_and_the_config_has_the_result(selftest, tmp_path):
    before = (tmp_path / "roof.toml").read_text()
    outcome = selftest(ON_A_RESISTOR, "--ohm", 2.2, "--report", tmp_path / "report.json")
    assert outcome.status == 0
    assert "rests" not in outcome.err
    for line in (r"probe reading +45.0 °C", r"sweep +8 tones, in 1\.\d s", r"heap +\d+ of \d+ KB"):
        assert re.search(line, outcome.out)
    after = (tmp_path / "roof.toml").read_text()
    assert re.sub(r"(?s)calibration = \[.*?\n\]\n", "", after) == before
    entries = load_config(tmp_path / "roof.toml")["channels"]["pv1"]["ac"]["calibration"]
    assert [each["gain_ppm"] for each in entries] == pytest.approx([1e6 / 1.04] * 8, rel=0.01)
    assert entries[-1]["phase_mdeg"] == pytest.approx(5560, abs=400)
    report = (tmp_path / "report.json").read_text()
    assert [word for word in ("secret", "your network", "localhost") if word in report] == []


def test_a_missing_probe_and_an_open_pin_that_rests_in_the_middle(selftest):
    outcome = selftest(
        "world.one_wire[22] = chips.OneWireBus(world.bench, {})\nworld.open_pins = {27}"
    )
    assert outcome.status == 1
    assert re.findall(r"FAIL  (\w+ \w+)", outcome.out) == ["probe reading", "pv1 pins"]
    assert "The current pin is open. Check R217 and the track from it to GP27" in outcome.out


def test_a_port_with_no_board_is_explained(mppwatch, tmp_path):
    config = ROOT / "deploy/examples/esp32_vedirect.toml"  # its broker is never dialled
    outcome = mppwatch("selftest", config, "--port", tmp_path / "absent")
    assert (outcome.status, "Check the cable and --port" in outcome.err) == (1, True)


def test_ctrl_c_in_the_middle_gives_the_board_back(selftest, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(chain.Chain, "_listen", interrupt)
    assert selftest("").status == 130
