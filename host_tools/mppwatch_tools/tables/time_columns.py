"""Find the column, or the columns, that hold the time."""

import re
from collections.abc import Sequence

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.headers import Header, listed, required_columns
from mppwatch_tools.tables.numerals import is_no_value, is_number
from mppwatch_tools.tables.stamps import UNREADABLE, is_time_of_day, read_stamps
from mppwatch_tools.tables.table import Cells, Table
from mppwatch_tools.tables.zones import zone_in_header

_TIME_WORD = re.compile(
    r"t|ts|dt|.*(?:time|stamp|date|epoch|zeit).*|unix|utc|datum|fecha|hora|heure|data|ora|tijd"
    r"|changed|updated|index|measured"
)
_USUAL_NAMES = ("timestamp", "datetime", "time", "lastchanged")
_PARTS = ("year|yyyy|yr", "month|mo", "day|dd", "hour|hh|hr", "minute|min", "second|sec|ss")
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?$")
_DATE_BEFORE = re.compile(r"^\d+-\d+-\d+[ T]")  # a sheet's time of day may carry a dummy date


def time_columns(table: Table, wanted: Sequence[str]) -> list[int]:
    """Return one column; or a date and a time of day; or year, month, day, hour and so on."""
    headers = table.headers
    if wanted:
        return [column for name in wanted for column in required_columns(headers, name)]
    kinds = [_kind(header, cells) for header, cells in zip(headers, table.sample, strict=True)]
    full, dates, clocks = (
        [column for column, kind in enumerate(kinds) if kind == each]
        for each in ("full", "date", "clock")
    )
    if full:
        return [_best(table, full)]
    if dates and clocks:
        return [_best(table, dates), _best(table, clocks)]
    if len(parts := _calendar_parts(headers)) >= 4:
        return parts
    if dates:
        return [_best(table, dates)]
    named = [column for column, header in enumerate(headers) if _is_named_time(header)]
    if named and table.sample[named[0]]:
        raise InputError(
            f"column {listed([headers[named[0]].name])} holds {listed(table.sample[named[0]][:1])}"
            ", which is not a date with a time. Export times as 2024-03-31 14:00 or Unix time, "
            "or name another column with --time-column."
        )
    raise InputError(
        "no column holds dates and times. Name it with --time-column; "
        f"the columns are {listed(header.name for header in headers)}."
    )


def joined(columns: list[Cells]) -> Cells:
    """Return one stamp a row from the cells of `time_columns`."""
    if len(columns) == 1:
        return columns[0]
    rows = zip(*([cell.strip() for cell in cells] for cells in columns), strict=True)
    if len(columns) == 2:
        return [
            f"{_MIDNIGHT.sub('', date)} {_DATE_BEFORE.sub('', clock) or '?'}"
            for date, clock in (
                sorted(row, key=lambda cell: ":" in cell and is_time_of_day(cell)) for row in rows
            )
        ]
    return [
        "{}-{}-{} {}:{}:{}".format(*(cell.removesuffix(".0") for cell in row), 0, 0, 0)
        for row in rows
    ]


def _is_named_time(header: Header) -> bool:
    return any(map(_TIME_WORD.fullmatch, header.words))


def _kind(header: Header, cells: Cells) -> str | None:
    cells = [cell for cell in cells[:100] if not is_no_value(cell)]
    most = len(cells) / 2
    # 12.05.24 may be a date too; its header tells.
    dated = "dat" in header.name.lower() or "fecha" in header.words
    if sum(is_time_of_day(cell) and (":" in cell or not dated) for cell in cells) > most:
        return "clock"
    numbers = sum(map(is_number, cells)) > most
    if numbers and header.name and not header.name.isdigit() and not _is_named_time(header):
        return None
    if numbers and header.unit and header.unit.quantity != "time":
        return None
    if numbers and sum(bool(re.fullmatch(r"(19|20)\d{6}", cell)) for cell in cells) > most:
        return "date"
    stamps = read_stamps(cells)
    stamps = stamps[stamps["kind"] != UNREADABLE]
    if len(stamps) <= most:
        return None
    return "full" if (stamps["seconds"] % 86_400).any() else "date"


def _best(table: Table, columns: list[int]) -> int:
    """Prefer a time that moves, then one that carries its zone, then the usual name."""

    def merit(column: int) -> tuple[bool, ...]:
        header, cells = table.headers[column], table.sample[column]
        stamps = read_stamps(cells)
        zoned = np.isfinite(stamps["offset_s"][stamps["kind"] != UNREADABLE]).any()
        return (
            len(set(cells)) > 1,
            bool(zoned or zone_in_header(header.name)),
            *("".join(header.words) == name for name in _USUAL_NAMES),
        )

    best = max(columns, key=merit)
    rivals = [column for column in columns if merit(column) == merit(best)]
    if not merit(best)[1] and len({tuple(table.sample[column]) for column in rivals}) > 1:
        names = [table.headers[column].name for column in rivals]
        raise InputError(
            f"several columns could be the time: {listed(names)}. "
            f"Choose one, as in --time-column {listed(names[:1])}."
        )
    return best


def _calendar_parts(headers: Sequence[Header]) -> list[int]:
    columns: list[int] = []
    for pattern in _PARTS:
        found = [re.fullmatch(pattern, "".join(header.words)) is not None for header in headers]
        if not any(found):
            break
        columns.append(found.index(True))
    return columns
