import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mppwatch_model.ac.circuit import fit_circuit
from mppwatch_model.ac.monitor import AcMonitor
from mppwatch_model.ac.sweep import Sweep, Tone
from mppwatch_model.errors import InputError
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.sweeps import VaryingCell
from support.ac import TONES_HZ, curvature_of, sweep_of, tone_of
from support.micropython import run_32_bit
from support.needs import ROOT

HEALTHY = String(VaryingCell())
CRACKED = replace(HEALTHY, defects=(Defect(crack=0.07),))
RESISTIVE = replace(HEALTHY, extra_rs=0.02)
SUNS = np.array([0.5, 0.62, 0.74, 0.86, 0.95, 1.0, 0.97, 0.9, 0.8, 0.68, 0.56, 0.48])


@cache
def day(string, air_c=10, probe_error_k=0, share_of_imp=1.0, suns=1.0):
    light = suns * SUNS
    temp_c = air_c + 28 * light + np.linspace(-3, 3, len(light))
    i = string.mpp(light, temp_c)[1] * share_of_imp
    z = string.impedance(np.array(TONES_HZ)[:, None], i, light, temp_c)
    random = np.random.default_rng(air_c + 50)
    z = z * (1 + random.normal(0, 0.001, (*z.shape, 2)) @ [1, 1j])
    v = string.voltage(i, light, temp_c)
    curvature = curvature_of(string, i, light, temp_c) * random.normal(1, 0.03, len(light))
    return list(map(sweep_of, z.T, v, i, temp_c + probe_error_k * light, curvature))


def bent(sweeps, ratio):
    """The same day with its curvature scaled, or with none."""
    return [
        Sweep(s.tones, s.v_mv, s.i_ma, s.temp_cdeg, ratio and round(ratio * s.curvature_pm))
        for s in sweeps
    ]


def after(monitor, *days):
    for sweeps in days:
        for sweep in sweeps:
            monitor.observe(sweep)
        monitor.close_day()
    return monitor


def taught(string=HEALTHY, seen=list):
    return after(AcMonitor(), *(seen(day(string, air_c)) for air_c in (8, 12, 6, 14, 10)))


def unprobed(sweeps):
    return [Sweep(s.tones, s.v_mv, s.i_ma, None, s.curvature_pm) for s in sweeps]


def biased(sweeps, bias_pm=500):
    return [Sweep(s.tones, s.v_mv, s.i_ma, s.temp_cdeg, s.curvature_pm, bias_pm) for s in sweeps]


with_and_without_a_probe = pytest.mark.parametrize("seen", [list, unprobed], ids=["probe", "none"])


@pytest.mark.parametrize("corner_hz", [150, 2000, 30_000])
@pytest.mark.parametrize(("rs", "rp", "henry"), [(0.23, 4, 2e-6), (1.8, 300, 40e-6), (0.05, 1, 0)])
def test_the_circuit_is_recovered_whatever_the_cell_and_the_cable(corner_hz, rs, rp, henry):
    hz = np.array(TONES_HZ)
    z = rs + rp / (1 + 1j * hz / corner_hz) + 2j * np.pi * hz * henry
    found = fit_circuit(list(map(tone_of, TONES_HZ, z)))
    assert (found.rs_uohm, found.rp_uohm, found.corner_mhz) == pytest.approx(
        (rs * 1e6, rp * 1e6, corner_hz * 1e3), rel=0.002
    )


@pytest.mark.parametrize("corner_hz", [500, 8000])
def test_a_tracker_that_steps_between_tones_leaves_the_time_constant_alone(corner_hz):
    hz = np.array(TONES_HZ)
    for steps in np.random.default_rng(0).integers(-1, 2, (20, len(hz))):
        z = 0.23 + 4 * (1 + 0.07 * steps) / (1 + 1j * hz / corner_hz) + 2j * np.pi * hz * 2e-6
        found = fit_circuit(list(map(tone_of, TONES_HZ, z)))
        assert found.corner_mhz == pytest.approx(corner_hz * 1e3, rel=0.01)
        assert found.rs_uohm == pytest.approx(230_000, abs=5000)


@pytest.mark.parametrize("z", [lambda hz: 4, lambda hz: 1 + 1e-4j * hz, lambda hz: 0])
def test_what_is_no_solar_cell_tells_nothing(z):
    monitor = AcMonitor()
    monitor.observe(sweep_of(map(z, TONES_HZ), 18, 4.5, 25))
    assert monitor.tracking is None


@pytest.mark.parametrize(
    ("share", "tracking"), [(1, True), (0.99, True), (0.97, None), (0.95, False), (1.04, False)]
)
def test_tracking(share, tracking):
    monitor = AcMonitor()
    for sweep in day(HEALTHY, share_of_imp=share):
        monitor.observe(sweep)
        assert monitor.tracking is tracking


def test_it_cannot_tell_while_it_learns_or_on_a_dull_day():
    monitor = after(AcMonitor(), day(HEALTHY), day(HEALTHY))
    assert (monitor.crack, monitor.extra_rs_uohm) == (None, None)
    monitor = after(taught(), day(RESISTIVE, suns=0.4))
    assert (monitor.crack, monitor.extra_rs_uohm, monitor.rs_limit_uohm) == (False, None, None)


@with_and_without_a_probe
@pytest.mark.slow
def test_a_crack_takes_two_days_outlasts_the_heat_and_clears_when_mended(seen):
    monitor = taught(seen=seen)
    assert after(monitor, seen(day(CRACKED))).crack is None
    assert after(monitor, seen(day(CRACKED, 11))).crack is True
    assert monitor.extra_rs_uohm < monitor.rs_limit_uohm
    assert after(monitor, *[seen(day(CRACKED, 50))] * 5).crack is True
    assert after(monitor, *[seen(day(HEALTHY))] * 2).crack is True
    assert after(monitor, seen(day(HEALTHY))).crack is False


def test_a_probe_may_come_and_go():
    assert after(taught(), unprobed(day(RESISTIVE))).extra_rs_uohm == pytest.approx(
        20_000, abs=1500
    )
    monitor = after(taught(seen=unprobed), day(HEALTHY, 8), day(HEALTHY, 12), day(HEALTHY, 6))
    assert after(monitor, day(CRACKED), day(CRACKED)[:6] + unprobed(day(CRACKED))[6:]).crack is True


def test_without_a_probe_a_substring_lost_from_a_long_string_is_not_taken_for_heat():
    string = String(VaryingCell(lifetime_s=300e-6), modules=8)
    lost = unprobed(day(replace(string, lost_substrings=1)))
    assert after(taught(string, unprobed), lost, lost, lost).crack is False


HALF_CUT = String(VaryingCell(lifetime_s=300e-6, resistance_shunt=20), 108, 3, half_cut=True)


def test_a_cracked_half_cell_is_told_from_resistance_by_the_highest_tones():
    cracked = bent(day(replace(HALF_CUT, defects=(Defect(crack=0.1),))), None)
    monitor = after(taught(HALF_CUT), cracked)
    assert 20_000 < monitor.extra_rs_uohm < monitor.rs_limit_uohm
    assert after(monitor, cracked).crack is True
    monitor = after(taught(HALF_CUT), *[day(replace(HALF_CUT, extra_rs=0.05))] * 2)
    assert (monitor.crack, monitor.extra_rs_uohm > monitor.rs_limit_uohm) == (False, True)


def test_a_crack_that_shortens_a_quick_time_constant_adds_resistance_and_so_is_no_rain():
    leaky = replace(HALF_CUT, cell=VaryingCell(lifetime_s=42e-6, resistance_shunt=2))
    cracked = bent(day(replace(leaky, defects=(Defect(crack=0.2),), cable_inductance_h=3e-6)), None)
    monitor = after(taught(leaky), cracked, cracked)
    assert (monitor.crack, monitor.shift_ppm < 0) == (True, True)


def test_while_a_crack_stands_a_long_cables_noise_may_hide_a_blocked_chain():
    far = replace(HEALTHY, cable_inductance_h=20e-6)
    both = day(replace(far, defects=CRACKED.defects, extra_rs=0.02))
    assert after(taught(far), day(replace(far, extra_rs=0.02))).rs_limit_uohm < 20_000
    assert after(taught(far), both, both).rs_limit_uohm > 40_000


def test_a_bad_joint_in_a_new_and_shorter_cable_is_no_crack():
    rewired = day(replace(HEALTHY, extra_rs=0.02, cable_inductance_h=1e-6))
    monitor = after(taught(), rewired, rewired)
    assert (monitor.crack, monitor.extra_rs_uohm > monitor.rs_limit_uohm) == (False, True)


def test_a_step_in_the_adcs_bias_makes_it_learn_the_curvature_again():
    blind = String(VaryingCell(lifetime_s=130e-6))
    monitor = taught(blind, biased)
    for air_c in (8, 12, 6, 14, 10):
        assert after(monitor, biased(bent(day(blind, air_c), 1.25), 550)).crack is False
        monitor = AcMonitor(monitor.to_ints())
    cracked = biased(bent(day(replace(blind, defects=(Defect(crack=0.07),))), 1.25), 552)
    assert after(monitor, cracked, cracked).crack is True
    assert after(monitor, *[biased(cracked)] * 4).crack is True


def test_a_tracker_that_steps_over_a_sharp_knee_has_not_given_up():
    monitor, beyond = AcMonitor(), day(HEALTHY, share_of_imp=1.04)[5]
    monitor.observe(bent(day(HEALTHY), 4)[5])
    monitor.observe(beyond)
    assert monitor.tracking is None


def test_a_large_crack_is_not_taken_for_resistance_or_for_a_converter_that_gave_up():
    quick = String(VaryingCell(lifetime_s=10e-6))
    broken = replace(quick, defects=(Defect(crack=0.14),))
    monitor = after(taught(quick), day(broken), day(broken))
    assert monitor.crack is True
    assert monitor.extra_rs_uohm < monitor.rs_limit_uohm
    for sweep in day(broken, share_of_imp=0.99):
        monitor.observe(sweep)
        assert monitor.tracking is not False


def test_the_more_a_crack_bends_the_curve_the_more_resistance_it_takes_to_be_sure():
    monitor = after(taught(), bent(day(RESISTIVE), 9))
    assert monitor.rs_limit_uohm > 2 * monitor.extra_rs_uohm


def test_in_slow_cells_a_crack_shortens_the_time_constant():
    slow = String(VaryingCell(lifetime_s=1e-3))
    monitor = after(taught(slow), *[day(replace(slow, defects=(Defect(crack=0.1),)))] * 2)
    assert monitor.crack is True
    assert monitor.shift_ppm < 0


def test_curvature_finds_the_crack_that_leaves_the_time_constant_alone():
    blind = String(VaryingCell(lifetime_s=130e-6))
    cracked = day(replace(blind, defects=(Defect(crack=0.07),)))
    assert after(taught(blind), *[bent(cracked, None)] * 2).crack is False
    monitor = after(taught(blind), cracked, cracked)
    assert monitor.crack is True
    assert after(monitor, *[bent(cracked, None)] * 4).crack is True  # unseen is not mended
    assert after(monitor, *[day(blind)] * 3).crack is False


def test_a_crack_that_showed_in_the_heat_can_clear_in_the_heat():
    broken = replace(HEALTHY, defects=(Defect(crack=0.14),))
    monitor = after(taught(), day(broken), day(broken), day(broken, 25))
    assert after(monitor, *[day(HEALTHY, 25)] * 3).crack is False


@pytest.mark.slow
def test_curvature_that_falls_and_comes_back_or_that_creeps_is_no_crack():
    monitor = taught()
    for ratio in [0.7] * 20 + [1.015**days for days in range(30)] + [1] * 3:
        assert after(monitor, bent(day(HEALTHY), ratio)).crack is False


@pytest.mark.slow
def test_resistance_is_sized_in_a_day_and_never_becomes_normal():
    monitor = taught()
    for _ in range(30):
        after(monitor, day(RESISTIVE))
        assert monitor.extra_rs_uohm == pytest.approx(20_000, abs=1500)
        assert (monitor.crack, monitor.rs_limit_uohm < 12_000) == (False, True)


@pytest.mark.slow
def test_resistance_that_creeps_up_is_still_caught():
    monitor = taught()
    after(monitor, *(day(replace(HEALTHY, extra_rs=0.002 * (n // 4))) for n in range(44)))
    assert monitor.extra_rs_uohm > monitor.rs_limit_uohm


def dirty(string, cells, shade):
    return replace(string, defects=tuple(Defect(cell, shade=shade) for cell in range(cells)))


@pytest.mark.slow
def test_rain_on_a_dirty_row_is_no_crack_and_hides_none():
    monitor = taught(dirty(HEALTHY, 6, 0.06))
    assert abs(after(monitor, day(HEALTHY)).shift_ppm) > 10_000
    for air_c in (8, 12, 6, 14, 10) * 4:
        assert after(monitor, day(HEALTHY, air_c)).crack is False
    assert after(monitor, *[day(replace(HEALTHY, defects=(Defect(crack=0.1),)))] * 2).crack is True


@with_and_without_a_probe
@pytest.mark.parametrize(("lifetime_us", "shunt_ohm"), [(10, 20), (60, 100), (300, 3)])
@pytest.mark.slow
def test_rain_on_heavy_dirt_is_no_crack_either(seen, lifetime_us, shunt_ohm):
    clean = String(VaryingCell(lifetime_s=lifetime_us / 1e6, resistance_shunt=shunt_ohm))
    monitor = taught(dirty(clean, 6, 0.12), seen)
    assert not after(monitor, *[seen(day(clean))] * 3).crack


def test_rain_on_quick_cells_is_no_crack_even_if_the_curvature_does_not_show_it():
    monitor = taught(dirty(HEALTHY, 6, 0.06))
    assert after(monitor, *[bent(day(HEALTHY), None)] * 3).crack is False


def test_a_crack_that_lowers_the_curvature_is_not_taken_for_rain():
    string = replace(HEALTHY, modules=8)
    broken = day(replace(string, defects=(Defect(crack=0.3),)))
    assert after(taught(string), broken, broken).crack is True


SHADED = replace(HEALTHY, defects=(Defect(shade=0.1),))
HARMLESS = {
    "summer": lambda: day(HEALTHY, 40),
    "winter": lambda: day(HEALTHY, -25, suns=0.7),
    "a probe that reads low": lambda: day(HEALTHY, probe_error_k=-20),
    "a probe that reads high": lambda: day(HEALTHY, probe_error_k=20),
    "shade until past noon": lambda: day(SHADED)[:7] + day(HEALTHY)[7:],
    "sudden, even dirt": lambda: day(dirty(HEALTHY, 36, 0.2)),
    "a lost substring": lambda: day(replace(HEALTHY, lost_substrings=1)),
    "a longer cable": lambda: day(replace(HEALTHY, cable_inductance_h=4e-6)),
    "a tracker that sits off the peak": lambda: day(HEALTHY, share_of_imp=0.985),
}


@with_and_without_a_probe
@pytest.mark.parametrize("change", HARMLESS)
@pytest.mark.slow
def test_what_is_neither_a_crack_nor_resistance(change, seen):
    monitor = taught(seen=seen)
    for sweeps in [HARMLESS[change]()] * 4 + [day(HEALTHY)] * 3:
        after(monitor, seen(sweeps))
        assert not monitor.crack
        assert (monitor.extra_rs_uohm or 0) < (monitor.rs_limit_uohm or 1)
    assert (monitor.crack, monitor.extra_rs_uohm) == (False, pytest.approx(0, abs=3000))


@pytest.mark.slow
def test_lifetime_may_age():
    monitor = taught()
    for days in range(40):
        aged = String(VaryingCell(lifetime_s=30e-6 * 0.999**days))
        assert after(monitor, day(aged, 8 + days % 5)).crack is False


def test_many_sweeps_a_day_are_thinned_evenly():
    morning = [sweep for sweep in day(RESISTIVE) for _ in range(8)]
    rest = [sweep for sweep in day(HEALTHY) for _ in range(30)]
    assert abs(after(taught(), morning + rest).extra_rs_uohm) < 2000


def test_the_state_carries_a_suspicion_across_a_restart():
    state = after(taught(), day(CRACKED)).to_ints()
    assert len(json.dumps(state)) < 1500
    assert after(AcMonitor(state), day(CRACKED)).crack is True
    for damaged in (state[:-1], [99, *state[1:]], [*state[:-1], "x"], [], [1, *state[1:]]):
        with pytest.raises(InputError, match="Calibrate again"):
            AcMonitor(damaged)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_reference_still_loads(version):
    state = json.loads((ROOT / f"tests/stored/ac_reference_{version}.json").read_text())
    assert state[0] == version
    assert after(AcMonitor(state), day(RESISTIVE)).extra_rs_uohm == pytest.approx(20_000, abs=1500)
    assert after(AcMonitor(state), *[unprobed(day(CRACKED))] * 2).crack is True
    assert after(AcMonitor(state), day(HEALTHY)).to_ints()[0] == 2


VERDICTS = """
results = []
monitor = AcMonitor()
for sweeps in days:
    for tones, *rest in sweeps:
        monitor.observe(Sweep([Tone(*tone) for tone in tones], *rest))
    monitor.close_day()
    results.append([monitor.crack, monitor.shift_ppm, monitor.rs_limit_uohm, monitor.to_ints()])
"""


def test_32_bit_micropython_agrees_to_the_bit(tmp_path):
    days = [
        [
            ([list(vars(t).values()) for t in s.tones], s.v_mv, s.i_ma, s.temp_cdeg, s.curvature_pm)
            for s in sweeps
        ]
        for sweeps in [day(HEALTHY, air_c) for air_c in (8, 12, 6, 14, 10)] + [day(CRACKED)] * 2
    ]
    imports = (
        "from mppwatch_model.ac.monitor import AcMonitor\nfrom mppwatch_model.ac.sweep import *"
    )
    script = f"{imports}\nimport json\ndays = {days}\n{VERDICTS}\nprint(json.dumps(results))"
    (tmp_path / "main.py").write_text(script)
    here = {"AcMonitor": AcMonitor, "Sweep": Sweep, "Tone": Tone, "days": days}
    exec(VERDICTS, here)
    assert json.loads(run_32_bit(tmp_path / "main.py")) == here["results"]
    assert here["results"][-1][0] is True
