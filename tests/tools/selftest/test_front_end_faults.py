"""`selftest` on a Pi, with faults made in the ngspice netlist or in the wires to the ADC."""

import fcntl
import os
import re
import select
import threading
import tomllib
from contextlib import contextmanager

import numpy as np
import pytest

from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.usb import client
from mppwatch_agent.usb.server import Server
from mppwatch_tools.config import load_config
from mppwatch_tools.selftest.versions import VERSIONS
from support.agents import toml
from support.front_end import FOLDER, FOR_10_A, FOR_20_A, TONES_HZ, SpiceFrontEnd, on_a_resistor
from support.hardware import chips
from support.kernel import Kernel
from support.modbus_server import terminal
from support.needs import program

pytestmark = pytest.mark.slow
MODULE = FOR_20_A.string()
ON_MODULE = FOR_20_A.edits(MODULE)
PEAK = tuple(map(float, MODULE.mpp()))


class InstantIna228(chips.Ina228):
    def start(self, takes_ms):
        super().start(0)


@contextmanager
def served(front_end):
    """Yield the port of a Pico's server, which runs in this process to be beside ngspice."""
    server, done = Server(lambda settings: front_end, SystemClock()), threading.Event()

    def serve(line):
        while not done.is_set():
            if select.select([line], [], [], 0.02)[0]:
                os.write(line, server.receive(os.read(line, 4096)))

    with terminal() as (line, port):
        thread = threading.Thread(target=serve, args=(line,))
        thread.start()
        try:
            yield port
        finally:
            done.set()
            thread.join()


@pytest.fixture
def selftest(mppwatch, tmp_path, monkeypatch):
    """The config has the 20 A settings, unless `keys` says otherwise."""
    program("ngspice")
    kernel, real_ioctl = Kernel(tmp_path), fcntl.ioctl

    def ioctl(descriptor, *rest):
        return (real_ioctl if os.isatty(descriptor) else kernel.ioctl)(descriptor, *rest)

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    for name in ("_REPEAT_MS", "_PATIENCE_MS"):  # ngspice is slower than a Pico
        monkeypatch.setattr(client, name, 300_000)

    def run(front_end, *words, dc=PEAK, r1=0.002, shunt_ohm=0.002, keys=FOR_20_A.keys):
        kernel.bench.volts, kernel.bench.amps = dc
        kernel.i2c[0x40] = InstantIna228(kernel.bench, shunt_ohm=r1)
        with served(front_end) as port:
            (tmp_path / "pi.toml").write_text(
                f'device = "roof"\n[sources.meter]\nkind = "ina228"\nshunt_ohm = {shunt_ohm}\n'
                f'{kernel.port}[channels.pv1]\nsource = "meter"\n[channels.pv1.ac]\n'
                + toml(kind="usb", port=port, tones_hz=TONES_HZ, **keys)
            )
            outcome = mppwatch("selftest", tmp_path / "pi.toml", *words)
        print(outcome.out)
        failures = dict(re.findall(r"FAIL  pv1 (\w+(?: Hz)?) +(.*\n.*)", outcome.out))
        assert outcome.status == bool(failures), outcome.err
        return failures

    return run


def wired(wire, *edits):
    front_end = SpiceFrontEnd(*ON_MODULE, *edits)
    front_end.wire = lambda volts: wire(volts).ravel()
    return front_end


def pickup(pairs):
    """A converter's coil puts 41.3 kHz into the voltage input alone."""
    return np.outer(np.sin(2 * np.pi * 41_300 / 250_000 * np.arange(pairs)), [0.03, 0])


def test_the_sound_circuit_passes(selftest):
    assert selftest(SpiceFrontEnd(*ON_MODULE)) == {}


@pytest.mark.parametrize(
    ("edit", "check", "words"),
    [
        (
            ("X2     pv_n 0    adc_i", "Rpad adc_i 0 1g\nX2 pv_n 0 cut"),
            "pins",
            "current pin is open. Check R217",
        ),
        (("R21    half 0 10k", "R21 half 0 4.7k"), "bias", "Check R20, R21"),
        (("C10    in_p a", "Rleak in_p a 3meg\nC10 in_p a"), "bias", "leak in C110"),
        (("MQ1 ", "Rbridge conv_n 0 10u\nMQ1 "), "injector", "does not switch"),
        ((r"pulse\(.*", "3.3"), "pins", "The injector sticks: GP15"),
        ((r"MQ1 .*\nMQ2 .*", ""), "injector", "300 mV and is warm, the injector sticks"),
    ],
    ids=["open_pin", "bias", "leak", "no_switching", "pin_stuck_high", "r2_stuck_in"],
)
def test_a_fault_in_the_netlist_is_named(selftest, edit, check, words):
    failures = selftest(SpiceFrontEnd(*ON_MODULE, edit))
    assert list(failures) == [check]
    assert words in failures[check]


def test_a_tone_that_will_not_stop(selftest):
    class RunsOn(SpiceFrontEnd):
        playing_hz = None

        def capture(self, hz, level_pm, *rest):
            self.playing_hz = hz if level_pm else self.playing_hz
            return super().capture(hz, hz == self.playing_hz, *rest)

    assert "injector sticks: the tone goes on" in selftest(RunsOn(*ON_MODULE))["injector"]


@pytest.mark.parametrize(
    ("wire", "check", "words"),
    [
        (lambda volts: volts[:, ::-1], "polarity", "Voltage and current are swapped"),
        (lambda volts: volts * [1, -1] + [0, 3.3], "polarity", "The current is reversed"),
        (lambda volts: volts * [1, 0] + [0, 1.65], "injector", "not reach the current input"),
        (lambda volts: volts * [1, 6] - [0, 8.25], "clipping", "too much gain. Check R214"),
        (lambda volts: volts + pickup(len(volts)), "41300 Hz", "converter ripple is on the tone"),
    ],
    ids=["swapped", "reversed", "dead_amplifier", "clipping", "pickup"],
)
def test_a_fault_before_the_adc_is_named(selftest, wire, check, words):
    assert words in selftest(wired(wire))[check]


def test_ripple_from_the_converter(selftest):
    failures = selftest(SpiceFrontEnd(*ON_MODULE, ripple=(5, 20_000)))
    assert re.search(r"near (199|200)\d\d Hz\n +Ripple from the converter", failures["noise"])


@pytest.mark.parametrize(("shunt_ohm", "check"), [(0.01, "scale"), (0.002, "limits")])
def test_the_10_a_parts_with_the_20_a_settings(selftest, shunt_ohm, check):
    string = FOR_10_A.string()
    front_end, dc = SpiceFrontEnd(*FOR_10_A.edits(string)), tuple(map(float, string.mpp()))
    failures = selftest(front_end, dc=dc, r1=0.01, shunt_ohm=shunt_ohm)
    assert "the 10 A parts, with the 20 A settings" in failures[check]


@pytest.mark.parametrize(("shunt_ohm", "check"), [(0.01, "scale"), (0.002, "limits")])
def test_the_20_a_parts_with_the_default_settings(selftest, shunt_ohm, check):
    failures = selftest(SpiceFrontEnd(*ON_MODULE), shunt_ohm=shunt_ohm, keys={})
    assert "the 20 A parts, with the 10 A settings" in failures[check]


def at_a_corner(sign):
    """Return edits that take each part to an end of its tolerance, the two channels apart."""

    def moved(match, sign):
        part, nets, value = match.groups()
        share = {"C10": 0.2, "C11": -0.2, "C12": 0.01, "C13": 0.01, "R16": 0.01, "R17": 0.01}
        gain = 1 + sign * share.get(part, -0.001 if part in ("R10", "R11", "R15") else 0.001)
        return f"{part}{nets}{{{value.strip('{}')}*{gain}}}"

    [channel] = re.findall(r"(?s)\.subckt channel.*?\.ends", (FOLDER / "front_end.cir").read_text())
    part = r"(?m)^([RC]1\d)( +\w+ \w+ )(\S+)"
    v, i = (re.sub(part, lambda match, s=s: moved(match, s), channel) for s in (sign, -sign))
    assert channel != v != i
    return (
        (re.escape(channel), v + "\n" + i.replace("subckt channel", "subckt other")),
        ("3v3 channel c_in=22u", "3v3 other c_in=22u"),
        ("r1=2m r2=15m", f"r1={2 - 0.02 * sign}m r2={15 + 0.75 * sign}m"),
        ("R20    3v3 half 10k", f"R20 3v3 half {10 + 0.01 * sign}k"),
        ("C1     inject timer 4.7u", f"C1 inject timer {4.7 + 0.94 * sign}u"),
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_it_passes_and_calibrates_at_the_ends_of_the_tolerances(selftest, tmp_path, sign):
    front_end = SpiceFrontEnd(*on_a_resistor(1, 5), *at_a_corner(sign))
    assert selftest(front_end, "--ohm", 1, dc=(5, -5), r1=0.002 - 0.00002 * sign) == {}
    entries = tomllib.loads((tmp_path / "pi.toml").read_text())["channels"]["pv1"]["ac"]
    assert 0.005 < -sign * (entries["calibration"][1]["gain"] - 1) < 0.03
    settings = load_config(tmp_path / "pi.toml")["channels"]["pv1"]["ac"]
    assert [entry["hz"] for entry in settings["calibration"]] == TONES_HZ


@pytest.mark.parametrize(
    ("dc", "words"),
    [((5, 5), "set invert_current = true"), ((5, -25), "10 A parts"), ((0, 0), "bench supply")],
)
def test_a_resistor_shows_what_is_wrong_with_the_dc_sensor(selftest, tmp_path, dc, words):
    failures = selftest(SpiceFrontEnd(*on_a_resistor(1, 5)), "--ohm", 1, dc=dc)
    assert words in failures.pop("resistor")
    assert (failures, "calibration" in (tmp_path / "pi.toml").read_text()) == ({}, False)


def test_a_module_is_not_taken_for_a_resistor(selftest, tmp_path):
    ohm = PEAK[0] / PEAK[1]
    failures = selftest(SpiceFrontEnd(*ON_MODULE), "--ohm", ohm, dc=(PEAK[0], -PEAK[1]))
    assert list(failures) == ["calibration"]
    assert "calibration" not in (tmp_path / "pi.toml").read_text()


def test_the_versions_that_it_knows_are_the_manuals():
    page = (FOLDER.parents[1] / "docs/how-to/front-end.md").read_text("utf-8")
    rows = [re.findall(r"[\d.]+", row) for row in re.findall(r"(?m)^\| \d+ A \|.*", page)]
    assert np.array(rows, float)[:, [0, 1, 2, 4, 6]].tolist() == list(map(list, VERSIONS))
