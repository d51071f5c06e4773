"""One cause gives one flag, with the right name and size, raised once and cleared once."""

from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.detector import Detector
from mppwatch_tools.simulation.faults import equivalent_string
from mppwatch_tools.simulation.string import Defect
from support.scenarios import (
    MODULE_60,
    blend,
    day_of,
    during,
    feed,
    healthy_log,
    module_flags,
    story,
    watch,
    with_fault,
)

FAULTS = [
    ({"crack": 0.10}, "crack", 10),
    ({"crack": 0.14}, "crack", 14),
    ({"crack": 0.25}, "crack", 25),
    ({"extra_rs": 0.1}, "series_resistance", 0.1),
    ({"extra_rs": 0.6}, "series_resistance", 0.6),
    ({"lost_substrings": 1}, "substring_loss", 1),
    ({"lost_substrings": 2}, "substring_loss", 2),
]


@pytest.mark.parametrize(("fault", "flag", "size"), FAULTS, ids=str)
def test_a_fault_is_raised_once_and_cleared_once_after_repair(fault, flag, size):
    events = watch(with_fault(healthy_log(), 30.4, 52.5, **fault))
    assert story(events) == [f"+{flag}", f"-{flag}"]
    raised, cleared = events
    assert 32 < raised.day < 37.4
    assert 54 < cleared.day < 62
    assert raised.size == pytest.approx(size, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "flag", "size"), FAULTS, ids=str)
def test_a_fault_stays_one_flag_through_the_seasons(fault, flag, size):
    events = watch(with_fault(healthy_log(400, step_s=3600), 40, **fault))
    assert story(events) == [f"+{flag}"]


@pytest.mark.slow
@pytest.mark.parametrize("shunt_ratio", [0.6, 1.7, 5, 30])
def test_a_crack_is_named_whatever_the_cells_shunt(shunt_ratio):
    string = equivalent_string(60, 8.1, shunt_ratio=shunt_ratio)
    events = watch(with_fault(healthy_log(string=string), 30, string=string, crack=0.14))
    assert story(events) == ["+crack"]
    assert events[0].size == pytest.approx(14, abs=2)


@pytest.mark.slow
def test_the_power_lost_is_the_simulators():
    for fault, damaged in [
        ({"crack": 0.14}, replace(MODULE_60, defects=(Defect(crack=0.14),))),
        ({"extra_rs": 0.3}, replace(MODULE_60, extra_rs=0.3)),
        ({"lost_substrings": 1}, replace(MODULE_60, lost_substrings=1)),
    ]:
        detector = Detector()
        feed(detector, with_fault(healthy_log(), 40, **fault))
        [finding] = detector.findings.values()
        lost = 1 - np.prod(damaged.mpp()) / np.prod(MODULE_60.mpp())
        assert finding.power_loss_ppm / 1e6 == pytest.approx(lost, rel=0.15)


def test_a_sudden_loss_that_is_no_whole_substring_is_voltage_loss():
    log = healthy_log()
    events = watch(blend(log, replace(log, v_mp=log.v_mp * 0.93), during(log, 30)))
    assert story(events) == ["+voltage_loss"]
    assert events[0].size == pytest.approx(7, abs=0.5)
    assert "Likely causes" in events[0].message


@pytest.mark.slow
def test_a_slow_decline_is_not_absorbed():
    events = watch(with_fault(healthy_log(1100, step_s=3600), 20, decline_per_year=0.02))
    assert story(events) == ["+voltage_loss"]
    assert 2 < 2 * (events[0].day - 20) / 365 < 5


@pytest.mark.slow
def test_resistance_that_creeps_up_is_named():
    log = healthy_log(700, step_s=3600)
    ohms = 0.3 * np.clip(day_of(log) - 20, 0, None) / 680
    events = watch(replace(log, v_mp=log.v_mp - 0.88 * log.i_mp * ohms))
    assert story(events) == ["+series_resistance"]
    assert events[0].size == pytest.approx(0.3 * (events[0].day - 20) / 680, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flag", "small", "large", "size", "raises"),
    [
        ("crack", "crack", 0.14, 0.17, 17, 1),
        ("extra_rs", "series_resistance", 0.2, 0.35, 0.35, 1),
        ("crack", "crack", 0.1, 0.2, 20, 2),
        ("extra_rs", "series_resistance", 0.1, 0.3, 0.3, 2),
    ],
)
def test_a_step_is_raised_again_only_if_it_more_than_doubles_the_loss(
    name, flag, small, large, size, raises
):
    log = healthy_log()
    first, second = with_fault(log, 30, **{name: small}), with_fault(log, 50, **{name: large})
    detector = Detector()
    assert story(feed(detector, blend(first, second, during(log, 50)))) == [f"+{flag}"] * raises
    assert detector.findings[flag].size_micro / 1e6 == pytest.approx(size, rel=0.15)


@pytest.mark.slow
def test_slow_growth_only_changes_the_size():
    detector = Detector()
    log = with_fault(healthy_log(1000, step_s=3600), 20, decline_per_year=0.05)
    assert story(feed(detector, log)) == ["+voltage_loss"]
    assert 10 < detector.findings["voltage_loss"].size_micro / 1e6 < 14


def test_a_second_fault_gets_its_own_flag():
    log = with_fault(with_fault(healthy_log(), 25, extra_rs=0.1), 45, lost_substrings=1)
    assert story(watch(log)) == ["+series_resistance", "+substring_loss"]


@pytest.mark.slow
def test_resistance_is_found_beside_a_crack():
    log = with_fault(with_fault(healthy_log(), 25, crack=0.14), 50, extra_rs=0.1)
    assert story(watch(log)) == ["+crack", "+series_resistance"]


@pytest.mark.slow
def test_half_a_cell_cut_off_is_not_taken_for_throttling():
    string = equivalent_string(36, 4.9)
    [event] = watch(with_fault(healthy_log(string=string), 30, string=string, crack=0.5))
    assert (event.flag, event.size) == ("crack", pytest.approx(50, rel=0.3))


@pytest.mark.slow
def test_a_substring_lost_in_a_long_frost_is_flagged_in_the_end():
    log = healthy_log(start_s=1734220800, latitude_deg=50)
    frost = replace(log, temp_module=log.temp_module - 30, v_mp=log.v_mp * (1 + 0.125))
    events = watch(with_fault(frost, 30, lost_substrings=1))
    assert story(events) == ["+substring_loss"]
    assert events[0].day < 42


def test_dc_resistance_admits_that_it_could_be_the_probe():
    [event] = watch(with_fault(healthy_log(), 30, extra_rs=0.1))
    assert "DC alone cannot tell this from a loose temperature probe" in event.message


def test_a_fault_already_there_when_the_model_is_loaded_is_found():
    model = Detector()
    feed(model, healthy_log(30))
    later = with_fault(healthy_log(20, seed=2, start_s=1750464000), 0, crack=0.14)
    assert story(feed(Detector(model.model), later)) == ["+crack"]


@pytest.mark.parametrize(
    ("cells", "amps", "step_s"), [(1, 5, 600), (36, 0.3, 60), (72, 11, 3600), (3000, 500, 900)]
)
@pytest.mark.slow
def test_every_size_of_system_shows_resistance(cells, amps, step_s):
    string = equivalent_string(cells, amps)
    log = healthy_log(40, step_s=step_s, string=string)
    ohms = 0.05 * 0.495 * cells / amps
    [event] = feed(Detector(), with_fault(log, 30, string=string, extra_rs=ohms))
    assert (event.flag, event.size) == ("series_resistance", pytest.approx(ohms, rel=0.2))


@pytest.mark.slow
def test_a_large_crack_in_a_long_string_is_flagged_though_it_lowers_the_voltage():
    string = equivalent_string(480, 8.1)
    [event] = module_flags(
        watch(with_fault(healthy_log(string=string), 30, string=string, crack=0.3))
    )
    assert "crack" in event.flag + event.message
