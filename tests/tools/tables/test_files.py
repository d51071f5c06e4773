import csv
import gzip
import os
import subprocess
import sys
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Log
from mppwatch_tools.tables import limits, parts, read_columns, read_log, write_csv, write_log
from mppwatch_tools.tables.formats import files

ROWS = [["time", "v", "i", "t"], *([f"2024-06-01 12:0{n}", 30.5, 8, 45] for n in range(5))]
GOOD = "".join(",".join(map(str, row)) + "\n" for row in ROWS).encode()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time,v,i,t\n", "no rows of readings"),
        (bytes(range(256)) * 9, "not a text table"),
        (b"%PDF-1.7", "PDF"),
        (b"\xd0\xcf\x11\xe0", "Excel"),
        (b"<!DOCTYPE html><p>Please log in", "HTML"),
        (b'[{"v": 30}]', "JSON"),
        (b"PAR1 and no more", "Parquet file cannot be read"),
        (b"PK\x03\x04 and no more", "damaged"),
        (gzip.compress(GOOD)[:-12], "cut short"),
        (b"1," * 2001, "over 2,000 columns"),
        (GOOD + b"9" * 300_000, "a line is over"),
        (gzip.compress(GOOD + bytes(20 << 20)), "unpacks to over 200 times"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_log_is_refused_with_the_cause(refusal, content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize(("limit", "cause"), [("ROWS", "over 3 rows"), ("FILE_BYTES", "GiB")])
def test_limits(refusal, monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 3)
    assert cause in refusal(GOOD)


def test_too_many_rows_or_readings_are_refused_before_they_are_read(refusal, monkeypatch):
    monkeypatch.setattr(files, "_COUNTED_BYTES", 0)
    monkeypatch.setattr(parts._PartReader, "add", None)
    monkeypatch.setattr(limits, "VALUES", 10)
    assert "over 10 readings" in refusal(GOOD)
    monkeypatch.setattr(limits, "ROWS", 600)
    assert "over 600 rows" in refusal(GOOD * 200)


def test_a_workbook_that_would_unpack_too_far_is_not_opened(tmp_path):
    with zipfile.ZipFile(tmp_path / "log.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(20 << 20))
    with pytest.raises(InputError, match="unpacks to"):
        read_log(tmp_path / "log.xlsx")


def test_two_sheets_of_readings_stop(tmp_path):
    book = openpyxl.Workbook()
    for name, count in (("East", 6), ("West", 5)):
        sheet = book.create_sheet(name)
        for row in ROWS[:count]:
            sheet.append(row)
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="--sheet, from 'East', 'West'"):
        read_log(tmp_path / "log.xlsx")
    assert len(read_log(tmp_path / "log.xlsx", sheet="West")) == 4


def test_another_code_page(read):
    text = GOOD.decode().replace(",v,", ",Напряжение,").encode("cp1251")
    assert read(text, encoding="cp1251", voltage_column="Напряжение").v_mp[0] == 30.5


def test_a_name_that_is_not_text(tmp_path):
    path = tmp_path / os.fsdecode(b"s\xfcd\x1b.csv")
    path.write_bytes(GOOD)
    assert read_log(path).name == "s_d_"


def test_a_pipe():
    reader, writer = os.pipe()
    os.write(writer, GOOD)
    os.close(writer)
    assert len(read_log(f"/dev/fd/{reader}")) == 5
    os.close(reader)


@pytest.mark.slow
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(GOOD)),
            st.integers(0, 30),
            st.binary(max_size=4)
            | st.text('0123456789,;.:-/" \n\teT+٣İ', max_size=12).map(str.encode),
        ),
        max_size=4,
    )
)
@pytest.mark.filterwarnings("error")
def test_a_damaged_file_gives_an_ordered_log_or_a_message(read, edits):
    content = GOOD
    for start, length, new in edits:
        content = content[:start] + new + content[start + length :]
    with suppress(InputError):
        assert (np.diff(read(content).time_s) > 0).all()


def test_text_needs_no_optional_package(tmp_path):
    (tmp_path / "log.gz").write_bytes(gzip.compress(GOOD))
    program = (
        "import sys, mppwatch_tools.tables as tables; tables.add_log_options\n"
        "assert 'numpy' not in sys.modules\n"
        "tables.read_log(sys.argv[1])\n"
        "assert not {'pandas', 'pyarrow', 'python_calamine', 'xlrd', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path / "log.gz"], check=True)


def test_a_written_log_reads_back(tmp_path):
    values = np.array([[30.123, np.nan, 0], [8.5, 0.001, -0.02], [-12.25, 45, np.nan], [1, 0, 1]])
    extra = {"z1130_ohm": np.array([np.nan, 9999, 4.123456]), "z1130_deg": values[2]}
    write_log(Log(np.array([0, 60, 120]) + 1_717_243_200, *values, extra), tmp_path / "log.csv")
    log = read_log(tmp_path / "log.csv")
    assert log.time_s[0] == 1_717_243_200
    np.testing.assert_equal(log.extra, extra)
    np.testing.assert_array_equal([log.v_mp, log.i_mp, log.temp_module, log.tracking], values)


def test_a_name_is_not_written_as_a_formula(tmp_path):
    write_csv(tmp_path / "out.csv", ["@name", "loss"], [["=1+1", -2.5], ["a\r=b,", None]])
    with open(tmp_path / "out.csv", newline="") as stream:
        assert list(csv.reader(stream)) == [["'@name", "loss"], ["'=1+1", "-2.5"], ["a\r=b,", ""]]


def test_other_tables_come_in_si_units(tmp_path):
    path = tmp_path / "capture.csv"
    path.write_text("# scope 1\nModule;Time (µs);CH1 [mV];f/kHz\nA1;0,5;20;1\n\nA2;1,5;;2\n")
    wanted = {"module": [], "time": [], "v": ["ch1"], "f": [], "i": []}
    columns = read_columns(path, wanted, optional=["i"], text=["module"])
    assert columns.pop("module").tolist() == ["A1", "A2"]
    np.testing.assert_allclose(list(columns.values()), [[5e-7, 15e-7], [0.02, np.nan], [1e3, 2e3]])
    with pytest.raises(InputError, match="no column for i"):
        read_columns(path, wanted)
    with pytest.raises(InputError, match="'A1' in 'Module' is no number"):
        read_columns(path, {"module": []})


def test_a_file_that_is_denied_does_not_silently_end_its_folder(tmp_path, monkeypatch):
    def is_file(path):
        if path.name == "m.csv":
            raise PermissionError(13, "Permission denied", str(path))
        return os.path.isfile(path)

    for name in "amz":
        (tmp_path / f"{name}.csv").write_bytes(GOOD)
    monkeypatch.setattr("pathlib.Path.is_file", is_file)  # root would be denied nothing
    with pytest.raises(PermissionError, match=r"m\.csv"):
        read_log(tmp_path)
