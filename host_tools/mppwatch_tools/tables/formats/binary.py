"""Parquet files and arrays in memory, as tables of text."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import IO, Any

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.headers import Header
from mppwatch_tools.tables.table import Cells, Dropped, NoReadingsError, Table, rows_at_once

_PARQUET = "Parquet file"
_BATCH_BYTES = 64 << 20


def parquet_table(stream: IO[bytes], size: int) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with damage_reported(_PARQUET):
        file = pq.ParquetFile(stream)
        metadata, schema = file.metadata, file.schema_arrow
        stored: dict[str, list[Any]] = {field.name: [] for field in schema}
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            for piece in map(group.column, range(group.num_columns)):
                stored.get(piece.path_in_schema, []).append(piece)
    rows = metadata.num_rows
    limits.check_rows(rows)
    limits.check_columns(len(stored))
    limits.check_size(8 * rows, packed=size)
    # A column of long texts or blobs holds no readings, so it is never unpacked.
    sizes = {name: sum(each.total_uncompressed_size for each in stored[name]) for name in stored}
    names = [
        field.name
        for field in schema
        if not (pa.types.is_nested(field.type) or pa.types.is_fixed_size_binary(field.type))
        if sizes[field.name] <= max(limits.CELL_CHARACTERS * rows, 1 << 16)
    ]
    if not names:
        raise NoReadingsError("it has no columns of readings. Export them again.")
    limits.check_size(sum(sizes[name] for name in names), packed=size)
    # One long text that many rows repeat must be unpacked once, or else a few rows at a time.
    texts = [n for n in names if any(each.physical_type == "BYTE_ARRAY" for each in stored[n])]
    deltas = [n for n in texts if any("DELTA" in "".join(each.encodings) for each in stored[n])]
    with damage_reported(_PARQUET):
        file = pq.ParquetFile(stream, read_dictionary=[n for n in texts if n not in deltas])

    def chunks(columns: Sequence[int], _: Dropped) -> Iterator[list[Cells]]:
        wanted = [names[column] for column in columns]
        longest = sum(sizes[name] for name in wanted if name in deltas) + 1
        count, unpacked = min(rows_at_once(len(wanted)), _BATCH_BYTES // longest + 1), 0
        with damage_reported(_PARQUET):
            for batch in file.iter_batches(count, columns=list(dict.fromkeys(wanted))):
                unpacked += sum(batch[name].nbytes for name in wanted if name in deltas)
                limits.check_size(unpacked, packed=size)
                yield [_arrow_cells(batch[name]) for name in wanted]

    return Table([Header.read(name) for name in names], chunks, length=rows)


def _arrow_cells(array: Any) -> Cells:
    import pyarrow as pa
    import pyarrow.compute as pc

    def cut(texts: Any) -> Any:
        return pc.utf8_slice_codeunits(texts.cast(pa.string()), 0, limits.CELL_CHARACTERS)

    if not pa.types.is_dictionary(array.type):
        return cut(array).fill_null("").to_pylist()
    used = pc.unique(array.indices)
    texts = cut(array.dictionary.take(used)).take(pc.index_in(array.indices, used))
    return texts.fill_null("").to_pylist()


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
        step = rows_at_once(len(columns))
        for first in range(0, len(arrays[0]), step):
            yield [list(map(as_text, arrays[column][first : first + step])) for column in columns]

    return Table([Header.read(name) for name, _ in named], chunks, length=len(arrays[0]))


def _label(name: object) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def as_text(cell: object) -> str:
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")  # a sheet holds inverter 2 as 2.0
    if isinstance(cell, timedelta):  # how a sheet may hold a time of day
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)


@contextmanager
def damage_reported(what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ImportError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # no library keeps to one kind, and Rust's is no Exception
        if isinstance(error, OSError) and error.errno:
            raise
        cause = str(error).partition("\n")[0][:100]
        raise InputError(
            f"the {what} cannot be read ({cause}). It is damaged or cut short: export it again."
        ) from error
