"""One log, saved in the ways that loggers, spreadsheets and people save it."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd

WAYS = {}
NAMES = ["timestamp", "v_dc", "i_dc", "t_module"]


def frame_of(log):
    times = pd.to_datetime(log.time_s, unit="s")
    return pd.DataFrame(dict(zip(NAMES, (times, log.v_mp, log.i_mp, log.temp_module), strict=True)))


def save(way, frame, folder):
    """Return the path to read, and the options that it needs."""
    path = folder / "export.csv"
    result = WAYS[way](frame.copy(), path)
    return (result, {}) if hasattr(result, "exists") else (path, result or {})


def assert_same_readings(log, expected):
    np.testing.assert_array_equal(log.time_s, expected.time_s)
    for name in ("v_mp", "i_mp", "temp_module"):
        np.testing.assert_allclose(getattr(log, name), getattr(expected, name), 1e-9, 1e-9)


def way(function):
    WAYS[function.__name__] = function
    return function


def _csv(name, header=NAMES, **how):
    WAYS[name] = lambda frame, path: frame.to_csv(path, index=False, header=header, **how)


def _times(name, convert, **options):
    def write(frame, path):
        frame.assign(timestamp=convert(frame.timestamp.dt)).to_csv(path, index=False)
        return options

    WAYS[name] = write


def _packed(name, compress):
    def write(frame, path):
        path.write_bytes(compress(frame.to_csv(index=False).encode()))

    WAYS[name] = write


def _in_zone(times, zone):
    return times.tz_localize("UTC").dt.tz_convert(zone)


def _epoch_s(times):
    return (times.tz_localize(None) - pd.Timestamp(0)) // pd.Timedelta(seconds=1)


_GERMAN = ["Zeit", "Spannung DC [V]", "Strom DC [A]", "Modultemperatur [°C]"]
_csv("clean")
_csv("tabs", sep="\t")
_csv("pipes", sep="|")
_csv("all_quoted", quoting=1)
_csv("old_mac_lines", lineterminator="\r")
_csv("quoted_decimal_commas", decimal=",")
_csv("german", _GERMAN, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S", encoding="cp1252")
_csv("spanish", ["Fecha", "Tensión FV", "Corriente FV", "Temperatura del módulo"], sep=";")
for _encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp437", "mac-roman"):
    _csv(_encoding, _GERMAN, encoding=_encoding, lineterminator="\r\n")
for _name, _format in {
    "day_first": "%d/%m/%Y %H:%M:%S",
    "month_first_am_pm": "%m/%d/%Y %I:%M:%S %p",
    "short_year": "%m/%d/%y %H:%M:%S",
    "short_year_first": "%y-%m-%d %H:%M:%S",
    "month_names": "%d-%b-%Y %H:%M:%S",
    "long_names": "%A, %B %d, %Y %H:%M:%S",
    "compact": "%Y%m%d%H%M%S",
    "ctime": "%a %b %d %H:%M:%S UTC %Y",
}.items():
    _csv(_name, date_format=_format)
_times("epoch_s", _epoch_s)
_times("epoch_ms", lambda times: _epoch_s(times) * 1000)
_times("epoch_ns", lambda times: _epoch_s(times) * 10**9)
_times("sheet_days", lambda times: _epoch_s(times) / 86400 + 25569)
_times("offsets", lambda times: _in_zone(times, "America/New_York"))
_times("zone_letters", lambda times: _in_zone(times, "Europe/Berlin").dt.strftime("%F %T %Z"))
_times(
    "local_clock",
    lambda times: _in_zone(times, "America/New_York").dt.tz_localize(None),
    timezone="America/New_York",
)
_packed("gzipped", gzip.compress)
_packed("bzipped", bz2.compress)
_packed("xzipped", lzma.compress)


@way
def zipped(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/log.csv", frame.to_csv(index=False))
        archive.writestr("__MACOSX/._log.csv", "")


@way
def spaces(frame, path):
    path.write_text(frame.to_string(index=False, float_format="{:.12g}".format))


@way
def workbook(frame, path):
    with pd.ExcelWriter(path.with_suffix(".xlsx")) as book:
        pd.DataFrame({"Notes": ["Exported for the installer"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)
    return path.with_suffix(".xlsx")


@way
def parquet(frame, path):
    times = _in_zone(frame.pop("timestamp").dt, "Asia/Kolkata")
    frame.set_index(times.rename(None)).to_parquet(path)


@way
def toa5(frame, path):
    frame.insert(1, "record", range(len(frame)))
    path.write_text(
        '"TOA5","Roof","CR1000","1234","CR1000.Std.32","CPU:pv.CR1","4321","Min10"\n'
        '"TIMESTAMP","RECORD","Vdc_Avg","Idc_Avg","ModTemp_Avg","BattV_Min","PTemp_C"\n'
        '"TS","RN","Volts","Amps","Deg C","Volts","Deg C"\n"","","Avg","Avg","Avg","Min","Smp"\n'
        + frame.assign(battery=12.6, panel=21.5).to_csv(index=False, header=False, quoting=2)
    )


@way
def title_units_and_footer(frame, path):
    frame = frame.assign(v_dc=frame.v_dc * 1000, t_module=frame.t_module + 273.15)
    path.write_text(
        "sep=;\nRoof, east\nExported;2024-01-31 10:00\nLatitude;41.5\nLongitude;-81.6\n\n"
        "Time;Voltage;Current;Module temperature\n;[mV];[A];[K]\n;;;\n"
        + frame.to_csv(index=False, header=False, sep=";")
        + "\nTotal;1;2;3\n"
    )


@way
def grouped_header(frame, path):
    frame = frame.assign(battery_v=12.8, battery_a=1.5, battery_c=20)
    path.write_text(
        ",PV,,,Battery,,\nTime,Voltage,Current,Temperature,Voltage,Current,Temperature\n"
        + frame.to_csv(index=False, header=False)
    )


@way
def other_units(frame, path):
    frame = frame.assign(i_dc=frame.i_dc * 1000, t_module=frame.t_module * 1.8 + 32)
    frame.to_csv(path, index=False, header=["time", "Vmp", "Imp_mA", "Tmod (°F)"])


@way
def units_in_cells(frame, path):
    frame["i_dc"] = [f"{value * 1000:,.6f} mA" for value in frame.i_dc]
    frame["t_module"] = [f"{value}°C" for value in frame.t_module]
    frame.to_csv(path, index=False)


@way
def charge_controller(frame, path):
    columns = {"time": frame.timestamp, "V": 12.8, "I": 3.1, "VPV": frame.v_dc}
    columns |= {"PPV (kW)": frame.v_dc * frame.i_dc / 1000, "Tamb": 9, "Tcell": frame.t_module}
    pd.DataFrame(columns).to_csv(path, index=False)


@way
def date_and_time(frame, path):
    times = frame.pop("timestamp").dt
    frame.assign(Time=times.strftime("%T"), Date=times.strftime("%d/%m/%Y")).to_csv(path)


@way
def calendar_columns(frame, path):
    times = frame.pop("timestamp").dt
    parts = ("year", "month", "day", "hour", "minute", "second")
    frame.assign(**{part: getattr(times, part) for part in parts}).to_csv(path, index=False)


@way
def zone_in_header(frame, path):
    frame["timestamp"] -= pd.Timedelta(hours=5)
    frame.to_csv(path, index=False, header=["Date Time, GMT-05:00", *NAMES[1:]])


@way
def no_header(frame, path):
    frame.to_csv(path, index=False, header=False)
    return {"voltage_column": 2, "current_column": 3, "temperature_column": 4}


@way
def newest_first(frame, path):
    frame[::-1].to_csv(path, index=False)


@way
def shuffled_with_repeats(frame, path):
    pd.concat([frame, frame[::3]]).sample(frac=1, random_state=0).to_csv(path, index=False)


@way
def joined_after_a_power_cut(frame, path):
    halves = [half.to_csv(index=False) for half in (frame[:100], frame[100:])]
    path.write_text("\0" * 50 + "\n\ufeff".join(halves) + "\0" * 512, "utf-8")


@way
def negative_current(frame, path):
    frame.assign(i_dc=-frame.i_dc).to_csv(path, index=False)


@way
def history(frame, path):
    names = ["last_changed", "sensor.pv_voltage", "sensor.pv_current", "sensor.panel_temperature"]
    frame = frame.set_axis(names, axis=1).assign(**{"sensor.battery_voltage": "unavailable"})
    rows = frame.melt("last_changed", var_name="entity_id", value_name="state")
    rows[["entity_id", "state", "last_changed"]].to_csv(path, index=False, date_format="%FT%T.000Z")


@way
def a_file_a_day(frame, path):
    for day, rows in frame.groupby(frame.timestamp.dt.date):
        rows.to_csv(path.with_name(f"{day:%d-%m}.csv"), index=False, date_format="%d/%m/%Y %T")
    path.with_name("notes.txt").write_text("The logger is in the garage.")
    path.with_name("today.csv").write_text(",".join(NAMES) + "\n")
    return path.parent


@way
def temperature_in_another_file(frame, path):
    frame[NAMES[:3]].to_csv(path, index=False)
    frame["timestamp"] += pd.Timedelta(seconds=7)
    frame[NAMES[::3]].to_csv(path.with_name("probe.csv"), index=False)
    return path.parent
