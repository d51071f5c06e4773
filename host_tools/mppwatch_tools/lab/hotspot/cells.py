"""The cells of a scan, and the CSV file that holds them.

A scan file has a row for every cell from the start, with empty voltages until it is measured.
So the file is the layout, the progress and the result at once.

The two halves of a half-cut module are in parallel, so a lit half carries the current past a dark
cell in the other. Each half is therefore lit alone, as a module of its own: 2a, then 2b.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from itertools import count
from pathlib import Path

from mppwatch_model.errors import InputError
from mppwatch_tools.lab.reading import NO_HINTS, Hints
from mppwatch_tools.tables import read_columns, write_csv
from mppwatch_tools.terminal.options import cells_in_series
from mppwatch_tools.terminal.output import warn

FORMAT = 1
SIMULATED = "simulated"  # in place of a source's kind
HALVES = "ab"

_MOST_CELLS = 1000
_NAMES = {
    "module": ["module", "panel"],
    "cell": ["cell"],
    "v0": ["v0", "v_0", "v_lit"],
    "v": ["v", "vi", "v_i", "v_shaded"],
}
_EXTRA = ("row", "column", "doubt", "source", "scan_format")


@dataclass
class ScannedCell:
    module: str
    cell: int  # from 1, as are row and column
    row: int
    column: int
    v0: float | None = None  # across the load, with the whole module lit
    v: float | None = None  # the same, with this cell dark
    doubt: str = ""  # why the reading should be repeated
    source: str = ""  # the kind of source that read it

    @property
    def hsi_percent(self) -> float | None:
        if self.v0 is None or self.v is None:
            return None
        # Rounded, so that a reading exactly on the threshold is not moved off it.
        return round(100 * (self.v0 - self.v) / self.v0, 6)


def lay_out(
    modules: int, cells: int, columns: int, empty: Collection[int], half_cut: bool = False
) -> list[ScannedCell]:
    """Number cells row by row, passing over the empty places, which count from 1 in that order.

    The second half of a half-cut module has the same places as the first, and the next numbers.
    """
    cells = cells_in_series(cells, half_cut)
    if max(empty, default=0) > math.ceil((cells + len(empty)) / columns) * columns:
        raise InputError(f"place {max(empty)} lies outside the module. Check --empty.")
    places = (place - 1 for place in count(1) if place not in empty)
    grid = [divmod(next(places), columns) for _ in range(cells)]
    return [
        ScannedCell(f"{module + 1}{letter}", half * cells + index + 1, row + 1, column + 1)
        for module in range(modules)
        for half, letter in enumerate(HALVES if half_cut else [""])
        for index, (row, column) in enumerate(grid)
    ]


def by_module(cells: Sequence[ScannedCell]) -> dict[str, list[ScannedCell]]:
    modules: dict[str, list[ScannedCell]] = {}
    for cell in cells:
        modules.setdefault(cell.module, []).append(cell)
    return modules


def write_scan(path: Path, cells: Sequence[ScannedCell]) -> None:
    header = [*(field.name for field in fields(ScannedCell)), "scan_format"]
    write_csv(path, header, ((*vars(cell).values(), FORMAT) for cell in cells))


def read_scan(
    path: Path, columns: int, own_only: bool = False, hints: Hints = NO_HINTS
) -> list[ScannedCell]:
    """Read a scan file, or any table of readings; `columns` lays out one that has no places."""
    wanted = _NAMES | {name: [name] for name in _EXTRA}
    table = read_columns(
        path,
        wanted,
        optional=("module", *_EXTRA),
        text=("module", "doubt", "source"),
        **vars(hints),
    )
    if own_only and "scan_format" not in table:
        raise InputError(f"{path} is not a scan that can be resumed. Choose another name for -o.")
    if any(version > FORMAT for version in table.get("scan_format", ())):
        raise InputError(f"{path} comes from a newer mppwatch. Upgrade to read it.")
    found: dict[tuple[str, int], ScannedCell] = {}
    first_cell = 0 if 0 in table["cell"] else 1
    for values in zip(*table.values(), strict=True):
        row = dict(zip(table, values, strict=True))
        number = _whole(path, "cell", row["cell"])
        down, across = divmod(number - first_cell, columns)
        cell = ScannedCell(
            module=_label(row.get("module", "1")),
            cell=number,
            row=_whole(path, "row", row.get("row", down + 1), least=1),
            column=_whole(path, "column", row.get("column", across + 1), least=1),
            v0=float(row["v0"]) if math.isfinite(row["v0"]) else None,
            v=float(row["v"]) if math.isfinite(row["v"]) else None,
            doubt=row.get("doubt", ""),
            source=row.get("source", ""),
        )
        if not cell.module:
            raise InputError(f"{path}: a row for cell {number} has no module. Fill it in.")
        where = f"{path}: module {cell.module}, cell {number}"
        if cell.v0 is not None and abs(cell.v0) < 1e-6:
            raise InputError(f"{where} has a v0 of 0. Give the voltage with every cell lit.")
        if (cell.module, number) in found:
            warn(f"{where} appears again. The later row is used.")
        found[cell.module, number] = cell
    if not found:
        raise InputError(f"{path} has no rows. Give a row of module, cell, v0 and v for each cell.")
    return list(found.values())


def _whole(path: Path, name: str, value: float, least: int = 0) -> int:
    if not least <= value <= _MOST_CELLS or value % 1:
        raise InputError(
            f"{path}: column {name} has {'a gap' if math.isnan(value) else f'{value:g}'}. "
            f"Use whole numbers from {least} to {_MOST_CELLS}."
        )
    return int(value)


def _label(text: str) -> str:
    """A spreadsheet may have turned module 2 into 2.0."""
    whole, _, decimals = text.replace(",", ".").partition(".")
    return whole if whole.isdecimal() and not decimals.strip("0") else text
