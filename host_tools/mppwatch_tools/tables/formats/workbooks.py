"""The sheets of xlsx, xls and ods workbooks, as tables of text.

Calamine is fast, but lays a sheet out in memory as one rectangle, and ends the process if that
does not fit. So a sheet is measured first, and a large xlsx sheet is streamed by openpyxl. An xls
sheet cannot be measured cheaply, and goes to xlrd.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, partial
from typing import IO, Any
from zipfile import ZipFile

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.formats.binary import as_text, damage_reported
from mppwatch_tools.tables.formats.grid import Row, grid_table
from mppwatch_tools.tables.headers import listed
from mppwatch_tools.tables.table import Table

Sheet = Callable[[], Iterable[Iterable[object]]]  # gives its rows from the top at each call

_WHAT = "Excel or OpenDocument workbook"
_LAST_DAY = 2_958_465  # of the year 9999
_LONG_TEXT = re.compile(rb">[^<]{1000,}")
_XLSX_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")
_XLSX_CELL = re.compile(rb"<(?:\w+:)?c[\s>]")
_ODS_TAG = re.compile(rb"<[\w-]+:(?:covered-)?table(-row|-cell|)(?=[\s/>])([^>]*)>")
_ODS_REPEAT = re.compile(rb"""-repeated\s*=\s*["']\s*\+?(\d{1,30})""")


def is_workbook(archive: ZipFile) -> bool:
    names = archive.namelist()
    binary = "xl/workbook.bin" in names
    return "content.xml" in names or (not binary and any(n.startswith("xl/") for n in names))


def sheets_of(
    stream: IO[bytes], archive: ZipFile | None, wanted: str | None
) -> list[tuple[str, Callable[[], Table]]]:
    """Return each sheet's name, and how to open it. `archive` is None for an xls file."""
    if archive and "content.xml" in archive.namelist():
        if _ods_cells(archive) * _weight(archive, "content.xml") > limits.SHEET_CELLS:
            raise InputError(f"it has over {limits.SHEET_CELLS:,} cells. Save it as xlsx or CSV.")
        read = _loaded
    elif archive:
        cells = _xlsx_cells(archive) * _weight(archive, "sharedstrings.xml")
        read = _streamed if cells > limits.SHEET_CELLS else _loaded
    else:
        read = _old_excel
    stream.seek(0)
    with damage_reported(_WHAT):
        sheets = read(stream)
    if wanted is not None and wanted not in sheets:
        raise InputError(f"it has no sheet {wanted!r}. Give --sheet one of {listed(sheets)}.")
    return [(name, partial(_table, sheets[name])) for name in sheets if wanted in (None, name)]


def _table(cells: Sheet) -> Table:
    def rows() -> Iterator[Row]:
        with damage_reported(_WHAT):
            yield from (list(map(as_text, row)) for row in cells())

    return grid_table(rows)


def _loaded(stream: IO[bytes]) -> dict[str, Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(stream)
    sheet_named = lru_cache(maxsize=1)(book.get_sheet_by_name)

    def cells(name: str) -> Iterator[list[Any]]:
        sheet = sheet_named(name)
        left = [""] * (sheet.start or (0, 0))[1]  # so that columns keep their numbers
        return ([*left, *row] for row in (sheet.iter_rows() if sheet.height else ()))

    names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    return {name: partial(cells, name) for name in names}


def _streamed(stream: IO[bytes]) -> dict[str, Sheet]:
    import openpyxl

    warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")  # about styles
    sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state them wrongly
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in sheets}


def _old_excel(stream: IO[bytes]) -> dict[str, Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=stream.read(),
        logfile=io.StringIO(),
        ragged_rows=True,
        ignore_workbook_corruption=True,  # as some portals' libraries write them
    )

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_DAY:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 1 else moment.time()
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def cells(sheet: Any) -> Iterator[Iterator[object]]:
        return (map(value, row) for row in sheet.get_rows())

    return {sheet.name: partial(cells, sheet) for sheet in book.sheets()}


def _xlsx_cells(archive: ZipFile) -> int:
    """Return the cells in the largest rectangle that a sheet spans."""
    most = 0
    for name in archive.namelist():
        letters, height, count = {b"A"}, 1, 0
        for text in _whole_tags(archive, name):
            count += len(_XLSX_CELL.findall(text))
            if places := _XLSX_PLACE.findall(text):
                columns, rows = map(set, zip(*places, strict=True))
                letters |= columns
                height = max(height, *(int(row[:20]) for row in rows))
            most = max(most, count, height * max(map(_column_number, letters)))
            if most > limits.SHEET_CELLS:
                return most
    return most


@cache
def _column_number(letters: bytes) -> int:
    return sum(26**place * (code - 64) for place, code in enumerate(letters[:8].upper()[::-1]))


def _ods_cells(archive: ZipFile) -> int:
    """Return the cells in the rectangles of all sheets. One tag may stand for a million rows."""
    total = rows = column = width = height = 0
    for text in _whole_tags(archive, "content.xml"):
        for kind, attributes in _ODS_TAG.findall(text):
            repeat = int(match[1]) if (match := _ODS_REPEAT.search(attributes)) else 1
            if kind == b"-cell":
                column += repeat
                if b"value" in attributes:
                    width, height = max(width, column), rows
            elif kind:
                rows, column = rows + repeat, 0
            else:
                total, rows, width, height = total + width * height, 0, 0, 0
    return total + width * height


def _weight(archive: ZipFile, ending: str) -> int:
    """Return how many cells the longest text counts for, since every cell may repeat it."""
    names = [name for name in archive.namelist() if name.lower().endswith(ending)]
    texts = (text for name in names for text in _whole_tags(archive, name))
    return max((len(long) // 100 for text in texts for long in _LONG_TEXT.findall(text)), default=1)


def _whole_tags(archive: ZipFile, name: str) -> Iterator[bytes]:
    with damage_reported(_WHAT), archive.open(name) as stream:
        rest = b""
        while block := stream.read(limits.BLOCK_BYTES):
            text, bracket, tail = (rest + block).rpartition(b"<")
            rest = (bracket + tail)[: limits.BLOCK_BYTES]
            yield text
        yield rest
