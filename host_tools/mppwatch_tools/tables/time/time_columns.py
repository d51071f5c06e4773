"""Find the column, or the columns, that hold the time."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.headers import Header, listed, matching, required_columns, unit_named
from mppwatch_tools.tables.numerals import NumberColumn, is_no_value, is_number, patterns
from mppwatch_tools.tables.options import LogOptions
from mppwatch_tools.tables.table import Cells, Origin, Table
from mppwatch_tools.tables.time.stamps import SETTLED, UNREADABLE, is_time_of_day, read_stamps
from mppwatch_tools.tables.time.times import parse_time
from mppwatch_tools.tables.time.zones import zone_in_header

_TIME_WORD = re.compile(
    r"t|ts|dt|.*(?:time|stamp|date|epoch|zeit).*|unix|utc|datum|fecha|hora|heure|data|ora|tijd"
    r"|changed|updated|index|measured|hhmm(?:ss)?|dia|day|tag|jour|giorno|orario|horario|tiempo"
    r"|tempo|temps|czas|cas|godzina|tarih|saat|tid|ido|дата|время|.*(?:时间|時間|日期|日時|時刻).*"
)
_USUAL_NAMES = ("timestamp", "datetime", "time", "lastchanged")
_CLOCK_NAME = re.compile("time|hhmm(?:ss)?|(?:uhr)?zeit|(?:hora|ora|heure)(?:minut.*)?|orario|tijd")
_DATE_PARTS = ("year|yyyy|yr|jahr", "month|mo|monat", "day|dd|tag")
_CLOCK_PARTS = ("hour|hourending|hh|hr|stunde", "minute|min", "second|sec|ss|sekunde")
_ZONE_NAME = "tz|(?:time)?zone|zeitzone|(?:utc|gmt|tz|timezone)offset"
_ZONE_CELL = re.compile(r"UTC|[A-Z]{2,3}[TZ]|(?:UTC|GMT)?[-+](?:\d\d?(?::\d\d)?|\d{4})")
_HALF_DAY = re.compile(r"(?i)[ap]\.?m\.?")
_PACKED_CLOCK = re.compile(r"(?:[01]\d|2[0-4])(?:[0-5]\d){1,2}")
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?$")
_DATE_BEFORE = re.compile(r"^\d+-\d+-\d+[ T]")
_PLAIN_PAIR = re.compile(r"\d+[-/.]\d+[-/.]\d\d+"), re.compile(r"\d+:[\d:]+(?: [AP]M)?")
_FORMATS = {"dmy": r"(?<![yj]\W)(?:dd|tt)\W?mm\W?[yj]{2}", "mdy": r"mm\W?dd\W?yy"}
_YEAR_FIRST = re.compile(r"(?<!\d)(20\d\d)[-_./]?(0[1-9]|1[0-2])[-_./]?([0-3]\d)(?!\d)")
_YEAR_LAST = re.compile(r"(?<!\d)\d\d?[-_./]\d\d?[-_./]20\d\d(?!\d)")
_SHORT_DATE = re.compile(r"(?<!\d)([0-3]\d)([01]\d)([0-3]\d)(?!\d)")
_SAME_TIME_S = 300  # as between an inverter's clock and the portal's
_LONGEST_INTERVAL_S = 3600
_DUMMY_DATE = re.compile("1899-12-3|1900-01-01")  # as a sheet's time of day may carry


def time_columns(table: Table, options: LogOptions) -> list[int]:
    """Return the columns that `joined` makes a stamp of: date, clock, AM or PM, and zone."""
    headers = table.headers
    columns = [column for name in options.time_column for column in required_columns(headers, name)]
    columns = columns or _date_and_clock(table, bool(options.clock))

    def stamps(columns: list[int]) -> NDArray[np.void]:
        return read_stamps(joined([table.sample[column] for column in columns]))

    if _is_zoned(stamps(columns)):
        return columns
    ends = _holding(table, _HALF_DAY, range(len(headers)))[:1]
    if not stated_zone(table, columns):
        ends += _holding(table, _ZONE_CELL, matching(headers, _ZONE_NAME))[:1]
    longer = list(dict.fromkeys(columns + ends))
    return max(longer, columns, key=lambda each: np.count_nonzero(stamps(each)["kind"]))


def stated_zone(table: Table, times: Sequence[int]) -> str | None:
    """Return the zone that the time's header names, or the region that its cells or others do."""
    headers = [table.headers[column] for column in times]
    if zone := zone_in_header(" ".join(f"{header.name} {header.remark}" for header in headers)):
        return zone
    cells = (table.sample[column] for column in (*times, *matching(table.headers, _ZONE_NAME)))
    regions = set(re.findall(r"[A-Z][a-z]{3,}/[\w/-]+", " ".join(map(" ".join, cells))))
    return zone_in_header(regions.pop()) if len(regions) == 1 else None


def stated_order(times: Sequence[Header]) -> str | None:
    """Return the order of dates that a header such as "Date (dd/MM/yyyy)" states."""
    text = " ".join(f"{header.name} {header.remark}" for header in times).lower()
    return next((order for order, form in _FORMATS.items() if re.search(form, text)), None)


def lacks_date(table: Table, times: Sequence[int]) -> bool:
    kinds = [_kind(table.headers[column], table.sample[column]) for column in times]
    return kinds[0] == "clock" and "date" not in kinds and "full" not in kinds


def day_of_clocks(table: Table, origin: Origin) -> str:
    """Return the date for a day's file whose rows have only times of day."""
    name = f"{origin.sheet} {origin.file}"
    for text in (origin.sheet, origin.file, table.title, f"{origin.folder[-12:]}/{origin.file}"):
        if len(dates := {"-".join(date) for date in _YEAR_FIRST.findall(text)}) == 1:
            return dates.pop()
    if len(dates := set(_YEAR_LAST.findall(f"{name} {table.title}"))) == 1:
        return dates.pop().replace("_", "-")
    if len(short := _SHORT_DATE.findall(name)) == 1:
        return "-".join(short[0])  # in an order that the other days' names may settle
    raise InputError(
        "its rows have times of day, and neither its name nor its title has the date. "
        "Put the date in the file's name, as in roof-2024-03-31.csv."
    )


def is_named_time(header: Header) -> bool:
    return any(map(_TIME_WORD.fullmatch, header.words))


def _date_and_clock(table: Table, is_counted: bool) -> list[int]:
    headers = table.headers
    named = [column for column, header in enumerate(headers) if is_named_time(header)]
    if named and is_counted:
        return named[:1]
    kinds = [_kind(header, cells) for header, cells in zip(headers, table.sample, strict=True)]
    full, dates, clocks, day_numbers = (
        [column for column, kind in enumerate(kinds) if kind == each]
        for each in ("full", "date", "clock", "day number")
    )
    if full:
        return [_best(table, full)]
    parts = _named_parts(headers, _DATE_PARTS)
    date = [_best(table, dates)] if dates else parts if len(parts) == 3 else []
    clock = [_best(table, clocks)] if date and clocks else _named_parts(headers, _CLOCK_PARTS)
    if date and clock:
        return date + clock
    if day_numbers:  # last, since a count of rows or of running hours looks the same
        return [_best(table, day_numbers)]
    if dates:
        return date
    if clocks:
        return [_best(table, clocks)]  # the date may be in the file's name
    if named and table.sample[named[0]]:
        raise _no_date(table, named[0])
    raise InputError(
        "no column holds dates and times. Name it with --time-column; "
        f"the columns are {listed(header.name for header in headers)}."
    )


def _no_date(table: Table, column: int) -> InputError:
    cells = table.sample[column]
    example = cells[int(np.argmax(read_stamps(cells)["kind"] == UNREADABLE))]
    remedy = "Export times as 2024-03-31 14:00 or Unix time"
    if is_number(example):
        remedy = (
            "It seems to count from the start of the device. If it counts seconds, say when it "
            f"showed one count, as in --clock '{example.strip()}=2024-03-31 14:00'"
        )
    return InputError(
        f"{listed([table.headers[column].name])} holds {example[:60]!r}, which is not a date with "
        f"a time. {remedy}, or name another column with --time-column."
    )


def dated(counts: Cells, header: Header, options: LogOptions) -> Cells:
    """Return the Unix time of each count of a device's own clock, by the option `clock`."""
    known, _, date = (options.clock or "").partition("=")
    unit = header.unit or unit_named(header.name)  # "millis" is one
    seconds = NumberColumn(options.mark or ".", unit).convert([known, *counts])
    if np.isnan(seconds[0]) or not date:
        raise InputError("--clock takes a count and its time, as in --clock '0=2024-03-31 14:00'.")
    return list(map(str, (seconds[1:] - seconds[0] + parse_time(date, options.timezone)).tolist()))


def joined(columns: list[Cells]) -> Cells:
    """Return one stamp a row from the cells of `time_columns`."""
    if len(columns) == 1:
        return columns[0]
    if len(columns) == 2 and all(
        all(map(plain.fullmatch, set(cells)))
        for plain, cells in zip(_PLAIN_PAIR, columns, strict=True)
    ):
        return list(map(" ".join, zip(*columns, strict=True)))  # as `_stamp` would, but sooner
    columns = [columns[0], _zero_filled(columns[1]), *columns[2:]]
    return list(map(_stamp, zip(*(map(str.strip, cells) for cells in columns), strict=True)))


def _zero_filled(cells: Cells) -> Cells:
    """A spreadsheet makes 73000 of the time 073000."""
    if any(len(cell) in (5, 6) and cell.isdigit() for cell in cells):
        return [cell.zfill(6) if cell.isdigit() else cell for cell in cells]
    return cells


def _stamp(row: tuple[str, ...]) -> str:
    date, *rest = (cell.removesuffix(".0") for cell in row)
    if len(date) <= 4 and date.isdigit():  # a year
        year = date if len(date) == 4 else f"20{date:0>2}"
        date, rest = "-".join([year, *rest[:2]]), rest[2:]
    elif ":" in date and is_time_of_day(date):
        date, rest[0] = rest[0], date
    numbers = list(takewhile(str.isdigit, rest))
    if numbers and len(numbers[0]) <= 2:  # an hour, and perhaps its minute and second
        rest[: len(numbers)] = [":".join([*numbers, "00"][:3])]
    if rest and rest[0][:1].isdigit():
        date, rest[0] = _MIDNIGHT.sub("", date), _DATE_BEFORE.sub("", rest[0])
    return " ".join([date, *(cell or "?" for cell in rest)])


def _holding(table: Table, pattern: re.Pattern[str], columns: Iterable[int]) -> list[int]:
    return [column for column in columns if _mostly(pattern.fullmatch, table.sample[column])]


def _mostly(test: Callable[[str], object], cells: Cells, share: float = 0.5) -> bool:
    passed = sum(count for cell, count in Counter(cells).items() if test(cell.strip()))
    return passed > share * len(cells)


def _is_zoned(stamps: NDArray[np.void]) -> bool:
    return bool(np.isfinite(stamps["offset_s"][stamps["kind"] != UNREADABLE]).any())


def _kind(header: Header, cells: Cells) -> str | None:
    cells, forms = cells[:100], patterns(cells[:100])
    if blank := set(filter(is_no_value, set(forms))):
        cells = [cell for cell, form in zip(cells, forms, strict=True) if form not in blank]
        forms = patterns(cells)
    # 12.05.24 may be a date too; its header tells.
    dated = "dat" in header.name.lower() or "fecha" in header.words
    if _mostly(lambda cell: is_time_of_day(cell) and (":" in cell or not dated), forms):
        return "clock"
    if _DUMMY_DATE.search("".join(cells)) and _mostly(_DUMMY_DATE.match, cells):
        return "clock"
    if numbers := _mostly(is_number, forms):
        if header.name and not header.name.isdigit() and not is_named_time(header):
            return None
        if header.words[-1:] == ("t",) and any(map(str.isdigit, header.words)):
            return None  # "DC1 T" is a temperature
        if header.unit and header.unit.quantity != "time":
            return None
        if _mostly(re.compile(r"(19|20)\d{6}").fullmatch, cells):
            return "date"
        is_clock = _CLOCK_NAME.fullmatch(header.key)
        if is_clock and _mostly(_PACKED_CLOCK.fullmatch, _zero_filled(cells), 0.95):
            return "clock"
    stamps = read_stamps(cells)
    stamps = stamps[stamps["kind"] != UNREADABLE]
    if len(stamps) <= len(cells) / 2:
        return None
    if numbers and (stamps["date"][:, 0] == 1970).all() and not _is_zoned(stamps):
        return "day number"
    return "full" if (stamps["seconds"] % 86_400).any() else "date"


def _best(table: Table, columns: list[int]) -> int:
    """Prefer a time that moves with every row, then one with a zone, then the usual name."""
    if len(columns) == 1:
        return columns[0]
    most = max(len(set(table.sample[column])) for column in columns)

    def merit(column: int) -> tuple[bool, ...]:
        header, cells = table.headers[column], table.sample[column]
        return (
            len(set(cells)) > 0.9 * most,
            _is_zoned(read_stamps(cells)) or bool(zone_in_header(header.name)),
            *(header.key == name for name in _USUAL_NAMES),
        )

    best = max(columns, key=merit)
    rivals = [column for column in columns if merit(column) == merit(best)]
    stamps = {column: read_stamps(table.sample[column]) for column in rivals}
    # Side by side, they may be the start and the end of each row's interval.
    steps_s = np.abs(np.diff(stamps[best]["seconds"])) * (rivals[-1] - rivals[0] < len(rivals))
    step_s = np.median(steps_s[steps_s > 0]) if steps_s.any() else 0
    within_s = np.clip(step_s + 1, _SAME_TIME_S, _LONGEST_INTERVAL_S + 1)
    if not merit(best)[1] and not all(_agree(stamps[best], s, within_s) for s in stamps.values()):
        names = [table.headers[column].name for column in rivals]
        pick = listed(names[:1]) if names[0] and names[0] not in names[1:] else rivals[0] + 1
        raise InputError(
            f"several columns could be the time: {listed(names)}. "
            f"Choose one, as in --time-column {pick}. If each is the time of "
            "the columns beside it, save each part as a file of its own."
        )
    return max(rivals, key=lambda column: (stamps[column]["kind"] == SETTLED).sum())


def _agree(first: NDArray[np.void], second: NDArray[np.void], within_s: float) -> bool:
    """Do two columns give nearly the same time, however each orders its date?"""
    days = [np.sort(stamps["date"] % 100, axis=1) for stamps in (first, second)]
    close = np.abs(first["seconds"] - second["seconds"]) < within_s
    return bool((close & (days[0] == days[1]).all(axis=1)).mean() >= 0.8)


def _named_parts(headers: Sequence[Header], patterns: Sequence[str]) -> list[int]:
    return [found[0] for found in takewhile(bool, (matching(headers, each) for each in patterns))]
