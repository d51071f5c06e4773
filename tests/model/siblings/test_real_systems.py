"""Real homes and systems. The benchmark command measures the rates; these hold the line."""

from dataclasses import replace

import numpy as np
import pytest

from mppwatch_model.detector import Detector
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.benchmark.cases import SIBLING_MODULES
from mppwatch_tools.benchmark.siblings import aligned, as_system
from mppwatch_tools.benchmark.watchers import DetectorWatcher
from mppwatch_tools.tables import parse_time, read_system, write_log
from support.needs import data_file
from support.systems import call_outs, run, scaled, siblings


def real(name, since=None, until=None):
    logs = read_system([data_file(name)], note=lambda _: None)
    return [log.between(since and parse_time(since), until and parse_time(until)) for log in logs]


def losses(events):
    return [event for event in call_outs(events) if event.active and event.flag != "no_output"]


@pytest.mark.parametrize("home", ["0011", "0061", "0063", "0073"])
def test_an_unused_input_a_late_one_a_lifted_limit_and_a_held_voltage(home):
    events, detectors = run(*real(f"homes/gw-{home}.csv.gz"))
    assert losses(events) == []
    assert detectors["pv1"].model.voltage_held == (home == "0073")


def test_an_input_that_shows_current_with_no_voltage_through_an_autumn():
    logs = real("homes/gw-0025.csv.gz", "2024-08-01", "2025-02-15")
    raised, cleared = [event for event in call_outs(run(*logs)[0]) if event.flag != "no_output"]
    assert (raised.channel, raised.flag, cleared.active) == ("pv2", "voltage_loss", False)
    assert 61 < raised.day < 122  # October or November
    assert 140 < cleared.day < 184  # after the input is whole again, and before February


@pytest.mark.parametrize(
    ("home", "change", "flag"),
    [("0013", {"volts": 6 / 7}, "substring_loss"), ("0025", {"amps": 0.5}, "current_loss")],
)
def test_a_loss_on_two_planes_in_a_summer_with_few_dull_days(home, change, flag):
    first, second = real(f"homes/gw-{home}.csv.gz", "2024-04-01", "2024-08-10")
    [event] = losses(run(scaled(first, 109, **change), second)[0])
    assert (event.channel, event.flag, event.day < 109 + 14) == ("pv1", flag, True)


@pytest.mark.parametrize(
    ("home", "since"), [("0057", "2023-05-28"), ("0009", "2024-03-23"), ("0041", "2024-07-12")]
)
def test_a_start_in_another_season_raises_nothing(home, since):
    assert losses(run(*real(f"homes/gw-{home}.csv.gz", since))[0]) == []


def test_a_model_with_no_thermometer_serves_in_another_season():
    winter, _ = real("homes/gw-0057.csv.gz", None, "2023-02-17")
    summer, _ = real("homes/gw-0057.csv.gz", "2023-06-17", "2023-07-17")
    assert losses(run(summer, models={"pv1": calibrate(winter).model})[0]) == []


def test_two_weeks_of_snow_send_nobody_up():
    events, _ = run(*real("systems/wolfsbach.csv.gz", "2009-10-01", "2010-03-15"))
    assert call_outs(events) == []
    assert "snow" in {event.flag for event in events}


def test_three_missing_days_change_nothing():
    gap = parse_time("2023-09-22 08:00"), parse_time("2023-09-25 08:00")
    logs = real("homes/gw-0009.csv.gz", None, "2023-12-01")
    assert losses(run(*[g.rows((g.time_s < gap[0]) | (g.time_s >= gap[1])) for g in logs])[0]) == []


def test_the_backflow_that_an_owner_logged():
    def backflow(since, until):
        events = run(*real("systems/uef.csv.gz", since, until)[8:])[0]
        dates = [(e, np.datetime64(since) + int(e.day)) for e in events]
        found = [(f"pv{int(e.channel[2:]) + 8}", e.active, str(date)) for e, date in dates]
        return [each for each, e in zip(found, events, strict=True) if e.flag == "reverse_current"]

    [(channel, _, date)] = backflow("2024-09-12", "2024-10-22")
    assert (channel, date <= "2024-09-13") == ("pv15", True)
    *raised, first_clear, second_clear = backflow("2025-03-01", "2025-06-01")
    assert sorted(raised) == [("pv13", True, "2025-03-14"), ("pv9", True, "2025-03-14")]
    assert all(not up and date > "2025-04-23" for _, up, date in (first_clear, second_clear))


def test_staged_shade_raises_no_call_out():
    assert call_outs(run(*real("real_faults/reunion_shading.csv.gz"))[0]) == []


def test_the_benchmark_of_a_real_home(mppwatch):
    home = data_file("homes/gw-0061.csv.gz")
    result = mppwatch("benchmark", home, "--onsets", 3, "--months", 7, 8, "--json").json
    [alarms] = result["alarms"]
    assert (alarms["system"], alarms["call_outs"]) == ("one plane", 0)
    assert alarms["plain_rule_days_percent"] > alarms["flagged_days_percent"] == 0
    hits = {row["fault"]: row["hit_percent"] for row in result["faults"]}
    assert hits["half the current"] == 100
    assert hits["one substring lost"] == 100


def test_calibrate_and_replay_take_a_log_of_two_channels(mppwatch, tmp_path):
    first, second = siblings(days=30, step_s=3600)
    columns = zip(first.time_s, first.v_mp, first.i_mp, second.v_mp, second.i_mp, strict=True)
    rows = [
        f"{t},{a:.2f},{b:.3f},{c:.2f},{d * (t < first.time_s[-72]):.3f}"
        for t, a, b, c, d in columns
    ]
    log, model = tmp_path / "roof.csv", tmp_path / "roof.model"
    log.write_text("\n".join(["time,v1,i1,v2,i2", *rows]) + "\n")
    fitted = mppwatch("calibrate", log, "-o", model, "--json").json["channels"]
    assert [(row["channel"], row["thermometer"]) for row in fitted] == [
        ("pv1", "none"),
        ("pv2", "none"),
    ]
    outcome = mppwatch("replay", log, "--model", model)
    assert "pv2  RAISED  no_output" in outcome.out
    assert "pv1  RAISED" not in outcome.out
    log.write_text("\n".join(["time,v1,i1,v2,i2", *rows[-70:]]) + "\n")
    assert "pv2  RAISED  no_output" in mppwatch("replay", log, "--model", model).out
    write_log(first, tmp_path / "other.csv")
    refusal = mppwatch(
        "replay", tmp_path / "other.csv", "--model", model, "--channel", "east"
    ).refusal
    assert "the model is for pv1, pv2, but the log has east" in refusal


def test_the_benchmark_goes_on_past_a_disturbance_that_leaves_too_little(mppwatch, tmp_path):
    first, second = siblings(days=35, step_s=3600)
    columns = first.time_s, first.v_mp, first.i_mp, second.v_mp, scaled(second, 4, amps=0).i_mp
    table = np.column_stack(columns)
    np.savetxt(tmp_path / "roof.csv", table, "%.3f", ",", header="time,v1,i1,v2,i2", comments="")
    result = mppwatch("benchmark", tmp_path / "roof.csv", "--onsets", 1)
    assert "left out one run of roof" in result.err
    assert "days missing" in result.out
    assert "channels reversed" not in result.out


@pytest.mark.slow
def test_a_ratio_that_comes_back_does_not_leave_both_modules_flagged():
    strings = [
        replace(real(f"field/{name}.csv.gz")[0], name=f"pv{number}")
        for number, name in enumerate(("upm02", "upm03"), 1)
    ]
    half_cut = SIBLING_MODULES[1]
    detectors = [Detector(None, half_cut.cells, True) for _ in strings]
    logs = [
        g.between(None, parse_time("2016-06-01")) for g in as_system(aligned(strings), half_cut)
    ]
    alarms = list(DetectorWatcher(detectors).alarms(*logs))
    assert "series_resistance" in [alarm.flag for alarm in alarms]
    assert [list(each.findings) for each in detectors] == [[], []]
