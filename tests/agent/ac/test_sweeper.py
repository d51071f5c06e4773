import cmath
import gc
import weakref
from array import array
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mppwatch_agent.ac import injector, sweeping
from mppwatch_agent.ac.injector import Injector, Refused
from mppwatch_agent.ac.sweeper import Sweeper
from mppwatch_model.errors import InputError
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.simulation import switched
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd
from mppwatch_tools.simulation.string import String
from support.ac import TONES_HZ, assert_close, curvature_of, impedance_of

READING = (17_800, 4870, 2500)


def module_z(frequency_hz):
    return 0.23 + 3.4 / (1 + 1j * frequency_hz / 9000) + 2j * np.pi * frequency_hz * 2e-6


class Bench(SimulatedFrontEnd):
    """Leaves the tone on until told otherwise, and lets a test spoil any capture."""

    def __init__(self, spoil=lambda bench, hz, rate_hz, codes: None, **keys):
        self.settings = ac_settings(**keys)
        super().__init__(self.settings)
        self.connect(4.87, module_z)
        self.spoil, self.on, self.closed, self.levels = spoil, True, False, []

    def capture(self, frequency_hz, level_pm, rate_hz, settle_ms, samples):
        self.on = bool(level_pm)
        self.levels += [level_pm] * self.on
        super().capture(frequency_hz, level_pm, rate_hz, settle_ms, samples)
        self.spoil(self, frequency_hz, rate_hz, np.frombuffer(samples, np.int16))
        return rate_hz

    def off(self):
        self.on = False

    def close(self):
        self.closed = True


def sweep_on(bench):
    sweeper = Sweeper(bench, bench.settings)
    return sweeper.poll(0, *READING), sweeper


def test_a_sweep_reads_the_module_despite_skew():
    bench = Bench()
    sweep, sweeper = sweep_on(bench)
    assert [tone.frequency_hz for tone in sweep.tones] == TONES_HZ
    assert_close(list(map(impedance_of, sweep.tones)), module_z(np.array(TONES_HZ)), 1, 0.5)
    assert (sweep.v_mv, sweep.i_ma, sweep.temp_cdeg) == READING
    assert (sweeper.accepted, sweeper.problem, bench.on) == (1, "", False)


def test_the_simulated_operating_point_includes_the_resistors_drop():
    bench, string = Bench(), String()
    bench.operate(string, 4.874, 1, 25)
    slowest = sweep_on(bench)[0].tones[0]
    assert 0.88 < abs(impedance_of(slowest) / string.impedance(70, 4.874)) < 0.97


def curvatures(bench, string, count=10):
    sweeper = Sweeper(bench, bench.settings)
    bench.operate(string, 4.874, 1, 25)
    return [sweeper.poll(10**6 * n, *READING).curvature_pm for n in range(count)]


@pytest.mark.parametrize("capacitor_f", [220e-6, 4700e-6])
@pytest.mark.parametrize(("lifetime_s", "henry"), [(100e-6, 3e-6), (200e-6, 20e-6), (1e-3, 8e-6)])
def test_the_curvature_is_the_dc_curves_whatever_the_cable_and_converter(
    lifetime_s, henry, capacitor_f
):
    bench, string = Bench(), String(Cell(lifetime_s=lifetime_s), cable_inductance_h=henry)
    bench.capacitor_f = capacitor_f
    true_pm = 1000 * curvature_of(string, 4.874, 1, 25)
    assert np.mean(curvatures(bench, string)) == pytest.approx(true_pm, rel=0.08)


def test_an_uneven_duty_cycle_is_no_curvature(monkeypatch):
    string = String(Cell(lifetime_s=130e-6), cable_inductance_h=5e-6)
    even = np.mean(curvatures(Bench(), string))
    monkeypatch.setattr(
        switched, "_SQUARE", np.fft.irfft(15 * 0.52 * np.sinc(0.52 * np.arange(8)), 15)
    )
    assert np.mean(curvatures(Bench(), string)) == pytest.approx(even, rel=0.04)


def test_a_curvature_that_is_lost_in_noise_or_clipped_is_unknown_and_the_sweep_stands():
    def clip_the_last(bench, hz, rate_hz, codes):
        if bench.on and hz not in TONES_HZ:
            codes[777] = 0

    assert curvatures(Bench(clip_the_last), String(), 1) == [None]
    assert curvatures(Bench(), String(Cell(lifetime_s=3e-3), extra_rs=0.5), 1) == [None]
    dawn = Bench()
    dawn.operate(String(cable_inductance_h=20e-6), 1, 0.22, 25)
    assert sweep_on(dawn)[0].curvature_pm is None


def clip(bench, hz, rate_hz, codes):
    if hz == 3130:
        codes[777] = 4095


def ripple(offset_hz, codes_peak=40):
    def add(bench, hz, rate_hz, codes):
        if hz == 3130:
            time_s = np.arange(len(codes) // 2) / rate_hz
            codes[0::2] += (codes_peak * np.sin(2 * np.pi * (hz + offset_hz) * time_s)).astype(
                np.int16
            )

    return add


def test_a_spoilt_tone_is_dropped_and_named():
    for spoil, cause in ((clip, "clipped"), (ripple(0), "ripple"), (ripple(0, 1500), "ripple")):
        sweep, sweeper = sweep_on(Bench(spoil))
        assert [tone.frequency_hz for tone in sweep.tones] == [f for f in TONES_HZ if f != 3130]
        assert sweeper.problem.startswith("3130 Hz")
        assert cause in sweeper.problem


@pytest.mark.parametrize("clips", [lambda hz: hz == 3130, lambda hz: hz not in TONES_HZ])
def test_a_tone_that_keeps_clipping_is_seldom_played_until_it_is_mended(clips):
    played = []

    def spoil(bench, hz, rate_hz, codes):
        if bench.on and clips(hz) and n < 25:
            played.append(n)
            codes[777] = 4095

    bench = Bench(spoil)
    sweeper, whole = Sweeper(bench, bench.settings), []
    for n in range(1, 32):
        sweep = sweeper.poll(10**6 * n, *READING)
        assert ("clipped" in sweeper.problem) == (n < 30)
        whole += [n] * (len(sweep.tones) == len(TONES_HZ) and sweep.curvature_pm is not None)
    assert (played, whole) == ([1, 2, 10, 20], [30, 31])


def test_a_sweep_keeps_the_hardware_for_under_a_second_and_a_half():
    took_s = []
    sweep_on(
        Bench(lambda bench, hz, rate_hz, codes: took_s.append(0.02 + len(codes) / 2 / rate_hz))
    )
    assert 1 < sum(took_s) < 1.5


def test_ripple_beside_a_tone_widens_its_error_and_further_off_does_nothing():
    clean, beside, far = (
        sweep_on(Bench(*spoil))[0].tones[3] for spoil in ([], [ripple(400)], [ripple(5000)])
    )
    assert beside.error_ppm > 5 * clean.error_ppm
    assert abs(impedance_of(beside) / module_z(3130) - 1) < 3e-6 * beside.error_ppm
    assert_close(impedance_of(far), impedance_of(clean), 0.05, 0.05)


@pytest.mark.parametrize(("suns", "current_a"), [(0.99, 4.874), (1, 4.85)], ids=["cloud", "step"])
def test_a_sweep_during_which_the_operating_point_moved_is_rejected(suns, current_a):
    def move(bench, hz, rate_hz, codes):
        if bench.on and hz == 7090:
            bench.operate(String(), current_a, suns, 25)

    bench = Bench(move)
    bench.operate(String(), 4.874, 1, 25)
    sweep, sweeper = sweep_on(bench)
    assert (sweep, sweeper.rejected) == (None, 1)
    assert "moved" in sweeper.problem
    assert not sweeper.poll(119_000, *READING)
    assert sweeper.poll(120_000, *READING)  # tried again, well before the interval is over


def test_a_dead_injector_is_named():
    bench = Bench()
    bench.connect(0, module_z)
    sweep, sweeper = sweep_on(bench)
    assert sweep is None
    assert "Check the injector" in sweeper.problem
    sweeper.poll(599_000, *READING)
    assert sweeper.rejected == 1


def test_tones_that_a_slow_adc_cannot_see_are_skipped():
    bench = Bench()
    bench.max_rate_hz = 48_000
    assert [tone.frequency_hz for tone in sweep_on(bench)[0].tones] == TONES_HZ[:6]
    bench.max_rate_hz = 8000
    assert "Lower tones_hz" in sweep_on(bench)[1].problem


def test_when_sweeps_are_taken():
    bench = Bench()
    sweeper = Sweeper(bench, bench.settings)
    for unfit in ((None, 4870), (17_800, None), (17_800, 200), (0, 4870)):
        assert not sweeper.poll(50_000, *unfit, 2500)
    assert sweeper.poll(100_000, *READING)
    assert not sweeper.poll(699_000, 17_800, 3000, 2500)
    assert not sweeper.poll(700_000, *READING)  # due, but the light has just changed
    assert sweeper.poll(701_000, *READING)
    sweeper.request()
    assert sweeper.poll(702_000, *READING)


@pytest.mark.parametrize("error", [OSError, MemoryError, KeyboardInterrupt])
def test_the_tone_is_off_after_any_exception(error):
    def fail(bench, hz, rate_hz, codes):
        if bench.on:
            raise error

    bench = Bench(fail)
    with pytest.raises(error):
        sweep_on(bench)
    assert (bench.levels, bench.on) == ([1000], False)


def test_off_at_start_and_for_good_after_stop():
    bench = Bench()
    sweeper = Sweeper(bench, bench.settings)
    assert not bench.on
    sweeper.stop()
    assert not sweeper.poll(0, *READING)
    assert (bench.levels, bench.closed) == ([], True)


@pytest.mark.slow
def test_reopening_frees_the_old_sweeper_before_it_builds_the_new(monkeypatch):
    benches = weakref.WeakSet()

    def open_bench(settings):
        gc.collect()
        assert not benches
        benches.add(bench := Bench())
        return bench

    monkeypatch.setattr(sweeping, "load", lambda name: open_bench)
    sampler = SimpleNamespace(channel=SimpleNamespace(name="pv1"))
    settings = dict(ac_settings(), open="bench")

    def new_feed(*given):
        return SimpleNamespace(reopen=given[-1], readers=[])

    reopen = sweeping.Sweeping(sampler, settings, None, print, new_feed).feed.reopen
    for _ in range(2):
        reopen(settings).close()


def test_a_resistor_that_would_drop_over_two_percent_is_never_switched():
    bench = Bench(resistor_ohm=0.08)
    assert "fit a smaller resistor" in sweep_on(bench)[1].problem
    assert not bench.levels


def test_an_amplifier_is_turned_down_to_under_two_percent_whatever_the_settings_say():
    bench = Bench(drive_v=2.0)
    bench.adjustable, bench.settings["amplitude_ppm"] = True, 500_000
    sweep_on(bench)
    assert set(bench.levels) == {160}  # of 2 V: 1.8 % of 17.8 V


def test_hardware_that_drives_harder_than_declared_is_locked_out():
    bench = Bench()
    bench.connect(25, lambda hz: cmath.rect(4, 0))
    bench.settings["v_span_uv"] *= 2
    bench._spans *= 2
    _, sweeper = sweep_on(bench)
    bench.connect(4.87, module_z)
    assert not sweeper.poll(10**7, *READING)
    assert bench.levels == [1000]
    assert "passed 2 %" in sweeper.problem


class Stopwatch:
    adjustable, bursts_ms = False, ()

    def capture(self, frequency_hz, level_pm, rate_hz, settle_ms, samples):
        self.bursts_ms += (settle_ms + 1000 * len(samples) / 2 / rate_hz,)
        return rate_hz

    def off(self):
        pass


@pytest.mark.slow
@settings(max_examples=50)
@given(st.lists(st.tuples(st.integers(0, 60_000), st.integers(300, 9000)), min_size=20))
def test_no_caller_can_pass_the_on_time_or_the_duty_cycle(calls):
    hardware, samples, now_ms = Stopwatch(), array("H", bytes(8192)), 0
    guarded = Injector(hardware, ac_settings())
    for wait_ms, rate_hz in [(0, 2000), *calls]:
        now_ms += wait_ms
        try:
            guarded.inject(now_ms, 17_800, 4870, 50, rate_hz, samples)
        except Refused:
            continue
        assert sum(hardware.bursts_ms) <= injector.MAX_SAVED_MS + now_ms / 100
    assert max(hardware.bursts_ms) <= injector.MAX_ON_MS


class SteppedCard(Bench):
    """Like a sound card, it has few rates, so a tone can outlast what was asked for."""

    adjustable, max_rate_hz, played_ms = True, 44_100, 0

    def capture(self, frequency_hz, level_pm, rate_hz, settle_ms, samples):
        rate_hz = round(self.max_rate_hz / round(self.max_rate_hz / rate_hz))
        self.played_ms += bool(level_pm) * (settle_ms + 500 * len(samples) / rate_hz)
        return super().capture(frequency_hz, level_pm, rate_hz, settle_ms, samples)


def test_tones_that_outlast_the_request_are_charged_in_full_and_spoil_no_sweep():
    card = SteppedCard(tones_hz=[100, 200, 280, 470, 1130, 3130], interval_s=60)
    card.connect(4.87, lambda hz: 0.4 + 3.4 / (1 + 1j * hz / 150))
    sweeper = Sweeper(card, card.settings)
    for now_ms in range(0, 1_000_000, 500):
        sweeper.poll(now_ms, *READING)
        assert card.played_ms <= injector.MAX_SAVED_MS + now_ms / 100
    assert (sweeper.accepted > 8, sweeper.rejected) == (True, 0)


@settings(max_examples=40)
@given(
    st.sampled_from([0, 1, 30, 1900, 3000]),
    st.sampled_from([slice(None), slice(0, None, 2), slice(1, None, 2)]),
    st.sets(st.sampled_from([*TONES_HZ, "curvature"])),
)
@pytest.mark.slow
def test_no_dead_or_noisy_channel_raises_or_leaves_the_tone_on(noise_codes, channel, spoilt):
    def replace_with_noise(bench, hz, rate_hz, codes):
        if bench.on and (hz if hz in TONES_HZ else "curvature") in spoilt:
            noise = np.random.default_rng(hz).uniform(-1, 1, len(codes[channel]))
            codes[channel] = np.clip(2048 + noise_codes * noise, 0, 4095)

    bench = Bench(replace_with_noise)
    sweep, sweeper = sweep_on(bench)
    assert sweep or sweeper.problem
    assert not bench.on


def test_the_slowest_tones_that_a_config_allows_fit_the_injectors_limits():
    slowest = Bench(tones_hz=[20, 300, 310, 330, 700, 4000, 9000, 20_000, 41_300, 97_300])
    assert len(sweep_on(slowest)[0].tones) == 10


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"amplitude_percent": 2.5}, "0.01 to 2"),
        ({"tones_hz": [100, 1000]}, "5 to 16"),
        ({"tones_hz": [20, 30, 40, 50, 60]}, "Drop some"),
        ({"tones_hz": [5, 100, 200, 300, 400]}, "20 to 100000"),
        ({"calibration": [{"hz": 70, "gain": 1, "phase_deg": 0}]}, "lacks 330"),
    ],
)
def test_bad_settings(keys, remedy):
    with pytest.raises(InputError, match=remedy):
        ac_settings(**keys)
