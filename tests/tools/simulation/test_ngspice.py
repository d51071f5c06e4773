"""The simulator, against a circuit simulator that we did not write."""

import numpy as np
import pytest

from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.switched import SwitchedString
from support.ac import assert_close
from support.spice import simulate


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
@pytest.mark.slow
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
