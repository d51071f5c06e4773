from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import parse_time, read_log

NOON = int(datetime(2024, 3, 25, 12, tzinfo=UTC).timestamp())


def log_at(*stamps, name="time"):
    return "\n".join([f"{name};v;i;t", *(f"{t};{30 + n};8;45" for n, t in enumerate(stamps))])


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-25T12:00:00.000Z",
        "2024/3/25 12:00",
        "2024-03-25 17:30+05:30",
        "2024-03-25 07:00:00 -0500 EST",
        "25.03.2024, 12.00",
        "25. März 2024 13:00 MEZ",
        "Mo, 25.03.2024 12:00 Uhr",
        "3/25/24 12:00 p.m.",
        "Mar 25th, 2024 at 12:00\u202fPM",
        "2024/3/25 下午 12:00:00",
        "2024. 3. 25. 오후 12:00",
        "Mon, 25 Mar 2024 12:00:00 GMT",
        "Mon Mar 25 2024 13:00:00 GMT+0100 (Central European Standard Time)",
        "25/Mar/2024:12:00:00 +0000",
        "12:00:00 25/03/2024",
        "2024年3月25日 12:00",
        "20240325T120000Z",
        "202403251200",
        "1711368000.25",
        "1711368000000000",
        "45376.5",
    ],
)
def test_spellings(text):
    assert parse_time(text) == NOON


@pytest.mark.parametrize(
    "text", ["", "soon", "01/02/2024", "2024-02-30", "2024-03-25 25:00", "45376"]
)
def test_what_is_not_one_date(text):
    with pytest.raises(InputError, match="not a clear date"):
        parse_time(text)


@given(
    st.integers(10**9, 4 * 10**9),
    st.sampled_from(["UTC", "Europe/Madrid", "America/Santiago", "Australia/Lord_Howe"]),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d %B %Y %I:%M:%S %p", "%Y%m%d%H%M%S"]),
)
@pytest.mark.slow
def test_agrees_with_the_standard_library(time_s, zone, pattern):
    local = datetime.fromtimestamp(time_s, ZoneInfo(zone)).replace(fold=0)
    assert parse_time(local.strftime(pattern), zone) == local.timestamp()


def test_one_ambiguous_day_stops(read, refusal):
    text = log_at("03/04/2024 12:00", "03/04/2024 12:10")
    assert "--date-order dmy (day first) or --date-order mdy" in refusal(text)
    assert read(text, date_order="mdy").time_s[0] == parse_time("2024-03-04 12:00")


def test_days_that_follow_one_another_settle_the_order(read):
    log = read(log_at("03/04/2024 12:00", "04/04/2024 12:00", "05/04/2024 12:00"))
    assert log.time_s[0] == parse_time("2024-04-03 12:00")
    assert "day first" in read.notes


def test_dates_that_a_spreadsheet_half_swapped_stop(refusal):
    assert "some dates" in refusal(log_at("13/04/2024 12:00", "04/14/2024 12:00"))
    assert "swapped" in refusal(log_at("2024-12-04 12:00", "13/04/2024 12:00"))


@pytest.mark.parametrize("direction", [1, -1])
def test_the_hour_that_comes_twice_keeps_its_rows(read, direction):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"][::direction]
    log = read(log_at(*(f"2024-10-27 {clock}" for clock in clocks)), timezone="Europe/Madrid")
    assert (log.time_s - parse_time("2024-10-26 23:30")).tolist() == list(range(0, 10800, 1800))
    assert log.v_mp.tolist() == [30, 31, 32, 33, 34, 35][::direction]


def test_the_hour_that_is_skipped_is_counted(read):
    text = log_at("2024-03-31 01:30", "2024-03-31 02:30", "2024-03-31 03:30")
    assert len(read(text, timezone="Europe/Madrid")) == 2
    assert "dropped 1 row at a date or local time that does not exist" in read.notes


def test_a_zone_in_the_file_outranks_the_option(read):
    text = log_at("2024-03-25 12:00", "2024-03-25 12:10", name="Time (UTC)")
    assert read(text, timezone="Asia/Tokyo").time_s[0] == NOON


def test_letters_that_name_several_zones_stop(read, refusal):
    text = log_at("2024-03-25 20:00 CST", "2024-03-25 20:10 CST")
    assert "--timezone" in refusal(text)
    assert read(text, timezone="Asia/Shanghai").time_s[0] == NOON


@pytest.mark.parametrize("zone", ["Mars/Olympus", "../passwd", "UTC+99", "Europe"])
def test_an_unknown_zone(refusal, zone):
    assert "no time zone" in refusal(log_at("2024-03-25 12:00"), timezone=zone)


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (["12:00", "12:10", "12:20"], "Put the date in the file's name"),
        (["0", "600", "1200"], "not a date with a time"),
        (["2024-03-25", "2024-03-26", "2024-03-27"], "no times of day"),
    ],
)
def test_half_a_time_is_refused(refusal, stamps, cause):
    assert cause in refusal(log_at(*stamps))


def test_a_date_and_a_clock_both_with_dots(read):
    text = "Datum;Zeit;v;i;t\n25.03.24;12.00.00;30;8;45\n25.03.24;12.10.00;30;8;45\n"
    assert read(text).time_s.tolist() == [NOON, NOON + 600]


def test_two_time_columns_stop(read, refusal):
    text = "start time,end time,v,i,t\n2024-03-25 11:50,2024-03-25 12:00,30,8,45\n"
    assert "--time-column 'start time'" in refusal(text)
    assert read(text, time_column="end time").time_s[0] == NOON


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("Date;Hour", "2024-03-25;12", "2024-03-25;13"),
        ("Date;Hour;Minute", "2024-03-25 00:00;12;0", "2024-03-25 00:00;13.0;0"),
        ("Date;Time", "20240325;1200", "20240325;1300"),
        ("Date;Time", "20240325;120000", "20240325;130000"),
        ("Jahr;Monat;Tag;Zeit", "2024;3;25;12:00", "2024;3;25;13:00"),
        ("yr;mo;day;hr", "24;3;25;12", "24;3;25;13"),
        ("Date;Time", "2024-03-25;1900-01-01 12:00", "2024-03-25;1900-01-01 13:00"),
        ("Date;Time;AM/PM", "3/25/2024;12:00;PM", "3/25/2024;1:00;PM"),
        ("time;timezone", "2024-03-25 06:00;America/Denver", "2024-03-25 07:00;America/Denver"),
        ("time;utc_offset", "2024-03-25 13:00;+01:00", "2024-03-25 15:00;+0200"),
        ("time;zone", f"{NOON};CET", f"{NOON + 3600};CET"),
        ("time;zone", "2024-03-25 12:00;ROOF", "2024-03-25 13:00;ROOF"),
        ("DATE;MST", "3/25/2024;05:00", "3/25/2024;06:00"),
        ("Time (UTC - 06:00)", "2024-03-25 06:00", "2024-03-25 07:00"),
        ("Time (UTC+5.5)", "2024-03-25 17:30", "2024-03-25 18:30"),
        ("Date;Time;Run time (h)", "25.3.2024;12:00;40000.5", "25.3.2024;13:00;40001.5"),
        (";Date;Time", "40000;25.3.2024;12:00", "40001;25.3.2024;13:00"),
    ],
)
def test_a_time_spread_over_columns_and_headers(read, names, first, second):
    assert read(log_at(first, second, name=names)).time_s.tolist() == [NOON, NOON + 3600]


def test_the_time_of_a_batch_upload_is_not_the_time_of_a_row(read):
    stamps = [f"2024-03-25 12:0{n};2024-03-25T13:0{n // 3}Z" for n in range(6)]
    assert read(log_at(*stamps, name="logged;uploaded")).time_s[0] == NOON


def test_a_twelve_hour_clock_without_its_half_stops(read, refusal):
    hours = [*range(7, 13), *range(1, 7)]
    assert "no AM or PM" in refusal(log_at(*(f"2024-03-25 {hour}:00" for hour in hours)))
    days_in_india = [f"2024-03-{day} {hour}:00" for day in (25, 26) for hour in range(1, 13)]
    assert len(read(log_at(*days_in_india))) == len(read(log_at(*days_in_india[::-1]))) == 24


def test_rows_from_a_clock_that_was_not_set_are_dropped(read):
    stamps = [f"2024-03-25 12:{minute:02}" for minute in range(40)]
    assert len(read(log_at("2000-01-01 00:00", *stamps, "2165-01-01 00:00"))) == 40
    assert "dropped 2 rows dated over 5 years from the rest" in read.notes


def test_a_probes_file_without_a_zone_beside_one_with_stops(tmp_path):
    (tmp_path / "dc.csv").write_text("time,v,i\n2024-03-25T12:00Z,30,8\n2024-03-25T18:00Z,30,1\n")
    (tmp_path / "probe.csv").write_text("time,tmod\n2024-03-25 06:00,45\n")
    with pytest.raises(InputError, match="temperature have no zone"):
        read_log(tmp_path)
    notes = []
    assert read_log(tmp_path, note=notes.append, timezone="UTC-6").temp_module[0] == 45
    assert "  no value in the temperature: 1 with no reading in the hour before" in notes
