"""Forms that real logs have, with made-up numbers."""

import numpy as np
import pytest

from mppwatch_model.errors import InputError
from support import plants
from support.plants import assert_channels, rows, text

TWO = "PV1 voltage=v{0}|PV1 current=i{0}|PV2 voltage=v{1}|PV2 current=i{1}"
FOUR_CHANNELS = "INV-A_pv1=v1,i1 INV-A_pv2=v2,i2 INV-B_pv1=v3,i3 INV-B_pv2=v4,i4"
INVERTERS = {"INV-A": TWO.format(1, 2), "INV-B": TWO.format(3, 4)}


def stacked(labels, site, days):
    tables = [
        rows(f"{labels.format(site=site, device=device)}|{columns}|Tmod=module", days=day)
        for day in days
        for device, columns in INVERTERS.items()
    ]
    return text([tables[0][0], *sorted(row for table in tables for row in table[1:])])


@pytest.mark.parametrize("labels", ["Site='{site}|Device='{device}", "Device='{site}/{device}"])
@pytest.mark.parametrize("later_days", [(2, 3), (1, 2, 3)])
def test_a_site_that_was_renamed_in_its_labels(system, labels, later_days):
    old, new = stacked(labels, "Old Farm", (0, 1)), stacked(labels, "Hill Farm", later_days)
    logs = system({"1.csv": old, "2.csv": new})
    assert_channels(logs, FOUR_CHANNELS)
    np.testing.assert_equal(logs[3].temp_module, np.tile(plants.MODULE, 4))


def test_a_site_that_was_renamed_twice(system):
    sites = enumerate(("Plant 12", "Sunny Roof", "Sunny"))
    files = {f"{n}.csv": stacked("Device='{device} ({site})", site, [n]) for n, site in sites}
    assert_channels(system(files), FOUR_CHANNELS)


def test_a_site_that_was_renamed_in_its_headers(system):
    def export(site, day):
        return text(rows(TWO.format(1, 2).replace("PV", f"{site} Inverter1/PV"), days=day))

    logs = system({"a/1.csv": export("Barn", 0), "a/2.csv": export("Hilltop", 1)})
    assert_channels(logs, "pv1=v1,i1 pv2=v2,i2")
    assert len(logs[0]) == 2 * plants.ROWS


def test_a_site_that_was_renamed_in_its_files_names(system):
    files = {
        f"{site}_{device}.csv": text(rows(columns, days=day))
        for day, site in enumerate(("barn", "hilltop"))
        for device, columns in INVERTERS.items()
    }
    assert_channels(system(files), FOUR_CHANNELS)


def test_an_inverter_that_begins_as_another_ends_is_not_that_one(system):
    later = stacked("Device='{device}", "", (1,)).replace("INV-B", "INV-C")
    logs = system({"1.csv": stacked("Device='{device}", "", (0,)), "2.csv": later})
    assert [len(log) // plants.ROWS for log in logs] == [2, 2, 1, 1, 1, 1]


TRACKERS = "MPPT1V=v1|MPPT1A=i{}|MPPT2V=v2|MPPT2A=i{}|PV1=i1|PV2=i2|PV3=i3|PV4=zero"


def test_bare_strings_beside_their_trackers(system):
    assert_channels(
        system(text(rows(TRACKERS.format("1", "2+3")))), "pv1=v1,i1 pv2=v2,i2 pv3=v2,i3"
    )


def test_bare_columns_that_do_not_add_up_are_no_currents(system):
    table = rows("MPPT1V=v1|MPPT1A=i1|MPPT2V=v2|MPPT2A=i2|PV1=p1|PV2=p2")
    assert_channels(system(text(table)), "mppt1=v1,i1 mppt2=v2,i2")


def test_strings_that_are_not_in_their_trackers_order(system):
    hours = np.linspace(-1, 1, plants.ROWS)
    east, west = (plants.amps(1) * (1 + side * hours / 2) for side in (-1, 1))
    columns = (plants.volts(1), 2 * east, plants.volts(2), 2 * west, east, west, east, west)
    names = ["Time", "MPPT1V", "MPPT1A", "MPPT2V", "MPPT2A", "PV1", "PV2", "PV3", "PV4"]
    logs = system(text([names, *zip(plants.TIMES, *np.round(columns, 2), strict=True)]))
    assert [log.v_mp[0] for log in logs] == [plants.volts(n)[0] for n in (1, 2, 1, 2)]


def with_a_second_input(volts, amps):
    columns = np.round([plants.volts(1), plants.amps(1), volts, amps], 2)
    return text([["Time", "v1", "i1", "v2", "i2"], *zip(plants.TIMES, *columns, strict=True)])


NOISE = np.random.default_rng(0).uniform(-1, 1, plants.ROWS)


@pytest.mark.parametrize(
    ("volts", "amps", "channels"),
    [
        (plants.volts(1), 0.4 + 0.05 * NOISE, 1),
        (plants.volts(1), 0.3 * NOISE, 1),
        (0 * NOISE, 0.05 * plants.amps(1), 1),
        (plants.volts(1), 0.05 * plants.amps(1), 2),  # a weak string
        (0 * NOISE, plants.amps(1), 2),  # a shorted one
    ],
)
def test_a_stray_current_makes_no_channel(system, volts, amps, channels):
    assert len(system(with_a_second_input(volts, amps))) == channels


def test_a_stray_current_beside_a_winters_small_ones(system):
    table = rows("v1=v1|i1=x|v2=v1|i2='0.35")
    for row in table[1:]:
        row[2] /= 3
    assert len(system(text(table))) == 1


@pytest.mark.parametrize(("volts", "sign"), [(plants.volts(1), -1), (plants.volts(2), 1)])
def test_a_current_that_flows_back_from_a_parallel_string_keeps_its_sign(system, volts, sign):
    amps = (plants.amps(2) ** 4 / 200).round(2)
    log = system(with_a_second_input(volts, -amps))[1]
    np.testing.assert_allclose(log.i_mp, sign * amps)


@pytest.mark.parametrize(
    "names",
    [
        "PV_Volt|PV_Ampe",
        "PV_Volta|PV_Curre",
        "PV Voltage (Vol|PV Current (A",
        "PV_Spannu|PV_Stro",
        "Voltage corr|Curren",
    ],
)
def test_names_that_are_cut_short(system, names):
    voltage, current = names.split("|")
    [log] = system(text(rows(f"{voltage}=v1|{current}=i1|Batte_Volt=x|Module_Tempe=module")))
    assert_channels([log], "log=v1,i1")
    np.testing.assert_equal(log.temp_module, plants.MODULE)


@pytest.mark.parametrize(
    "time",
    [
        *(f"%Y-%m-%d{join}%H:%M:%S" for join in ("-", "/", "@", "|", " / ", "--", " um ")),
        *("%Y-%m-%d_%H-%M-%S", "%Y.%m.%d.%H.%M", "%d.%m.%Y_%H%M%S", "%H:%M_%d.%m.%Y"),
    ],
)
def test_any_sign_may_join_a_date_and_a_time(system, time):
    assert system(text(rows("v=v1|i=i1", time)))[0].time_s.tolist() == plants.UNIX_S


@pytest.mark.parametrize(
    ("zone", "hours"),
    [
        ("(UTC+07:00)", 7),
        ("[GMT-3]", -3),
        ("(+02:00)", 2),
        ("(CEST)", 2),
        ("(UTC+07:00) Bangkok", 7),
        ("[Asia/Bangkok]", 7),
        ("(Sat)", 0),
    ],
)
def test_a_zone_in_brackets(system, zone, hours):
    [log] = system(text(rows("v=v1|i=i1", f"%d/%m/%Y %H:%M {zone}")))
    assert log.time_s[0] == plants.UNIX_S[0] - 3600 * hours


@pytest.mark.parametrize("time", ["%Y-%m-%d %H:%M", "%Y-%m-%d;%H:%M"])
@pytest.mark.parametrize("is_last", [False, True])
def test_a_time_that_the_header_does_not_name(system, time, is_last):
    names, *body = rows("v=v1|i=i1", time)
    [log] = system(text([names[1:], *(row[1:] + row[:1] if is_last else row for row in body)]))
    assert_channels([log], "log=v1,i1")
    assert log.time_s.tolist() == plants.UNIX_S


@pytest.mark.parametrize("padding", [[], ["", ""]])  # as a spreadsheet saves them
def test_rows_that_lack_cells_are_named_and_those_that_only_stop_early_stay(system, padding):
    names, *whole = rows(f"Device='A|{TWO.format(1, 2)}|State='Ok|Hours=x")
    shifted = [row + padding for row in rows("Device='B|v=v3|i=i3|State='Ok|Hours=x")[1:]]
    early = [row[: 6 if number % 2 else None] for number, row in enumerate(whole)]
    assert_channels(system(text([names, *sorted(early + shifted)])), "pv1=v1,i1 pv2=v2,i2")
    assert "those with 'B' lack 2" in system.notes


@pytest.mark.parametrize(("name", "per_s"), [("Uptime", 1), ("time [ms]", 1000)])
def test_a_clock_that_only_counts_is_dated_as_the_message_says(system, name, per_s):
    table = rows("v=v1|i=i1")
    for number, row in enumerate(table):
        row[0] = number * 1800 * per_s if number else name
    advice = "say when it showed one count, as in --clock '"
    with pytest.raises(InputError, match=advice):
        system(text(table[:12]))
    [log] = system(text(table), clock="0=2025-06-14 08:30", timezone="UTC+2")
    assert log.time_s.tolist() == plants.UNIX_S
    with pytest.raises(InputError, match="takes a count and its time"):
        system(text(table), clock="2025-06-14")


def test_a_history_whose_entities_are_titles(system):
    blocks = {"sensor.pv_voltage": "v1", "number.limit": "x", "sensor.pv_current": "i1"}
    lines = [row for name, code in blocks.items() for row in ([name], *rows(f"State={code}")[1:])]
    assert_channels(system(text([["Time stamp", "State"], *lines])), "log=v1,i1")


def test_a_current_on_the_batterys_side_gives_way_to_the_power(system):
    table = rows("PV voltage=v1|PV power=p1|PV current=x")
    for row in table[1:]:
        row[3] = round(row[2] / 52, 1)
    assert_channels(system(text(table)), "log=v1,i1")
    assert "as if it were the battery's" in system.notes
    assert system(text(table), current_column="PV current")[0].i_mp[0] == table[1][3]
