"""The Pico's AC hardware, on real MicroPython against a model of its PIO, ADC and DMA."""

import pytest

from mppwatch_tools.config import load_config
from support.board import on_fake_hardware, pico_example, run_script

PRELUDE = """
import cmath, math, rp2, world
from array import array
from machine import mem32
from mppwatch_agent.sampling.feed import load

if SETTINGS["chip"] == "RP2350":
    mem32.place_adc(0x400A0000)
    rp2.DMA.request = 48
front_end = load(SETTINGS["open"])(SETTINGS)
assert world.levels == {15: 0}
samples = array("H", bytes(8192))
"""


def on_pico(folder, source, board="pico_w"):
    (folder / "roof.toml").write_text(pico_example(ac=True))
    settings = load_config(folder / "roof.toml", board)["channels"]["pv1"]["ac"]
    return run_script(folder, PRELUDE + source, on_fake_hardware, SETTINGS=settings)


@pytest.mark.parametrize("board", ["pico_w", "pico2_w"])
def test_a_sweep_finds_the_impedance_at_every_tone(tmp_path, board):
    source = """
from mppwatch_agent.ac.sweeper import Sweeper
sweeper = Sweeper(front_end, SETTINGS)
sweep = sweeper.poll(10**6, 30_000, 8000, 2500)
assert sweep, sweeper.problem
ratios = [
    cmath.rect(tone.magnitude_uohm / 1e6, math.radians(tone.phase_mdeg / 1000))
    / rp2.impedance(tone.frequency_hz)
    for tone in sweep.tones
]
print(json.dumps([[abs(z) for z in ratios], [math.degrees(cmath.phase(z)) for z in ratios]]))
"""
    gains, angles = on_pico(tmp_path, source, board)
    assert gains == pytest.approx([1] * 8, abs=0.005)
    assert angles == pytest.approx([0] * 8, abs=0.3)


@pytest.mark.parametrize(("hz", "rate_hz"), [(20, 1241), (3130, 194_250), (100_000, 249_000)])
def test_the_burst_ends_low_by_itself_just_after_the_capture(tmp_path, hz, rate_hz):
    source = f"""
rate_hz = front_end.capture({hz}, 1000, {rate_hz}, 20, samples)
print(json.dumps([rate_hz, world.levels[15], rp2.StateMachine.burst]))
"""
    real_rate_hz, level, (_, length_ms, real_hz, last_level) = on_pico(tmp_path, source)
    assert (level, last_level) == (0, 0)
    assert real_hz == pytest.approx(hz, rel=0.001)
    assert real_rate_hz == pytest.approx(rate_hz, rel=0.011 if rate_hz > 247_000 else 0.001)
    assert 0 < length_ms - (20 + 2048_000 / real_rate_hz) < 12 + 1000 / hz


def test_listening_leaves_the_tone_off_and_a_stuck_adc_ends_it(tmp_path):
    source = """
front_end.capture(1000, 0, 62_000, 20, samples)
assert rp2.StateMachine.burst is None
rp2.DMA.stuck, before_ms = True, world.bench.now_ms
try:
    front_end.capture(1000, 1000, 62_000, 20, samples)
except OSError as error:
    print(json.dumps([str(error), world.levels[15], world.bench.now_ms - before_ms]))
"""
    cause, level, took_ms = on_pico(tmp_path, source)
    assert "did not finish" in cause
    assert level == 0
    assert took_ms < 2 * (20 + 34)
