"""Workbooks, Parquet files and arrays in memory, as tables of text."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from typing import IO, Any

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.formats.grid import Row, grid_table
from mppwatch_tools.tables.headers import Header, listed
from mppwatch_tools.tables.table import CELLS_AT_ONCE, Cells, Dropped, NoReadingsError, Table


def sheet_table(stream: IO[bytes], sheet: str | None) -> Table:
    import openpyxl

    warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")  # about styles
    with _damage_reported("workbook"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)

    def rows(name: str) -> Iterator[Row]:
        with _damage_reported("workbook"):
            book[name].reset_dimensions()  # some writers state them wrongly
            for row in book[name].iter_rows(values_only=True):
                yield [_text(cell) for cell in row]

    names = [page.title for page in book.worksheets]
    if sheet is not None and sheet not in names:
        raise InputError(f"it has no sheet {sheet!r}. Give --sheet one of {listed(names)}.")
    if sheet is not None or len(names) == 1:
        return grid_table(partial(rows, sheet or names[0]))
    tables = {}
    for name in names:
        try:
            table = grid_table(partial(rows, name))
        except NoReadingsError:
            continue  # notes, a chart, or nothing
        if len(table.headers) > 1 and len(table.sample[0]) > 2:
            tables[name] = table
    if len(tables) != 1:
        raise InputError(
            f"it has {len(tables)} sheets of numbers. "
            f"Choose with --sheet, from {listed(list(tables) or names)}."
        )
    return tables.popitem()[1]


def parquet_table(stream: IO[bytes]) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with _damage_reported("Parquet file"):
        file = pq.ParquetFile(stream)
    limits.check_rows(file.metadata.num_rows)
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    limits.check_size(sum(group.total_byte_size for group in groups))
    names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]

    def chunks(columns: Sequence[int], _: Dropped) -> Iterator[list[Cells]]:
        wanted = [names[column] for column in columns]
        with _damage_reported("Parquet file"):
            for batch in file.iter_batches(CELLS_AT_ONCE // len(wanted) + 1, columns=wanted):
                texts = [batch[name].cast(pa.string()).to_pylist() for name in wanted]
                yield [[cell or "" for cell in cells] for cells in texts]

    return Table([Header.read(name) for name in names], chunks)


def memory_table(data: Any) -> Table:
    """Take a pandas DataFrame, with its index, or a mapping of names to arrays."""
    named = [(_label(name), values) for name, values in data.items()]
    if hasattr(getattr(data, "index", None), "names"):
        for level, name in enumerate(data.index.names):
            named.append((_label(name or ""), data.index.get_level_values(level)))
    arrays = [getattr(values, "array", values) for _, values in named]
    if any(np.ndim(array) != 1 for array in arrays) or len(set(map(len, arrays))) != 1:
        raise InputError("the columns differ in length or are not flat. Give one value a row.")
    if not len(arrays[0]):
        raise NoReadingsError("it has no rows. Check how it was filtered.")

    def chunks(columns: Sequence[int], _: Dropped) -> Iterator[list[Cells]]:
        step = CELLS_AT_ONCE // len(columns) + 1
        for first in range(0, len(arrays[0]), step):
            yield [list(map(_text, arrays[column][first : first + step])) for column in columns]

    return Table([Header.read(name) for name, _ in named], chunks)


def _label(name: object) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):  # how a sheet may hold a time of day
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)


@contextmanager
def _damage_reported(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # neither library keeps to one kind for a damaged file
        cause = str(error).partition("\n")[0][:100]
        raise InputError(f"the {what} cannot be read ({cause}). Export it again.") from error
