import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from mppwatch_model.errors import InputError
from mppwatch_tools.lab.iv.analysis import analyse
from mppwatch_tools.lab.iv.sweep import tidy
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.panels import parallel_curve
from mppwatch_tools.simulation.string import Defect, String
from support import needs

HEALTHY = parallel_curve([String()])


def shaded(*shades):
    """A 60-cell module with one good-shunt cell shaded in each of its first substrings."""
    defects = tuple(Defect(20 * n, shade=s, shunt_ohm=200) for n, s in enumerate(shades))
    return String(cells_per_module=60, diodes_per_module=3, defects=defects)


def save(path, v, i):
    np.savetxt(path, np.c_[v, i], delimiter=",", header="v,i", comments="")
    return path


@pytest.mark.parametrize(
    ("name", "p_mp", "steps"),
    [("healthy_high", 254.3, 0), ("healthy_low", 81.9, 0), ("substring_bypassed", 125.0, 1)],
)
def test_real_sweeps(mppwatch, name, p_mp, steps):
    result = mppwatch("iv", needs.data_file(f"iv/{name}.csv"), "--json").json
    assert result["p_mp"] == pytest.approx(p_mp, rel=0.005)
    assert (result["steps"], result["warnings"]) == (steps, [])


@pytest.mark.slow
def test_key_points_match_pvlib():
    from pvlib import pvsystem

    model = (9.0, 2e-10, 0.35, 400, 1.55)
    theirs = pvsystem.singlediode(*model)
    v = np.linspace(0, theirs["v_oc"], 200)
    ours = analyse(tidy(v, pvsystem.i_from_v(v, *model)))
    for key in ("i_sc", "v_oc", "p_mp", "v_mp", "i_mp"):
        assert getattr(ours, key) == pytest.approx(theirs[key], rel=1e-3)
    slope = (pvsystem.v_from_i(0, *model) - pvsystem.v_from_i(0.01, *model)) / 0.01
    assert ours.r_oc_ohm == pytest.approx(slope, rel=0.05)


# Table 1 of Alsoeidat et al.: Pmp, Isc·Voc, fill factor, normalised efficiency.
TABLE_1 = [
    (3.410, 4.216, 0.8089, 1),
    (3.343, 4.221, 0.7920, 0.98034),
    (3.338, 4.195, 0.7959, 0.97891),
    (3.209, 4.043, 0.7937, 0.94093),
    (2.942, 3.722, 0.7904, 0.86272),
    (0.279, 0.364, 0.7677, 0.08194),
]


def sweep_with(path, p_mp, virtual_w):
    x = np.linspace(0, 1, 400)
    power = brentq(lambda n: np.max(x * (1 - x**n)) - p_mp / virtual_w, 2, 100)
    return save(path, 5.4 * x, virtual_w / 5.4 * (1 - x**power))


@pytest.mark.parametrize(("p_mp", "virtual_w", "fill_factor", "efficiency"), TABLE_1)
def test_table_1_follows_from_its_powers(
    mppwatch, tmp_path, p_mp, virtual_w, fill_factor, efficiency
):
    curve = sweep_with(tmp_path / "a.csv", p_mp, virtual_w)
    reference = sweep_with(tmp_path / "b.csv", *TABLE_1[0][:2])
    result = mppwatch("iv", curve, "--reference", reference, "--json").json
    # The paper rounds its powers to 1 mW, which leaves the last row's ratio open by 0.002.
    assert result["fill_factor"] == pytest.approx(fill_factor, abs=0.002)
    assert result["normalised_efficiency"] == pytest.approx(efficiency, abs=0.0002)


@pytest.mark.parametrize("shades", [(), (0.15,), (0.6,), (0.92,), (0.3, 0.6), (0.6, 0.8)])
@pytest.mark.parametrize(("points", "noise"), [(60, 0), (200, 0.003), (20_000, 0.02)])
@pytest.mark.slow
def test_steps_and_power_through_noise(shades, points, noise):
    string, rng = shaded(*shades), np.random.default_rng(1)
    v, i = parallel_curve([string])
    volts = np.linspace(0, v[-1], points)
    found = analyse(tidy(volts, np.interp(volts, v, i) + rng.normal(0, noise * i[0], points)))
    assert len(found.step_corners) == len(shades)
    # A step's peak is a cusp, so no analysis can see it between two coarse points.
    assert found.p_mp == pytest.approx(np.max(volts * np.interp(volts, v, i)), rel=0.01)
    assert found.v_oc == pytest.approx(v[-1], rel=0.005)


def test_order_sign_spikes_and_overrun_change_nothing():
    v, i = HEALTHY
    spiked = i.copy()
    spiked[[50, 300]] = 0, 40
    messy_v = np.r_[-1.2, v, v[-1] + [0.5, 1], np.nan]
    messy_i = np.r_[30, spiked, 0, 0, 1]
    found, clean = analyse(tidy(messy_v[::-1], -messy_i[::-1])), analyse(tidy(v, i))
    assert found.step_corners == []
    for key in ("i_sc", "v_oc", "p_mp"):
        assert getattr(found, key) == pytest.approx(getattr(clean, key), rel=1e-3)


@pytest.mark.parametrize("damage", ["--crack", "--shade"])
def test_breakdown_without_a_diode_is_no_bypass_step(mppwatch, damage):
    words = ["--simulate", "series", "--modules", 1, "--diodes", 0, damage, 0.92]
    assert mppwatch("iv", *words, "--json").json["steps"] == 0


@pytest.mark.parametrize("shades", [(), (0.5,)])
@pytest.mark.parametrize(("digit_v", "digit_a"), [(0.01, 0.1), (1, 0.001), (1, 0.1)])
def test_a_meter_with_few_digits_makes_no_step(shades, digit_v, digit_a):
    v, i = parallel_curve([shaded(*shades)])
    found = analyse(tidy(np.round(v / digit_v) * digit_v, np.round(i / digit_a) * digit_a))
    assert len(found.step_corners) == len(shades)


@pytest.mark.parametrize("points", range(12, 20))
def test_the_peak_of_a_coarse_sweep_is_found_between_its_points(points):
    v, i = HEALTHY
    volts = np.linspace(0, v[-1], points)
    found = analyse(tidy(volts, np.interp(volts, v, i)))
    assert found.p_mp == pytest.approx(np.max(v * i), rel=0.007)


def test_a_point_read_twice_does_not_set_the_slope():
    v, i = (np.r_[column[::7], column[-1]] for column in HEALTHY)
    again = analyse(tidy(np.r_[v[:-3], v[-1] - 0.05, v[-1]], np.r_[i[:-3], 0.02, 0]))
    assert again.r_oc_ohm == pytest.approx(analyse(tidy(*HEALTHY)).r_oc_ohm, rel=0.3)


def test_two_sweeps_in_one_file_are_noticed():
    v, i = (column[::3] for column in HEALTHY)
    assert "several sweeps" in analyse(tidy(np.r_[v, v], np.r_[i, 0.8 * i])).warnings[0]


def test_a_shorted_substring_leaves_no_step_but_shows_against_a_reference(mppwatch, tmp_path):
    shorted = save(tmp_path / "a.csv", *parallel_curve([String(lost_substrings=1)]))
    healthy = save(tmp_path / "b.csv", *HEALTHY)
    assert "Add --reference" in mppwatch("iv", shorted).out
    assert "Voc is down by 11.5 V, or 52 %" in mppwatch("iv", shorted, "--reference", healthy).out
    assert "Voc is down" not in mppwatch("iv", healthy, "--reference", healthy).out


def half_cut_sweep(path, first, second):
    """108 half cells, from pvlib. One half cell in each half of a substring has this much light."""
    from pvlib import pvsystem

    amps = np.linspace(-7, 7, 20_001)
    volts = np.linspace(-0.5, 13, 4000)

    def chain_a(light):
        whole, weak = (
            pvsystem.v_from_i(amps, 6.9 * n, 2e-11, 3e-3, 500, 0.026) for n in (1, light)
        )
        return np.interp(volts, (17 * whole + weak)[::-1], amps[::-1])

    i = np.linspace(0, 13.8, 5000)
    weak_v, whole_v = (
        np.interp(i, (chain_a(one) + chain_a(other))[::-1], volts[::-1])
        for one, other in ((first, second), (1, 1))
    )
    v = weak_v + 2 * whole_v
    even_v = np.linspace(0, v[0], 300)
    return save(path, even_v, np.interp(even_v, v[::-1], i[::-1]))


@pytest.mark.parametrize(
    ("lights", "cause"),
    [
        ((0.6, 1), r"half cell is the cause, it has lost at least (39|40) %"),
        ((0.001, 1), "Half of a substring may be open"),
        ((0.3, 0.3), "both halves"),
    ],
)
@pytest.mark.slow
def test_the_other_half_of_a_substring_halves_a_step(mppwatch, tmp_path, lights, cause):
    outcome = mppwatch("iv", half_cut_sweep(tmp_path / "a.csv", *lights), "--half-cut")
    assert re.search(cause, outcome.out)
    assert outcome.err == ""


def test_a_step_is_read_for_full_cells_unless_the_layout_is_given(mppwatch, tmp_path):
    outcome = mppwatch("iv", save(tmp_path / "a.csv", *parallel_curve([shaded(0.4)])))
    # The cell has lost 40 %, and its shunt gives 1 % back.
    assert re.search("has lost at least 3[89] %", outcome.out)
    assert "Full cells were assumed" in outcome.err
    assert mppwatch("iv", save(tmp_path / "b.csv", *HEALTHY)).err == ""


def test_a_simulated_half_cut_module_keeps_the_current_of_its_sound_half(mppwatch):
    words = ["iv", "--simulate", "series", "--modules", 1, "--crack", 0.92, "--json"]
    full, half = mppwatch(*words).json, mppwatch(*words, "--half-cut").json
    assert half["reference"]["p_mp"] == pytest.approx(full["reference"]["p_mp"], rel=1e-4)
    assert full["normalised_efficiency"] < 0.15 < 0.5 < half["normalised_efficiency"] < 0.6


def test_changing_light_is_noticed():
    v, i = HEALTHY
    [warning] = analyse(tidy(v, i * np.where((v > 5) & (v < 9), 0.9, 1))).warnings
    assert "light changed" in warning


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(-3, 30), st.integers(-2, 6)), min_size=10, max_size=450))
@pytest.mark.slow
def test_any_table_gives_a_sane_result_or_a_clear_error(points):
    try:
        found = analyse(tidy(*np.array(points, float).T))
    except InputError:
        return
    assert 0 < found.fill_factor <= 1
    assert min(found.i_sc, found.v_oc, found.v_mp) > 0


def test_light_ratio_scales_the_efficiency(mppwatch, tmp_path):
    v, i = HEALTHY
    words = ["iv", save(tmp_path / "a.csv", v, i / 2), "--json"]
    words += ["--reference", save(tmp_path / "b.csv", v, i)]
    assert "--light-ratio" in mppwatch(*words).err
    scaled = mppwatch(*words, "--light-ratio", 0.5)
    assert (scaled.json["normalised_efficiency"], scaled.err) == (pytest.approx(1), "")


def test_the_papers_series_parallel_and_bypass_findings(mppwatch):
    def left(words):
        return mppwatch("iv", "--simulate", *words.split(), "--json").json["normalised_efficiency"]

    alone = left("series --modules 1 --diodes 0 --crack 0.92")
    assert alone < left("series --modules 1 --diodes 0 --shade 0.92")
    assert left("series --diodes 0 --crack 0.92") == pytest.approx(0.1, abs=0.04)
    assert 0.4 < left("series --diodes 1 --crack 0.92") < 0.5
    parallel = left("parallel --diodes 0 --crack 0.92")
    assert parallel == pytest.approx((1 + alone) / 2, abs=0.01)
    assert left("parallel --diodes 1 --crack 0.92") == pytest.approx(parallel, rel=1e-6)


def test_a_weak_parallel_string_takes_current_at_open_circuit():
    strong, weak = String(), String(Cell(photocurrent=0.5))
    v, _ = parallel_curve([strong, weak])
    circulating_a = brentq(lambda amps: strong.voltage(amps) - weak.voltage(-amps), 0, 5)
    assert v[-1] == pytest.approx(strong.voltage(circulating_a), rel=1e-4)


@pytest.mark.slow
def test_a_simulated_curve_reads_back(mppwatch, tmp_path):
    words = ["--simulate", "series", "--crack", 0.6, "--output", tmp_path / "a.csv"]
    outcome = mppwatch("iv", *words, "--plot", tmp_path / "a.svg")
    assert "step" in (tmp_path / "a.svg").read_text()
    assert outcome.out.splitlines()[-1] == mppwatch("iv", tmp_path / "a.csv").out.splitlines()[-1]
    assert "step at" in outcome.out


@pytest.mark.parametrize(
    ("v", "i", "cause"),
    [
        ([1, 2, 3], [3, 2, 1], "3 usable voltages"),
        (HEALTHY[0], 0 * HEALTHY[1], "no power"),
        (HEALTHY[0][:300], HEALTHY[1][:300], "near open circuit"),
        (HEALTHY[0][200:], HEALTHY[1][200:], "near short circuit"),
    ],
)
def test_bad_sweeps(mppwatch, tmp_path, v, i, cause):
    assert cause in mppwatch("iv", save(tmp_path / "a.csv", v, i)).refusal


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "CURVE"),
        ("a.csv --diodes 0", "needs --simulate"),
        ("a.csv --light-ratio 2", "Add --reference"),
        ("--simulate series --reference a.csv", "its own reference"),
    ],
)
def test_bad_options(mppwatch, words, cause):
    assert cause in mppwatch("iv", *words.split()).refusal
