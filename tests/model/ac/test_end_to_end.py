"""The agent's sweeps, with ADC noise, through a log file, calibrate and the real detector."""

from dataclasses import replace

import pytest

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.detector import Detector
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.analysis.replaying import replay
from mppwatch_tools.config.ac import ac_settings
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.sweeps import VaryingCell, swept_log
from mppwatch_tools.simulation.weather import DEFAULT_START_S, make_weather
from mppwatch_tools.sweep_columns import fit_ac_reference, sweeps
from mppwatch_tools.tables import read_log, write_log

# At this lifetime a crack leaves the time constant alone, so the curvature must get through.
HEALTHY = String(VaryingCell(lifetime_s=130e-6), cable_inductance_h=5e-6)
LEARNING_DAYS = 14


def sunny(string, days, start_day=LEARNING_DAYS, **keys):
    weather = make_weather(days, 600, start_day, DEFAULT_START_S + start_day * DAY_S, cloudiness=0)
    return swept_log(string, weather, ac_settings(interval_s=1800), **keys)[0]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path, log = tmp_path_factory.mktemp("ac") / "healthy.csv", sunny(HEALTHY, LEARNING_DAYS, 0)
    write_log(log, path)
    model = calibrate(read_log([path])).model
    assert model.ac
    return model


def raised(log, model):
    return [(event["flag"], event["evidence"]) for event in replay(log, model) if event["active"]]


@pytest.mark.slow
def test_a_7_percent_crack_in_two_sunny_days(model):
    [(flag, evidence)] = raised(sunny(replace(HEALTHY, defects=(Defect(crack=0.07),)), 2), model)
    assert (flag, evidence[-1]) == ("crack", "ac")


@pytest.mark.slow
def test_a_tracker_that_steps_every_second_neither_hides_nor_fakes_a_crack():
    model = calibrate(sunny(HEALTHY, LEARNING_DAYS, 0, tracker_s=1)).model
    assert raised(sunny(HEALTHY, 3, tracker_s=1), model) == []
    cracked = sunny(replace(HEALTHY, defects=(Defect(crack=0.07),)), 2, tracker_s=1)
    assert [(flag, evidence[-1]) for flag, evidence in raised(cracked, model)] == [("crack", "ac")]


@pytest.mark.slow
def test_the_sharp_knee_of_a_large_crack_does_not_pass_for_a_converter_that_gave_up(model):
    tight = replace(HEALTHY, cell=VaryingCell(lifetime_s=130e-6, resistance_shunt=100))
    cracked = sunny(replace(tight, defects=(Defect(crack=0.3),)), 2)
    assert [(flag, evidence[-1]) for flag, evidence in raised(cracked, model)] == [("crack", "ac")]


def test_20_milliohms_in_one(model):
    [event] = replay(sunny(replace(HEALTHY, extra_rs=0.02), 1), model)
    assert (event["flag"], event["size"]) == ("series_resistance", pytest.approx(0.02, abs=0.003))


@pytest.mark.slow
def test_a_loose_probe_is_a_sensor_fault(model):
    log = sunny(HEALTHY, 5)
    log = replace(log, temp_module=log.temp_module - 2 * log.i_mp)
    assert raised(log, model) == [("sensor", ["dc", "ac"])]


def test_current_held_below_imp_is_not_tracking(model):
    log, detector = sunny(HEALTHY, 1, share_of_imp=0.95), Detector(model)
    assert len(sweeps(log)) > 10
    for sweep in sweeps(log).values():
        detector.update_ac(sweep)
        detector.update(1800, sweep.v_mv, sweep.i_ma, sweep.temp_cdeg)
        assert detector.status == "not_tracking"


@pytest.mark.slow
def test_a_spring_reference_is_quiet_in_summer_and_in_winter(model):
    assert raised(sunny(HEALTHY, 5, 140), model) == raised(sunny(HEALTHY, 5, 310), model) == []


@pytest.mark.slow
def test_a_step_in_the_adcs_bias_is_measured_and_is_no_crack(model):
    log = sunny(HEALTHY, 3, adc_bias=0.05)
    assert [sweep.bias_pm for sweep in sweeps(log).values()][:2] == pytest.approx([550] * 2, abs=2)
    assert raised(log, model) == []


def test_a_log_without_sweeps_has_no_ac_reference():
    assert fit_ac_reference(replace(sunny(HEALTHY, 1), extra={})) is None


def test_sweeps_at_the_default_interval_cost_under_a_hundredth_of_a_percent():
    log, lost_j = swept_log(HEALTHY, make_weather(1, 600, cloudiness=0), ac_settings())
    assert 0 < lost_j < 1e-4 * 600 * (log.v_mp * log.i_mp).sum()


@pytest.mark.slow
def test_a_repaired_crack_clears_even_if_sweeps_are_slow_to_say_so(model):
    cracked = sunny(replace(HEALTHY, defects=(Defect(crack=0.14),)), 4)
    unswept = replace(sunny(HEALTHY, 6, LEARNING_DAYS + 4), extra={})
    detector = Detector(model)
    for log in (cracked, unswept, sunny(HEALTHY, 5, LEARNING_DAYS + 10)):
        assert list(detector.findings) == ([] if log is cracked else ["crack"])
        taken = sweeps(log)
        for row, sample in enumerate(log.samples()):
            detector.update(600, *sample[1:])
            if row in taken:
                detector.update_ac(taken[row])
    assert detector.findings == {}


@pytest.mark.slow
def test_with_no_probe_a_small_and_a_large_crack_clear_once_they_are_mended():
    def watch(detector, log):
        taken = sweeps(log)
        for row, (_, v_mv, i_ma, _, _) in enumerate(log.samples()):
            detector.update(600, v_mv, i_ma, None)
            if row in taken:
                detector.update_ac(taken[row])
        return list(detector.findings)

    taught, mended = Detector(), sunny(HEALTHY, 6, 20)
    assert watch(taught, sunny(HEALTHY, 15, 0)) == []
    for crack in (0.1, 0.3):
        detector = Detector.from_bytes(taught.to_bytes())
        cracked = replace(HEALTHY, defects=(Defect(crack=crack),))
        assert watch(detector, sunny(cracked, 5, 15)) == ["crack"]
        assert watch(detector, mended) == []
