"""Judge each cell by its Hot-Spot Index, and say when the scan itself looks wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mppwatch_tools.hotspot.cells import ScannedCell, by_module

_BRIGHTER_PERCENT = -3  # darkening a cell cannot raise the voltage
_V0_SPREAD = 0.05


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
        verdicts = [judge(cell, threshold_percent) for cell in members]
        read = [verdict for verdict in verdicts if verdict.hsi_percent is not None]
        lit_v = [abs(cell.v0) for cell in members if cell.v0]
        for doubt in dict.fromkeys(verdict.doubt for verdict in read if verdict.doubt):
            numbers = ", ".join(str(verdict.cell) for verdict in read if verdict.doubt == doubt)
            yield f"Module {module}: in doubt ({doubt}): cell {numbers}. Scan again."
        if lit_v and max(lit_v) - min(lit_v) > _V0_SPREAD * max(lit_v):
            yield (
                f"Module {module}: V0 drifted between {min(lit_v):.2f} and {max(lit_v):.2f} V. "
                "Let the projector warm up, and look for stray light."
            )
        if len(read) > 5 and sum(bool(verdict.at_risk) for verdict in read) > len(read) / 2:
            yield (
                f"Module {module}: most cells read at risk, which points to the set-up. Check "
                "that each shadow covers its cell, the load, and that the cells are single-crystal."
            )
