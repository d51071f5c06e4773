"""Where a table keeps each quantity: in a column of its own, or in rows that name it."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.columns import roles
from mppwatch_tools.tables.columns.addresses import LEVELS, Address
from mppwatch_tools.tables.columns.company import inverters_own
from mppwatch_tools.tables.columns.labels import label_columns
from mppwatch_tools.tables.columns.meanings import meaning_of
from mppwatch_tools.tables.columns.vocabulary import Term, terms_of
from mppwatch_tools.tables.headers import Header, listed, matching, required_columns
from mppwatch_tools.tables.numerals import is_number
from mppwatch_tools.tables.options import LogOptions
from mppwatch_tools.tables.table import TITLED, Table
from mppwatch_tools.tables.time.stamps import is_stamp
from mppwatch_tools.tables.time.time_columns import lacks_date, time_columns

# The columns of a long-form history, best first.
_ENTITY = (
    "entityid entity statisticid field metric tagname tag variable parameter signal signalname "
    "topic sensorid sensor name key measurement"
)
_VALUE = "value state val reading mean payload wert valor valore valeur"
_UNIT = "unit units unitofmeasurement uom einheit"
# As `record` writes them; kept as extras.
_SWEEP_COLUMN = re.compile(r"z\d+_(?:ohm|deg|percent)|z_curvature|z_bias")

Entity = tuple[str, ...]


class Source(NamedTuple):
    role: str
    address: Address
    column: int
    header: Header  # of the column or, in long form, of the entity
    pick: str  # how an option names it


class Layout(NamedTuple):
    offered: Sequence[Header]  # the names of everything that the table holds
    # The cells that share their times: those of each entity, or all under the entity ().
    sources: dict[Entity, tuple[Source, ...]]
    times: Sequence[int] = ()
    dateless: bool = False  # the rows have only times of day
    keys: Sequence[int] = ()  # the columns that name a row's entity
    labels: Sequence[int] = ()
    filters: Sequence[tuple[int, str]] = ()  # a column, and the text it must hold


def layout_of(table: Table, name: str, options: LogOptions) -> Layout:
    """`name` is that of the file and the sheet."""
    headers = table.headers
    value, unit = (_first_named(headers, names) for names in (_VALUE, _UNIT))
    is_long = not roles.names_a_voltage(headers)
    entity = _entity_column(table, value, unit) if value is not None and is_long else None
    try:
        times = time_columns(table, options)
    except InputError:
        needed = {*roles.ELECTRICAL[:2], "temperature"}
        if entity is not None or needed & roles.choose(headers, (), options).keys():
            raise
        return Layout(headers, {})  # a list of events or of totals
    if entity is not None and value is not None:
        layout = _long(table, entity, value, unit, options)
    else:
        layout = _wide(table, times, name, options)
    if not layout.sources:
        return layout
    filters = [_filter(headers, text) for text in options.where]
    read = [source.column for sources in layout.sources.values() for source in sources]
    labels = label_columns(table, {*read, *times, *layout.keys, *dict(filters)})
    dateless = not options.clock and lacks_date(table, times)
    return layout._replace(times=times, dateless=dateless, labels=labels, filters=filters)


def _wide(table: Table, times: list[int], name: str, options: LogOptions) -> Layout:
    headers = table.headers
    chosen = any(map(options.columns, (*roles.ELECTRICAL, *roles.TEMPERATURES)))
    if not chosen and not any(meaning_of(headers[at]).quantity for at in _others(table, times)):
        headers = _with_quantity_of(name, table, times)
    taken = [*times, *inverters_own(table)]
    sources = [
        Source(role, address, column, headers[column], roles.pick_of(headers, column))
        for role, columns in roles.choose(headers, taken, options, name).items()
        for column, address in columns.items()
    ]
    sources += [
        Source(header.name, (), column, header, "")
        for column, header in enumerate(headers)
        if sources and _SWEEP_COLUMN.fullmatch(header.name)
    ]
    return Layout(headers, {(): tuple(sources)} if sources else {})


def _others(table: Table, columns: Collection[int | None]) -> list[int]:
    return [column for column in range(len(table.headers)) if column not in columns]


def _with_quantity_of(name: str, table: Table, times: list[int]) -> list[Header]:
    """In a sheet "Voltage", "String 1" is a voltage; so is "Value" in pv1_voltage.csv."""
    terms = terms_of(Header.read(name))
    title = " ".join(
        word
        for before, (concept, word) in zip((Term("", ""), *terms), terms, strict=False)
        if (concept != "number" and concept) or (len(word) < 3 and before.concept in LEVELS)
    )
    meaning, headers = meaning_of(Header.read(title)), list(table.headers)
    is_probe = meaning.place and meaning.quantity in roles.TEMPERATURES
    if is_probe or meaning.quantity in ("voltage", "current"):
        for column in _others(table, times):
            # "Price" in current_prices.csv is no current.
            own = headers[column].key
            fits = meaning.place or own in _VALUE.split() or re.search(r"\d", own)
            if fits and any(map(is_number, table.sample[column])):
                headers[column] = Header.read(f"{title} {headers[column].name}")
    return headers


def _entity_column(table: Table, value: int, unit: int | None) -> int | None:
    """Return the column that says what each row's value is: by its cells, or else by its name."""
    places = (_first_named(table.headers, name) for name in _ENTITY.split())
    named = [column for column in places if column is not None]
    has_numbers = any(map(is_number, table.sample[value]))  # a list of alarms has none
    worded = [
        column
        for column in _others(table, (value, unit))
        if has_numbers
        and not any(is_number(cell) or is_stamp(cell) for cell in table.sample[column][:20])
    ]
    worded += [TITLED] * table.titled
    for column in dict.fromkeys([*named, *worded]) if worded != named else ():
        cells = islice(table.distinct(column), limits.COLUMNS)
        if roles.names_a_voltage([Header.read(cell) for (cell,) in cells]):
            return column
    return next(iter(named), None)


def _long(table: Table, entity: int, value: int, unit: int | None, options: LogOptions) -> Layout:
    # InfluxDB's fields repeat: "voltage" may be of the measurement "pv" and of "battery".
    group = _first_named(table.headers, "measurement")
    keys = [entity]
    if group is not None and group != entity and len(table.distinct(group)) > 1:
        keys.insert(0, group)
    units: dict[Entity, set[str]] = defaultdict(set)
    for cells in table.distinct(*keys, *([] if unit is None else [unit])):
        units[cells[: len(keys)]].update(filter(None, cells[len(keys) :]))
    names = list(units)
    entities = [Header.read(" ".join(name), min(units[name], default="")) for name in names]
    sources: dict[Entity, tuple[Source, ...]] = {}
    for role, columns in roles.choose(entities, (), options).items():
        if role != "tracking" and len(set(columns.values())) < len(columns):
            if options.columns(role):
                raise InputError(
                    "entities of a history cannot be added or averaged. Name one of each."
                )
            rivals = [entities[at].name for at in columns]
            raise roles.which_one(role, rivals, repr(rivals[0]))
        for at, address in columns.items():
            if len(units[names[at]]) > 1:
                raise InputError(
                    f"{listed([entities[at].name])} is given in {listed(sorted(units[names[at]]))}"
                    ". Export it in one unit, or each unit's span as a file of its own."
                )
            pick = repr(entities[at].name)
            sources[names[at]] = (Source(role, address, value, entities[at], pick),)
    return Layout(entities, sources, keys=keys)


def _first_named(headers: Sequence[Header], names: str) -> int | None:
    return next((column for name in names.split() for column in matching(headers, name)), None)


def _filter(headers: Sequence[Header], text: str) -> tuple[int, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--where {text!r} has no '='. Write it as in --where channel=pv1.")
    return required_columns(headers, name.strip())[0], value.strip()
