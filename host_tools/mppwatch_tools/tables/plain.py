"""Read named columns from a table that is not a log: a capture, a spectrum, a sweep or a scan."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.formats.files import PathName, about, open_table
from mppwatch_tools.tables.formats.grid import CUT_SHORT, MISALIGNED
from mppwatch_tools.tables.headers import Header, listed
from mppwatch_tools.tables.numerals import NumberColumn, decimal_marks
from mppwatch_tools.tables.options import checked_options
from mppwatch_tools.tables.table import Dropped, Table
from mppwatch_tools.terminal.output import warn

_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|average|avg|mean|median|min|max)\W*", re.I)


def read_columns(
    path: PathName,
    wanted: Mapping[str, Sequence[str]],
    *,
    optional: Collection[str] = (),
    text: Collection[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
) -> dict[str, NDArray[Any]]:
    """Return a column for each key, found by the key itself or by one of its usual names.

    Case, punctuation and units do not count in a name. Numbers come in V, A, W, s, Hz, Ω, degrees
    and °C, with NaN for no value; the keys in `text` come as strings. A key in `optional` is left
    out if the table lacks it. Rows keep their order; those labelled as totals are passed over.
    """
    options = checked_options({"sheet": sheet, "decimal": decimal})
    with about(path), open_table(Path(path), options) as table:
        columns = {}
        for key, names in wanted.items():
            column = _find(table.headers, key, names)
            if column is not None:
                columns[key] = column
            elif key not in optional:
                raise InputError(
                    f"it has no column for {key}. Name one of them {names[0] if names else key!r}; "
                    f"the columns are {listed(header.name for header in table.headers)}."
                )
        return _read(table, columns, text, options.mark) if columns else {}


def _find(headers: list[Header], key: str, names: Sequence[str]) -> int | None:
    def spellings(header: Header) -> set[str]:
        whole = "".join(letter for letter in header.name.casefold() if letter not in " _-.")
        primes = header.name.count("'") * "'"  # Z' and Z'' differ
        sign = "-" if header.name.startswith("-") else ""
        return {sign + whole, sign + header.key + primes}

    for name in [*names, key]:
        spelling = name[:1] + "".join(letter for letter in name[1:] if letter not in " _-.")
        found = [c for c, header in enumerate(headers) if spelling.casefold() in spellings(header)]
        if len(found) > 1:
            rivals = listed(headers[column].name for column in found)
            raise InputError(f"several columns could be {key}: {rivals}. Rename all but one.")
        if found:
            return found[0]
    return None


def _read(
    table: Table, columns: dict[str, int], text: Collection[str], mark: str | None
) -> dict[str, NDArray[Any]]:
    numeric = {key: column for key, column in columns.items() if key not in text}
    marks = decimal_marks(table.chunks([*numeric.values()], Dropped()), [None] * len(numeric), mark)
    readers = {
        key: NumberColumn(own, table.headers[column].unit)
        for (key, column), own in zip(numeric.items(), marks, strict=True)
    }
    names = [table.headers[column].name for column in columns.values()]
    pieces: dict[str, list[NDArray[Any]]] = {key: [] for key in columns}
    dropped = Dropped()
    for labels, *chunk in table.chunks([0, *columns.values()], dropped):
        rows = [
            [cell.strip() for cell in row]
            for label, *row in zip(labels, *chunk, strict=True)
            if not _SUMMARY.fullmatch(label.strip())
        ]
        rows = [row for row in rows if any(row) and row != names and not row[0].startswith("# ")]
        for place, key in enumerate(columns):
            convert = readers[key].convert if key in readers else partial(np.array, dtype=object)
            pieces[key].append(convert([row[place] for row in rows]))
    if any(reason.startswith(MISALIGNED) for reason in dropped):
        raise InputError("some rows have more or fewer cells than the header. Mend or delete them.")
    if dropped[CUT_SHORT]:
        warn(f"dropped a row {CUT_SHORT}.")
    for key, reader in readers.items():
        if reader.unreadable:
            name = listed([table.headers[columns[key]].name])
            raise InputError(f"{reader.example!r} in {name} is no number. Mend or delete it.")
    return {key: np.concatenate(arrays or [np.zeros(0)]) for key, arrays in pieces.items()}
