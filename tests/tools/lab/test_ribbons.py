import re
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mppwatch_tools.lab.ribbons.effects import performance
from mppwatch_tools.lab.ribbons.faults import parse_faults
from mppwatch_tools.lab.ribbons.network import CUT, Network
from support import needs


def p_mp(faults, **string):
    return performance(Network(faults=faults, **string)).p_mp


@pytest.fixture
def ribbons(mppwatch):
    return lambda *words: mppwatch("ribbons", *words, "--json").json


@pytest.mark.parametrize(
    ("before", "ribbon", "measured"),
    [([], "external", 1.51), ([], "central", 0.85), (["external"], "central", 3.76)],
)
@pytest.mark.slow
def test_loss_per_cut_is_near_the_papers_measurement(before, ribbon, measured):
    steps = [before] + [[*before, f"{ribbon}@1-{cuts}"] for cuts in range(1, 8)]
    watts = np.array([p_mp(parse_faults(cuts, [], 7, 3)) for cuts in steps])
    losses = 100 * (1 - watts / p_mp({}))
    assert np.polyfit(range(8), losses, 1)[0] == pytest.approx(measured, abs=0.3)


def test_cuts_take_fill_factor_and_leave_isc_and_voc(ribbons):
    result = ribbons("--cut", "external", "--cut", "central")
    healthy = result["healthy"]
    assert result["i_sc"] == pytest.approx(healthy["i_sc"], rel=0.005)
    assert result["v_oc"] == pytest.approx(healthy["v_oc"], rel=1e-6)
    assert result["fill_factor"] < healthy["fill_factor"] - 0.2
    assert result["r_oc_ohm"] > healthy["r_oc_ohm"]


@pytest.mark.parametrize("cells", [6, 12, 18])
def test_a_whole_external_ribbon_costs_a_tenth_at_any_length(ribbons, cells):
    assert ribbons("--cut", "external", "--cells", cells)["power_loss_percent"] == pytest.approx(
        10, abs=1
    )


@pytest.mark.parametrize(
    "words",
    [
        "",
        "--cut external --cut central",
        "--cells 18 --busbars 5 --isc 10 --cut 2@3-9 --cut 5@1,19 --joint external@4-6=0.05",
        "--cells 2 --busbars 2 --cut external --joint 2@2=0.5",
        "--cells 108 --half-cut --cut 1@1-20,55 --cut 2@19,70 --joint 3@19=2 --joint 3@110=0.1",
    ],
)
@pytest.mark.slow
def test_ngspice_agrees(ribbons, tmp_path, words):
    ours = ribbons(*words.split(), "--netlist", tmp_path / "string.cir")
    command = [needs.program("ngspice"), "-b", "string.cir"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    for key in ("i_sc", "v_oc", "p_mp"):
        theirs = float(re.search(rf"{key}\s*=\s*(\S+)", output.stdout)[1])
        assert ours[key] == pytest.approx(theirs, rel=1e-4)


def test_equal_joints_on_every_ribbon_of_a_link_act_as_one_resistor(ribbons):
    joints = [word for ribbon in "123" for word in ("--joint", f"{ribbon}@3=0.09")]
    result = ribbons(*joints)
    assert result["resistance_rise_ohm"] == pytest.approx(0.03, rel=1e-4)
    assert result["r_oc_ohm"] - result["healthy"]["r_oc_ohm"] == pytest.approx(0.03, rel=1e-3)
    assert ribbons("--rise", 0.03)["power_loss_percent"] == pytest.approx(
        result["power_loss_percent"]
    )


def test_more_busbars_forgive_a_cut():
    kept = [p_mp({(3, 0): CUT}, busbars=n) / p_mp({}, busbars=n) for n in (2, 3, 5, 12)]
    assert kept == sorted(kept)


@settings(max_examples=8)
@given(
    st.dictionaries(
        st.tuples(st.integers(0, 4), st.integers(0, 3)),
        st.sampled_from([1e-3, 0.1, 1000, CUT]),
        min_size=1,
    ).map(lambda faults: {at: min(o, 1000) if at[1] == 0 else o for at, o in faults.items()})
)
@pytest.mark.slow
def test_any_damage_loses_power_and_its_mirror_image_loses_the_same(faults):
    mirrored = {(link, 3 - ribbon): ohm for (link, ribbon), ohm in faults.items()}
    whole, damaged, mirror = (p_mp(each, cells=4, busbars=4) for each in ({}, faults, mirrored))
    assert 0 < damaged < whole
    assert mirror == pytest.approx(damaged, rel=1e-5)


@pytest.mark.parametrize("last_link", [2, 18])
@pytest.mark.slow
def test_a_rise_leads_back_to_the_cuts_that_caused_it(ribbons, last_link):
    rise = ribbons("--cells", 60, "--cut", f"external@2-{last_link}")["resistance_rise_ohm"]
    external, central, double = ribbons("--cells", 60, "--rise", rise)["explanations"]
    assert external["broken_ribbons"] == last_link - 1
    assert external["resistance_rise_ohm"] == pytest.approx(rise, rel=1e-4)
    assert double["links"] < external["links"] < central["links"]


def test_half_cells_lose_what_full_cells_would_with_a_quarter_of_the_ribbon_resistance(ribbons):
    half = ribbons("--cells", 12, "--half-cut", "--cut", "external")
    # A cut adds no resistance of its own, so the two halves act as the cell that they came from.
    full = ribbons("--cells", 6, "--ribbon-ohm", 0.003 / 4, "--cut", "external")
    assert half["healthy"]["p_mp"] > ribbons()["p_mp"]
    assert half["p_mp"] == pytest.approx(full["p_mp"], rel=1e-3)


def test_a_small_resistance_in_one_half_counts_a_quarter_at_the_terminals(ribbons):
    joints = [word for ribbon in "123" for word in ("--joint", f"{ribbon}@60=0.012")]
    result = ribbons("--cells", 108, "--half-cut", *joints)
    assert result["resistance_rise_ohm"] == pytest.approx(0.004 / 4, rel=0.02)


def test_a_nearly_open_link_in_one_half_leaves_the_other_halfs_current(ribbons):
    joints = [word for ribbon in "123" for word in ("--joint", f"{ribbon}@3=1000")]
    assert ribbons("--half-cut", *joints)["i_sc"] == pytest.approx(8.9 / 2, rel=0.01)


@pytest.mark.parametrize("string", ["--cells 108 --half-cut", "--cells 60 --no-half-cut"])
def test_a_loss_that_a_bypass_diode_would_limit_is_warned_of(mppwatch, string):
    def warning(ohm):
        joints = [f"--joint={ribbon}@5={ohm}" for ribbon in "123"]
        return mppwatch("ribbons", *string.split(), *joints).err

    assert "hold the loss to about 33 %" in warning(100)
    assert warning(0.1) == ""


def test_the_halves_meet_at_the_ends_of_each_substring():
    def open_links(*links):
        faults = {(link, ribbon): 1000 for link in links for ribbon in range(3)}
        return Network(cells=40, faults=faults, half_cut=True).current(0)

    # Link 41 is the first of the second half. Each substring has 20 cells.
    assert open_links(5, 41 + 15) < 0.2
    assert open_links(5, 41 + 25) == pytest.approx(8.9 / 2, rel=0.02)


def test_a_rise_leads_back_to_the_cuts_in_both_halves(ribbons):
    string = ["--cells", 36, "--half-cut"]
    rise = ribbons(*string, "--cut", "external@2-6,21-25")["resistance_rise_ohm"]
    assert ribbons(*string, "--rise", rise)["explanations"][0]["broken_ribbons"] == 10


def test_a_layout_that_is_not_given_is_said_to_be_assumed(mppwatch):
    assert "Full cells were assumed" in mppwatch("ribbons", "--cut", 1).err


def test_a_rise_needs_the_strings_length(mppwatch):
    assert "Give --cells" in mppwatch("ribbons", "--rise", 0.11).err
    assert mppwatch("ribbons", "--rise", 0.11, "--cells", 6, "--no-half-cut").err == ""


def test_a_rise_beyond_any_broken_ribbons_is_said_to_be(mppwatch):
    assert mppwatch("ribbons", "--rise", 5).out.count("still not enough") == 3


@pytest.mark.parametrize("words", ["--cut 1@2 --joint 2@3=0.1", "--rise 0.02 --busbars 2"])
@pytest.mark.slow
def test_plot(mppwatch, tmp_path, words):
    assert mppwatch("ribbons", *words.split(), "--plot", tmp_path / "a.svg").status == 0
    assert "fill factor" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--cut middle", "no ribbon 'middle'"),
        ("--cut central --busbars 2", "no ribbon 'central'"),
        ("--cut 1@8", "links 1 to 7"),
        ("--cut 1@", "no link"),
        ("--cut 1@4-2", "no link"),
        ("--joint 1@2", "needs a resistance"),
        ("--joint 1=-1", "needs a resistance"),
        ("--cut 1 --cut 2 --cut 3@5", "every ribbon of link 5"),
        ("--half-cut --cut 1@9 --cut 2@9 --cut 3@9", "that half of the substring"),
        ("--half-cut --cells 108 --cut 1@111", "links 1 to 110"),
        ("--half-cut --cells 55", "two equal halves"),
        ("--cut 1 --rise 1", "Leave out --cut"),
        ("--plot a.doc", "must end in"),
    ],
)
def test_bad_input(mppwatch, words, cause):
    assert cause in mppwatch("ribbons", *words.split()).refusal
