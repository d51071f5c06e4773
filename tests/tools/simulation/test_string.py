import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib.singlediode import bishop88

from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.network import Parallel, Series
from mppwatch_tools.simulation.string import Defect, String


def pvlib_cell(cell, suns, temp_c):
    saturation_a, thermal_v = cell.diode(temp_c)
    return {
        "photocurrent": float(cell.light_current(suns, temp_c)),
        "saturation_current": float(saturation_a),
        "resistance_series": cell.resistance_series,
        "resistance_shunt": cell.resistance_shunt,
        "nNsVth": float(thermal_v),
        "breakdown_factor": cell.breakdown_factor,
        "breakdown_voltage": cell.breakdown_voltage,
        "breakdown_exp": cell.breakdown_exp,
    }


@given(st.floats(0.05, 1.3), st.floats(-40, 100), st.floats(0.1, 3))
def test_a_cell_agrees_with_pvlib_from_breakdown_to_open_circuit(suns, temp_c, area):
    cell = Cell().with_area(area)
    junction_v = np.concatenate([np.linspace(-25, 0, 20), np.linspace(0.01, 0.7, 40)])
    current, volts, _ = bishop88(junction_v, **pvlib_cell(cell, suns, temp_c))
    assert cell.voltage(current[current > 0], suns, temp_c) == pytest.approx(
        volts[current > 0], abs=1e-7
    )


@pytest.mark.parametrize(("suns", "temp_c"), [(1, 25), (0.2, -10), (1.2, 70)])
def test_a_healthy_module_agrees_with_pvlib(suns, temp_c):
    current, volts, power = bishop88(
        np.linspace(0.3, 0.7, 40001), **pvlib_cell(Cell(), suns, temp_c)
    )
    peak = np.argmax(power)
    assert String().mpp(suns, temp_c) == pytest.approx((36 * volts[peak], current[peak]), rel=1e-4)


@pytest.mark.parametrize(
    ("suns", "fault", "shift_v"),
    [
        (1, ["--crack", 0.07], 0.18),
        (1, ["--crack", 0.14], 0.90),
        (1.2, ["--extra-rs", 0.1], -0.50),
        (1.2, ["--extra-rs", 0.6], -2.88),
    ],
)
def test_the_papers_four_shifts(mppwatch, suns, fault, shift_v):
    healthy = mppwatch("simulate", "mpp", "--suns", suns, "--json").json
    faulty = mppwatch("simulate", "mpp", "--suns", suns, *fault, "--json").json
    assert faulty["v_mp"] - healthy["v_mp"] == pytest.approx(shift_v, abs=0.05)


@pytest.mark.slow
@given(st.floats(0, 1), st.floats(0, 1), st.floats(0.05, 1.2), st.integers(1, 14))
def test_the_peak_found_is_the_global_one(crack, shade, suns, modules):
    string = String(modules=modules, defects=(Defect(0, crack), Defect(20, shade=shade)))
    current = np.linspace(0, 5.262 * suns, 1000)
    assert np.prod(string.mpp(suns)) >= 0.995 * max(current * string.voltage(current, suns))


def test_a_bypass_diode_takes_over_from_a_dark_cell():
    dark = (Defect(shade=1, shunt_ohm=1000),)
    v_mp, i_mp = String(defects=dark).mpp()
    assert (v_mp, i_mp) == pytest.approx(tuple(map(float, String(lost_substrings=1).mpp())))
    assert v_mp == pytest.approx(17.83 / 2 - 0.5, abs=0.05)
    assert np.prod(String(defects=dark, diodes_per_module=0).mpp()) < 1


@pytest.mark.parametrize("defects", [(), (Defect(crack=0.14),), (Defect(shade=0.9),)])
def test_slow_impedance_is_the_slope_of_the_curve(defects):
    string = String(defects=defects, extra_rs=0.2)
    slope = (string.voltage(3.999) - string.voltage(4.001)) / 0.002
    # A conducting bypass diode is ideal for DC, and 10 mΩ for AC.
    assert string.impedance(0, 4.0) == pytest.approx(slope, rel=0.001, abs=0.011)


def test_darkness_gives_nothing():
    assert String().mpp(0) == (0, 0)


HALF_CUT = String(cells_per_module=108, diodes_per_module=3, half_cut=True)


def test_a_healthy_half_cut_module_is_a_module_of_half_as_many_whole_cells():
    whole = String(cells_per_module=54, diodes_per_module=3)
    assert HALF_CUT.mpp(0.8, 40) == pytest.approx(tuple(map(float, whole.mpp(0.8, 40))))
    assert HALF_CUT.impedance(3000, 4.0) == pytest.approx(whole.impedance(3000, 4.0))


@pytest.mark.parametrize(
    ("crack", "shifts_percent"),
    [
        (0.1, (1.2, -1.9)),
        (0.14, (1.4, -3.1)),
        (0.2, (1.8, -5.2)),
        (0.3, (2.7, -9.6)),
        (0.5, (4.4, -19.8)),
    ],
)
def test_a_crack_in_one_half_cell_against_a_separate_model(mppwatch, crack, shifts_percent):
    module = ["simulate", "mpp", "--half-cut", "--cells", 108, "--suns", 0.8, "--json"]
    healthy, faulty = mppwatch(*module).json, mppwatch(*module, "--crack", crack).json
    shifts = [100 * (faulty[key] / healthy[key] - 1) for key in ("v_mp", "i_mp")]
    assert shifts == pytest.approx(shifts_percent, abs=0.15)


@pytest.mark.slow
@given(st.floats(0, 1), st.floats(0, 1), st.floats(0, 1.3), st.sampled_from([-30, -4]))
def test_two_chains_share_a_current_at_one_voltage(crack, shade, suns, breakdown_v):
    cell = Cell(breakdown_voltage=breakdown_v)
    odd = Defect(crack=crack, shade=shade).applied_to(cell)
    pair = Parallel(Series.of([odd, *[cell] * 17]), Series.of([cell] * 18))
    first_a, second_a = pair.currents(np.linspace(-3, 14, 60), suns, 25)
    (first_v, ohm), (second_v, other_ohm) = (
        pair.first.curve(first_a, suns, 25),
        pair.second.curve(second_a, suns, 25),
    )
    assert np.all(abs(first_v - second_v) < 2e-6 * (ohm + other_ohm))


@pytest.mark.slow
def test_a_crack_runs_from_harmless_to_a_clean_cut_with_its_resistance():
    def power_w(**crack):
        return np.prod(String(defects=(Defect(**crack),)).mpp())

    through = [power_w(crack=0.3, crack_ohm=ohm) for ohm in (0, 0.1, 1, 10, 1e6)]
    assert through == sorted(through, reverse=True)
    assert [through[0], through[-1]] == pytest.approx([power_w(), power_w(crack=0.3)], rel=1e-5)
