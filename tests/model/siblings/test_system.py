"""Siblings with no probe: one cause gives one flag, on the right channel."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mppwatch_model.detector import Detector
from mppwatch_model.flags import CALL_OUT_FLAGS
from mppwatch_model.system import System
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.simulation.faults import equivalent_string
from mppwatch_tools.simulation.string import Defect
from support.micropython import run_32_bit
from support.scenarios import MODULE_60, blend, day_of, during, hour_of, limited, with_fault
from support.systems import STRING_10, STRING_14, call_outs, facing, run, scaled, siblings, tale

STRINGS = (STRING_10, STRING_14)


@pytest.mark.parametrize(
    ("fault", "flag", "size"),
    [
        ({"crack": 0.14}, "crack", 14),
        ({"crack": 0.10}, "crack", 10),
        ({"extra_rs": 0.1}, "series_resistance", 0.1),
        ({"lost_substrings": 1}, "substring_loss", 1),
        ({"current_loss": 0.5}, "current_loss", 50),
        ({"current_loss": 0.08}, "current_loss", 8),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_fault_in_one_module_is_raised_once_and_cleared_once(fault, flag, size):
    first, second = siblings()
    events, _ = run(first, with_fault(second, 28, 44, **fault))
    assert tale(events) == [f"+{flag} pv2", f"-{flag} pv2"]
    assert events[0].day < 28 + 9
    assert events[0].size == pytest.approx(size, rel=0.25)
    assert events[0].evidence == ["siblings"]


@pytest.mark.slow
def test_the_cost_of_a_crack_in_a_half_cell_is_measured():
    module = equivalent_string(108, 13, half_cut=True)
    first, second = siblings((module, module))
    [event], _ = run(with_fault(first, 28, string=module, crack=0.2), second, half_cut=True)
    cracked = replace(module, defects=(Defect(crack=0.2),))
    assert (event.flag, event.size) == ("crack", pytest.approx(20, abs=2))
    assert event.loss == pytest.approx(
        100 - 100 * np.prod(cracked.mpp()) / np.prod(module.mpp()), rel=0.3
    )


@pytest.mark.parametrize(
    ("change", "flag"), [({"volts": 0.9}, "substring_loss"), ({"amps": 0.5}, "current_loss")]
)
@pytest.mark.slow
def test_unequal_strings_on_two_planes(change, flag):
    first, second = siblings(STRINGS, 70, 3600)
    events, _ = run(scaled(facing(first, True), 45, **change), facing(second, False))
    assert tale(events) == [f"+{flag} pv1"]


def test_a_faulty_string_does_not_drag_the_others_nor_hide_a_second_fault():
    logs = list(siblings((STRING_10,) * 4, 70, 3600))
    logs[1], logs[2] = scaled(logs[1], 28, volts=0.9), scaled(logs[2], 48, volts=0.9)
    assert tale(run(*logs)[0]) == ["+substring_loss pv2", "+substring_loss pv3"]


def test_two_channels_say_when_they_cannot_tell_which_has_moved():
    first, second = siblings(STRINGS, 50, 3600)
    [small], _ = run(scaled(first, 28, volts=0.967), second)
    [large], _ = run(scaled(first, 28, volts=0.8), second)
    assert "cannot show which of them has changed" in small.message
    assert "cannot show" not in large.message


@pytest.mark.parametrize(
    "change", [{"volts": 1.14}, {"amps": 2}, {"volts": 1.2, "amps": 1.4}], ids=str
)
def test_a_string_that_is_made_larger_is_not_its_siblings_loss(change):
    first, second = siblings(STRINGS, 50, 3600)
    events, _ = run(scaled(first, 28, **change), second)
    assert call_outs(events) == []
    if "volts" in change:
        assert (events[0].channel, "relearn" in events[0].message) == ("pv1", True)


def test_an_unused_input_is_no_fault_and_joins_when_it_starts():
    first, second = siblings(STRINGS, 70, 3600)
    idle = replace(second, v_mp=np.where(second.i_mp > 0, 0.9, 0), i_mp=0.02 * (second.i_mp > 1))
    assert run(first, idle)[0] == []
    late = blend(idle, scaled(second, 55, amps=0.5), during(second, 20))
    assert tale(run(first, late)[0]) == ["+current_loss pv2"]


def test_strings_on_one_tracker_differ_only_in_current():
    first, second = siblings((STRING_10,) * 2, 50, 3600)
    fuse_blown = replace(scaled(second, 28, amps=0), v_mp=first.v_mp)
    assert tale(run(first, fuse_blown)[0]) == ["+no_output pv2"]


def on_one_tracker(logs):
    return [replace(log, v_mp=logs[0].v_mp) for log in logs]


@pytest.mark.parametrize("change", [{"volts": 0.67}, {"amps": 0.5}], ids=str)
@pytest.mark.slow
def test_a_fault_of_a_whole_tracker_shows_against_another(change):
    logs = siblings((STRING_10,) * 6, 40, 3600)
    faulty = [scaled(log, 28, **change) for log in on_one_tracker(logs[:3])]
    events, _ = run(*faulty, *on_one_tracker(logs[3:]))
    assert sorted(event.channel for event in events) == ["pv1", "pv2", "pv3"]


def test_a_sibling_that_cannot_see_the_voltage_does_not_blind_a_channel():
    first, second = siblings((STRING_10,) * 2, 45, 3600)
    events, _ = run(*on_one_tracker([scaled(first, 30, volts=0.67), second]))
    assert sorted(tale(events)) == ["+substring_loss pv1", "+substring_loss pv2"]
    events, detectors = run(scaled(first, 20, amps=0), scaled(second, 30, volts=0.67))
    assert tale(events) == ["+no_output pv1", "+substring_loss pv2"]
    assert detectors["pv2"].rests_on == ("history",)


@pytest.mark.parametrize(
    ("count", "change", "flag"),
    [(2, {"volts": 0.9}, "substring_loss"), (3, {"amps": 0.5}, "current_loss")],
)
def test_a_second_fault_does_not_clear_the_first(count, change, flag):
    logs = list(siblings((STRING_10,) * count, 58, 3600))
    logs[:2] = scaled(logs[0], 21, **change), scaled(logs[1], 44, amps=0.5)
    assert tale(run(*logs)[0]) == [f"+{flag} pv1", "+current_loss pv2"]


def test_a_repair_after_one_of_two_siblings_has_left_the_config():
    logs = siblings((STRING_10,) * 3, 50, 3600)
    faulty = scaled(logs[0], 21, 32, volts=0.9)
    _, before = run(*[log.rows(~during(log, 30)) for log in (faulty, *logs[1:])])
    after = {name: Detector.from_bytes(before[name].to_bytes()) for name in ("pv1", "pv2")}
    System(after)
    assert list(after["pv1"].findings) == ["substring_loss"]
    for rows in zip(
        *[log.rows(during(log, 30)).samples() for log in (faulty, logs[1])], strict=True
    ):
        for detector, (_, *reading) in zip(after.values(), rows, strict=True):
            detector.update(3600, *reading)
    assert [detector.findings for detector in after.values()] == [{}, {}]


@pytest.mark.parametrize(
    ("change", "flag"), [({"volts": 0.9}, "voltage_loss"), ({"amps": 0.5}, "current_loss")]
)
def test_a_loss_that_is_older_than_the_log_shows_against_a_calibration(change, flag):
    logs = siblings(STRINGS, 50, 3600)
    models = {
        f"pv{n}": calibrate(log.rows(~during(log, 25))).model for n, log in enumerate(logs, 1)
    }
    first, second = [log.rows(during(log, 25)) for log in logs]
    assert run(first, second, models=models)[0] == []
    assert tale(run(scaled(first, 0, **change), second, models=models)[0]) == [f"+{flag} pv1"]


@pytest.mark.slow
def test_shade_and_limits_on_one_channel_are_no_fault():
    first, second = siblings()
    morning = during(first, 25) & (hour_of(first) < 10.5)
    for troubled in (
        blend(first, scaled(first, 0, volts=0.66), morning),
        blend(first, scaled(first, 0, volts=1.06, amps=0.3), morning),
        scaled(first, 30, 33, volts=0.7, amps=0.3),
    ):
        assert call_outs(run(troubled, second)[0]) == []


@pytest.mark.parametrize("watts", [170, 110])
@pytest.mark.slow
def test_one_channel_that_begins_to_clip_is_no_fault(watts):
    first, second = siblings(probe=True)
    clipped = limited(first, np.where(during(first, 28), watts, np.inf))
    no_probe = np.full(len(first), np.nan)
    logs = [replace(log, temp_module=no_probe) for log in (clipped, second)]
    assert call_outs(run(*logs)[0]) == []


def test_one_channel_that_follows_a_load_for_a_month_is_no_fault():
    first, second = siblings(days=75, step_s=1800, probe=True)
    load = np.random.default_rng(1).uniform(20, 80, len(first))
    curtailed = limited(first, np.where(during(first, 25, 55), load, np.inf))
    no_probe = np.full(len(first), np.nan)
    assert call_outs(run(*[replace(g, temp_module=no_probe) for g in (curtailed, second)])[0]) == []


def test_an_input_whose_voltage_collapses_for_hours_each_day():
    first, second = siblings(STRINGS, 75, 3600)
    shorted = during(first, 25, 50) & (hour_of(first) > 12)
    events = call_outs(run(first, blend(second, scaled(second, 0, volts=0), shorted))[0])
    assert tale(events) == ["+voltage_loss pv2", "-voltage_loss pv2"]
    assert "short circuit" in events[0].message
    assert tale(run(first, scaled(second, 25, volts=0))[0]) == ["+sensor pv2"]


def test_the_repair_of_a_fault_older_than_the_ratios_is_not_the_siblings_loss():
    first, second = siblings(days=70, step_s=1800, probe=True)
    model = calibrate(first.rows(~during(first, 20))).model
    events, _ = run(with_fault(first, 0, 40, extra_rs=0.2), second, models={"pv1": model})
    assert tale(events) == ["+series_resistance pv1", "-series_resistance pv1"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", [{"current_loss": 0.5}, {"crack": 0.14}], ids=str)
def test_a_flag_outlasts_the_winter(fault):
    first, second = siblings(days=400, step_s=3600, start_s=1748736000, latitude_deg=55)
    events, detectors = run(with_fault(first, 40, **fault), second)
    assert len(events) == 1
    assert detectors["pv1"].lost_wh > 0 == detectors["pv2"].lost_wh


@pytest.mark.slow
def test_a_slow_decline_of_one_string_is_flagged():
    first, second = siblings(STRINGS, 700, 3600)
    events, _ = run(with_fault(first, 20, string=STRING_10, decline_per_year=0.04), second)
    assert tale(events) == ["+voltage_loss pv1"]


def test_siblings_tell_a_loose_probe_from_resistance():
    first, second = siblings(probe=True)
    loose = with_fault(first, 30, probe_shift_k=-6)
    assert tale(run(loose)[0])[0] == "+series_resistance pv1"
    events, _ = run(loose, second)
    assert tale(events) == ["+sensor pv1", "-sensor pv1"]
    assert "siblings" in events[0].evidence


def test_a_probe_and_a_sibling_raise_one_flag_together():
    first, second = siblings(probe=True)
    events, detectors = run(with_fault(first, 30, extra_rs=0.15), second)
    assert tale(events) == ["+series_resistance pv1"]
    assert detectors["pv1"].findings["series_resistance"].evidence == ("dc", "siblings")


def test_a_dead_probe_does_not_blind_a_channel_with_a_sibling():
    first, second = siblings(probe=True)
    dead = blend(first, replace(first, temp_module=np.nan), during(first, 25))
    events, detectors = run(with_fault(dead, 35, crack=0.14), second)
    assert tale(events) == ["+sensor pv1", "+crack pv1"]
    assert detectors["pv1"].rests_on == ("history", "siblings")


def test_what_a_verdict_rests_on_and_cannot_see():
    first, second = siblings()
    _, alone = run(first)
    _, together = run(first, second)
    assert alone["pv1"].rests_on == ("history",)
    assert "cannot be judged" in alone["pv1"].note
    assert alone["pv1"].limits().current_loss_ppm is None
    assert (together["pv1"].note, together["pv1"].limits().crack_ppm <= 100_000) == ("", True)


def play(logs, restart_rows=0):
    detectors, events, last_s = [Detector() for _ in logs], [], None
    System(dict(zip("ab", detectors, strict=True)))
    for row, samples in enumerate(zip(*[log.samples() for log in logs], strict=True)):
        time_s = samples[0][0]
        for detector, (_, *reading) in zip(detectors, samples, strict=True):
            detector.update(time_s - (last_s or time_s), *reading)
            while found := detector.next_change():
                events.append([time_s, found.flag, found.active, found.size_micro])
        last_s = time_s
        if restart_rows and row % restart_rows == 0:
            detectors = [Detector.from_bytes(each.to_bytes()) for each in detectors]
            System(dict(zip("ab", detectors, strict=True)))
    return events


def eventful():
    first, second = siblings(days=45, step_s=1800)
    return with_fault(first, 20, 32, crack=0.14), scaled(second, 40, 43, amps=0)


@pytest.mark.slow
def test_a_restart_at_any_moment_changes_no_event():
    expected = play(eventful())
    assert [event[1] for event in expected] == ["crack", "crack", "no_output", "no_output"]
    assert play(eventful(), 37) == expected


def test_32_bit_micropython_gives_the_same_events_and_a_slot_allocates_nothing(tmp_path):
    rows = [
        [a[0], a[1], a[2], b[1], b[2]]
        for a, b in zip(*[g.samples() for g in eventful()], strict=True)
    ]
    (tmp_path / "rows.json").write_text(json.dumps(rows))
    (tmp_path / "run.py").write_text("""
import json, micropython
from mppwatch_model.detector import Detector
from mppwatch_model.system import System

def main():
    a, b, events = Detector(), Detector(), []
    System({"a": a, "b": b})
    for row, (time_s, v1, i1, v2, i2) in enumerate(json.load(open("rows.json"))):
        for detector, v_mv, i_ma in ((a, v1, i1), (b, v2, i2)):
            locked = 18 < row % 48 < 30 and 15 < row // 48 < 20
            if locked:
                micropython.heap_lock()
            try:
                detector.update(1800 if row else 0, v_mv, i_ma, None)
            finally:
                if locked:
                    micropython.heap_unlock()
            while found := detector.next_change():
                events.append([time_s, found.flag, found.active, found.size_micro])
    print(json.dumps(events))
main()
""")
    assert json.loads(run_32_bit(tmp_path / "run.py")) == play(eventful())


def test_relearning_one_channel_clears_only_its_own_flag():
    first, second = siblings(STRINGS, 45, 3600)
    _, detectors = run(scaled(first, 28, volts=0.9), second)
    detectors["pv2"].relearn()
    detectors["pv1"].post_findings()
    assert list(detectors["pv1"].findings) == ["substring_loss"]
    detectors["pv1"].relearn()
    detectors["pv1"].post_findings()
    assert detectors["pv1"].findings == {}


factors = st.sampled_from([0, 0.01, 0.5, 0.9, 1, 1, 1, 1.2, 40, np.nan])


@pytest.mark.slow
@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 59), factors, factors), max_size=6))
def test_no_history_breaks_it_and_a_clear_follows_a_raise(script):
    logs = list(siblings((MODULE_60,) * 3, 60, 3600))
    for channel, day, volts, amps in script:
        logs[channel] = scaled(logs[channel], day, day + 15, volts, amps)
    events, detectors = run(*logs)
    for name, detector in detectors.items():
        for flag in CALL_OUT_FLAGS:
            changes = [e.active for e in events if (e.channel, e.flag) == (name, flag)]
            assert all(before or now for before, now in pairwise([False, *changes]))
            assert (flag in detector.findings) == any(changes[-1:])
        assert isinstance(detector.note, str)
        assert Detector.from_bytes(detector.to_bytes()).to_bytes() == detector.to_bytes()


def test_a_very_deep_loss_of_current_is_flagged():
    first, second = siblings(days=45)
    assert tale(run(scaled(first, 28, amps=0.15), second)[0]) == ["+current_loss pv1"]


def test_a_channel_that_starts_one_row_late_keeps_in_step():
    first, second = siblings(days=45, step_s=3600)
    late = with_fault(first, 28, crack=0.2).rows(slice(1, None))
    assert tale(run(late, second)[0]) == ["+crack pv1"]


def test_dead_siblings_are_replaced():
    logs = list(siblings((STRING_10,) * 5, 75, 3600))
    logs[1:4] = [scaled(log, 25, amps=0) for log in logs[1:4]]
    assert "+current_loss pv1" in tale(run(scaled(logs[0], 60, amps=0.5), *logs[1:])[0])


def test_a_sibling_that_is_learned_after_a_loss_cannot_deny_it():
    logs = list(siblings((STRING_10,) * 4, 55, 3600))
    logs[0], logs[2] = scaled(logs[0], 30, amps=0.5), scaled(logs[2], 30, amps=0)
    assert tale(run(*logs)[0]) == ["+no_output pv3", "+current_loss pv1"]


def test_a_flag_outlasts_the_removal_of_its_sibling():
    first, second = siblings(STRINGS, 45, 3600)
    saved = run(scaled(first, 28, amps=0.5), second)[1]["pv1"].to_bytes()
    alone, renamed = Detector.from_bytes(saved), Detector.from_bytes(saved)
    System({"pv1": renamed, "west": Detector()})
    for detector in (alone, renamed):
        detector.post_findings()
        assert list(detector.findings) == ["current_loss"]


def test_a_missing_current_beside_a_sibling_is_a_sensor():
    first, second = siblings(days=32, step_s=1800)
    assert tale(run(scaled(first, 25, amps=np.nan), second)[0]) == ["+sensor pv1"]


@pytest.mark.parametrize("count", [3, 4])
def test_a_gain_blames_nobody(count):
    logs = list(siblings((MODULE_60,) * count, 50, 3600))
    assert run(scaled(logs[0], 0, 30, amps=0.85), *logs[1:])[0] == []


@pytest.mark.parametrize("onset", [30.1, 31.5, 33.7])
def test_a_fifth_of_the_current_lost_for_one_week_of_summer(onset):
    first, second = siblings((STRING_10,) * 2, 55, 3600, start_s=1746057600)
    events = run(scaled(first, onset, onset + 7, amps=0.8), second)[0]
    assert tale(events) == ["+current_loss pv1", "-current_loss pv1"]
    assert events[0].day < onset + 7


def test_a_second_step_is_raised_again_and_each_repair_counts():
    first, second = siblings(STRINGS, 90, 3600)
    faulty = scaled(scaled(first, 20, 75, volts=0.955), 40, 60, volts=0.85)
    events = run(faulty, second)[0]
    assert tale(events) == ["+substring_loss pv1"] * 2 + ["-substring_loss pv1"]
    assert [event.loss for event in events[:2]] == pytest.approx([4.5, 18.8], abs=0.5)
    assert events[2].day > 75


@pytest.mark.slow
def test_a_loss_that_fades_too_slowly_for_a_step_is_withdrawn():
    first, second = siblings(STRINGS, 300, 3600)
    share = np.interp(day_of(first), [29.99, 30, 60, 240], [1, 0.92, 0.92, 1])
    raised, cleared = run(replace(first, v_mp=first.v_mp * share), second)[0]
    assert (raised.active, cleared.active, cleared.day > 170) == (True, False, True)


@pytest.mark.parametrize("held", [False, True])
def test_a_heat_wave_is_no_loss_beside_a_sibling(held):
    first, second = siblings(STRINGS, 60, 3600)
    if held:
        second = replace(second, v_mp=np.where(second.i_mp > 0, 200 + second.i_mp / 50, 0))
    else:
        second = scaled(second, 40, 52, volts=0.94)
    assert call_outs(run(scaled(first, 40, 52, volts=0.94), second)[0]) == []


@pytest.mark.parametrize("unit", [{"amps": 10}, {"amps": 0.1}, {"volts": 10}], ids=str)
def test_two_days_in_a_wrong_unit_hide_no_later_loss(unit):
    logs = [scaled(log, 20, 22, **unit) for log in siblings(STRINGS, 42, 3600)]
    [event] = call_outs(run(scaled(logs[0], 30, amps=0.5), logs[1])[0])
    assert (event.flag, event.channel, event.day < 37) == ("current_loss", "pv1", True)


def test_why_gives_the_evidence_in_figures():
    first, second = siblings(STRINGS, 40, 3600)
    faulty = scaled(first, 30, volts=0.9)
    early = run(*[log.rows(~during(log, 32)) for log in (faulty, second)])[1]
    assert early["pv2"].why() == ["No evidence shows a change."]
    assert early["pv1"].why() == [
        "voltage_loss waits, as more days must show it. Beside the siblings: 2.0 in the sum of "
        "the votes, where 4.5 is needed, from 2 days."
    ]
    [line] = run(faulty, second)[1]["pv1"].why()
    assert line.startswith("substring_loss is up. Beside the siblings: 5.0 in the sum")


def test_a_voltage_that_collapses_to_a_tenth():
    first, second = siblings(STRINGS, 45, 3600)
    [event] = call_outs(run(scaled(first, 30, volts=0.1), second)[0])
    assert (event.channel, event.loss) == ("pv1", pytest.approx(90, abs=2))


def test_the_same_loss_of_voltage_in_the_only_sibling_is_no_repair():
    first, second = siblings(STRINGS, 60, 3600)
    events = run(scaled(first, 22, volts=0.85), scaled(second, 45, volts=0.85))[0]
    assert all(event.active for event in events)


def test_siblings_that_come_back_to_their_early_ratio_blame_nobody():
    first, second = siblings(STRINGS, 110, 3600)
    dirt = np.interp(day_of(first), [20, 90, 90.01], [1, 0.8, 1])
    assert run(replace(first, i_mp=first.i_mp * dirt), second)[0] == []


def test_a_repair_is_not_charged_while_it_is_being_proved():
    first, second = siblings(STRINGS, 50, 3600)
    faulty = scaled(first, 30, 37, amps=0.5)
    lost_wh = np.nansum(first.v_mp * (first.i_mp - faulty.i_mp))
    assert run(faulty, second)[1]["pv1"].lost_wh == pytest.approx(lost_wh, rel=0.15)
