"""Judge each cell by its Hot-Spot Index, and say when the scan itself looks wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median_low

from mppwatch_tools.lab.hotspot.cells import ScannedCell, by_module

_BRIGHTER_PERCENT = -3  # darkening a cell cannot raise the voltage
_V0_SPREAD = 0.05
_CELL_V = 0.5  # what any cell takes from V0 when it goes dark, even a leaky one


@dataclass(frozen=True)
class Verdict:
    """`hsi_percent` and `at_risk` are None for a cell that has not been measured."""

    module: int | str
    cell: int
    row: int
    column: int
    hsi_percent: float | None
    at_risk: bool | None
    doubt: str | None

    @property
    def words(self) -> str:
        if self.at_risk is None:
            return "not read"
        return ("AT RISK" if self.at_risk else "OK") + ("?" if self.doubt else "")


def judge(cell: ScannedCell, threshold_percent: float) -> Verdict:
    hsi, at_risk, doubt = cell.hsi_percent, None, None
    if hsi is not None:
        at_risk = hsi <= threshold_percent
        doubt = cell.doubt or ("brighter than V0" if hsi < _BRIGHTER_PERCENT else None)
    is_number = cell.module.isdecimal() and len(cell.module) < 10
    module = int(cell.module) if is_number else cell.module
    return Verdict(module, cell.cell, cell.row, cell.column, hsi, at_risk, doubt)


def scan_warnings(cells: Sequence[ScannedCell], threshold_percent: float) -> Iterator[str]:
    unread = sum(cell.hsi_percent is None for cell in cells)
    if unread:
        yield f"{unread} of {len(cells)} cells have no reading."
    for module, members in by_module(cells).items():
        for message in _module_warnings(members, threshold_percent):
            yield f"Module {module}: {message}"


def _module_warnings(cells: Sequence[ScannedCell], threshold_percent: float) -> Iterator[str]:
    verdicts = [judge(cell, threshold_percent) for cell in cells]
    for doubt in dict.fromkeys(verdict.doubt for verdict in verdicts if verdict.doubt):
        numbers = ", ".join(str(verdict.cell) for verdict in verdicts if verdict.doubt == doubt)
        yield f"these cells are in doubt ({doubt}): {numbers}. Scan them again."
    if lit_v := [abs(cell.v0) for cell in cells if cell.v0]:
        if max(lit_v) - min(lit_v) > _V0_SPREAD * max(lit_v):
            yield (
                f"V0 drifted between {min(lit_v):.2f} and {max(lit_v):.2f} V. "
                "Let the projector warm up, and look for stray light."
            )
        if 100 * _CELL_V / max(lit_v) > threshold_percent:
            yield (
                f"V0 is only {max(lit_v):.2f} V, so a leaky cell may read OK. "
                "Use more light, or put the load across fewer modules."
            )
    indices = [verdict.hsi_percent for verdict in verdicts if verdict.hsi_percent is not None]
    if len(indices) > 5 and (usual := median_low(indices)) <= 2 * threshold_percent:
        yield (
            f"half of the cells read {usual:.1f} % or under. That points to the set-up, so sound "
            "cells may read at risk. Check that each shadow covers its cell, then use more light "
            "or a larger resistor. If the module has half cells, light only one half at a time, "
            "as 'hotspot scan --half-cut' does."
        )
