"""The reference front end in ngspice, read by the firmware. With -s, the figures are printed."""

import re

import numpy as np
import pytest

from mppwatch_agent.ac.sweeper import Sweeper
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.lab.impedance.bench import calibration
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd
from mppwatch_tools.simulation.string import Defect
from support.ac import assert_close, curvature_of, impedance_of
from support.front_end import (
    FOLDER,
    FOR_10_A,
    FOR_20_A,
    TONES_HZ,
    SpiceFrontEnd,
    bench,
    on_a_resistor,
)
from support.spice import simulate


def reading_of(string):
    v_mp, i_mp = map(float, string.mpp())
    return 0, round(1000 * v_mp), round(1000 * i_mp), 2500


def test_the_firmware_reads_a_20_a_module_through_the_front_end():
    version, string = FOR_20_A, FOR_20_A.string()
    ohm, amps = 1, 5  # to calibrate with, as the manual says
    resistor = SpiceFrontEnd(*on_a_resistor(ohm, amps))
    keys = {"tones_hz": TONES_HZ, **version.keys}
    backwards = (0, round(1000 * amps * ohm), round(-1000 * amps), 2500)
    uncalibrated = Sweeper(resistor, ac_settings(**keys)).poll(*backwards)
    assert abs(impedance_of(uncalibrated.tones[1])) == pytest.approx(ohm, rel=0.03)

    settings = ac_settings(**keys, calibration=calibration(uncalibrated, ohm))
    front_end = SpiceFrontEnd(*version.edits(string))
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


def test_the_curvature_of_a_cracked_module_of_real_diodes_through_the_front_end():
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
    spice = SpiceFrontEnd(*edits)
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


def test_the_gate_drivers_input_stays_within_its_rating_when_a_stuck_pin_lets_go(tmp_path):
    circuit = bench((r"pulse\(.*", "pulse(0 3.3 1m 1u 1u 200m 1)"))
    _, input_v = simulate(tmp_path, circuit, "tran 100u 205m", "v(xboard.timer)")
    rated_v = re.search(r"(?m)^U1,.*rated for −(\d+) V", (FOLDER / "parts.csv").read_text("utf-8"))
    print(f"\nU1's input falls to {input_v.min():.1f} V")
    assert -float(rated_v[1]) < input_v.min() < -0.3  # the usual rating would not do


def test_a_hot_plug_at_85_volts_leaves_the_amplifier_and_the_adc_safe(tmp_path):
    circuit = bench(
        (r"Xmodule .*", "Vplug far pv_n pulse(0 85 10u 1u)"),
        (r"Cinput(.|\n)*Vload.*", "Rload conv_p conv_n 1k"),
    )
    _, plus_v, adc_v = simulate(tmp_path, circuit, "tran 1u 2m", "v(xboard.x1.plus) v(adc_v)")
    assert 3.3 < plus_v.max() < 3.8
    assert 0 < adc_v.min() < adc_v.max() < 3.3
