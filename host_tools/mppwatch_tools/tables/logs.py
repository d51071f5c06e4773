"""Read one channel's log from files, folders or memory."""

import argparse
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools import output
from mppwatch_tools.log import Log
from mppwatch_tools.tables import limits, roles
from mppwatch_tools.tables.binary import memory_table
from mppwatch_tools.tables.files import PathName, bare_name, find_files, open_table
from mppwatch_tools.tables.headers import Header
from mppwatch_tools.tables.options import LogOptions, checked_options, options_in
from mppwatch_tools.tables.parts import Part, PartReader
from mppwatch_tools.tables.plausible import plausible
from mppwatch_tools.tables.series import Series, in_order, side_by_side, stacked
from mppwatch_tools.tables.stamps import UNREADABLE
from mppwatch_tools.tables.table import Dropped, Table
from mppwatch_tools.tables.times import date_order, format_time, unix_times
from mppwatch_tools.tables.zones import zone_named

Note = Callable[[str], None]

_NO_TIME = "with no readable time"


def read_log_from_args(paths: PathName | Iterable[PathName], args: argparse.Namespace) -> Log:
    """Read with the options of `add_log_options`, and say on standard error how."""
    return read_log(paths, note=output.note, **options_in(args))


def read_log(source: Any, *, note: Note = lambda _: None, **options: Any) -> Log:
    """Read a file, a folder or a list of them; or a DataFrame, or a mapping of names to arrays.

    `note` is told, a line at a time, what was chosen and dropped. `options` are `LogOptions`.
    """
    settings = checked_options(options)
    zone_named(settings.timezone or "UTC")
    tables: dict[str, Callable[[], Table]]
    if hasattr(source, "items"):
        name = label = "data"
        tables = {label: partial(memory_table, source)}
    else:
        paths = [source] if isinstance(source, str | os.PathLike) else list(source)
        files = find_files(paths)
        if not files:
            raise InputError("no log was named. Name a file or a folder.")
        name = bare_name(files[0] if len(files) == 1 else files[0].parent)
        label = os.fspath(paths[0]) + (f" and {len(paths) - 1} more" if paths[1:] else "")
        tables = {str(file): partial(open_table, file, settings) for file in files}

    notes: dict[str, None] = {}  # files of one kind say the same, once
    reader = PartReader(settings, lambda line: notes.setdefault(line), Dropped())
    parts: list[Part] = []
    offered: dict[str, Header] = {}
    for path, opener in tables.items():
        with _about(path):
            found, headers = reader.read(opener())
            limits.check_rows(sum(len(part.stamps) for part in parts + found))
        if not found:
            reader.note(f"{path} is skipped: it has no PV voltage, current or module temperature")
        parts += found
        offered |= {header.name: header for header in headers}
    with _about(label):
        _check_complete(parts, list(offered.values()), settings)
        log = _assemble(parts, reader, name)
    span = f"{format_time(log.time_s[0])} to {format_time(log.time_s[-1])} UTC"
    note(f"{label}: {len(log):,} rows, {span}")
    for line in notes:
        note(f"  {line}")
    for reason, count in (+reader.dropped).items():
        note(f"  dropped {count:,} {'row' if count == 1 else 'rows'} {reason}")
    return log


@contextmanager
def _about(path: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_complete(parts: list[Part], offered: list[Header], options: LogOptions) -> None:
    found = {"current" if role == "power" else role for part in parts for role in part.values}
    for quantity in ("voltage", "current", "temperature"):
        if quantity not in found:
            raise InputError(roles.explain_missing(quantity, offered, options))


def _assemble(parts: list[Part], reader: PartReader, name: str) -> Log:
    order = reader.options.date_order or date_order([part.stamps for part in parts], reader.note)
    unitless = {role for part in parts for role in part.unitless}
    # Files with the same quantities follow one another; the others lie side by side.
    kinds = defaultdict(list)
    while parts:
        part = parts.pop(0)
        kind = next(role for role in (*roles.QUANTITIES, "tracking") if role in part.values)
        kinds[kind].append(_timed(part, order, reader))
    del part
    groups = [_in_order(kinds.pop(kind), reader) for kind in list(kinds)]
    series = side_by_side(groups)
    values = plausible(series.values, unitless, reader.note)
    return Log(
        series.time_s,
        values["voltage"],
        values["current"],
        values["temperature"],
        values.get("tracking"),
        name=name,
    )


def _timed(part: Part, order: str, reader: PartReader) -> Series:
    zone = reader.options.timezone or part.zone
    seconds = unix_times(part.stamps, order, zone)
    timed = ~np.isnan(seconds)
    if np.isnan(part.stamps["offset_s"][timed]).any():
        reader.note(f"times are taken as {zone or 'UTC; --timezone gives another zone'}")
    series = Series(np.floor(np.where(timed, seconds, 0)).astype(np.int64), part.values)
    if timed.all():
        return series
    filled = np.logical_or.reduce([~np.isnan(values) for values in part.values.values()])
    unreadable = part.stamps["kind"] == UNREADABLE
    lost = int((unreadable & filled).sum())
    if (~timed & filled).sum() > max(0.2 * filled.sum(), 3):
        raise InputError(
            f"{(~timed & filled).sum():,} of {filled.sum():,} rows have no readable time. "
            "Check --time-column and --date-order, or export times as 2024-03-31 14:00."
        )
    reader.dropped[_NO_TIME] += lost
    reader.dropped["with neither time nor readings"] += int((unreadable & ~filled).sum())
    reader.dropped["at a date or local time that does not exist"] += int(
        (~timed & ~unreadable).sum()
    )
    return series.rows(timed)


def _in_order(pieces: list[Series], reader: PartReader) -> Series:
    dropped = Dropped()
    series = in_order(stacked(pieces), dropped)
    if not len(series.time_s):
        raise InputError("it has no rows with a time. Export the readings again.")
    if len(series.time_s) > 2 and not (series.time_s % 86_400).any():
        raise InputError(
            "it has dates but no times of day. Export readings as sampled, hourly or faster, "
            "or give --time-column twice, for the date and for the time."
        )
    reader.dropped += dropped
    return series
