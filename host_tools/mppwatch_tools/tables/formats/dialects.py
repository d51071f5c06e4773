"""Loggers' text files that are not quite tables, each rewritten as one."""

import re
from collections.abc import Iterator, Sequence

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.formats.grid import Row
from mppwatch_tools.tables.time.times import format_time, parse_time

_SOLAR_LOG = re.compile(r'm\[mi\+\+\]="(\d\d)\.(\d\d)\.(\d\d) ([\d:]+)\|([-\d;|]*)"')


def is_solar_log(head: Sequence[str]) -> bool:
    return any(map(_SOLAR_LOG.match, head[:3]))


def solar_log_rows(head: Sequence[str], lines: Iterator[str]) -> Iterator[Row]:
    """A day file has a block of numbers for each inverter, between bars."""
    sample = [match[5].split("|") for match in map(_SOLAR_LOG.match, head) if match]
    shape = [block.count(";") for block in sample[0]]
    sample = [row for row in sample if [block.count(";") for block in row] == shape]
    names = ["time"]
    for number, blocks in enumerate(zip(*sample, strict=True), 1):
        fields = [[int(c[:12]) if c.isdigit() else 0 for c in b.split(";")] for b in blocks]
        names += [f"inverter {number} {name}" for name in _solar_log_fields(fields)]
    yield names
    for line in lines:
        if match := _SOLAR_LOG.match(line):
            day, month, year, clock, blocks_text = match.groups()
            fits = [block.count(";") for block in blocks_text.split("|")] == shape
            cells = re.split("[;|]", blocks_text) if fits else ["?"] * len(names)
            yield [f"20{year}-{month}-{day} {clock}", *cells]


def _solar_log_fields(rows: list[list[int]]) -> list[str]:
    count = len(rows[0])
    strings = range(1, count // 2)
    # Meters and sensor boxes have blocks too, but in those the first field is no share of the next.
    ac, dc = sum(row[0] for row in rows), sum(sum(row[1 : count // 2]) for row in rows)
    if not strings or ac > 2 * dc > 0:
        return [f"field {number}" for number in range(1, count + 1)]
    return [
        "AC power [W]",
        *(f"PV{string} power [W]" for string in strings),
        "yield [Wh]",
        *(f"PV{string} voltage [V]" for string in strings),
        *["internal temperature [°C]"] * (count % 2),
    ]


def labview_rows(rows: Iterator[Row]) -> Iterator[Row]:
    """X_Value counts seconds from the date and time in the header above it."""
    stated: dict[str, str] = {}
    start_s = None
    for row in rows:
        key = row[0] if row else ""
        if key in ("Date", "Time") and len(row) > 1:
            stated[key] = row[1]
        elif key == "X_Value":
            if start_s is None:
                yield ["time", *row[1:]]
            if len(stated) < 2:
                raise InputError("its header gives no date and time. Save the file with them.")
            start_s = parse_time(f"{stated['Date']} {stated['Time'][:8]}")
        elif start_s and re.fullmatch(r"\d{1,9}(?:[.,]\d*)?", key):
            time_s = start_s + float(key.replace(",", "."))
            yield [format_time(time_s, "%Y-%m-%d %H:%M:%S.%f"), *row[1:]]
        elif not row:
            yield row
