"""Exports that are no plain table of named columns. The numbers are made up."""

import io
import tarfile
from datetime import timedelta

import numpy as np
import pytest

from mppwatch_model.errors import InputError
from support import plants
from support.plants import assert_channels, rows, text

FIRST, SECOND = rows("Upv=v1|Ipv=i1|Uac=ac"), rows("Upv=v2|Ipv=i2|Uac=ac")


def blocks(title, size):
    return "#Logger 1021\n" + "".join(
        f"{title.format(n)}\n#" + text([table[0], *table[at : at + size]])
        for at in range(1, plants.ROWS + 1, size)
        for n, table in ((1, FIRST), (2, SECOND))
    )


def long_form(names):
    cells = [(n, name, code + n) for n in "12" for name, code in (("Udc", "v"), ("Idc", "i"))]
    return f"Time;{names}\n" + "".join(
        text(rows(f"a='WR{n}|b='{name}|c={code}")[1:]) for n, name, code in cells
    )


@pytest.mark.parametrize(
    ("content", "channels"),
    [
        (blocks("#INV{}", plants.ROWS), "INV1=v1,i1 INV2=v2,i2"),
        (blocks("#INV{}", 1), "INV1=v1,i1 INV2=v2,i2"),
        (blocks("Inverter:;Roof {}", 12), "Roof1=v1,i1 Roof2=v2,i2"),
        (long_form("Gerät;Messgröße;Wert"), "WR1=v1,i1 WR2=v2,i2"),
        (long_form("name;point;value"), "WR1=v1,i1 WR2=v2,i2"),
        (
            {
                "dc_voltage_2025.csv": text(rows("String 1=v1|String 2=v2")),
                "dc_current_2025.csv": text(rows("String 1=i1|String 2=i2")),
            },
            "string1=v1,i1 string2=v2,i2",
        ),
        (
            {
                f"pv{n}_{name}.csv": text(rows(f"Value={code}{n}"))
                for n in "12"
                for name, code in (("voltage", "v"), ("current", "i"))
            },
            "pv1=v1,i1 pv2=v2,i2",
        ),
    ],
    ids=range(7),
)
def test_a_title_a_cell_or_the_files_name_says_what_a_reading_is(system, content, channels):
    assert_channels(system(content), channels)


@pytest.mark.parametrize("title", ["Inverter: A, 2025-07-0{}", "Inverter report no. {}"])
def test_overlapping_files_whose_titles_differ_are_one_channel(system, title):
    assert len(system({f"{n}.csv": f"{title.format(n)}\n{text(FIRST)}" for n in "12"})) == 1


@pytest.mark.parametrize(
    ("name", "columns"),
    [("current_prices.csv", "Price=x"), ("alarms.csv", "Alarm='PV voltage low|State='cleared")],
)
def test_a_file_that_only_sounds_like_readings_is_passed_over(system, name, columns):
    [log] = system({"roof.csv": text(FIRST), name: text(rows(columns))})
    np.testing.assert_allclose(log.i_mp, plants.amps(1))


@pytest.mark.parametrize(
    ("names", "stamp"),
    [
        ("Start;End", lambda t: f"{t};{t + timedelta(minutes=30)}"),
        ("Period", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + timedelta(minutes=30):%H:%M}"),
        ("Date;Time", lambda t: f"{t:%d.%m.%Y}" * (t == plants.START) + f";{t:%H:%M}"),
        ("Date;Heure", lambda t: f"{t:%d/%m/%Y;%Hh%M}"),
        ("Data", lambda t: f"{t:%d de jun. de %Y %H:%M}"),
    ],
)
def test_times_of_intervals_merged_dates_and_other_habits(read, names, stamp):
    lines = [f"{stamp(time)};30;{n}\n" for n, time in enumerate(plants.TIMES)]
    assert read(f"{names};v;i\n" + "".join(lines)).time_s.tolist() == plants.UNIX_S


@pytest.mark.parametrize(
    ("encoding", "columns"),
    [
        ("cp932", "直流電圧(V)=v1|直流電流(A)=i1|交流電圧(V)=ac|交流電流(A)=x"),
        ("gbk", "直流电压(V)=v1|直流电流(A)=i1|电网电压(V)=ac|电网电流(A)=x"),
        ("cp1251", "Напряжение PV=v1|Ток PV=i1|Напряжение сети=ac"),
        ("cp1250", "Napięcie DC=v1|Prąd DC=i1|Napięcie AC=ac"),
        ("cp1252", "Tensão CC=v1|Corrente CC=i1|Tensão da rede=ac"),
    ],
)
def test_the_code_page_is_the_one_that_gives_known_words(read, encoding, columns):
    assert_channels([read(text(rows(columns)).encode(encoding))], "log=v1,i1")
    assert columns.partition("=")[0] in read.notes


def two_days(names, *columns):
    times = [time + timedelta(days) for days in (0, 1) for time in plants.TIMES]
    return text([["Time", *names], *zip(times, *(np.tile(c, 2) for c in columns), strict=True)])


def test_the_mains_is_known_by_day_too(system):
    mains, amps = plants.column("ac"), plants.amps(1)
    with pytest.raises(InputError, match="as steady as the grid"):
        system(two_days(["Voltage", "Power"], mains, plants.watts(1)))
    names = [f"solar/1141/{n}/{name}" for n in "01" for name in ("voltage", "current")]
    [log] = system(two_days(names, mains, amps / 8, plants.volts(1) / 10, amps))
    assert log.v_mp.max() < 40
    # An inverter may hold one of its strings at just that voltage.
    assert len(system(two_days(["v1", "i1", "v2", "i2"], mains, amps, plants.volts(2), amps))) == 2


@pytest.mark.parametrize("start_s", [82_576_950, 482_576_950])
def test_the_seconds_that_an_inverter_has_run_are_no_date(refusal, start_s):
    lines = [f"{start_s + 900 * n}\t616\t950\t47959\n" for n in range(9)]
    assert "count from the start" in refusal("Zeit\tDC1 U\tDC1 I\tDC1 T\n" + "".join(lines))


def test_refusals_name_the_true_cause(refusal):
    assert "no row names its columns" in refusal(text(FIRST[1:]))
    assert "For Enphase" in refusal(text(rows("Energy Produced (Wh)=x")))
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("INV1.csv"))
    assert "a tar archive. Unpack it" in refusal(packed.getvalue())
