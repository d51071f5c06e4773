"""Find the table in rows of cells: below any title, under its names and units."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, zip_longest

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.headers import Header, unit_named
from mppwatch_tools.tables.numerals import is_no_value, is_number
from mppwatch_tools.tables.table import CELLS_AT_ONCE, Cells, Dropped, NoReadingsError, Table
from mppwatch_tools.tables.time.stamps import is_stamp
from mppwatch_tools.tables.time.time_columns import is_named_time

Row = list[str]

HEAD_ROWS = 400
MISALIGNED = "whose cells do not match the header"
CUT_SHORT = "at the end that looks cut short. If it is whole, end it with a line break"
CUT_ROW: Row = []  # stands in for such a row
_STATISTICS = {"avg", "smp", "min", "max", "tot", "std", "ts", "rn"}  # Campbell's header rows


def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def grid_table(rows: Callable[[], Iterator[Row]], spaced: bool = False) -> Table:
    """In a `spaced` table an empty cell leaves no trace, so a short row cannot be matched."""
    head = []
    for row in islice(rows(), HEAD_ROWS):
        limits.check_columns(len(row))
        head.append([cell.strip() for cell in row])
    start = _first_data_row(head)
    above = [row for row in head[:start] if any(row)]
    headers = _with_row_names(_headers(above, head[start:]), head[start])
    width = len(headers)
    least = min(width, max(sum(map(is_value, row)) for row in head[start:])) if spaced else 0
    names = [header.name for header in headers]

    def chunks(columns: Sequence[int], dropped: Dropped) -> Iterator[list[Cells]]:
        body, count = islice(rows(), start, None), 0
        while batch := list(islice(body, CELLS_AT_ONCE // width + 1)):
            limits.check_rows(count := count + len(batch))
            if set(map(len, batch)) != {width}:
                dropped[CUT_SHORT] += any(row is CUT_ROW for row in batch)
                batch = _aligned(batch, least, width, dropped)
            if batch:
                cells = list(chain.from_iterable(batch))
                _check_same_header(batch, cells[::width], above, names)
                yield [cells[column::width] for column in columns]

    return Table(headers, chunks)


def _first_data_row(head: list[Row]) -> int:
    """Return where a run of rows begins that have values where the last rows have theirs."""
    filled = [number for number, row in enumerate(head) if any(row)]
    valued = {
        column
        for number in filled[len(filled) // 2 :][-20:]
        for column, cell in enumerate(head[number])
        if is_value(cell)
    }

    def is_data(row: Row) -> bool:
        cells = [row[column] for column in valued if column < len(row)]
        values = sum(map(is_value, cells))
        words = sum(not is_value(cell) and not is_no_value(cell) for cell in cells)
        return values > words or (values > 0 and is_stamp(row[0]))

    first = None
    for place, number in enumerate(filled):
        if first is None and is_data(head[number]):
            # A date or a number in a title is followed by the header; readings are not.
            following = [head[later] for later in filled[place + 1 : place + 6]]
            names = [row for row in following if _name_count(row) > max(len(valued) / 2, 1)]
            if all(is_data(row) or row in head[:number] for row in names):
                first = number
    if first is None:
        raise NoReadingsError(
            "it has no rows of readings"
            + (f" in its first {HEAD_ROWS} lines" if len(head) == HEAD_ROWS else "")
            + ". Export a table with one row for each reading."
        )
    return first


def _name_count(row: Row) -> int:
    return len(
        {
            cell
            for cell in row
            if not (is_no_value(cell) or is_value(cell) or cell.lower() in _STATISTICS)
        }
    )


def _headers(above: list[Row], body: list[Row]) -> list[Header]:
    if above and above[0][0] in ("TOA5", "TOACI1"):
        above = above[1:]
    above = [row for row in above if _name_count(row) > 1]
    if not above:
        width = max(map(len, body))
        return [Header.read(str(column + 1)) for column in range(width)]

    # Names fill the table's width, as titles do not, and come before their units.
    width = max(column for row in body[:20] for column, cell in enumerate(row, 1) if cell)
    above = above[-6:]
    scores = [_name_count(row[:width]) - 0.75 * _unit_count(row) for row in above]
    place = max(range(len(above)), key=lambda number: (scores[number], number))
    names = list(above[place])
    names[0] = names[0].lstrip("#% ")
    given = [name for name in names if name]
    if place and len(set(given)) < len(given):
        names = _under_groups(above[place - 1], names)
    units = max(above[place + 1 :], key=_unit_count, default=[])
    while not names[-1] and len(names) > width:
        names.pop()
    return [
        Header.read(name, unit)
        for name, unit in islice(zip_longest(names, units, fillvalue=""), len(names))
    ]


def _with_row_names(headers: list[Header], row: Row) -> list[Header]:
    """R leaves its first column unnamed. The place of the time shows that the names are one off."""
    shifted = [Header.read(""), *headers]
    stamps = [column for column, cell in enumerate(row) if is_stamp(cell)]

    def fit(headers: list[Header]) -> bool:
        return all(column < len(headers) and is_named_time(headers[column]) for column in stamps)

    return shifted if len(row) == len(shifted) and fit(shifted) and not fit(headers) else headers


def _unit_count(row: Row) -> int:
    return len({cell for cell in row if unit_named(re.sub(r"[\[\]()]", "", cell))})


def _under_groups(groups: Row, names: Row) -> Row:
    """Tell repeated names apart by the row above, in which a merged cell is written once."""
    group, full_names = "", []
    for above, name in zip_longest(groups, names, fillvalue=""):
        group = above or group
        full_names.append(f"{group} {name}".strip())
    return full_names


def _aligned(batch: list[Row], least: int, width: int, dropped: Dropped) -> list[Row]:
    fitting = [row for row in batch if len(row) <= width or not "".join(row[width:]).strip()]
    if len(batch) - len(fitting) > max(len(batch) / 10, 1):
        raise InputError(
            "many rows have more cells than the header has names, so the columns cannot be "
            "matched. Name every column, and put quotes around decimal commas."
        )
    fitting = [row for row in fitting if len(row) >= least or not any(row)]
    dropped[MISALIGNED] += len(batch) - len(fitting)
    blanks = [""] * width
    return [row if len(row) == width else (row + blanks)[:width] for row in fitting if any(row)]


def _check_same_header(batch: list[Row], first_cells: Cells, above: list[Row], names: Row) -> None:
    """Files joined end to end repeat their header. It must say the same each time."""
    known = set(names) - {""}
    if known.isdisjoint(first_cells):
        return
    for row in batch:
        cells = [cell.strip() for cell in row if cell.strip()]
        is_header = row[0] in known and len(cells) > 1 and not any(map(is_value, cells))
        if is_header and cells not in [list(filter(None, each)) for each in above]:
            raise InputError(
                "a second header, part-way down, has other columns or another order. "
                "Split the file there and name both parts."
            )
