"""Where a table keeps each quantity: in a column of its own, or in rows that name it."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.columns import roles
from mppwatch_tools.tables.columns.tracking import tracking_column
from mppwatch_tools.tables.headers import Header, columns_named, listed, required_columns
from mppwatch_tools.tables.options import LogOptions
from mppwatch_tools.tables.table import Table
from mppwatch_tools.tables.time.time_columns import time_columns

# The columns of a long-form history, best first.
_ENTITY = (
    "entityid entity statisticid field metric tagname tag variable parameter signal topic sensorid "
    "sensor name key measurement"
)
_VALUE = "value state val reading mean payload"
_UNIT = "unit units unitofmeasurement uom"
# As `record` writes them; kept as extras.
_SWEEP_COLUMN = re.compile(r"z\d+_(?:ohm|deg|percent)|z_curvature")


class Source(NamedTuple):
    role: str
    column: int
    header: Header  # of the column or, in long form, of the entity


class Selection(NamedTuple):
    """Cells that share their times."""

    times: list[int]
    sources: list[Source]
    filters: list[tuple[int, str]]  # a column, and the text it must hold


def select(table: Table, options: LogOptions) -> tuple[list[Selection], list[Header]]:
    """Return what to read, and the names of everything that the table offers."""
    headers = table.headers
    times = time_columns(table, options.time_column)
    filters = [_filter(headers, text) for text in options.where]
    entity, value, unit = (_first_named(headers, names) for names in (_ENTITY, _VALUE, _UNIT))
    if entity is None or value is None or roles.names_a_voltage(headers):
        sources = [Source(role, at, headers[at]) for role, at in _choose(headers, times, options)]
        sources += [
            Source(header.name, at, header)
            for at, header in enumerate(headers)
            if sources and _SWEEP_COLUMN.fullmatch(header.name)
        ]
        return [Selection(times, sources, filters)] if sources else [], headers

    # InfluxDB's fields repeat: "voltage" may be of the measurement "pv" and of "battery".
    group = _first_named(headers, "measurement")
    keys = [entity]
    if group is not None and group != entity and len(table.distinct(group)) > 1:
        keys.insert(0, group)
    units: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for cells in table.distinct(*keys, *([] if unit is None else [unit])):
        units[cells[: len(keys)]].update(filter(None, cells[len(keys) :]))
    names = list(units)
    entities = [Header.read(" ".join(name), min(units[name], default="")) for name in names]
    chosen = _choose(entities, (), options)
    if len(dict(chosen)) < len(chosen):
        raise InputError("entities of a history cannot be added or averaged. Name one of each.")
    selections = []
    for role, at in chosen:
        if len(units[names[at]]) > 1:
            raise InputError(
                f"{listed([entities[at].name])} is given in {listed(sorted(units[names[at]]))}. "
                "Export it in one unit, or each unit's span as a file of its own."
            )
        rows = [*filters, *zip(keys, names[at], strict=True)]
        selections.append(Selection(times, [Source(role, value, entities[at])], rows))
    return selections, entities


def _choose(
    headers: Sequence[Header], taken: Collection[int], options: LogOptions
) -> list[tuple[str, int]]:
    choice = roles.choose(headers, taken, options)
    if "voltage" in choice and (state := tracking_column(headers, taken, options)) is not None:
        choice["tracking"] = [state]
    air = [at for name in options.air_temperature_column for at in columns_named(headers, name)]
    air = air or [at for at, header in enumerate(headers) if "ambient" in header.words]
    if "voltage" in choice and air:
        choice["air_temperature"] = air[:1]
    return [(role, column) for role, columns in choice.items() for column in columns]


def _first_named(headers: Sequence[Header], names: str) -> int | None:
    keys = ["".join(header.words) for header in headers]
    return next((keys.index(name) for name in names.split() if name in keys), None)


def _filter(headers: Sequence[Header], text: str) -> tuple[int, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--where {text!r} has no '='. Write it as in --where channel=pv1.")
    return required_columns(headers, name.strip())[0], value.strip()
