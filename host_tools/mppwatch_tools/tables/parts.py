"""Read the selected cells of one table into arrays, and say how they were read."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables.columns.channels import LabelColumn, label_columns
from mppwatch_tools.tables.columns.layouts import Selection, Source
from mppwatch_tools.tables.columns.tracking import StateColumn
from mppwatch_tools.tables.headers import listed, unit_named
from mppwatch_tools.tables.numerals import NumberColumn, decimal_marks
from mppwatch_tools.tables.options import LogOptions
from mppwatch_tools.tables.table import Cells, Dropped, Table
from mppwatch_tools.tables.time.stamps import STAMP, read_stamps
from mppwatch_tools.tables.time.time_columns import joined, stated_zone
from mppwatch_tools.tables.time.times import Stamps
from mppwatch_tools.tables.values.error_codes import blank_error_codes

_USUAL_UNITS = {"voltage": "V", "current": "A", "power": "W", "temperature": "°C"}


@dataclass
class Part:
    """Rows that share their times, in the order of the file."""

    stamps: Stamps
    zone: str | None  # as a header or a column states it
    labels: list[LabelColumn]
    values: dict[str, Floats] = field(default_factory=dict)  # by role, in V, A, W and °C


@dataclass
class Reading:
    """One reading of a log: its options, and what there is to say about it so far."""

    options: LogOptions
    notes: dict[str, None] = field(default_factory=dict)  # files of one kind say the same, once
    dropped: Dropped = field(default_factory=Dropped)
    no_values: Counter[tuple[str, str]] = field(default_factory=Counter)  # by column and reason
    unitless: set[str] = field(default_factory=set)  # roles for which nothing gave a unit

    def note(self, line: str) -> None:
        self.notes[line] = None


def read_part(table: Table, selection: Selection, reading: Reading) -> Part:
    times, sources, filters = selection
    columns = [source.column for source in sources]
    if reading.options.decimal:
        marks = ["." if reading.options.decimal == "point" else ","] * len(columns)
    else:
        units = [source.header.unit for source in sources]
        marks = decimal_marks(_filtered(table, columns, filters, Dropped()), units)
    readers = [_reader(*each, reading.options) for each in zip(sources, marks, strict=True)]
    labelled = label_columns(table.headers, [*columns, *times, *dict(filters)])
    labels = [LabelColumn(table.headers[column]) for column in labelled]

    stamps = [np.zeros(0, STAMP)]
    pieces = [[np.zeros(0)] for _ in sources]
    for chunk in _filtered(table, [*columns, *labelled, *times], filters, reading.dropped):
        cells = iter(chunk)
        for reader, arrays in zip(readers, pieces, strict=True):
            arrays.append(reader.convert(next(cells)))
        for label in labels:
            label.add(next(cells))
        stamps.append(read_stamps(joined(list(cells))))
    if filters and len(stamps) == 1:
        column, text = filters[0]
        found = listed(cells[0] for cells in table.distinct(column))
        raise InputError(f"no row matches --where with {text!r}. That column holds {found}.")

    names = [table.headers[column].name for column in times]
    reading.note(f"time: {listed(names) if any(names) else 'a column with no name'}")
    part = Part(np.concatenate(stamps), stated_zone(table, times), labels)
    stamps.clear()
    for source, reader in zip(sources, readers, strict=True):
        values = np.concatenate(pieces.pop(0))
        if isinstance(reader, StateColumn) and not reader.is_of_use(values, reading.note):
            continue
        if isinstance(reader, NumberColumn) and source.role in _USUAL_UNITS:
            _review(source, reader, values, reading)
        if source.role == "temperature":
            values /= sum(each.role == "temperature" for each in sources)
        part.values[source.role] = values + part.values.get(source.role, 0)
    return part


def _reader(source: Source, mark: str, options: LogOptions) -> NumberColumn | StateColumn:
    if source.role == "tracking":
        return StateColumn(source.header, options)
    unit = unit_named(options.unit(source.role) or "") or source.header.unit
    return NumberColumn(mark, unit if unit and source.role.endswith(unit.quantity) else None)


def _filtered(
    table: Table, columns: list[int], filters: list[tuple[int, str]], dropped: Dropped
) -> Iterator[list[Cells]]:
    for chunk in table.chunks([*(column for column, _ in filters), *columns], dropped):
        for _, text in filters:
            keep = [cell.strip() == text for cell in chunk[0]]
            chunk = [list(compress(cells, keep)) for cells in chunk[1:]]
        if chunk[0]:
            yield chunk


def _review(source: Source, reader: NumberColumn, values: Floats, reading: Reading) -> None:
    """Say how a column was read, and blank its error codes."""
    role, name = source.role, listed([source.header.name])
    if reader.unreadable > max(np.isfinite(values).sum(), 1):
        raise InputError(
            f"column {name} holds text such as {reader.example!r}, not numbers. "
            f"Name another with --{role}-column."
        )
    if unit := reader.unit_in_cells or reader.unit:
        reading.note(f"{role}: {name}, in {unit.symbol}")
    else:
        reading.note(f"{role}: {name}, taken as {_USUAL_UNITS[role]}")
        reading.unitless.add(role)
    empty = int(np.isnan(values).sum()) - reader.unreadable
    reading.no_values[name, "empty"] += empty
    reading.no_values[name, f"with text such as {reader.example!r}"] += reader.unreadable
    reading.no_values[name, "with an error code"] += blank_error_codes(
        values, reader.unit, reading.options.no_value
    )
