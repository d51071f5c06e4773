"""Write CSV files that this reader, and a spreadsheet, read back as they were meant."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from mppwatch_agent.ports.linux.files import atomic_output
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.tables.formats.files import PathName

_ROWS_AT_ONCE = 8192
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_log(log: Log, path: PathName) -> None:
    columns = {"v_mp [V]": log.v_mp, "i_mp [A]": log.i_mp, "temp_module [C]": log.temp_module}
    if log.tracking is not None:
        columns["tracking"] = log.tracking
    columns |= log.extra

    def rows() -> Iterator[Sequence[object]]:
        for first in range(0, len(log), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            times = np.datetime_as_string(log.time_s[part].astype("datetime64[s]"), timezone="UTC")
            numbers = [_numbers(values[part]) for values in columns.values()]
            yield from zip(times.tolist(), *numbers, strict=True)

    _write(path, chain([[_as_text(name) for name in ("time", *columns)]], rows()))


def write_csv(path: PathName, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write atomically. Text that a spreadsheet would run as a formula is marked as text."""
    _write(path, ([_as_text(cell) for cell in row] for row in chain([header], rows)))


def _write(path: PathName, rows: Iterable[Sequence[object]]) -> None:
    with atomic_output(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", "replace", newline="")
        csv.writer(text, lineterminator="\n").writerows(rows)
        text.detach()  # flushes, and leaves the stream open


def _numbers(values: Floats) -> list[str]:
    return ["" if value != value else f"{value:.10g}" for value in values.tolist()]


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + cell
    return cell
