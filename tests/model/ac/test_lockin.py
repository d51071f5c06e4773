import cmath
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_agent.ac.back_ends import fastest
from mppwatch_agent.ports.linux import lockin_numpy
from mppwatch_model.ac import lockin
from mppwatch_model.ac.lockin import Spectra
from mppwatch_model.numeric.angles import polar, rectangular
from mppwatch_model.numeric.fixed import SMALL_INT_MAX
from support.ac import as_samples, assert_close, interleave, waveforms
from support.cortex_m0 import ThumbLockin
from support.micropython import run_32_bit, run_64_bit

PAIRS = 2048
LOWEST, HIGHEST = 32, 4063  # the codes that do not count as clipped


def ratio_of(sums):
    magnitude_ppb, phase_mdeg = Spectra(sums).ratio()
    return cmath.rect(magnitude_ppb / 1e9, math.radians(phase_mdeg / 1000))


@given(st.integers(10**6, 10**15), st.integers(-720_000, 720_000))
def test_angles_match_cmath(magnitude, phase_mdeg):
    true = cmath.rect(magnitude, math.radians(phase_mdeg / 1000))
    assert abs(complex(*rectangular(magnitude, phase_mdeg)) - true) < 4e-6 * magnitude
    back, angle_mdeg = polar(round(true.real), round(true.imag))
    assert abs(back - magnitude) <= 2
    assert (angle_mdeg - phase_mdeg + 1) % 360_000 <= 2


@pytest.mark.parametrize("lead_deg", [27, 38.66])
@pytest.mark.parametrize("rate_hz", [250_000, 1_037_000, 6_100_000])
def test_the_papers_angles_through_noise_and_ripple(lead_deg, rate_hz):
    time_s = np.arange(PAIRS) / rate_hz
    true = cmath.rect(1.2, -math.radians(lead_deg))
    v, i = waveforms(time_s, 100_000, true)
    ripple = 0.2 * np.sin(2 * np.pi * 23_000 * time_s)
    noise = np.random.default_rng(1).normal(0, 0.02, 2 * PAIRS)
    samples = as_samples(2100 + 1200 * (interleave(v + ripple, i - ripple) + noise))
    sums = lockin.correlate(samples, lockin.segment_cycles(100_000, rate_hz), 12)
    assert_close(ratio_of(sums), true, 0.5, 0.2)


@given(st.floats(lockin.FEWEST_CYCLES + 0.5, lockin.MOST_CYCLES), st.floats(-3.1, 3.1))
def test_any_number_of_cycles(cycles, angle):
    true = cmath.rect(1.5, angle)
    signal = interleave(*waveforms(np.arange(PAIRS) / 256, cycles, true))
    sums = lockin_numpy.correlate(as_samples(2048 + 2000 * signal), round(cycles), 12)
    assert_close(ratio_of(sums), true, 0.5, 0.2)
    assert 1690 < Spectra(sums).voltage_peak(4096, 12) < 2005


def test_the_stated_error_is_the_real_scatter():
    random = np.random.default_rng(2)
    signal = 2048 + 60 * interleave(*waveforms(np.arange(PAIRS) / 256, 20.3, 2.0))
    captures = [as_samples(random.normal(signal, 6)) for _ in range(150)]
    all_sums = [lockin_numpy.correlate(samples, 20, 12) for samples in captures]
    stated = np.sqrt(np.mean([Spectra(sums).error_ppm() ** 2 for sums in all_sums])) / 1e6
    logs = np.log([ratio_of(sums) for sums in all_sums])
    assert [logs.real.std(), logs.imag.std()] == pytest.approx([stated] * 2, rel=0.15)


def test_no_samples_can_overflow_a_small_integer():
    for cycles in range(lockin.FEWEST_CYCLES, lockin.MOST_CYCLES + 1):
        table = np.reshape(lockin.reference(cycles), (-1, 2))
        for part in (table, -table):
            assert 4095 * part.clip(0).sum(axis=0).max() <= SMALL_INT_MAX


def hard_cases():
    """Full-scale tones, the samples that make each sum largest, and each way to clip."""
    cases = []
    for cycles in (4, 37, 64, 125):
        tone = interleave(*waveforms(np.arange(1024) / 256, cycles + 0.3, cmath.rect(1, -0.47)))
        table = np.tile(lockin.reference(cycles), 4)
        cases += [(2047.5 + 2015 * tone, cycles), (np.where(table > 0, HIGHEST, LOWEST), cycles)]
    for place in range(2040, 2048):
        for code in (LOWEST - 1, HIGHEST + 1):
            cases.append((np.where(np.arange(2048) == place, code, 2000), 4))
    return [(as_samples(codes), cycles) for codes, cycles in cases]


def test_numpy_is_exact_also_at_16_bits():
    for samples, cycles in hard_cases():
        for codes, bits in ((samples, 12), (as_samples(16 * np.array(samples)), 16)):
            assert fastest(bits)(codes, cycles, bits) == lockin.correlate(codes, cycles, bits)


@pytest.mark.slow
@pytest.mark.parametrize(("board", "stride"), [("pico_w", 1), ("pico2_w", 9)])
def test_the_machine_code_in_a_bundle_is_exact(tmp_path, board, stride):
    correlate = ThumbLockin(tmp_path, board).correlate
    cases = [(samples, cycles, 12) for samples, cycles in hard_cases()]
    noise = np.random.default_rng(3).integers
    for cycles in range(lockin.FEWEST_CYCLES, lockin.MOST_CYCLES + 1):
        bits = 8 + cycles % 5
        margin = lockin.rail_margin(bits)
        cases.append((as_samples(noise(margin, (1 << bits) - margin, 512)), cycles, bits))
    for case in cases[::stride]:
        assert correlate(*case) == lockin.correlate(*case)


ON_MICROPYTHON = """
import json, sys
from array import array
from mppwatch_agent.ac.back_ends import fastest
from mppwatch_model.ac import lockin
cases = [(array("H", codes), cycles) for codes, cycles in json.load(open("cases.json"))]
fast = fastest(12)
chosen = [name for name in list(sys.modules) if getattr(sys.modules[name], "correlate", 0) is fast]
results = [[back_end(*case, 12) for case in cases] for back_end in (lockin.correlate, fast)]
print(json.dumps([chosen] + results))
"""


@pytest.mark.parametrize(
    ("run", "name"),
    [(run_64_bit, "mppwatch_model.ac.lockin"), (run_32_bit, "mppwatch_agent.ac.lockin_ulab")],
)
def test_micropython_picks_its_fastest_back_end_and_agrees(run, name, tmp_path):
    cases = hard_cases()
    (tmp_path / "cases.json").write_text(json.dumps([(list(s), cycles) for s, cycles in cases]))
    (tmp_path / "main.py").write_text(ON_MICROPYTHON)
    chosen, portable, fast = json.loads(run(tmp_path / "main.py"))
    expected = [lockin.correlate(samples, cycles, 12) for samples, cycles in cases]
    assert expected.count(None) == 16
    assert chosen == [name]
    assert portable == expected
    for found, wanted in zip(fast, expected, strict=True):
        assert (found is None) == (wanted is None)
        if wanted:
            assert_close(ratio_of(found), ratio_of(wanted), 0.01, 0.005)
