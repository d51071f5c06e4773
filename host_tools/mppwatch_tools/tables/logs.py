"""Read the logs of a system, or of one channel, from files, folders or memory."""

import argparse
import os
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import replace
from functools import partial
from io import IOBase
from itertools import chain
from pathlib import Path
from typing import Any

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Log
from mppwatch_tools.tables.columns.meanings import meaning_of
from mppwatch_tools.tables.columns.missing import explain_missing
from mppwatch_tools.tables.columns.roles import ELECTRICAL, TEMPERATURES
from mppwatch_tools.tables.formats.binary import memory_table
from mppwatch_tools.tables.formats.files import Entry, PathName, about, entries_in
from mppwatch_tools.tables.formats.folders import bare_name, find_files
from mppwatch_tools.tables.headers import Header, listed, required_columns
from mppwatch_tools.tables.options import checked_options, options_in
from mppwatch_tools.tables.parts import Part, Parts
from mppwatch_tools.tables.reading import Reading
from mppwatch_tools.tables.system.channels import channels_of, for_a_topic, how_to_pick
from mppwatch_tools.tables.table import NoReadingsError, Origin
from mppwatch_tools.tables.time.times import format_time
from mppwatch_tools.tables.time.zones import zone_named
from mppwatch_tools.terminal import output

Note = Callable[[str], None]
Paths = PathName | Iterable[PathName]


def _quiet(_: str) -> None:
    pass


def read_system_from_args(
    paths: Paths, args: argparse.Namespace, in_use: Container[str] = ()
) -> list[Log]:
    """Read with the options of `add_log_options`, and say on standard error how."""
    options = options_in(args)
    return read_system(paths, note=output.note, progress=output.note, in_use=in_use, **options)


def read_log_from_args(paths: Paths, args: argparse.Namespace) -> Log:
    """The same, for a command that takes one channel."""
    return read_log(paths, note=output.note, progress=output.note, **options_in(args))


def read_system(
    data: Any,
    *,
    note: Note = _quiet,
    progress: Note = _quiet,
    in_use: Container[str] = (),
    **options: Any,
) -> list[Log]:
    """Read every channel of a file, a folder or a list of them; or of a DataFrame or a mapping.

    `note` is told, a line at a time, what was chosen and dropped; `progress`, every few seconds,
    how far a long read has come. `options` are `LogOptions`. An input that never carries current
    is left out, unless `in_use` names it, as a model does.
    """
    reading = Reading(checked_options(options), progress)
    reading.in_use = in_use
    logs = _read(data, note, reading, one_channel=False)
    return [replace(log, name=for_a_topic(log.name)) for log in logs]


def read_log(source: Any, *, note: Note = _quiet, progress: Note = _quiet, **options: Any) -> Log:
    """Read as `read_system` does, and stop if there is more than one channel."""
    return _read(source, note, Reading(checked_options(options), progress), one_channel=True)[0]


def _read(source: Any, note: Note, reading: Reading, one_channel: bool) -> list[Log]:
    zone_named(reading.options.timezone or "UTC")
    name, label, entries = _entries(source, reading.options.sheet, reading.options.encoding)
    parts, offered = _read_tables(label, entries, reading)
    with about(label):
        channels = channels_of(parts, reading, name)
        logs = [channel.log for channel in channels]
        names = listed((log.name for log in logs), 8)
        if one_channel and len(logs) > 1:
            pick = how_to_pick(channels, reading)
            raise InputError(f"it holds {len(logs)} channels: {names}. {pick}")
    first_s, last_s = min(log.time_s[0] for log in logs), max(log.time_s[-1] for log in logs)
    rows = f"{max(map(len, logs)):,} rows, {format_time(first_s)} to {format_time(last_s)} UTC"
    note(f"{label}: {rows}")
    if len(logs) > 1:
        note(f"  {len(logs)} channels: {names}")
    _note_missing_probe(offered, reading)
    for line in reading.lines():
        note(f"  {line}")
    return [replace(logs[0], name=name)] if one_channel else logs


def _entries(
    source: Any, sheet: str | None, encoding: str | None
) -> tuple[str, str, Iterator[Entry]]:
    """Return a name for a single channel, one for messages, and the tables."""
    if hasattr(source, "items"):
        return "data", "data", iter([Entry("data", Origin(), partial(memory_table, source))])
    several = isinstance(source, Iterable) and not isinstance(source, str | IOBase)
    paths = list(source) if several else [source]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("give paths, a DataFrame, or a mapping of names to arrays.")
    files = find_files(paths)
    if not files:
        raise InputError("no log was named. Name a file or a folder.")
    name = bare_name(Path(os.path.commonpath([os.path.abspath(path) for path in paths])))
    label = os.fspath(paths[0]) + (f" and {len(paths) - 1} more" if paths[1:] else "")
    return name, label, (entry for file in files for entry in entries_in(file, sheet, encoding))


def _read_tables(
    label: str, entries: Iterator[Entry], reading: Reading
) -> tuple[list[Part], list[Header]]:
    """Return the parts, and the names of all that the tables hold."""
    collected = Parts(reading)
    offered: dict[str, Header] = {}
    empty: list[str] = []
    title = ""
    for entry in entries:
        with about(entry.path):
            try:
                table = entry.open()
            except NoReadingsError as error:  # notes beside the logs, or a day with no rows
                empty.append(f"{entry.path}: {error}")
                reading.leave(entry.name, f"skipped: {error}")
                continue
            layout = collected.add(table, entry.origin)
        if not layout.sources:
            reading.leave(entry.name, "skipped: no column is of the modules")
        offered |= {header.name: header for header in layout.offered}
        title = title or table.title
    if len(empty) == 1 and not offered:
        raise InputError(empty[0])
    with about(label):
        if not offered:
            raise InputError("nothing there holds rows of readings. Export them again.")
        parts, headers = collected.finish(), list(offered.values())
        found = {signal.role for part in parts for signal in part.values}
        for name in chain.from_iterable(map(reading.options.columns, (*ELECTRICAL, *TEMPERATURES))):
            required_columns(headers, name)
        for role, stand_in in (("voltage", ""), ("current", "power")):
            if found.isdisjoint((role, stand_in)):
                raise InputError(explain_missing(role, headers, title))
    return parts, headers


def _note_missing_probe(offered: list[Header], reading: Reading) -> None:
    if any(signal.role == "temperature" for signal in reading.used):
        return
    used = {account.name for signal in reading.used for account in reading.accounts[signal]}
    others = [
        h.name for h in offered if meaning_of(h).quantity == "temperature" and h.name not in used
    ]
    passed = f"; it is not taken from {listed(others, 4)} unless --temperature-column names it"
    reading.note(f"no module temperature{passed if others else ''}")
