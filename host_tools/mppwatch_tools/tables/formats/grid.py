"""Find the table in rows of cells: below any title, under its names and units."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, compress, islice, zip_longest
from operator import itemgetter, not_

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.columns.meanings import meaning_of
from mppwatch_tools.tables.headers import Header, listed, unit_named
from mppwatch_tools.tables.numerals import is_no_value, is_number
from mppwatch_tools.tables.table import TITLED, Cells, Dropped, NoReadingsError, Table, rows_at_once
from mppwatch_tools.tables.time.stamps import is_stamp
from mppwatch_tools.tables.time.time_columns import is_named_time

Row = list[str]

HEAD_ROWS = 400
_LONGEST_TITLE = 100  # rows, as where it lists the inverters
MISALIGNED = "whose cells do not match the header"
_TOO_LONG = "they have too many"
CUT_SHORT = "at the end that looks cut short. If it is whole, end it with a line break"
CUT_ROW: Row = []  # stands in for such a row
# What Campbell's and SMA's header rows hold besides names and units.
_KINDS = re.compile(r"avg|smp|min|max|tot|std|ts|rn|counter|analog|\[?(?:dd|mm|hh|yyyy)\W[dmy].*")
_DEVICE_TITLE = re.compile(
    r"(?i)(?:inv(?:erter|ersor)?|wr|wechselrichter|onduleur|device|gerät|string|serial|sn)(?![a-z])"
    r"(?: (?:name|id|no|nr|sn|number)\b\.?)? ?(?:[:#]|\S*\d|[a-z]$)"
    r"|(?-i:[a-z_]+\.[a-z0-9_]+$)"  # an entity, in Home Assistant's history explorer
)
_DATED = re.compile(r"\d[-/.:]\d\d|(?<!\w)20\d{2,6}(?!\w)")


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def grid_table(
    rows: Callable[[], Iterator[Row]], spaced: bool = False, length: int | None = None
) -> Table:
    """In a `spaced` table an empty cell leaves no trace, so a short row cannot be matched."""
    head = []
    for row in islice(rows(), HEAD_ROWS):
        limits.check_columns(len(row))
        head.append(row)
    start = _first_data_row(head)
    above = [row for row in map(_stripped, head[:start]) if any(row)]
    headers = _with_unnamed(_headers(above, head[start:]), head[start])
    shape = _Shape(len(headers), head[start:], spaced)
    width, names = len(headers), [header.name for header in headers]
    # A logger may write one block of rows after another, each under its device's name.
    titles = [row for row in above if _name_count(row) <= max(width / 2, 1)]
    first_device = next(filter(None, map(_device_named, reversed(titles))), "")

    def chunks(columns: Sequence[int], dropped: Dropped) -> Iterator[list[Cells]]:
        body, count = islice(head if len(head) < HEAD_ROWS else rows(), start, None), 0
        device = first_device
        while batch := list(islice(body, rows_at_once(width))):
            limits.check_rows(count := count + len(batch))
            _check_same_header(batch, above, names)
            if set(map(len, batch)) != {width} or not all(map(shape.last_cell, batch)):
                dropped[CUT_SHORT] += any(row is CUT_ROW for row in batch)
                batch = shape.aligned(batch, dropped)
            if batch:
                cells = list(chain.from_iterable(batch))
                devices = _devices_above(batch, device) if TITLED in columns else [""]
                device = devices[-1]
                yield [devices if at == TITLED else cells[at::width] for at in columns]

    return Table(headers, chunks, " ".join(chain.from_iterable(above)), length, bool(first_device))


def _device_named(row: Row) -> str:
    """Return a title such as "#INV1 ESN:21010", unless it has a date, as each day's would."""
    title = " ".join(filter(None, row)).strip("#[] ")
    return title[:100] if _DEVICE_TITLE.match(title) and not _DATED.search(title) else ""


def _devices_above(rows: list[Row], device: str) -> list[str]:
    return [device := (not any(row[2:]) and _device_named(row)) or device for row in rows]


class _Shape:
    """What the first rows look like, to tell a row whose cells have slipped."""

    def __init__(self, width: int, body: list[Row], spaced: bool) -> None:
        self._width = width
        self._least = min(width, max(sum(map(is_value, row)) for row in body)) if spaced else 0
        whole = sorted((row for row in body if len(row) >= width), key=len) or [[""] * width]
        length = len(whole[len(whole) // 20])
        usual = sorted([row for row in whole if len(row) == length][:40], key=_values_end)
        self._sound = usual[len(usual) // 2]  # it may end in a separator
        self._fullest = _filled(usual[-1])
        self.last_cell = itemgetter(min(len(self._fullest), width) - 1)  # empty in a short row
        self._words = [column for column, cell in enumerate(self._fullest) if _is_name(cell)]

    def aligned(self, batch: list[Row], dropped: Dropped) -> list[Row]:
        width, rows = self._width, list(filter(any, batch))
        misfits = [(len(row) > width and self._surplus(row)) or self._lack(row) for row in rows]
        if misfits.count(_TOO_LONG) > max(len(batch) / 3, 1):
            raise InputError(
                "many rows have more cells than the header has names, so the columns cannot be "
                "matched. Name every column, and put quotes around decimal commas."
            )
        dropped.update(f"{MISALIGNED}: {misfit}" for misfit in misfits if misfit)
        return [(row + [""] * width)[:width] for row in compress(rows, map(not_, misfits))]

    def _surplus(self, row: Row) -> str:
        """A cell too many may hide behind a last column that is empty."""
        hides = len(row) > len(self._sound) and _values_end(row) > _values_end(self._sound)
        return _TOO_LONG if hides or "".join(row[self._width :]).strip() else ""

    def _lack(self, row: Row) -> str:
        """A row may stop early. If it lacks cells further left, its words take numbers' places."""
        cells, fullest = _filled(row) if self._words else row, self._fullest
        count = len(fullest) - len(cells)
        places = (at - count for at in self._words if 0 < count < min(at, len(cells)))
        if any(is_value(fullest[at]) and _is_name(cells[at]) for at in places):
            return f"those with {listed(islice(filter(_is_name, cells), 1))} lack {count}"
        return "they have too few" if len(row) < self._least else ""


def _filled(row: Row) -> Row:
    """A spreadsheet pads a short row with empty cells."""
    return _stripped(row[: max(compress(range(1, len(row) + 1), row), default=0)])


def _values_end(row: Row) -> int:
    return next((end for end in range(len(row), 0, -1) if is_value(row[end - 1])), 0)


def _first_data_row(head: list[Row]) -> int:
    """Return where a run of rows begins that have values where the last rows have theirs."""
    filled = list(compress(range(len(head)), map(str.strip, map("".join, head))))
    last = zip_longest(*(head[number] for number in filled[len(filled) // 2 :][-20:]), fillvalue="")
    valued = [column for column, cells in enumerate(last) if any(map(is_value, cells))]

    def is_data(row: Row) -> bool:
        cells = [row[column].strip() for column in valued if column < len(row)]
        values = 0
        for cell in cells:
            if (values := values + is_value(cell)) > len(cells) / 2:
                return True
        words = sum(not is_value(cell) and not is_no_value(cell) for cell in cells)
        return values > words or (values > 0 and is_stamp(row[0]))

    def is_header(row: Row) -> bool:
        return _name_count(row) > max(len(valued) / 2, 1)

    for place, number in enumerate(filled):
        if is_data(head[number]):
            # A date or a number in a title is followed by the header; readings are not.
            before = [_stripped(head[earlier]) for earlier in filled[:place]]
            reach = 5 if any(map(is_header, before)) else _LONGEST_TITLE
            following = [head[later] for later in filled[place + 1 : place + 1 + reach]]
            others = [_stripped(row) for row in following if not is_data(row)]
            if not any(is_header(row) and row not in before for row in others):
                return number
    raise NoReadingsError(
        "it has no rows of readings"
        + (f" in its first {HEAD_ROWS} lines" if len(head) == HEAD_ROWS else "")
        + ". Export a table with one row for each reading."
    )


def _stripped(row: Row) -> Row:
    return list(map(str.strip, row))


def _name_count(row: Row) -> int:
    return sum(map(_is_name, set(row)))


@lru_cache(maxsize=limits.COLUMNS)  # a folder's files repeat their headers
def _is_name(cell: str) -> bool:
    return not (is_no_value(cell) or is_value(cell) or _KINDS.fullmatch(cell.lower()))


def _headers(above: list[Row], body: list[Row]) -> list[Header]:
    if above and above[0][0] in ("TOA5", "TOACI1"):
        above = above[1:]
    named = [number for number, row in enumerate(above) if _name_count(row) > 1][-6:]
    if not named:
        width = max(map(len, body))
        return [Header.read(str(column + 1)) for column in range(width)]

    # Names fill the table's width, as titles do not, and come before their units.
    columns = zip_longest(*body[:20], fillvalue="")
    width = max(column for column, cells in enumerate(columns, 1) if "".join(cells).strip())
    place = max(
        reversed(named),
        key=lambda at: _name_count(above[at][:width]) - 0.75 * _unit_count(above[at]),
    )
    names = list(above[place])
    names[0] = names[0].lstrip("#% ")
    names = _told_apart(names, above[max(place - 6, 0) : place])
    units = max(above[place + 1 :], key=_unit_count, default=[])
    while not names[-1] and len(names) > width:
        names.pop()
    return [
        Header.read(name, unit)
        for name, unit in islice(zip_longest(names, units, fillvalue=""), len(names))
    ]


def _with_unnamed(headers: list[Header], row: Row) -> list[Header]:
    """R does not name its first column, and some loggers not their time. The stamps show which."""
    stamps = [column for column, cell in enumerate(row) if is_stamp(cell)]
    at, unnamed = min(stamps, default=0), [Header.read("")]
    times = [column for column, header in enumerate(headers) if is_named_time(header)]
    if len(row) == len(headers) + 1 and at - 1 in times and at not in times:
        return unnamed + headers
    is_misnamed = at >= len(headers) or meaning_of(headers[at]).quantity
    if is_misnamed and any(row[len(headers) :]) and not any(row[len(headers) + len(stamps) :]):
        return headers[:at] + unnamed * len(stamps) + headers[at:]
    return headers


def _unit_count(row: Row) -> int:
    return sum(bool(unit_named(cell.strip("[]() "))) for cell in set(row))


def _told_apart(names: Row, above: list[Row]) -> Row:
    """Where names repeat, add the rows above that do most to tell them apart."""

    def distinct(names: Row) -> int:
        return len(set(names) - {""})

    while distinct(names) < sum(map(bool, names)):
        grouped = [_under_groups(row, names) for row in reversed(above) if any(row[1:])]
        if (best := max([names, *grouped], key=distinct)) is names:
            break
        names = best
    return names


def _under_groups(groups: Row, names: Row) -> Row:
    """A merged cell is written once, at its left."""
    group = ""
    cells = zip_longest(groups[: len(names)], names, fillvalue="")
    return [f"{(group := above or group)} {name}".strip() for above, name in cells]


def _check_same_header(batch: list[Row], above: list[Row], names: Row) -> None:
    """Files joined end to end repeat their header. It must say the same each time."""
    known = {*names, f"#{names[0]}"} - {""}
    for row in [row for row in batch if row and row[0] in known]:
        cells = [cell.strip() for cell in row if cell.strip()]
        is_header = len(cells) > 1 and not any(map(is_value, cells))
        if is_header and cells not in [list(filter(None, each)) for each in above]:
            raise InputError(
                "a second header, part-way down, has other columns or another order. "
                "Split the file there and name both parts."
            )
