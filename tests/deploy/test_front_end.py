"""The reference front end in ngspice, read by the firmware. With -s, the figures are printed."""

import re
import tomllib
from typing import NamedTuple

import numpy as np
import pytest

from mppwatch_agent.ac.sweeper import Sweeper
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.lab.impedance.bench import calibration
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.front_end import Adc, SimulatedFrontEnd
from mppwatch_tools.simulation.string import Defect, String
from support.ac import assert_close, curvature_of, impedance_of, interleave
from support.needs import ROOT
from support.spice import simulate

FOLDER = ROOT / "deploy/front_end"
TONES_HZ = [70, 1130, 7090, 41_300, 97_300]
LOAD_OHM = 0.03  # the bench's load, and the front end at rest; the simulator's is the same


class Version(NamedTuple):
    parts: str  # that differ from the netlist's own
    keys: dict
    cells: int
    area: float  # of a cell, in those of the paper

    def string(self, lifetime_s=30e-6, **more):
        cell = Cell(lifetime_s=lifetime_s).with_area(self.area)
        return String(cell, self.cells, 3, cable_inductance_h=5e-6, **more)

    def edits(self, string):
        """Return what puts this version on the bench, and holds `string` at its peak."""
        v_mp, i_mp = map(float, string.mpp())
        return (
            (r"cells=\d+ area=\S+", f"cells={self.cells} area={self.area}"),
            (r"adc_i front_end", f"adc_i front_end {self.parts}"),
            ("cable=2u", "cable=5u"),
            (r"v_converter=\S+", f"v_converter={v_mp - LOAD_OHM * i_mp}"),
        )


def keys_in_the_manual():
    page = (ROOT / "docs/how-to/front-end.md").read_text("utf-8")
    table = tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    keys = table["channels"]["pv1"]["ac"]
    return {key: keys[key] for key in ("resistor_ohm", "v_span_v", "i_span_a")}


FOR_20_A = Version("", keys_in_the_manual(), 54, 4.1)
# A config with none of those keys means this one.
FOR_10_A = Version("r1=10m r2=33m r114=2.3k r214=10k", {}, 36, 1.0)


def bench(*edits):
    circuit = (FOLDER / "bench.cir").read_text().partition(".tran")[0]
    for pattern, new in [("front_end.cir", f'"{FOLDER}/front_end.cir"'), *edits]:
        circuit, count = re.subn(pattern, new, circuit, count=1)
        assert count, pattern
    return circuit


def reading_of(string):
    v_mp, i_mp = map(float, string.mpp())
    return 0, round(1000 * v_mp), round(1000 * i_mp), 2500


class SpiceFrontEnd:
    """Each tone is a settled cycle of the netlist, repeated through a model of the RP2040's ADC."""

    bits, max_rate_hz, skew_ns, adjustable = 12, 250_000, 2000, False

    def __init__(self, folder, *edits):
        self.folder, self.edits, self.adc = folder, edits, Adc()
        self.volts, self.current_a = {}, {}

    def capture(self, frequency_hz, level_pm, rate_hz, settle_ms, samples):
        # The run starts from the operating point, and so needs less time to settle.
        cycle_s = 1 / frequency_hz
        start_s = cycle_s * max(np.ceil(0.002 / cycle_s), 2)
        time_s = np.arange(len(samples) // 2) / rate_hz
        if level_pm and frequency_hz not in self.volts:
            circuit = bench((r"tone=\d+", f"tone={frequency_hz}"), *self.edits)
            step_s = min(0.5 / rate_hz, 0.025 / frequency_hz)
            analysis = f"tran {step_s} {start_s + 1.1 * cycle_s} {start_s - cycle_s / 10} {step_s}"
            t, v, i, amps = simulate(self.folder, circuit, analysis, "v(adc_v) v(adc_i) i(Vmeter)")
            v_s, i_s = (start_s + (time_s + ns * 1e-9) % cycle_s for ns in (0, self.skew_ns))
            self.volts[frequency_hz] = interleave(np.interp(v_s, t, v), np.interp(i_s, t, i))
            self.current_a[frequency_hz] = np.interp(v_s, t, amps).mean()
        volts = self.volts[frequency_hz] if level_pm else np.full(len(samples), 1.65)
        np.frombuffer(samples, np.uint16)[:] = self.adc.convert(volts / 3.3 - 0.5)
        return rate_hz

    def off(self):
        pass


def test_the_firmware_reads_a_20_a_module_through_the_front_end(tmp_path):
    version, string = FOR_20_A, FOR_20_A.string()
    ohm, amps = 1, 5  # to calibrate with, as the manual says
    resistor = SpiceFrontEnd(
        tmp_path,
        (r"Xmodule .*", f"Rknown far pv_n {ohm}"),
        ("cable=2u", "cable=1n"),
        (r"v_converter=\S+", f"v_converter={amps * (ohm + LOAD_OHM)}"),
    )
    keys = {"tones_hz": TONES_HZ, **version.keys}
    backwards = (0, round(1000 * amps * ohm), round(-1000 * amps), 2500)
    uncalibrated = Sweeper(resistor, ac_settings(**keys)).poll(*backwards)
    assert abs(impedance_of(uncalibrated.tones[1])) == pytest.approx(ohm, rel=0.03)

    settings = ac_settings(**keys, calibration=calibration(uncalibrated, ohm))
    front_end = SpiceFrontEnd(tmp_path, *version.edits(string))
    sweep = Sweeper(front_end, settings).poll(*reading_of(string))
    assert [tone.frequency_hz for tone in sweep.tones] == TONES_HZ
    true = string.impedance(TONES_HZ, [front_end.current_a[hz] for hz in TONES_HZ])
    found = np.array(list(map(impedance_of, sweep.tones)))
    print("\nerror in %:", 100 * abs(found / true) - 100, "\nin °:", np.angle(found / true, True))
    assert_close(found, true, 3, 2)


@pytest.mark.parametrize("version", [FOR_20_A, FOR_10_A], ids=["20_a", "10_a"])
def test_the_keys_describe_the_parts(tmp_path, version):
    string, settings = version.string(), ac_settings(**version.keys)
    vectors = "v(adc_v) v(adc_i) v(pv_p,pv_n) i(Vmeter) v(conv_n)"
    circuit = bench(*version.edits(string))
    time_s, *waves, drop_v = simulate(tmp_path, circuit, "tran 1u 3m 1m", vectors)
    cycles_s = 1e-3 + np.arange(600) / 100 / 3130
    adc_v, adc_i, volts, amps = (
        abs(np.fft.rfft(np.interp(cycles_s, time_s, wave))[6]) for wave in waves
    )
    assert 3.3e6 * volts / adc_v == pytest.approx(settings["v_span_uv"], rel=0.01)
    assert 3.3e6 * amps / adc_i == pytest.approx(settings["i_span_ua"], rel=0.01)
    switched_ohm = np.interp(cycles_s, time_s, drop_v / waves[3])
    assert 1e6 * np.percentile(switched_ohm, 75) == pytest.approx(
        settings["resistor_uohm"], rel=0.02
    )


def test_the_curvature_of_a_cracked_module_of_real_diodes_through_the_front_end(tmp_path):
    version, crack = FOR_20_A, 0.07
    string = version.string(130e-6, defects=(Defect(crack=crack),))
    area = version.area * (1 - crack)
    module = f"""Xmodule stack pv_n module cells={version.cells - 1} area={version.area}
Iodd stack j {5.262 * area}
Dodd j stack odd area={area}
Rodd j far {6.4e-3 / area}
Rleak j stack {6.41 / area}
.model odd d(is=5.3n n=1.147 tt=74.6u cjo=8u vj=0.9)"""
    edits = (*version.edits(string), (r"Xmodule .*", module), ("tt=17.2u", "tt=74.6u"))
    spice = SpiceFrontEnd(tmp_path, *edits)
    settings = ac_settings(tones_hz=[3130, 7090, 11_900, 17_300, 41_300], **version.keys)
    found = [Sweeper(spice, settings).poll(*reading_of(string)).curvature_pm]
    ours = SimulatedFrontEnd(settings)
    ours.operate(string, float(string.mpp()[1]), 1, 25)
    found.append(Sweeper(ours, settings).poll(*reading_of(string)).curvature_pm)
    print("\ncurvature by ngspice, and by the simulator:", found)
    assert found[0] == pytest.approx(found[1], rel=0.05)
    healthy = version.string()
    assert found[0] > 1500 * curvature_of(healthy, float(healthy.mpp()[1]), 1, 25)


@pytest.mark.parametrize("tone_hz", [330, 3130, 7090, 17_300])
def test_20_a_clips_nothing_with_a_stiff_converter_and_a_short_cable(tmp_path, tone_hz):
    """Long-lived carriers and a large capacitor give the lowest impedance in the loop."""
    edits = [("tone=3130", f"tone={tone_hz}"), ("=470u", "=2200u"), ("tt=17.2u", "tt=574u")]
    analysis = f"tran {0.01 / tone_hz} {10 / tone_hz}"
    _, *adc_v = simulate(tmp_path, bench(*edits), analysis, "v(adc_v) v(adc_i)")
    used = abs(np.array(adc_v) - 1.65).max(axis=1) / 1.65
    print(f"\n{tone_hz} Hz: share of the ADC's range in use:", used)
    assert used.max() < 0.9


def test_heat_and_the_switching_spike_at_20_a(tmp_path):
    circuit = bench(("tone=3130", "tone=97300"))
    vectors = "i(Vmeter) v(conv_n) v(pv_n) v(pv_p,conv_p) v(pv_p,pv_n)"
    _, amps, switch_v, shunt_v, fuse_v, module_v = simulate(
        tmp_path, circuit, "tran 2n 30u", vectors
    )
    watts = amps[0] * abs(np.array([switch_v[0], shunt_v[0], fuse_v[0]]))
    share = watts.sum() / (amps[0] * module_v[0])
    print(f"\nW in Q1 with Q2, R1, F1: {watts}; {share:.2%}; spike: {switch_v.max():.1f} V")
    assert amps[0] == pytest.approx(20, rel=0.02)
    assert watts[0] < 1
    assert watts[1] < 3 / 2  # half of its rating
    assert switch_v.max() < 1.5  # a higher one would clip the voltage channel's first amplifier


def test_a_pin_that_sticks_high_stops_injecting(tmp_path):
    circuit = bench((r"pulse\(.*", "pulse(0 3.3 1m 1u 1u 1 2)"))
    time_s, drop_v = simulate(tmp_path, circuit, "tran 100u 100m", "v(conv_n)")
    idle_v, on_v, later_v = np.interp([0, 0.026, 0.06], time_s, drop_v)
    assert on_v == pytest.approx(0.015 * 20, rel=0.05)  # still on after half a cycle of 20 Hz
    assert max(idle_v, later_v) < on_v / 10


def test_a_hot_plug_at_85_volts_leaves_the_amplifier_and_the_adc_safe(tmp_path):
    circuit = bench(
        (r"Xmodule .*", "Vplug far pv_n pulse(0 85 10u 1u)"),
        (r"Cinput(.|\n)*Vload.*", "Rload conv_p conv_n 1k"),
    )
    _, plus_v, adc_v = simulate(tmp_path, circuit, "tran 1u 2m", "v(xboard.x1.plus) v(adc_v)")
    assert 3.3 < plus_v.max() < 3.8
    assert 0 < adc_v.min() < adc_v.max() < 3.3
