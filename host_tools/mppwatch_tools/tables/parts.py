"""Read the chosen cells of tables into arrays. Tables of one layout go into the same arrays."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.columns.addresses import Mark
from mppwatch_tools.tables.columns.labels import LabelReader, Labels
from mppwatch_tools.tables.columns.layouts import Entity, Layout, Source, layout_of
from mppwatch_tools.tables.columns.roles import ELECTRICAL, TEMPERATURES, option_for, which_one
from mppwatch_tools.tables.columns.tracking import StateColumn
from mppwatch_tools.tables.headers import Header, listed, unit_named
from mppwatch_tools.tables.numerals import NumberColumn, decimal_marks
from mppwatch_tools.tables.options import LogOptions
from mppwatch_tools.tables.reading import Account, Reading, Signal
from mppwatch_tools.tables.table import Cells, Dropped, Origin, Table
from mppwatch_tools.tables.time import time_columns
from mppwatch_tools.tables.time.stamps import STAMP, read_stamps
from mppwatch_tools.tables.time.times import Stamps
from mppwatch_tools.tables.values.error_codes import blank_error_codes

_STAMPS_AT_ONCE = 5000
_ROWS_THAT_SHOW_A_LAYOUT = 10


@dataclass
class Part:
    """Rows that share their times, in the order of the files."""

    stamps: Stamps
    zone: str | None  # as a header or a column states it
    order: str | None  # of day, month and year, as a header states it
    labels: list[Labels]
    origins: NDArray[np.integer]  # each row's place in `Reading.origins`
    values: dict[Signal, Floats]  # in V, A, W and °C


class Parts:
    """Collects the tables of one reading."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._layouts: dict[object, Layout] = {}
        self._readers: dict[object, _PartReader] = {}
        self._rows = self._values = 0

    def add(self, table: Table, origin: Origin) -> Layout:
        layout = self._layout(table, origin)
        if not layout.sources:
            return layout
        readers = self._readers_for(table, layout)
        first = next(iter(layout.sources.values()))  # all entities have the same column
        width = len(first)
        if table.length and not layout.keys and not layout.filters:
            limits.check_values(self._values + table.length * width)
        day = time_columns.day_of_clocks(table, origin) if layout.dateless else None
        if day:
            self._reading.note("the rows have no date; it is taken from the file's name or title")
        self._reading.origins.append(origin)
        columns = [*(source.column for source in first), *layout.labels, *layout.times]
        before = self._rows
        for entity, chunk in _by_entity(table, layout, columns, self._reading.dropped):
            self._rows += len(chunk[0])
            self._values += len(chunk[0]) * width
            limits.check_rows(self._rows)
            limits.check_values(self._values)
            readers[entity].add(chunk, day, len(self._reading.origins) - 1)
            self._reading.show_progress(self._rows)
        if layout.filters and self._rows == before:
            column, text = layout.filters[0]
            found = listed(cell for (cell,) in table.distinct(column) if cell) or "nothing"
            raise InputError(f"no row matches --where with {text!r}. That column holds {found}.")
        return layout

    def finish(self) -> list[Part]:
        # Where each table has one input, it is the same input whatever the tables call it.
        lone = all(_is_one_input(reader.sources) for reader in self._readers.values())
        readers, self._readers = list(self._readers.values()), {}
        return [reader.finish(self._reading, lone) for reader in readers if reader.counts]

    def _layout(self, table: Table, origin: Origin) -> Layout:
        key = tuple(table.headers)
        if layout := self._layouts.get(key):
            return layout
        layout = layout_of(table, f"{origin.file} {origin.sheet}", self._reading.options)
        sources = layout.sources.get((), ())
        electrical = any(source.role in ELECTRICAL for source in sources)
        own_names = layout.offered == table.headers  # and not those of the file
        if electrical and own_names and len(table.sample[0]) >= _ROWS_THAT_SHOW_A_LAYOUT:
            self._layouts[key] = layout
        return layout

    def _readers_for(self, table: Table, layout: Layout) -> dict[Entity, "_PartReader"]:
        options = self._reading.options
        marks = _marks(table, layout, options)
        times = tuple(table.headers[column] for column in layout.times)
        labels = tuple(map(table.header, layout.labels))
        zone = time_columns.stated_zone(table, layout.times)
        readers = {}
        for entity, sources in layout.sources.items():
            key = (sources, times, labels, marks, zone)
            if key not in self._readers:
                self._readers[key] = _PartReader(*key, options)
            readers[entity] = self._readers[key]
        return readers


class _PartReader:
    """Grows byte arrays, since joining many small arrays would need their memory twice."""

    def __init__(
        self,
        sources: Sequence[Source],
        times: Sequence[Header],
        labels: Sequence[Header],
        marks: Sequence[str],
        zone: str | None,
        options: LogOptions,
    ) -> None:
        self.sources, self._times, self._zone, self._options = sources, times, zone, options
        self.counts: dict[int, int] = defaultdict(int)  # of rows, by origin
        self._columns = [_converter(*each, options) for each in zip(sources, marks, strict=True)]
        self._labels = [LabelReader(header) for header in labels]
        self._values = [bytearray() for _ in sources]
        self._stamps = bytearray()
        self._waiting: list[str] = []
        self._last_date = ""

    def add(self, chunk: list[Cells], day: str | None, origin: int) -> None:
        cells = iter(chunk)
        for column, values in zip(self._columns, self._values, strict=True):
            values += column.convert(next(cells)).data
        for label in self._labels:
            label.add(next(cells))
        times = [[day] * len(chunk[0]), *cells] if day else list(cells)
        if self._options.clock:
            times = [time_columns.dated(times[0], self._times[0], self._options)]
        elif len(times) > 1 and ":" not in times[0][0]:
            times[0] = self._filled_down(times[0], times[1])
        self._waiting += time_columns.joined(times)
        self.counts[origin] += len(chunk[0])
        if len(self._waiting) >= _STAMPS_AT_ONCE:
            self._read_stamps()

    def finish(self, reading: Reading, lone: bool) -> Part:
        self._read_stamps()
        reading.times[listed(header.name for header in self._times)] = None
        found: dict[Signal, list[tuple[Source, Floats, Account]]] = defaultdict(list)
        for source, column in zip(self.sources, self._columns, strict=True):
            values = np.frombuffer(self._values.pop(0))
            if account := _review(source, column, values, self.sources, reading):
                address = () if lone and source.role in ELECTRICAL else source.address
                signal = Signal(source.role, address)
                if signal in found and source.role in TEMPERATURES and not reading.named(signal):
                    signal = Signal(source.role, (*address, Mark(source.header.name)))
                found[signal].append((source, values, account))
        return Part(
            np.frombuffer(self._stamps, STAMP),
            self._zone,
            time_columns.stated_order(self._times),
            [labels for reader in self._labels if (labels := reader.finish())],
            np.repeat(
                np.array(list(self.counts), np.min_scalar_type(len(reading.origins))),
                list(self.counts.values()),
            ),
            {signal: _as_one(signal, each, reading) for signal, each in found.items()},
        )

    def _filled_down(self, dates: Cells, clocks: Cells) -> Cells:
        """A merged cell is written once, at its top."""
        if "" in dates:
            last = self._last_date
            dates = [(last := d or last) if c else d for d, c in zip(dates, clocks, strict=True)]
        self._last_date = dates[-1]
        return dates

    def _read_stamps(self) -> None:
        if self._waiting:
            self._stamps += read_stamps(self._waiting).tobytes()
            self._waiting = []


def _is_one_input(sources: Sequence[Source]) -> bool:
    voltages = [source for source in sources if source.role == "voltage"]
    flows = {source.address for source in sources if source.role in ("current", "power")}
    return len(voltages) == len(flows) <= 1


def _marks(table: Table, layout: Layout, options: LogOptions) -> tuple[str, ...]:
    sources = next(iter(layout.sources.values()))
    chunks = _by_entity(table, layout, [source.column for source in sources], Dropped())
    units = [source.header.unit for source in sources]
    return tuple(decimal_marks((chunk for _, chunk in chunks), units, options.mark))


def _converter(source: Source, mark: str, options: LogOptions) -> NumberColumn | StateColumn:
    if source.role == "tracking":
        return StateColumn(source.header, options)
    quantity = source.role.removeprefix("air_")
    given, stated = unit_named(options.unit(quantity) or ""), source.header.unit
    unit = stated or given if source.role == "air_temperature" else given or stated
    return NumberColumn(mark, unit if unit and unit.quantity == quantity else None)


def _by_entity(
    table: Table, layout: Layout, columns: list[int], dropped: Dropped
) -> Iterator[tuple[Entity, list[Cells]]]:
    """Yield the cells of the rows that are wanted."""
    keys = len(layout.keys)
    for chunk in table.chunks([*(at for at, _ in layout.filters), *layout.keys, *columns], dropped):
        for _, text in layout.filters:
            keep = [cell.strip() == text for cell in chunk[0]]
            chunk = [list(compress(cells, keep)) for cells in chunk[1:]]
        if not keys and chunk[0]:
            yield (), chunk
        rows = defaultdict(list)
        for row, entity in enumerate(zip(*(map(str.strip, c) for c in chunk[:keys]), strict=True)):
            rows[entity].append(row)
        for entity, own in rows.items():
            if entity in layout.sources:
                yield entity, [[cells[row] for row in own] for cells in chunk[keys:]]


def _review(
    source: Source,
    column: NumberColumn | StateColumn,
    values: Floats,
    sources: Sequence[Source],
    reading: Reading,
) -> Account | None:
    """Blank a column's error codes, and return how it was read; or None if it is of no use."""
    role, name = source.role, source.header.name
    if isinstance(column, StateColumn):
        if column.is_of_use(values):
            return Account(name, source.pick, f"{(values == 0).mean():.0%} of rows not tracking")
        reading.leave(name, "not used; --tracking-value names the state that means tracking")
        return None
    if role not in (*ELECTRICAL, *TEMPERATURES):
        return Account(name, source.pick, "")
    if column.unreadable > max(np.isfinite(values).sum(), 1):
        spare = role not in ELECTRICAL or sum(each.role in ELECTRICAL for each in sources) > 2
        if reading.options.columns(role) or not spare:
            raise InputError(
                f"{listed([name])} holds text such as {column.example!r}, not numbers. "
                f"Name another with {option_for(role)}."
            )
        if np.isnan(values).all():
            reading.leave(name, f"not used, for text such as {column.example!r}")
            return None
    account = Account.of(role, name, source.pick, column.unit_in_cells or column.unit)
    account.no_values["empty"] = int(np.isnan(values).sum()) - column.unreadable
    account.no_values[f"with text such as {column.example!r}"] = column.unreadable
    account.no_values["with an error code"] = blank_error_codes(
        values, column.unit, reading.options.no_value
    )
    return account


def _as_one(
    signal: Signal, columns: list[tuple[Source, Floats, Account]], reading: Reading
) -> Floats:
    """Add or average the columns that an option names. Other rivals must agree."""
    combined = reading.named(signal) and signal.role != "voltage"
    if len(columns) > 1 and not combined:
        columns = [each for each in columns if not np.isnan(each[1]).all()] or columns[:1]
        (source, first, _), *rivals = columns
        for rival, values, _ in rivals if signal.role in ELECTRICAL else ():
            if (np.abs(values - first) > 0.01 * np.abs(first)).mean() > 0.02:
                raise which_one(signal.role, [each[0].header.name for each in columns], source.pick)
            reading.leave(rival.header.name, f"not used, for saying the same as {source.pick}")
        columns = columns[:1]
    reading.accounts[signal] += [account for _, _, account in columns]
    if len(columns) == 1:
        return columns[0][1]
    total = np.sum([values for _, values, _ in columns], axis=0)
    return total / len(columns) if signal.role in TEMPERATURES else total
