"""Read one channel's log from files, folders or memory."""

import argparse
import os
import re
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from io import IOBase
from pathlib import Path
from typing import Any

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Log
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.assembly import assemble
from mppwatch_tools.tables.columns import roles
from mppwatch_tools.tables.columns.layouts import select
from mppwatch_tools.tables.formats.binary import memory_table
from mppwatch_tools.tables.formats.files import PathName, about, bare_name, find_files, open_table
from mppwatch_tools.tables.headers import Header
from mppwatch_tools.tables.options import LogOptions, checked_options, options_in
from mppwatch_tools.tables.parts import Part, Reading, read_part
from mppwatch_tools.tables.table import NoReadingsError, Table
from mppwatch_tools.tables.time.times import format_time
from mppwatch_tools.tables.time.zones import zone_named
from mppwatch_tools.terminal import output

Note = Callable[[str], None]
Tables = dict[str, Callable[[], AbstractContextManager[Table]]]  # how to open each, by name


def read_log_from_args(paths: PathName | Iterable[PathName], args: argparse.Namespace) -> Log:
    """Read with the options of `add_log_options`, and say on standard error how."""
    return read_log(paths, note=output.note, **options_in(args))


def read_system_from_args(
    paths: PathName | Iterable[PathName], args: argparse.Namespace
) -> list[Log]:
    """Read with the options of `add_log_options`, and say on standard error how."""
    return read_system(paths, note=output.note, **options_in(args))


def read_system(data: Any, *, note: Note = lambda _: None, **options: Any) -> list[Log]:
    """Read every channel of what `read_log` takes."""
    try:
        return [read_log(data, note=note, **options)]
    except InputError as error:
        numbers = re.findall(r"'v(\d+)'", str(error).partition(";")[0])
        if len(numbers) < 2 or "could be the voltage" not in str(error):
            raise
    logs = []
    for number in numbers:
        columns = {"voltage_column": f"v{number}", "current_column": f"i{number}"}
        log = read_log(data, note=note, **options | columns)
        if (log.i_mp > 0.2).sum() > 3:
            logs.append(replace(log, name=f"pv{number}"))
        else:
            note(f"pv{number} is left out: it never carries current")
    return logs


def read_log(source: Any, *, note: Note = lambda _: None, **options: Any) -> Log:
    """Read a file, a folder or a list of them; or a DataFrame, or a mapping of names to arrays.

    `note` is told, a line at a time, what was chosen and dropped. `options` are `LogOptions`.
    """
    settings = checked_options(options)
    zone_named(settings.timezone or "UTC")
    tables: Tables
    if hasattr(source, "items"):
        name = label = "data"
        tables = {label: lambda: nullcontext(memory_table(source))}
    else:
        several = isinstance(source, Iterable) and not isinstance(source, str | IOBase)
        paths = list(source) if several else [source]
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            raise InputError("give paths, a DataFrame, or a mapping of names to arrays.")
        files = find_files(paths)
        if not files:
            raise InputError("no log was named. Name a file or a folder.")
        name = bare_name(Path(os.path.commonpath([os.path.abspath(path) for path in paths])))
        label = os.fspath(paths[0]) + (f" and {len(paths) - 1} more" if paths[1:] else "")
        tables = {str(file): partial(open_table, file, settings) for file in files}

    reading = Reading(settings)
    parts, offered = _read_tables(tables, reading)
    with about(label):
        _check_complete(parts, offered, settings)
        log = assemble(parts, reading, name)
    span = f"{format_time(log.time_s[0])} to {format_time(log.time_s[-1])} UTC"
    note(f"{label}: {len(log):,} rows, {span}")
    for line in reading.notes:
        note(f"  {line}")
    for (column, reason), count in (+reading.no_values).items():
        note(f"  no value in {column}: {count:,} {reason}")
    for reason, count in (+reading.dropped).items():
        note(f"  dropped {count:,} {'row' if count == 1 else 'rows'} {reason}")
    return log


def _read_tables(tables: Tables, reading: Reading) -> tuple[list[Part], list[Header]]:
    parts: list[Part] = []
    offered: dict[str, Header] = {}
    rows = 0
    for path, open_it in tables.items():
        with about(path), ExitStack() as stack:
            try:
                table = stack.enter_context(open_it())
            except NoReadingsError as error:  # notes beside the logs, or a day with no rows
                if len(tables) == 1:
                    raise
                reading.note(f"skipped {Path(path).name!r}: {error}")
                continue
            selections, headers = select(table, reading.options)
            for selection in selections:
                parts.append(read_part(table, selection, reading))
                limits.check_rows(rows := rows + len(parts[-1].stamps))
        if not selections:
            reading.note(f"skipped {Path(path).name!r}: no column is of the modules")
        offered |= {header.name: header for header in headers}
    return parts, list(offered.values())


def _check_complete(parts: list[Part], offered: list[Header], options: LogOptions) -> None:
    if not offered:
        raise InputError("no file there holds rows of readings. Export them again.")
    found = {"current" if role == "power" else role for part in parts for role in part.values}
    for quantity in (
        "voltage",
        "current",
        *(["temperature"] if options.temperature_column else []),
    ):
        if quantity not in found:
            raise InputError(roles.explain_missing(quantity, offered, options))
