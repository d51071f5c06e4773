"""The order of a scan, with no I/O: it yields what to project, and is sent the voltage.

Cells are read in batches. Before and after each, the module is read fully lit and fully dark.
A batch counts only if V0 held and the dark stayed dark; otherwise it is read once more.
"""

from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

from mppwatch_model.errors import OperationError
from mppwatch_tools.lab.hotspot.cells import ScannedCell
from mppwatch_tools.lab.hotspot.voltmeter import Reading

_BATCH_CELLS = 12
_LEAST_V0 = 1.0
_STRAY_SHARE = 0.1  # of V0, with the projector black
_DRIFT_SHARE = 0.02  # of V0, over one batch


class Pattern(NamedTuple):
    module: str
    lit: bool
    dark_cell: int | None = None


class _Levels(NamedTuple):
    lit: Reading
    dark: Reading

    @property
    def stray_light(self) -> bool:
        return abs(self.dark.volts) > _STRAY_SHARE * self.lit.volts


Procedure = Generator[Pattern, Reading, None]


def scan_module(cells: Sequence[ScannedCell], save: Callable[[], None]) -> Procedure:
    """Fill in cells of one module. Raises OperationError if the set-up needs a person."""
    before = None
    for first in range(0, len(cells), _BATCH_CELLS):
        batch = cells[first : first + _BATCH_CELLS]
        module = batch[0].module
        for _ in range(2):
            start = before or _checked((yield from _levels(module)))
            readings = []
            for cell in batch:
                readings.append((yield Pattern(module, True, cell.cell)))
            end = yield from _levels(module)
            doubt = _doubt(start, end)
            before = None if doubt else end
            if not doubt:
                break
        _checked(end)
        for index, (cell, reading) in enumerate(zip(batch, readings, strict=True), 1):
            drift_v = (end.lit.volts - start.lit.volts) * index / (len(batch) + 1)
            cell.v0, cell.v = round(start.lit.volts + drift_v, 4), round(reading.volts, 4)
            cell.doubt = doubt or ("" if reading.settled else "not settled")
        # If a rescan is interrupted, the cells that it has not reached must not pass as new.
        for cell in cells[first + _BATCH_CELLS :]:
            if cell.hsi_percent is not None:
                cell.doubt = cell.doubt or "from an earlier scan"
        save()


def _levels(module: str) -> Generator[Pattern, Reading, _Levels]:
    lit = yield Pattern(module, True)
    return _Levels(lit, (yield Pattern(module, False)))


def _checked(levels: _Levels) -> _Levels:
    if levels.lit.volts < _LEAST_V0:
        raise OperationError(
            f"the lit module gives only {levels.lit.volts:.2f} V. Check the corners, the load and "
            "its polarity, or move the projector closer."
        )
    if levels.stray_light:
        raise OperationError(
            f"there is stray light. The load reads {levels.dark.volts:.2f} V when the projector is "
            f"black, and {levels.lit.volts:.2f} V when it is white. Shield the string, or wait "
            "until it is darker."
        )
    return levels


def _doubt(start: _Levels, end: _Levels) -> str:
    if end.stray_light:
        return "stray light"
    if abs(end.lit.volts - start.lit.volts) > _DRIFT_SHARE * start.lit.volts:
        return "V0 drifted"
    return "" if start.lit.settled and end.lit.settled else "V0 not settled"
