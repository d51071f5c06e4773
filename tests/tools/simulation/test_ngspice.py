"""The simulator and the reference front end, against a circuit simulator that we did not write."""

import re
import subprocess

import numpy as np
import pytest

from mppwatch_agent.ac.sweeper import Sweeper
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.lab.impedance.bench import calibration
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.front_end import Adc, SimulatedFrontEnd
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.switched import SwitchedString
from support.ac import assert_close, curvature_of, impedance_of, interleave
from support.needs import ROOT, program

FOLDER = ROOT / "deploy" / "front_end"
TONES_HZ = [70, 1130, 7090, 41_300, 97_300]


def simulate(folder, circuit, analysis, vectors):
    """Return the swept quantity, then each vector, as columns."""
    # One thread: on a busy machine, several spend their time waiting for each other.
    options = "set num_threads=1\nset wr_singlescale\nset numdgt=10"
    control = f".control\n{options}\n{analysis}\nwrdata out.txt {vectors}"
    (folder / "deck.cir").write_text(f"{circuit}\n{control}\nquit\n.endc\n.end\n")
    (folder / "out.txt").unlink(missing_ok=True)
    subprocess.run(
        [program("ngspice"), "-b", "deck.cir"], cwd=folder, capture_output=True, check=True
    )
    return np.loadtxt(folder / "out.txt").T


def bench(*edits):
    circuit = (FOLDER / "bench.cir").read_text().partition(".tran")[0]
    for pattern, new in [("front_end.cir", f'"{FOLDER}/front_end.cir"'), *edits]:
        circuit, count = re.subn(pattern, new, circuit, count=1)
        assert count, pattern
    return circuit


@pytest.mark.parametrize(
    ("suns", "crack", "lifetime_s"),
    [(0.8, 0, 30e-6), (0.8, 0.14, 30e-6), (1, 0.07, 300e-6), (0, 0, 30e-6)],
)
def test_the_simulators_impedance(tmp_path, suns, crack, lifetime_s):
    string = String(Cell(lifetime_s=lifetime_s), defects=(Defect(crack=crack),))
    current_a = float(string.mpp(suns)[1]) if suns else -0.2
    lines = ["36 cells", ".options temp=25 tnom=25", f"Iload 0 out dc {-current_a} ac 1"]
    lines += ["Lcable n36 out 2u", "Vground n0 0 0"]
    # SPICE's own charge model: cjo, vj and m are Eq. 9, and tt times the conductance is Eq. 13.
    lines += [
        f".model pv d(is=5.3n n=1.147 tt={lifetime_s * 1.147 / 2} cjo=8u vj=0.9 m=0.5 fc=0.95)"
    ]
    for k in range(36):
        area, v = 1 - crack * (k == 0), f"V(j{k},n{k})"
        lines += [f"I{k} n{k} j{k} {5.262 * suns * area}", f"D{k} j{k} n{k} pv area={area}"]
        lines += [f"B{k} j{k} n{k} I={v}*{area}/7*(1+0.1/(1+{v}/30)^4)"]
        lines += [f"R{k} j{k} n{k + 1} {6.4e-3 / area}"]
    hz, real, imaginary = simulate(tmp_path, "\n".join(lines), "ac dec 5 10 100k", "v(out)")
    assert_close(string.impedance(hz, current_a, suns), real + 1j * imaginary, 1, 0.5)


def half_cut_netlist(crack, crack_ohm, suns, cable_uh=2):
    """Return 108 half cells between ground and `out`. The first has a crack."""
    lines = ["108 half cells", ".options temp=25 tnom=25 reltol=1e-6", "Vground s0 0 0"]
    lines += [".model pv d(is=5.3n n=1.147 tt=17.205u cjo=8u vj=0.9 m=0.5 fc=0.95)"]
    lines += [f"Lcable s3 out {cable_uh}u", ".model bypass d(is=20u)"]
    lines += [f"Dbypass{k} s{k} s{k + 1} bypass" for k in range(3)]
    for k in range(108):
        low = f"n{k}" if k % 18 else f"s{k // 36}"
        high = f"n{k + 1}" if (k + 1) % 18 else f"s{k // 36 + 1}"
        pieces = [(k, 0.5, 0)] if k else [(k, (1 - crack) / 2, 0), ("p", crack / 2, crack_ohm)]
        for name, area, ohm in pieces:
            j, v = f"j{name}", f"V(j{name},{low})"
            lines += [
                f"I{name} {low} {j} {5.262 * suns * area}",
                f"D{name} {j} {low} pv area={area}",
            ]
            lines += [f"B{name} {j} {low} I={v}*{area}/7*(1+0.1/(1+{v}/30)^4)"]
            lines += [f"R{name} {j} {high} {6.4e-3 / area + min(ohm, 1e9)}"]
    return "\n".join(lines)


@pytest.mark.parametrize(("crack", "crack_ohm"), [(0.2, np.inf), (0.4, 2.0)])
def test_a_cracked_half_cut_module(tmp_path, crack, crack_ohm):
    defects = (Defect(crack=crack, crack_ohm=crack_ohm),)
    string = String(Cell(), 108, 3, defects=defects, half_cut=True)
    i_mp = float(string.mpp(0.8)[1])
    circuit = f"{half_cut_netlist(crack, crack_ohm, 0.8)}\nIload out 0 dc {i_mp} ac -1"
    amps, volts = simulate(tmp_path, circuit, f"dc Iload 0 {i_mp} {i_mp / 40}", "v(out)")
    assert string.voltage(amps, 0.8) == pytest.approx(volts, rel=1e-4)
    hz, real, imaginary = simulate(tmp_path, circuit, "ac dec 5 10 100k", "v(out)")
    assert_close(string.impedance(hz, i_mp, 0.8), real + 1j * imaginary, 0.5, 0.3)


def test_the_harmonics_of_a_switched_half_cut_module(tmp_path):
    string = String(
        Cell(), 108, 3, defects=(Defect(crack=0.2),), cable_inductance_h=50e-6, half_cut=True
    )
    i_mp = float(string.mpp(0.8)[1])
    hz, ohm = 15_000, 0.05  # near the cut-off, where the agent measures the curvature
    ours = SwitchedString(string, i_mp, 0.8, 25).harmonics([hz], ohm, 1e3)[0]
    # The converter is stiff, and its voltage keeps the mean current at Imp with the switch open.
    held_v = float(string.voltage(i_mp, 0.8))
    circuit = f"""{half_cut_netlist(0.2, np.inf, 0.8, cable_uh=50)}
Vswitch on 0 pulse(0 1 0 0.1u 0.1u {0.5 / hz - 1e-7} {1 / hz})
Bswitch out meter V=I(Vmeter)*{ohm}*V(on)+0.03*(I(Vmeter)-{i_mp})
Vmeter meter 0 {held_v}"""
    time_s, *waves = simulate(tmp_path, circuit, f"tran 0.1u {6 / hz} 0 0.1u", "v(out) i(Vmeter)")
    cycle = [np.interp((5 + np.arange(2**16) / 2**16) / hz, time_s, wave) for wave in waves]
    theirs = np.fft.rfft(cycle)[:, 1:] / 2**15 * [[1], [-1]]
    assert abs(ours[:, 0]) == pytest.approx(abs(theirs[:, 0]), rel=0.01)
    # The second harmonic that the cells make themselves is what shows a crack.
    z_ohm = string.impedance(2 * hz, i_mp, 0.8)
    made_v = [abs(volts[1] - z_ohm * amps[1]) for volts, amps in (ours, theirs)]
    assert made_v[0] == pytest.approx(made_v[1], rel=0.03)


class SpiceFrontEnd:
    """Each tone is a transient run of the netlist, read through the model of the RP2040's ADC."""

    bits, max_rate_hz, skew_ns, adjustable = 12, 250_000, 2000, False

    def __init__(self, folder, *edits):
        self.folder, self.edits, self.adc = folder, edits, Adc()
        self.volts, self.current_a = {}, {}

    def capture(self, frequency_hz, level_pm, rate_hz, settle_ms, samples):
        # The run starts from the operating point, and so needs less time to settle.
        time_s = 0.002 + np.arange(len(samples) // 2) / rate_hz
        if level_pm and frequency_hz not in self.volts:
            circuit = bench((r"tone=\d+", f"tone={frequency_hz}"), *self.edits)
            step_s = min(0.5 / rate_hz, 0.025 / frequency_hz)
            analysis = f"tran {step_s} {time_s[-1] + 1e-5} 0.002 {step_s}"
            t, v, i, amps = simulate(self.folder, circuit, analysis, "v(adc_v) v(adc_i) i(Vmeter)")
            late_s = time_s + self.skew_ns * 1e-9
            self.volts[frequency_hz] = interleave(np.interp(time_s, t, v), np.interp(late_s, t, i))
            self.current_a[frequency_hz] = np.interp(time_s, t, amps).mean()
        volts = self.volts[frequency_hz] if level_pm else np.full(len(samples), 1.65)
        np.frombuffer(samples, np.uint16)[:] = self.adc.convert(volts / 3.3 - 0.5)
        return rate_hz

    def off(self):
        pass


def test_the_firmware_reads_the_module_through_the_front_end(tmp_path):
    resistor = SpiceFrontEnd(
        tmp_path,
        (r"Xmodule .*", "Rknown far pv_n 2.2"),
        ("cable=2u", "cable=1n"),
        ("v_converter=12.8", "v_converter=12"),
    )
    uncalibrated = Sweeper(resistor, ac_settings(tones_hz=TONES_HZ)).poll(0, 8200, -3700, 2500)
    settings = ac_settings(tones_hz=TONES_HZ, calibration=calibration(uncalibrated, 2.2))
    front_end = SpiceFrontEnd(tmp_path, ("cable=2u", "cable=5u"))
    sweep = Sweeper(front_end, settings).poll(0, 17_800, 4870, 2500)
    assert [tone.frequency_hz for tone in sweep.tones] == TONES_HZ
    current_a = [front_end.current_a[hz] for hz in TONES_HZ]
    true = String(cable_inductance_h=5e-6).impedance(TONES_HZ, current_a)
    found = np.array(list(map(impedance_of, sweep.tones)))
    print("\nerror in %:", 100 * abs(found / true) - 100, "\nin °:", np.angle(found / true, True))
    assert_close(found, true, 3, 2)


def test_the_curvature_of_a_cracked_module_of_real_diodes_through_the_front_end(tmp_path):
    crack = 0.07
    string = String(
        Cell(lifetime_s=130e-6), defects=(Defect(crack=crack),), cable_inductance_h=5e-6
    )
    v_mp, i_mp = map(float, string.mpp())
    area = 1 - crack
    odd_cell = (
        f"Iodd stack j {5.262 * area}\nDodd j stack odd area={area}\nRodd j far {6.4e-3 / area}"
    )
    odd_cell += (
        f"\nRleak j stack {6.41 / area}\n.model odd d(is=5.3n n=1.147 tt=74.6u cjo=8u vj=0.9)"
    )
    spice = SpiceFrontEnd(
        tmp_path,
        (r"Xmodule .*", f"Xmodule stack pv_n module cells=35\n{odd_cell}"),
        ("tt=17.2u", "tt=74.6u"),
        ("cable=2u", "cable=5u"),
        ("v_converter=12.8", f"v_converter={v_mp - 1.0165 * i_mp}"),  # less the bench's drops
    )
    settings = ac_settings(tones_hz=[3130, 7090, 11_900, 17_300, 41_300])
    reading = (0, round(1000 * v_mp), round(1000 * i_mp), 2500)
    found = [Sweeper(spice, settings).poll(*reading).curvature_pm]
    # The bench's converter is softer than the simulator's. Give both the same mean current.
    mean_a, ours = spice.current_a[3130], SimulatedFrontEnd(settings)
    ours.operate(string, mean_a * (1 + 0.0165 / abs(string.impedance(0, mean_a))), 1, 25)
    found.append(Sweeper(ours, settings).poll(*reading).curvature_pm)
    print("\ncurvature by ngspice, and by the simulator:", found)
    assert found[0] == pytest.approx(found[1], rel=0.05)
    assert found[0] > 1500 * curvature_of(String(), 4.874, 1, 25)


def test_a_pin_that_sticks_high_stops_injecting(tmp_path):
    circuit = bench((r"pulse\(.*", "pulse(0 3.3 1m 1u 1u 1 2)"))
    time_s, drop_v = simulate(tmp_path, circuit, "tran 100u 100m", "v(conv_n)")
    idle_v, on_v, later_v = np.interp([0, 0.026, 0.06], time_s, drop_v)
    assert on_v == pytest.approx(0.033 * 4.8, rel=0.05)  # still on after half a cycle of 20 Hz
    assert max(idle_v, later_v) < 0.012


def test_a_hot_plug_at_85_volts_leaves_the_amplifier_and_the_adc_safe(tmp_path):
    circuit = bench(
        (r"Xmodule .*", "Vplug far pv_n pulse(0 85 10u 1u)"),
        (r"Cinput(.|\n)*Vload.*", "Rload conv_p conv_n 1k"),
    )
    _, plus_v, adc_v = simulate(tmp_path, circuit, "tran 1u 2m", "v(xboard.xv.plus) v(adc_v)")
    assert 3.3 < plus_v.max() < 3.8
    assert 0 < adc_v.min() < adc_v.max() < 3.3
