"""How systems are really run, today's modules, and flags that must stay true."""

from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.detector import Detector
from mppwatch_model.flags import MODULE_FLAGS
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.simulation.faults import equivalent_string
from mppwatch_tools.simulation.string import Defect
from support.scenarios import (
    blend,
    day_of,
    during,
    feed,
    field_log,
    healthy_log,
    limited,
    module_flags,
    story,
    watch,
    with_fault,
)
from support.systems import scaled

HALF_CUT = equivalent_string(108, 13, half_cut=True)


def curtailed_start(watts):
    log = healthy_log(80, step_s=1800)
    load = watts * np.random.default_rng(1).uniform(0.6, 1.4, len(log))
    return log, np.where(during(log, 28), np.inf, load)


@pytest.mark.parametrize("watts", [30, 60, 100])
def test_zero_export_while_it_learns(watts):
    log, load = curtailed_start(watts)
    detector = Detector()
    events = feed(detector, limited(with_fault(log, 60, extra_rs=0.1), load))
    assert story(module_flags(events)) == ["+series_resistance"]
    assert 60 < module_flags(events)[0].day < 74


def test_a_curtailed_start_is_named():
    log = limited(*curtailed_start(50))
    detector = Detector()
    feed(detector, log)
    assert "curtailed" in detector.note
    fitted = calibrate(log)
    assert "curtailed" in fitted.warnings[0]
    assert fitted.scatter_percent < 0.6


def test_two_weeks_of_tracking_after_a_curtailed_start_give_a_new_reference():
    log = limited(*curtailed_start(40))
    detector = Detector()
    feed(detector, log.rows(~during(log, 28 + 16)))
    assert detector.model.full_ma > 6000


def test_a_tracker_that_scans_for_the_global_peak():
    log = healthy_log(40, step_s=300)
    random = np.random.default_rng(2)
    scanning = (random.random(len(log)) < 0.08) & during(log, 25)
    share = random.uniform(0.3, 1.18, len(log))
    scans = replace(log, v_mp=log.v_mp * share, i_mp=log.i_mp * np.where(share < 1, 1.06, 0.5))
    assert module_flags(feed(Detector(), blend(log, scans, scanning))) == []


def test_a_logger_that_repeats_its_last_reading_day_and_night():
    log = healthy_log(50, step_s=1800)
    frozen = blend(log, replace(log, v_mp=28.13, i_mp=6.42), during(log, 25.5, 30.5))
    events = feed(Detector(), frozen)
    assert story(events) == ["+sensor", "-sensor"]
    assert events[0].day < 27


def test_whole_volts_and_whole_amperes():
    log = healthy_log(90, step_s=3600)
    detector = Detector()
    assert feed(detector, replace(log, v_mp=log.v_mp.round(), i_mp=log.i_mp.round())) == []
    assert "coarse" in detector.note


@pytest.mark.parametrize("probe", [True, False])
def test_a_voltage_that_optimisers_hold(probe):
    log = healthy_log(50, step_s=1800)
    v_mp = (380 + np.random.default_rng(3).normal(0, 0.5, len(log))) * (log.i_mp > 0)
    held = replace(log, v_mp=v_mp, i_mp=log.i_mp * log.v_mp / 38)
    held = held if probe else replace(held, temp_module=held.temp_module * np.nan)
    detector = Detector()
    assert story(feed(detector, scaled(held, 45, amps=0))) == ["+no_output"]
    assert "optimisers" in detector.note
    assert detector.limits().voltage_step_ppm is None


@pytest.mark.parametrize(
    "change", [{"volts": 1.1}, {"volts": 1.1, "amps": 1.4}, {"volts": 1.25, "amps": 1.4}], ids=str
)
def test_a_module_added_or_swapped_for_a_larger_one(change):
    events = watch(scaled(healthy_log(60, step_s=1800), 30, **change))
    assert module_flags(events) == []
    assert all("relearn" in event.message for event in events)
    assert events


def test_a_module_with_a_little_more_voltage_and_much_more_current_is_not_cracked():
    log = scaled(healthy_log(45, step_s=1800), 30, volts=1.04, amps=1.5)
    assert module_flags(watch(log)) == []


@pytest.mark.slow
@pytest.mark.parametrize("crack", [0.2, 0.3])
def test_a_crack_in_a_half_cell_and_its_cost(crack):
    log = with_fault(
        healthy_log(50, step_s=1800, string=HALF_CUT), 30, string=HALF_CUT, crack=crack
    )
    detector = Detector(None, 54, half_cut=True)
    [event] = feed(detector, log)
    cracked = replace(HALF_CUT, defects=(Defect(crack=crack),))
    lost = 1 - np.prod(cracked.mpp()) / np.prod(HALF_CUT.mpp())
    assert (event.flag, "half cell" in event.message) == ("crack", True)
    assert detector.findings["crack"].power_loss_ppm / 1e6 == pytest.approx(lost, rel=0.4)


def test_a_crack_says_which_layout_was_assumed():
    log = with_fault(healthy_log(40, step_s=1800), 30, crack=0.14)
    assert "Full cells were assumed" in feed(Detector(), log)[0].message
    assert "assumed" not in feed(Detector(half_cut=False), log)[0].message


def test_a_cause_that_fades_too_slowly_for_a_step_is_withdrawn():
    log = healthy_log(400, step_s=3600)
    ohms = 0.1 * np.clip((300 - day_of(log)) / 260, 0, 1) * during(log, 40)
    events = watch(replace(log, v_mp=log.v_mp - 0.88 * log.i_mp * ohms))
    assert story(events) == ["+series_resistance", "-series_resistance"]
    assert events[1].day > 200


def test_a_rise_that_leaves_much_of_a_loss_does_not_clear_it():
    log = scaled(scaled(healthy_log(80, step_s=1800), 30, volts=0.86), 55, volts=0.96 / 0.86)
    detector = Detector()
    assert story(feed(detector, log)) == ["+voltage_loss"]
    assert detector.findings["voltage_loss"].size_micro / 1e6 == pytest.approx(4, abs=1)


def test_a_loss_that_came_in_a_long_gap_is_not_called_sudden():
    log = scaled(healthy_log(110, step_s=1800), 60, volts=0.67)
    assert story(module_flags(watch(log))) == ["+substring_loss"]
    assert story(module_flags(watch(log.rows(~during(log, 40, 90))))) == ["+voltage_loss"]


@pytest.mark.parametrize("start", [0, 25])
@pytest.mark.parametrize("step_s", [300, 900])
@pytest.mark.slow
def test_a_tracker_that_scans_down_on_every_other_row(start, step_s):
    log = healthy_log(60, step_s=step_s)
    faulty = with_fault(log, 45, extra_rs=0.15)
    scanning = (np.arange(len(log)) % 2 == 0) & during(log, start)
    events = feed(Detector(), blend(faulty, scaled(faulty, 0, volts=0.7, amps=1.06), scanning))
    [event] = module_flags(events)
    assert (event.flag, 45 < event.day < 55) == ("series_resistance", True)


def test_what_the_probe_alone_could_do_is_a_notice():
    events = watch(with_fault(healthy_log(), 30, extra_rs=0.05))
    assert story(events) == ["+sensor", "-sensor"]
    assert "failing joint" in events[0].message


def test_the_steps_of_a_poor_probe_are_not_cracks():
    log = field_log("pvdaq1278.csv.gz")
    log = log.rows(~during(log, 1000))
    assert module_flags(feed(Detector(), scaled(log, 0, volts=0.087, amps=0.03))) == []


@pytest.mark.parametrize("name", ["upm02", "eurac6"])
def test_a_flat_decline_on_a_real_string_is_flagged_once_and_stays(name):
    log = field_log(f"{name}.csv.gz")
    log = log.rows(~during(log, 800))
    loss = 0.04 * np.clip(day_of(log) - 110, 0, None) / 365
    events = feed(Detector(), replace(log, v_mp=log.v_mp * (1 - loss)))
    events = [event for event in events if event.flag in MODULE_FLAGS]
    assert len(events) <= 3
    assert story(events).count("+voltage_loss") == 1
    assert story(events)[-1] == "+voltage_loss"
    assert 0.04 * (events[-1].day - 110) / 365 < 0.05
