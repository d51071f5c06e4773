import re
import subprocess
from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize, stats

from mppwatch_model.flags import FLAGS
from mppwatch_tools.config.keys import Checker
from mppwatch_tools.lab.reliability.distributions import DISTRIBUTION
from mppwatch_tools.lab.reliability.inputs import load_inputs
from mppwatch_tools.lab.reliability.power import Cracks, PowerModel, breaking_ohm
from support import needs

YEARS = np.arange(31)
HOT_SPOT = stats.weibull_min(5.0164, scale=29.1371)
QUIET = "hot_spot_years = inf\ndiode_life_years = inf\nageing_percent_per_year = 0\n"


def one_crack(area_percent):
    return f"cracked_cells = 1\ncrack_types = [{{ weight = 1, area_percent = {area_percent} }}]\n"


@pytest.fixture
def run(mppwatch, tmp_path):
    def run(words="", inputs=""):
        (tmp_path / "inputs.toml").write_text(inputs)
        common = ["--runs", 20_000, "--inputs", tmp_path / "inputs.toml", "--json"]
        return mppwatch("reliability", *common, *words.split())

    return run


def near(expected):
    return pytest.approx(expected, abs=0.011)  # three standard errors of 20,000 lives


@pytest.mark.parametrize("ageing", ["printed", "tenfold"])
@pytest.mark.slow
def test_three_diodes_without_cracks_fail_with_their_hot_spot(run, ageing):
    result = run(f"--diodes 3 --no-cracks --ageing {ageing}").json
    assert result["years"] == list(range(31))
    assert result["reliability"] == near(HOT_SPOT.sf(YEARS))
    assert result["reliability"][25] == near(0.629)
    assert result["remaining_life_years"]["median"] == pytest.approx(HOT_SPOT.median(), abs=0.2)
    assert result["warranty"][1]["probability_below"] == near(1 - 0.629)


def test_six_diodes_without_ageing_fail_only_when_the_conducting_diode_does(run):
    inputs = 'ageing_percent_per_year = 0\ndiode_life_years = { kind = "exponential", rate = 0.1 }'
    failed = [HOT_SPOT.expect(lambda t, y=y: 1 - np.exp(-0.1 * (y - t)), ub=y) for y in (20, 30)]
    assert run("--diodes 6 --no-cracks", inputs).json["reliability"][20::10] == near(
        1 - np.array(failed)
    )


def test_only_working_blocks_age(run):
    inputs = "hot_spot_years = 1\nageing_percent_per_year = 0.5\ndiode_life_years = inf"
    # 100/6 + 5/6 · 0.5 · t = 20
    life = run("--diodes 6 --no-cracks --runs 100", inputs).json["remaining_life_years"]
    assert life == pytest.approx({"p10": 8, "median": 8, "p90": 8})


def test_one_ageing_rate_for_life_follows_that_rates_distribution(run):
    inputs = """hot_spot_years = inf
        ageing_redrawn_yearly = false
        ageing_percent_per_year = { kind = "lognormal", median = 0.8, sigma = 0.6 }"""
    expected = stats.lognorm(0.6, scale=0.8).cdf(20 / YEARS[1:])
    assert run("--no-cracks", inputs).json["reliability"][1:] == near(expected)


def test_a_fatal_crack_fails_at_the_crack_rate(run):
    assert run("", QUIET + one_crack(90)).json["reliability"] == near(np.exp(-0.7387 * YEARS))


@pytest.mark.slow
def test_a_block_bypassed_by_a_crack_gets_no_hot_spot_and_the_others_do(run):
    inputs = QUIET.replace("inf", "5", 1) + "crack_years = 1\n" + one_crack(90)
    reliability = run("--diodes 6", inputs).json["reliability"]
    assert [reliability[4], reliability[6]] == near([1, 1 / 6])


def test_a_diode_keeps_its_wear_from_one_phase_to_the_next(run):
    inputs = """crack_years = 1\nhot_spot_years = 4\ndiode_life_years = 5.5
        loss_limit_percent = 99\n""" + one_crack(90)
    life = run("--diodes 6 --runs 100", inputs).json["remaining_life_years"]
    assert life == pytest.approx({"p10": 6.5, "median": 6.5, "p90": 6.5})


def test_age_gives_the_conditional_curve(run):
    result = run("--no-cracks --ageing printed --age 22.5").json
    assert result["reliability"] == near(HOT_SPOT.sf(22.5 + YEARS) / HOT_SPOT.sf(22.5))
    [warranty] = result["warranty"]
    assert warranty["probability_below"] == near(1 - HOT_SPOT.sf(25) / HOT_SPOT.sf(22.5))


@pytest.mark.slow
def test_age_drops_the_lives_that_would_have_ended(run):
    inputs = QUIET + one_crack(90) + 'crack_years = { kind = "uniform", low = 0, high = 20 }'
    assert run("--age 2", inputs).json["reliability"] == near(np.maximum(1 - YEARS / 18, 0))


@pytest.mark.parametrize("flag", ["voltage_loss", "current_loss"])
def test_a_flagged_loss_brings_the_limit_nearer(run, flag):
    inputs = "hot_spot_years = inf\nageing_percent_per_year = 1"
    result = run(f"--no-cracks --age 4 --flag {flag}=7 --warranty 5:90 --runs 9", inputs).json
    assert result["remaining_life_years"]["median"] == pytest.approx(9)
    assert result["warranty"] == [{"year": 5, "power_percent": 90, "probability_below": 1}]


@pytest.mark.parametrize("flag", FLAGS)
@pytest.mark.slow
def test_every_flag_of_the_detector_is_known(run, flag):
    assert "there is no flag" not in run(f"--flag {flag}=1 --runs 9 --no-cracks").err


@pytest.mark.slow
def test_each_flag_shortens_life(run):
    flags = ("crack=0", "crack=25", "series_resistance=0.5", "substring_loss=1")
    sound, *flagged = (
        run(f"--diodes 6 --age 5 --runs 2000 --flag {flag}").json["remaining_life_years"]["median"]
        for flag in flags
    )
    assert max(flagged) < sound - 3


def test_a_small_flagged_crack_does_not_hide_the_usual_ones(run):
    inputs = QUIET + "crack_years = 2\n" + one_crack(90)
    assert run("--age 1 --flag crack=5 --runs 100", inputs).json["reliability"][2] == 0


def test_a_lost_third_has_already_failed(mppwatch):
    out = mppwatch("reliability", "--age", 5, "--flag", "substring_loss=1", "--runs", 100).out
    assert "already failed" in out
    assert "80 % of its power by age 25 is 100.0 %" in out


def test_a_module_that_never_fails_has_no_remaining_life_figure(run):
    assert run("--no-cracks --runs 100", QUIET).json["remaining_life_years"]["median"] is None


@pytest.mark.slow
def test_a_seed_repeats_and_another_differs(run):
    first, again, other = (run(f"--runs 500 --seed {seed}").out for seed in (7, 7, 8))
    assert first == again != other


def test_bootstrap_bounds_are_as_wide_as_the_binomial_says(run):
    result = run("--runs 2000").json
    share = result["reliability"][25]
    error = 1.96 * np.sqrt(share * (1 - share) / 2000)
    bounds = [result["lower"][25], result["upper"][25]]
    assert bounds == pytest.approx([share - error, share + error], abs=0.003)


def test_breaking_resistance_meets_the_papers_end_points():
    assert [breaking_ohm(area) for area in (40, 80, 80.0001, 100)] == pytest.approx(
        [5, 10, 10, 1e4], rel=1e-3
    )


@pytest.mark.parametrize("area_percent", [5, 20, 45, 95])
def test_tabulated_power_matches_a_direct_solution(area_percent):
    inputs = load_inputs(None, {})
    whole, cracked = inputs.cell, inputs.cell.with_area(1 - area_percent / 100)
    amps = np.linspace(1, 8.9, 2000)
    cell_v = whole.voltage(amps, 1, 25)
    inner = np.linspace(0, 9, 20_000)
    inner_v = cracked.voltage(inner, 1, 25)
    cracked_v = np.interp(amps, inner - inner_v / breaking_ohm(area_percent), inner_v)
    block_v = 19 * cell_v + cracked_v
    watts = amps * (40 * cell_v + np.where(block_v <= -0.5, 0, block_v))
    best = optimize.minimize_scalar(lambda i: -60 * i * whole.voltage(i, 1, 25), bounds=(1, 9))

    cracks = Cracks(np.array([0]), np.array([1]), np.array([area_percent]))
    loss, conducting = PowerModel(inputs).loss(cracks, np.zeros((1, 3), bool))
    assert loss[0] == pytest.approx(100 * (1 + watts.max() / best.fun), abs=0.25)
    assert conducting.tolist() == [[False, block_v[watts.argmax()] <= -0.5, False]]


def half_cut_watts(folder, cracks):
    """Have ngspice solve 108 half cells. Each crack is (chain, percent). A block is 2 chains."""
    lines = ["half-cut module", ".options temp=25 tnom=25 reltol=1e-5"]
    lines += [".model first D(is=1.56e-9 n=1)", ".model second D(is=3.3e-5 n=2)"]
    for chain in range(6):
        inner = [f"c{chain}_{cell}" for cell in range(17)]
        nodes = [f"b{chain // 2}", *inner, f"b{chain // 2 + 1}"]
        percents = [percent for where, percent in cracks if where == chain] + [0] * 18
        for (low, high), percent in zip(pairwise(nodes), percents, strict=False):
            name, area = f"{chain}_{low}", (1 - percent / 100) / 2
            across = f"v(j{name},{low})"
            lines += [
                f"I{name} {low} j{name} {8.9 * area}",
                f"Da{name} j{name} {low} first area={area}",
                f"Db{name} j{name} {low} second area={area}",
                f"B{name} j{name} {low} i={across}*{area / 13.3}*(1+0.1/(1+{across}/30)^4)",
                f"R{name} j{name} {high} {0.004 / area}",
                f"Rbreak{name} {low} {high} {2 * breaking_ohm(percent) or 1e12}",
            ]
    lines += ["Vground b0 0 0", "Vload b3 0 0", ".dc Vload 22 32 0.1"]
    lines += [".save v(b3) i(Vload)", ".meas dc p_mp max par('v(b3)*i(Vload)')", ".end"]
    (folder / "module.cir").write_text("\n".join(lines))
    command = [needs.program("ngspice"), "-b", "module.cir"]
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return float(re.search(r"p_mp\s*=\s*(\S+)", output.stdout)[1])


@pytest.mark.parametrize(
    "cracks",
    [[(0, 30)], [(3, 50)], [(2, 20), (3, 30)], [(0, 30), (3, 30), (4, 10)], [(5, 0.25)] * 6],
)
def test_a_half_cut_modules_loss_matches_ngspice(tmp_path, cracks):
    theirs = 100 * (1 - half_cut_watts(tmp_path, cracks) / half_cut_watts(tmp_path, []))
    chain, percent = map(np.array, zip(*cracks, strict=True))
    model = PowerModel(load_inputs(None, {"cells": 108, "half_cut": True}))
    # Another damaged module comes first, so that the rows of a batch must stay apart.
    batch = Cracks(np.r_[0, np.ones_like(chain)], np.r_[1, chain], np.r_[90, percent])
    loss, conducting = model.loss(batch, np.zeros((2, 3), bool))
    assert loss[1] == pytest.approx(theirs, abs=0.1)
    assert not conducting[1].any()


@pytest.mark.slow
def test_the_other_half_makes_a_crack_less_harmful(run):
    def failed_at_once(words):
        return run(f"{words} --no-cracks --flag crack=45 --runs 9").json["reliability"][0] == 0

    assert failed_at_once("--cells 54")
    assert not failed_at_once("--cells 108 --half-cut")


@pytest.mark.parametrize(
    ("words", "inputs", "title", "assumed"),
    [
        ("", "", "60 cells", True),
        ("--half-cut", "", "120 half cells", False),
        ("", "half_cut = true\ncells = 108", "108 half cells", False),
        ("--no-half-cut", "half_cut = true", "60 cells", False),
    ],
)
@pytest.mark.slow
def test_the_layout_is_given_or_said_to_be_assumed(
    mppwatch, tmp_path, words, inputs, title, assumed
):
    (tmp_path / "a.toml").write_text(inputs)
    common = ["--runs", 9, "--no-cracks", "--inputs", tmp_path / "a.toml"]
    outcome = mppwatch("reliability", *common, *words.split())
    assert outcome.out.startswith(title)
    assert ("Full cells were assumed" in outcome.err) == assumed


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        ({"kind": "geometric", "mean": 4}, stats.geom(0.25)),
        ({"kind": "uniform", "low": 16, "high": 24}, stats.uniform(16, 8)),
        (
            {"kind": "table", "values": [5, 1, 2], "weights": [2, 1, 1]},
            stats.rv_discrete(values=([1, 2, 5], [0.25, 0.25, 0.5])),
        ),
    ],
)
def test_quantiles_match_scipy(given, reference):
    chances = np.linspace(0.003, 0.99, 50)
    quantile = DISTRIBUTION.parse(given, "", Checker("", None))
    assert quantile(chances) == pytest.approx(reference.ppf(chances))


def test_the_shown_inputs_are_the_ones_used(run, mppwatch):
    shown = mppwatch("reliability", "--show-inputs").out
    assert run("--runs 500", shown).json == run("--runs 500 --ageing tenfold").json


@pytest.mark.slow
def test_text_and_plot(mppwatch, tmp_path):
    outcome = mppwatch("reliability", "--runs", 100, "--plot", tmp_path / "a.svg")
    assert "median remaining life" in outcome.out
    assert "bootstrap" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("words", "inputs", "cause"),
    [
        ("--diodes 7", "", "cannot share 60 cells"),
        ("--flag crack", "", "crack=14"),
        ("--flag crack=0.14", "", "looks like a fraction"),
        ("--flag substring_loss=0.3", "", "only whole substrings"),
        ("--flag shading=1", "", "not a fault of the module"),
        ("--flag no_output=3", "", "whole channel has stopped"),
        ("--flag no_output", "", "whole channel has stopped"),
        ("--half-cut --cells 63", "", "cannot share 63 half cells"),
        ("--flag rust=1", "", "no flag 'rust'"),
        ("--warranty 25", "", "YEAR:PERCENT"),
        ("--age 9", "hot_spot_years = 3", "almost no module"),
        ("--age 9", "ageing_percent_per_year = 5", "almost no module"),
        ("", "diode = 3", "Did you mean diodes?"),
        ("", "cells = ", "not valid TOML"),
        ("", "crack_years = -1", "crack_years"),
        ("", "crack_years = nan", "crack_years"),
        ("", "crack_types = []", "needs a weight"),
        ("", 'crack_years = { kind = "weibul" }', "Did you mean weibull?"),
        ("", 'crack_years = { kind = "weibull", scale = 1 }', "shape is missing"),
        ("", 'crack_years = { kind = "table", values = [1], weights = [] }', "one weight for each"),
        ("", "[cell]\nphotocurrent = 0", "cell.photocurrent"),
    ],
)
def test_bad_input(run, words, inputs, cause):
    assert cause in run(words, inputs).refusal
