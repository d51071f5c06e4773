"""Workbooks and Parquet files: each kind, and those that would unpack too far."""

import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits, read_log, read_system
from mppwatch_tools.tables.formats.files import open_table
from mppwatch_tools.tables.options import LogOptions
from support import plants
from support.plants import assert_channels

NAMES, *BODY = plants.rows("Vpv1(V)=v1|Ipv1(A)=i1|Vpv2(V)=v2|Ipv2(A)=i2")
FRAME = pd.DataFrame(BODY, columns=NAMES).assign(Time=plants.TIMES)
TWO = "pv1=v1,i1 pv2=v2,i2"


def xls(path):
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("history"), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    for number, row in enumerate([["Inverter history"], NAMES, *FRAME.to_numpy()]):
        for column, cell in enumerate(row):
            sheet.write(number, column, cell, *[dated] * isinstance(cell, datetime))
    book.save(path)


def excel_xml(path):
    def row(cells):
        return "".join(f'<Cell><Data ss:Type="String">{cell}</Data></Cell>' for cell in cells)

    table = "".join(f"<Row>{row(cells)}</Row>" for cells in [NAMES, *BODY])
    path.write_text(f'<?xml version="1.0"?><Workbook><Table>{table}</Table></Workbook>')


def html(path):
    columns = pd.MultiIndex.from_product([["PV1", "PV2"], ["Voltage", "Current"]])
    FRAME.set_index("Time").rename_axis(None).set_axis(columns, axis=1).to_html(path)


WRITERS = {
    "xlsx": lambda path: FRAME.to_excel(path, index=False, startrow=2, startcol=1),
    "ods": lambda path: FRAME.to_excel(path, index=False),
    "xls": xls,
    "xml.xls": excel_xml,
    "html.xls": html,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_kind_of_workbook(tmp_path, suffix):
    WRITERS[suffix](tmp_path / f"log.{suffix}")
    logs = read_system(tmp_path)
    assert_channels(logs, TWO)
    assert logs[0].time_s.tolist() == plants.UNIX_S


@pytest.mark.parametrize("cells", [limits.SHEET_CELLS, 10])
def test_a_streamed_sheet_reads_as_a_loaded_one(tmp_path, monkeypatch, cells):
    monkeypatch.setattr(limits, "SHEET_CELLS", cells)
    WRITERS["xlsx"](tmp_path / "log.xlsx")
    assert_channels([read_log(tmp_path / "log.xlsx", voltage_column=5)], "log=v2,i2")


def test_a_cell_in_a_far_corner_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    for row in [NAMES, *BODY]:
        book.active.append(row)
    book.create_sheet("scratch")["A1"] = book["scratch"]["XFD1048576"] = "x"
    book.save(tmp_path / "log.xlsx")
    assert_channels(read_system(tmp_path / "log.xlsx"), TWO)


def test_a_cell_outside_any_xls_sheet_is_damage(tmp_path):
    xls(tmp_path / "log.xls")
    content = (tmp_path / "log.xls").read_bytes()
    place = content.index(b"\x03\x02\x0e\x00") + 4  # the row and column of the first number
    (tmp_path / "log.xls").write_bytes(content[:place] + b"\0\x20\0\x20" + content[place + 4 :])
    with pytest.raises(InputError, match="cannot be read"):
        read_log(tmp_path / "log.xls")


def test_an_ods_row_repeated_a_million_times_is_refused(tmp_path):
    cell = '<table:table-cell table:number-columns-repeated="1000" office:value="1"/>'
    row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    with zipfile.ZipFile(tmp_path / "log.ods", "w") as archive:
        archive.writestr("content.xml", f"<table:table>{row}</table:table>")
    with pytest.raises(InputError, match="Save it as xlsx or CSV"):
        read_log(tmp_path / "log.ods")


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"use_dictionary": False},
        {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}},
    ],
)
@pytest.mark.parametrize("length", [5000, 1_000_000])
def test_long_texts_in_parquet_are_not_unpacked(tmp_path, how, length):
    table = pa.Table.from_pandas(FRAME.assign(note="x" * length))
    pq.write_table(table, tmp_path / "log.parquet", compression="zstd", **how)
    assert_channels(read_system(tmp_path / "log.parquet"), TWO)
    with open_table(tmp_path / "log.parquet", LogOptions()) as opened:
        assert max(len(cell) for cells in opened.sample for cell in cells) <= 200


def test_parquet_with_more_rows_than_its_size_could_hold(tmp_path):
    pq.write_table(pa.table({"v": np.zeros(2_000_000, np.int8)}), tmp_path / "log.parquet")
    with pytest.raises(InputError, match="unpacks to"):
        read_log(tmp_path / "log.parquet")
