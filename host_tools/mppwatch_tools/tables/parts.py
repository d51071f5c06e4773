"""Read the chosen columns of one table, wide or long, into arrays."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables import roles
from mppwatch_tools.tables.grid import MISALIGNED
from mppwatch_tools.tables.headers import Header, Unit, listed, required_columns, unit_named
from mppwatch_tools.tables.numerals import NumberColumn, decimal_marks
from mppwatch_tools.tables.options import LogOptions
from mppwatch_tools.tables.stamps import STAMP, read_stamps
from mppwatch_tools.tables.table import Cells, Dropped, Table
from mppwatch_tools.tables.time_columns import joined, time_columns
from mppwatch_tools.tables.times import Stamps
from mppwatch_tools.tables.tracking import StateColumn, tracking_column
from mppwatch_tools.tables.zones import zone_in_header

Filters = list[tuple[int, str]]  # a column, and the text it must hold
Sources = dict[str, list[tuple[int, Header]]]  # by role: a column, and what names its values

# What loggers write for no reading: nines, Campbell's overrange, and full 16- and 32-bit registers.
_NINES = (999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99, 99999, 999999)
_FULL_REGISTERS = (32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)
_ERROR_CODES = [
    *(-99, -99.9, -99.99, -999),
    *(sign * code for code in _NINES for sign in (1, -1)),
    *(sign * code / step for code in _FULL_REGISTERS for step in (1, 10) for sign in (1, -1)),
    655.35,
]
_ENTITY = {"entity", "entityid", "statisticid", "field", "metric", "tag", "tagname", "variable"}
_ENTITY |= {"sensor", "sensorid", "name", "parameter", "signal", "topic", "key", "measurement"}
_VALUE = {"state", "value", "val", "reading", "mean", "payload"}
_UNIT = {"unit", "units", "unitofmeasurement", "uom"}


@dataclass
class Part:
    """Rows that share their times, in the order of the file."""

    stamps: Stamps
    zone: str | None  # as the time column's header gives it
    values: dict[str, Floats]  # by role, in V, A, W and °C
    unitless: set[str]  # the roles for which nothing gave a unit


@dataclass
class PartReader:
    options: LogOptions
    note: Callable[[str], None]
    dropped: Dropped

    def read(self, table: Table) -> tuple[list[Part], list[Header]]:
        """Return the table's readings, and the names of all that it offers."""
        filters = [self._filter(table, text) for text in self.options.where]
        keys = ["".join(header.words) for header in table.headers]
        entity, value, unit = (
            next((column for column, key in enumerate(keys) if key in names), None)
            for names in (_ENTITY, _VALUE, _UNIT)
        )
        long_form = entity is not None and value is not None and not _is_wide(table.headers)
        times = time_columns(table, self.options.time_column)
        self.note(f"time: {' + '.join(listed([table.headers[c].name]) for c in times)}")
        if entity is None or value is None or not long_form:
            sources = {
                role: [(column, table.headers[column]) for column in columns]
                for role, columns in self._choose(table.headers, times).items()
            }
            parts = [self._part(table, times, sources, filters)] if sources else []
            return parts, table.headers

        units: dict[str, str] = {}
        for name, *symbol in table.distinct(entity, *([] if unit is None else [unit])):
            units[name] = units.get(name) or "".join(symbol)
        names = list(units)
        headers = [Header.read(name, units[name]) for name in names]
        parts = []
        for role, chosen in self._choose(headers, ()).items():
            if len(chosen) > 1:
                raise InputError(f"in a list of states, give only one --{role}-column.")
            only = [*filters, (entity, names[chosen[0]])]
            parts.append(self._part(table, times, {role: [(value, headers[chosen[0]])]}, only))
        return parts, headers

    def _choose(self, headers: list[Header], taken: Sequence[int]) -> roles.Choice:
        choice = roles.choose(headers, taken, self.options)
        if "voltage" in choice:
            state = tracking_column(headers, taken, self.options)
            if state is not None:
                choice["tracking"] = [state]
        return choice

    def _filter(self, table: Table, text: str) -> tuple[int, str]:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--where {text!r} has no '='. Write it as in --where channel=pv1.")
        return required_columns(table.headers, name.strip())[0], value.strip()

    def _part(self, table: Table, times: list[int], sources: Sources, filters: Filters) -> Part:
        flat = [(role, *source) for role, each in sources.items() for source in each]
        columns = [column for _, column, _ in flat]
        if self.options.decimal:
            marks = ["." if self.options.decimal == "point" else ","] * len(flat)
        else:
            marks = decimal_marks(table.chunks(columns, Dropped()), len(columns))
        readers = [
            StateColumn(header, self.options)
            if role == "tracking"
            else NumberColumn(mark, self._unit(role, header), self._codes())
            for (role, _, header), mark in zip(flat, marks, strict=True)
        ]
        stamps = [np.zeros(0, STAMP)]
        pieces: list[list[Floats]] = [[np.zeros(0)] for _ in flat]
        dropped = Dropped()
        for chunk in _filtered(table, [*columns, *times], filters, dropped):
            stamps.append(read_stamps(joined(chunk[len(flat) :])))
            for reader, cells, arrays in zip(readers, chunk, pieces, strict=False):
                arrays.append(reader.convert(cells))
        count = sum(map(len, stamps))
        if dropped[MISALIGNED] > count / 10:
            raise InputError(
                f"{dropped[MISALIGNED]:,} rows have more cells than the header has names, so the "
                "columns cannot be matched. Name every column, and quote decimal commas."
            )
        if filters and not count:
            column, text = filters[0]
            found = listed(cells[0] for cells in table.distinct(column))
            raise InputError(f"no row matches --where with {text!r}. That column holds {found}.")
        self.dropped += dropped

        header = table.headers[times[-1]]
        zone = zone_in_header(f"{header.name} {header.remark}")
        part = Part(np.concatenate(stamps), zone, {}, set())
        found_values: dict[str, list[Floats]] = {role: [] for role in sources}
        for (role, _, header), reader in zip(flat, readers, strict=True):
            values = np.concatenate(pieces.pop(0))
            if self._describe(role, header, reader, values, part):
                found_values[role].append(values)
        for role, arrays in found_values.items():
            if arrays:
                part.values[role] = sum(arrays[1:], arrays[0])
                part.values[role] /= len(arrays) if role == "temperature" else 1
        return part

    def _describe(
        self,
        role: str,
        header: Header,
        reader: StateColumn | NumberColumn,
        values: Floats,
        part: Part,
    ) -> bool:
        """Say how a column was read, and return whether it is of use."""
        name = listed([header.name])
        if isinstance(reader, StateColumn):
            if (values == 1).any() or (self.options.tracking_value and (values == 0).any()):
                self.note(f"tracking: {name}")
                return True
            self.note(f"{name} is not used: name its state for tracking with --tracking-value")
            return False
        if reader.unreadable > np.isfinite(values).sum():
            raise InputError(
                f"column {name} holds text such as {reader.example!r}, not numbers. "
                f"Name another with --{role}-column."
            )
        unit = reader.unit_in_cells or reader.unit
        if unit is None:
            part.unitless.add(role)
        usual = {"voltage": "V", "current": "A", "power": "W", "temperature": "°C"}[role]
        self.note(f"{role}: {name}, " + (f"in {unit.symbol}" if unit else f"taken as {usual}"))
        if reader.unreadable:
            self.note(
                f"{name}: {reader.unreadable:,} cells such as {reader.example!r} are no number"
            )
        if reader.coded:
            self.note(f"{name}: {reader.coded:,} error codes are taken as no value")
        return True

    def _unit(self, role: str, header: Header) -> Unit | None:
        if symbol := self.options.unit(role):
            return unit_named(symbol)
        return header.unit if header.unit and header.unit.quantity == role else None

    def _codes(self) -> list[float]:
        try:
            return [*_ERROR_CODES, *map(float, self.options.no_value)]
        except ValueError:
            raise InputError("--no-value takes a number, as in --no-value=-17.8.") from None


def _is_wide(headers: list[Header]) -> bool:
    try:
        return "voltage" in roles.choose(headers, (), LogOptions())
    except InputError:
        return True


def _filtered(
    table: Table, columns: list[int], filters: Filters, dropped: Dropped
) -> Iterator[list[Cells]]:
    for chunk in table.chunks([*(column for column, _ in filters), *columns], dropped):
        for _, text in filters:
            keep = [cell.strip() == text for cell in chunk[0]]
            chunk = [list(compress(cells, keep)) for cells in chunk[1:]]
        if chunk[0]:
            yield chunk
