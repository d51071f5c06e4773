"""Several inverters: stacked in one table, or in a file, a folder or a sheet each."""

import zipfile

import numpy as np
import openpyxl
import pytest

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import find_systems, read_log, read_system, reading
from support import plants
from support.plants import assert_channels, rows, text


def inverter(n, days=0, more=""):
    return rows(f"{more}Vdc=v{n}|Idc=i{n}", days=days)


def stacked(name, labels, blocks=False, lag=""):
    tables = [inverter(n, more=f"{name}='{label}|") for n, label in enumerate(labels, 1)]
    for row in tables[1][1:]:
        row[0] += lag
    body = [row for table in tables for row in table[1:]]
    return [tables[0][0], *(body if blocks else sorted(body, key=lambda row: row[0]))]


@pytest.mark.parametrize("layout", [{}, {"blocks": True}, {"lag": ":07"}])
@pytest.mark.parametrize(
    ("name", "labels", "names"),
    [
        ("Inverter", "12", "inverter1 inverter2"),
        ("String No.", "12", "string1 string2"),
        ("SOURCE_KEY", ["1BY6WEc", "3PZuoBA"], "1BY6WEc 3PZuoBA"),
        ("设备名称", ["Roof/Inverter 1", "Roof/Inverter 2"], "Inverter1 Inverter2"),
        ("Seriennummer", ["2100345678", "2100345679"], "inverter2100345678 inverter2100345679"),
        ("Laite", ["../Nord", "Süd+#"], "Nord Süd"),
        ("Device", ["east", "EAST"], "east EAST-2"),
    ],
)
def test_stacked_rows(system, name, labels, names, layout):
    logs = system(text(stacked(name, labels, **layout)))
    assert_channels(logs, "{}=v1,i1 {}=v2,i2".format(*names.split()))


def test_numbers_under_an_unknown_name_tell_rows_of_one_time_apart(system):
    assert_channels(system(text(stacked("Laite", "12"))), "inverter1=v1,i1 inverter2=v2,i2")


def test_rows_stacked_by_inverter_and_by_string(system):
    places = ["INV='A|String='1|", "INV='A|String='2|", "INV='B|String='1|"]
    tables = [inverter(n, more=place) for n, place in enumerate(places, 1)]
    logs = system(text([tables[0][0], *(row for table in tables for row in table[1:])]))
    assert_channels(
        logs, "inverter-A_string1=v1,i1 inverter-A_string2=v2,i2 inverter-B_string1=v3,i3"
    )


def test_a_label_in_a_merged_cell(system):
    table = stacked("Inverter", "12", blocks=True)
    for row in table[2 : plants.ROWS + 1] + table[plants.ROWS + 2 :]:
        row[1] = ""
    assert_channels(system(text(table)), "inverter1=v1,i1 inverter2=v2,i2")


@pytest.mark.parametrize("name", ["ID", "Inverter", "Mode"])
def test_a_count_a_measurement_or_a_replacement_is_no_second_device(system, name):
    for labels in (range(24), [*"AAAAAAAAAAAABBBBBBBBBBBB"], plants.watts(1).astype(int)):
        table = inverter(1, more=f"{name}='?|")
        for row, label in zip(table[1:], labels, strict=True):
            row[1] = label
        assert_channels(system(text(table)), "log=v1,i1")


def test_a_weather_stations_rows_give_every_inverter_its_temperatures(system):
    names = "Device='{}|Vdc={}|Idc={}|Module temp={}|Ambient temp={}"
    cells = ["A v1 i1 none none", "B v2 i2 none none", "EMI none none module air"]
    tables = [rows(names.format(*each.split())) for each in cells]
    logs = system(text([tables[0][0], *(row for table in tables for row in table[1:])]))
    assert_channels(logs, "inverter-A=v1,i1 inverter-B=v2,i2")
    np.testing.assert_equal([logs[1].temp_module, logs[1].temp_air], [plants.MODULE, plants.AIR])


def test_each_stacked_inverter_keeps_the_hour_that_comes_twice(system):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    body = [[f"2024-10-27 {clock}", n, 300 + n, 1] for clock in clocks for n in (1, 2)]
    for log in system(text([["time", "inverter", "v", "i"], *body]), timezone="Europe/Madrid"):
        assert set(np.diff(log.time_s)) == {1800}


@pytest.mark.parametrize(("zone", "hours"), [(None, 0), ("UTC+1", 1), ("Europe/Madrid", 1)])
def test_times_marked_dst(system, zone, hours):
    clocks = ["02:00:00 DST", "02:30:00 DST", "02:00:00", "02:30:00"]
    body = [[f"2024-10-27 {clock}", 300, 1] for clock in clocks]
    [log] = system(text([["time", "v", "i"], *body]), timezone=zone)
    assert (log.time_s % 86_400 + 3600 * hours).tolist() == [3600, 5400, 7200, 9000]


def test_a_history_of_several_inputs(system):
    names, *body = rows(
        "sensor.inv_pv1_voltage=v1|sensor.inv_pv1_current=i1|sensor.inv_pv2_voltage=v2|"
        "sensor.inv_pv2_power=p2|sensor.inv_temperature=hot|sensor.outdoor_temperature=air"
    )
    long = [[name, row[at], row[0]] for at, name in enumerate(names) if at for row in body]
    logs = system(text([["entity_id", "state", "last_changed"], *long], ","))
    assert_channels(logs, "pv1=v1,i1 pv2=v2,i2")
    np.testing.assert_equal(logs[1].temp_air, plants.AIR)


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("export_INV{n}_2025-06-{day}.csv", "INV1 INV2"),
        ("202506{day}/wr {n}.csv", "wr1 wr2"),
        ("Roof {n}/{day}.csv", "Roof1 Roof2"),
        ("Inverter-{n}_202506{day}000000_202506{day}235959.csv", "Inverter-1 Inverter-2"),
        ("SN21003456{n} {day}.06.2025.csv", "SN210034561 SN210034562"),
        ("inv{n} ({day}).csv", "inv1 inv2"),
    ],
)
def test_files_by_inverter_and_day(system, pattern, names):
    files = {
        pattern.format(n=n, day=14 + day): text(inverter(n, day))
        for n in (1, 2)
        for day in range(3)
    }
    logs = system(files | {"meteo.csv": text(rows("Temp=air"))})
    assert_channels(logs, "{}=v1,i1 {}=v2,i2".format(*names.split()))
    assert len(logs[0]) == 3 * plants.ROWS
    np.testing.assert_equal(logs[1].temp_air[: plants.ROWS], plants.AIR)


def test_files_with_no_telling_names_need_a_serial_number(system):
    def files(more):
        pairs = [(n, day) for n in (1, 2) for day in range(3)]
        return {
            f"{name}.csv": text(inverter(n, day, more.format(n)))
            for name, (n, day) in zip("qwerty", pairs, strict=True)
        }

    assert_channels(system(files("SN='X{}|")), "X1=v1,i1 X2=v2,i2")
    with pytest.raises(InputError, match="a folder of its own"):
        system(files(""))


def test_each_folders_probe_is_its_own_inverters(system):
    files = {f"wr{n}/dc.csv": text(inverter(n)) for n in (1, 2)}
    files |= {"wr1/probe.csv": text(rows("Tmod=module")), "wr2/probe.csv": text(rows("Tmod=hot"))}
    first, second = system(files)
    np.testing.assert_allclose([first.temp_module, second.temp_module - 9], [plants.MODULE] * 2)


@pytest.mark.parametrize("other", ["Battery", "Grid meter", "Total"])
def test_other_equipment_with_the_same_columns_is_no_channel(system, other):
    assert_channels(system(text(stacked("Device", ["MPPT 1", other]))), "log=v1,i1")
    assert f"{other!r}: left out" in system.notes


@pytest.mark.parametrize(
    ("name", "columns", "air"),
    [
        ("battery.csv", "Vpv1=v3|Ipv1=i3|Tmod=air", None),
        ("other.csv", "Voltage=ac|Current=i3", None),
        ("inverter.csv", "Temperature=air", None),
        ("station.csv", "Irradiance=x|Temperature=air", plants.AIR),
    ],
)
def test_other_equipments_file_gives_no_channel_and_no_probe(system, name, columns, air):
    dc = rows("Vpv1=v1|Ipv1=i1|Vpv2=v2|Ipv2=i2")
    logs = system({"dc.csv": text(dc), name: text(rows(columns))})
    assert_channels(logs, "pv1=v1,i1 pv2=v2,i2")
    np.testing.assert_equal([logs[0].temp_module, logs[0].temp_air], [np.nan, air])


def test_a_file_for_each_inverter_and_quantity(system):
    files = {f"inv{n}_voltage.csv": text(rows(f"Vdc=v{n}")) for n in (1, 2)}
    files |= {f"inv{n}_current.csv": text(rows(f"Idc=i{n}")) for n in (1, 2)}
    assert_channels(system(files), "inv1=v1,i1 inv2=v2,i2")


def test_files_that_overlap_or_rename_their_columns_are_one_channel(system):
    renamed = rows("PV1 voltage=v1|PV1 power=p1", days=2)
    both = inverter(1) + inverter(1, 1)[1:]
    [log] = system({"a.csv": text(inverter(1)), "b.csv": text(both), "c.csv": text(renamed)})
    np.testing.assert_allclose(log.i_mp, np.tile(plants.amps(1), 3), atol=0.005)


def test_a_list_of_events_or_daily_weather_does_not_stop_the_rest(system):
    files = {"dc.csv": text(inverter(1)), "alarms.csv": "No;Code;Text\n1;401;Grid\n2;402;Fan\n"}
    files["weather.csv"] = "Date;Air temp\n2025-06-14;20\n2025-06-15;22\n"
    [log] = system(files)
    assert log.temp_air is None
    assert "'alarms.csv': skipped" in system.notes


def test_a_sheet_for_each_inverter_in_a_zip_of_days(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        for day in range(2):
            book = openpyxl.Workbook()
            book.active.append(["Exported by the portal"])
            for n, name in enumerate(("East", "West"), 1):
                sheet = book.create_sheet(name)
                for row in inverter(n, day):
                    sheet.append(row)
            book.save(tmp_path / "day.xlsx")
            archive.write(tmp_path / "day.xlsx", f"day{day}.xlsx")
    assert_channels(read_system(tmp_path / "export.zip"), "East=v1,i1 West=v2,i2")


def test_one_channel_of_several_is_picked_as_the_message_says(read, refusal):
    tables = [rows(f"Device='{n}|Vpv1=v{n}|Ipv1=i{n}|Vpv2=v3|Ipv2=i3") for n in (1, 2)]
    table = text(tables[0] + tables[1][1:])
    said = "--where 'Device=1' --voltage-column 'Vpv1' --current-column 'Ipv1'"
    assert refusal(table).endswith(said)
    log = read(table, where="Device=1", voltage_column="Vpv1", current_column="Ipv1")
    assert_channels([log], "log=v1,i1")


def test_a_single_channel_is_named_after_its_file(tmp_path):
    (tmp_path / "roof #2.csv").write_text(text(inverter(1)))
    assert read_log(tmp_path / "roof #2.csv").name == "roof #2"
    assert read_system(tmp_path / "roof #2.csv")[0].name == "roof _2"


def test_the_systems_of_a_folder(tmp_path):
    (tmp_path / "farm").mkdir()
    for name in ("farm/1.csv", "house.csv", "plant-250614"):
        (tmp_path / name).write_text(text(inverter(1)))
    (tmp_path / "LICENSE").write_text("Free to use.\nNo warranty.\n")
    assert list(find_systems([tmp_path])) == ["farm", "house", "plant-250614"]


def test_a_long_read_shows_progress(system, monkeypatch):
    shown = []
    system(text(inverter(1)), progress=shown.append)
    monkeypatch.setattr(reading, "_PROGRESS_S", 0)
    system(text(inverter(1)), progress=shown.append)
    assert shown == ["reading: 24 rows so far"]
