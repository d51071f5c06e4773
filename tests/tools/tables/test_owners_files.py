"""Files in the form of owners' exports and bug reports, and real systems, with no options."""

import numpy as np
import pandas as pd
import pytest

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import parse_time, read_system
from support.needs import data_file


def case(name):
    return data_file(f"../cases/{name}")


@pytest.mark.parametrize(
    ("name", "channels", "rows", "first", "has_probe"),
    [
        ("stacked_first_row_empty.csv", "INV1 INV2", 24, (550.2, 0.57), True),
        ("ragged_empty_last.csv", "ragged_empty_last", 18, (27.51, 0.57), True),
        ("ambient_in_own_file", "ambient_in_own_file", 928, (4.9, 0.01), False),
        ("italian_one_inverter.txt", "italian_one_inverter", 62, (495.2, 0.569), False),
        ("italian_two_inverters.txt", "inverter1 inverter2", 24, (495.2, 0.569), False),
        ("three_refusals.csv", "pv1 pv2", 24, (275.1, 0.57), False),
        ("date_and_hhmmss.csv", "date_and_hhmmss", 24, (27.51, 0.57), True),
        ("no_suffix_folder", "no_suffix_folder", 41, (27.5, 0.569), True),
        ("ha_explorer_card.csv", "ha_explorer_card", 72, (0, 0), True),
        ("battery_on_third_input.csv.gz", "pv1 pv2", 6720, (0, 0), False),
        ("one_tracker_rows_shifted.csv", "pv1 pv2", 183, (360.9, 0.09), False),
        ("time_column_unnamed_last.csv", "time_column_unnamed_last", 288, (0, 0), False),
        ("labview.lvm", "labview", 24, (27.51, 0.569), False),
        ("solarlog_min.js", "inverter1_pv1 inverter2_pv1", 24, (550, 0.569), False),
        (
            "two_inverters_six_inputs.xlsx",
            " ".join(f"INV-{letter}_pv{n}" for letter in "AB" for n in "1234"),
            24,
            (607.8, 1.08),
            False,
        ),
    ],
)
def test_cases(name, channels, rows, first, has_probe):
    logs = read_system(case(name))
    assert [log.name for log in logs] == channels.split()
    assert (len(logs[0]), np.isfinite(logs[0].temp_module).any()) == (rows, has_probe)
    assert (logs[0].v_mp[0], logs[0].i_mp[0]) == pytest.approx(first, abs=0.002)


def test_a_zone_in_brackets():
    assert read_system(case("zone_in_brackets.csv"))[0].time_s[0] == parse_time("2025-06-12 17:00")


def test_a_current_on_the_batterys_side():
    log = read_system(case("battery_side_current.csv.gz"))[0]
    assert log.i_mp[148] == pytest.approx(2280 / 309.8)


def test_a_log_of_the_devices_own_clock():
    first, _ = logs = read_system(case("uptime_log.dat"), clock="412148500=2025-06-14 12:00")
    [row] = np.flatnonzero(first.time_s == parse_time("2025-06-14 12:00"))
    assert [(log.v_mp[row], log.i_mp[row]) for log in logs] == [(367, 0.33), (274, 0.33)]


@pytest.mark.slow
def test_a_real_backflow_is_passed_on():
    table = pd.read_csv(data_file("systems/uef.csv.gz"), index_col=0)["2025-03-14":"2025-03-28"]
    for part in (table, table[table.i13 < -1]):  # in the second, it never flows forwards
        logs = {log.name: log for log in read_system(part)}
        np.testing.assert_allclose(logs["pv13"].i_mp, part.i13)


def test_a_weather_stations_temperature_is_the_airs():
    assert read_system(case("ambient_in_own_file"))[0].temp_air[0] == 15.6


def test_an_export_of_yields_is_refused_with_what_to_export():
    with pytest.raises(InputError, match=r"only yield and power.*For SMA"):
        read_system(case("sma_yield_only.csv"))


def test_a_day_whose_midnight_was_skipped_begins_at_one():
    assert parse_time("2018-08-12", "America/Santiago") == parse_time("2018-08-12 01:00-03:00")


@pytest.mark.parametrize(
    ("name", "channels", "has_air"),
    [
        ("homes/gw-0011.csv.gz", "pv1", False),
        ("homes/gw-0025.csv.gz", "pv1 pv2", False),
        ("homes/gw-0061.csv.gz", "pv1 pv2", False),
        ("exports/Baseline6kW_2015_11_11.dat", "sys1_string1 sys2_string1", True),
        ("exports/serf_west_15min.csv", "neg pos", True),
        pytest.param(
            "systems/foulum.csv.gz", "pv1 pv2 pv3 pv4 pv5 pv6 pv7 pv8", True, marks=pytest.mark.slow
        ),
    ],
)
def test_real_systems(name, channels, has_air):
    logs = read_system(data_file(name))
    assert [log.name for log in logs] == channels.split()
    assert (logs[0].temp_air is not None) == has_air
    assert np.isfinite(logs[0].temp_module).any() == name.startswith("exports")
