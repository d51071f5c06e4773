"""Whole real records. The benchmark command measures the hit rates; these hold the line."""

from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.detector import Detector
from mppwatch_model.flags import MODULE_FLAGS
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.benchmark.trials import calibration_end_s
from mppwatch_tools.tables import parse_time, write_log
from support.needs import data_file
from support.scenarios import feed, field_log, healthy_log, module_flags, story


def replayed(name):
    """Return the events of a whole record with `day` as Unix time, and the start's calibration."""
    log = field_log(f"{name}.csv.gz")
    fitted = calibrate(log.between(None, calibration_end_s(log, 21)))
    midnight_s = log.time_s[0] // 86400 * 86400
    events = feed(Detector(fitted.model), log)
    return [event._replace(day=midnight_s + 86400 * event.day) for event in events], fitted


def raised(events, first, last):
    return {e.flag for e in events if e.active and parse_time(first) <= e.day <= parse_time(last)}


def test_upm02_is_quiet_and_its_probe_is_blamed():
    events, _ = replayed("upm02")
    assert len(module_flags(events)) <= 0.5 * 7.3
    assert raised(events, "2016-03-01", "2016-05-01") == {"sensor"}
    assert raised(events, "2021-07-01", "2023-03-01") == {"sensor"}


def flagged_share(events, log):
    days, up = np.unique(log.time_s[log.i_mp > 1] // 86400), set()
    flagged = np.zeros(len(days), bool)
    for event in [event for event in events if event.flag in MODULE_FLAGS]:
        up = up | {event.flag} if event.active else up - {event.flag}
        flagged[days >= log.time_s[0] // 86400 + event.day] = bool(up)
    return flagged.mean()


def test_a_stable_string_with_a_wandering_probe_is_seldom_flagged():
    log = field_log("upm03.csv.gz")
    assert flagged_share(feed(Detector(), log), log) <= 0.05


def test_a_real_decline_is_flagged_once_and_stays():
    log = field_log("upm12.csv.gz")
    events = [event for event in feed(Detector(), log) if event.flag in MODULE_FLAGS]
    assert story(events) == ["+voltage_loss"]


def test_eurac6_is_quiet_and_its_probe_shift_is_absorbed():
    events, _ = replayed("eurac6")
    assert len(module_flags(events)) <= 0.5 * 7.7
    assert raised(events, "2012-03-01", "2012-06-01") == {"sensor"}
    assert any("warmer in full sun" in event.message for event in events)


def test_the_probe_of_pvdaq1300_at_0_f_is_no_module_fault():
    events, _ = replayed("pvdaq1300")
    assert "sensor" in raised(events, "2017-10-15", "2017-11-01")
    assert module_flags(events) == []


def test_the_error_code_of_pvdaq1403_raises_sensor_alone():
    events, _ = replayed("pvdaq1403")
    assert raised(events, "2015-03-01", "2015-03-04") == {"sensor"}
    # The string's voltage really fell on that day. With the fall undone, nothing else is raised.
    log = field_log("pvdaq1403.csv.gz").between(None, parse_time("2015-04-15"))
    undone = log.v_mp * np.where(log.time_s >= parse_time("2015-03-02 11:00"), 1.07, 1)
    assert module_flags(feed(Detector(), replace(log, v_mp=undone))) == []


def test_pvdaq1278_says_that_it_is_too_noisy():
    events, fitted = replayed("pvdaq1278")
    assert "Too noisy for small faults" in fitted.limits.note
    assert len(module_flags(events)) <= 8


def test_years_of_seasons_are_not_called_noise_and_the_probes_step_is_dated():
    fitted = calibrate(field_log("eurac6.csv.gz"))
    assert "Too noisy" not in fitted.limits.note
    assert "around 2012-0" in " ".join(fitted.warnings)


def test_the_snow_on_the_sunsvoc_module_is_shading():
    assert story(feed(Detector(), field_log("sunsvoc_module.csv"))) == ["+shading", "-shading"]


def test_the_benchmark_on_a_real_module(mppwatch):
    log = data_file("field/sunsvoc_module.csv")
    result = mppwatch("benchmark", log, "--onsets", 5, "--json").json
    assert [row["module_flags"] for row in result["alarms"]] == [0, 0, 0, 0]
    rows = {(row["system"], row["fault"]): row for row in result["faults"]}
    for fault in ("14 % crack", "+0.1 ohm"):
        row = rows["36-cell module", fault]
        assert row["trials"] >= 3
        assert (row["hit_percent"], row["wrong_name_percent"]) == (100, 0)
        assert row["size_error_percent"] < 25


def test_the_benchmark_passes_over_a_file_that_it_cannot_use(mppwatch, tmp_path):
    write_log(healthy_log(40, step_s=3600), tmp_path / "good.csv")
    write_log(healthy_log(9, step_s=3600), tmp_path / "short.csv")
    assert "needs 28" in mppwatch("benchmark", tmp_path / "short.csv").refusal
    outcome = mppwatch("benchmark", tmp_path, "--onsets", 0)
    assert outcome.status == 0
    assert "left out: short" in outcome.err
    assert outcome.out.count("good") == 4


@pytest.mark.parametrize("name", ["upm02", "eurac6"])
def test_a_device_that_learns_is_as_quiet(name):
    log = field_log(f"{name}.csv.gz")
    assert module_flags(feed(Detector(), log.between(None, log.time_s[0] + 400 * 86400))) == []
