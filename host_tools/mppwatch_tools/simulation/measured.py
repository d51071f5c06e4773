"""Stages of damage that laboratories have measured, and a way to put one into a log.

The files are not shipped. docs/theory/simulator.md says where they are from.
"""

import csv
import gzip
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats, Log, full_sun_current

_VOC_OF_A_CELL_V = 0.65
_USUAL_CELLS = (60, 72, 96)
_COVERED_AND_CLEAR = (("68", "69"), ("70", "71"), ("72", "73"), ("74", "73"))

Rows = list[dict[str, str]]


@dataclass(frozen=True)
class Measurement:
    """A module at about one sun. `curve` holds the voltages and the currents, if it was kept."""

    v_mp: float
    i_mp: float
    v_oc: float
    i_sc: float
    curve: Floats | None = None


@dataclass(frozen=True)
class Stage:
    """One module after some damage, beside the same module before it."""

    module: str
    step: str
    cells: int
    before: Measurement
    after: Measurement
    covered: bool = False  # one cell was partly covered, and none was cracked
    # From an electroluminescence image, where there is one:
    cracked_cells: int = 0
    mean_share: float = 0.0  # of the area of a cracked cell

    @property
    def v_ratio(self) -> float:
        return self.after.v_mp / self.before.v_mp

    @property
    def i_ratio(self) -> float:
        return self.after.i_mp / self.before.i_mp

    @property
    def power_loss(self) -> float:
        return 1 - self.v_ratio * self.i_ratio


def measured_stages(folder: str | Path) -> list[Stage]:
    """Return every stage in the three data sets. Each was measured at one level of light."""
    path = Path(folder)
    try:
        return [*_flashed_modules(path), *_minimodule(path), *_covered_cell(path)]
    except (OSError, EOFError, KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot read the measured cracks in {folder}: {error}. "
            "Give the folder that holds the three files named in docs/theory/simulator.md"
        ) from None


def inject_stage(log: Log, stage: Stage, onset_s: int, fading: bool = False) -> Log:
    """Return `log` with the stage's measured ratios from `onset_s` on.

    They were measured at one sun only. A clean cut keeps about the same loss in any light, which
    is the default. A resistance's loss is in proportion to the light: that is `fading`.
    """
    share = (log.time_s >= onset_s).astype(float)
    if fading:
        share *= np.clip(np.nan_to_num(log.i_mp) / full_sun_current(log.i_mp), 0, 1)
    return replace(
        log,
        v_mp=log.v_mp * (1 + share * (stage.v_ratio - 1)),
        i_mp=log.i_mp * (1 + share * (stage.i_ratio - 1)),
    )


def _flashed_modules(folder: Path) -> Iterator[Stage]:
    def flash(row: dict[str, str]) -> Measurement:
        v_mp, i_mp, v_oc, i_sc = (float(row[name]) for name in ("v1", "i1", "iv_voc_v", "iv_isc_a"))
        return Measurement(v_mp, i_mp, v_oc, i_sc)

    for name, rows in _grouped(folder / "ucf_cracked_modules_flash.csv.gz", "module_id").items():
        new, *loaded = sorted(rows, key=lambda row: int(row["exposure_step"]))
        # The file lists 72 cells for one module whose voltage is that of 60.
        cells = min(_USUAL_CELLS, key=lambda n: abs(n * _VOC_OF_A_CELL_V - flash(new).v_oc))
        for row in loaded:
            cracked = float(row["el_frac_cells_cracked"])
            yield Stage(
                module=f"UCF {name}",
                step=row["exposure_step"],
                cells=cells,
                before=flash(new),
                after=flash(row),
                cracked_cells=round(cracked * cells),
                mean_share=float(row["el_crack_frac_mean"]) / cracked if cracked else 0.0,
            )


def _minimodule(folder: Path) -> Iterator[Stage]:
    curves = _grouped(folder / "dtu_cracked_minimodule_iv.csv.gz", "label")
    for step in ("deg1", "deg2"):
        yield Stage("DTU", step, 9, _traced(curves["init"]), _traced(curves[step]))


def _covered_cell(folder: Path) -> Iterator[Stage]:
    curves = _grouped(folder / "masked_cell_iv.csv.gz", "curve")
    for covered, clear in _COVERED_AND_CLEAR:
        before, after = _traced(curves[clear]), _traced(curves[covered])
        yield Stage("covered cell", covered, 96, before, after, covered=True)


def _traced(rows: Rows) -> Measurement:
    curve = np.array(sorted((float(row["v"]), float(row["i"])) for row in rows)).T
    v_mp, i_mp = curve[:, np.argmax(curve[0] * curve[1])].tolist()
    return Measurement(v_mp, i_mp, float(curve[0, -1]), float(np.interp(0, *curve)), curve)


def _grouped(path: Path, column: str) -> dict[str, Rows]:
    groups = defaultdict(list)
    with gzip.open(path, "rt", encoding="utf-8-sig", newline="") as stream:
        for row in csv.DictReader(stream):
            groups[row[column]].append(row)
    return dict(groups)
