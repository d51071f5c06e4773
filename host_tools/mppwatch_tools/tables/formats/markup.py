"""Tables in HTML or in Excel's XML, which portals often hand out under the name .xls."""

from collections.abc import Iterable, Iterator
from html.parser import HTMLParser

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.formats.grid import Row


def markup_rows(texts: Iterable[str]) -> Iterator[Row]:
    parser = _RowParser()
    for text in texts:
        try:
            parser.feed(text)
        except AssertionError as error:  # how html.parser rejects a declaration
            raise InputError("its HTML or XML is damaged. Export the readings as CSV.") from error
        if len(parser.rawdata) > limits.LINE_CHARACTERS:
            raise InputError("a tag in its HTML or XML does not end. Export the readings as CSV.")
        yield from parser.rows[:-1]
        del parser.rows[:-1]
    yield from parser.rows


class _RowParser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self._in_cell = False
        self._spanned = 0  # the columns that the last cell covers besides its own
        self._from_above: dict[int, int] = {}  # for a column, the last row that a cell covers
        self._count = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("tr", "row"):
            self.rows.append([])
            self._in_cell, self._spanned, self._count = False, 0, self._count + 1
        elif tag in ("td", "th", "cell") and self.rows:
            numbers = {
                name.rpartition(":")[2]: min(int(value[:9]), limits.COLUMNS)
                for name, value in attrs
                if value and value.isdecimal()
            }
            row = self.rows[-1]
            column = max(len(row) + self._spanned, numbers.get("index", 0) - 1)
            while self._from_above.get(column, 0) >= self._count:
                column += 1
            limits.check_columns(column)
            row += [""] * (column + 1 - len(row))
            self._spanned = max(numbers.get("colspan", 1) - 1, numbers.get("mergeacross", 0))
            for covered in range(column, column + self._spanned + 1):
                self._from_above[covered] = self._count + numbers.get("rowspan", 1) - 1
            self._in_cell = True
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        self._in_cell &= tag.rpartition(":")[2] not in ("td", "th", "cell")

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self.rows[-1][-1] = (self.rows[-1][-1] + data)[: limits.CELL_CHARACTERS]
