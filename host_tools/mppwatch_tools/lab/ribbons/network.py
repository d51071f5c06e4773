"""The circuit of Annigoni et al., section III: each cell is one sub-cell for each busbar.

The fronts of neighbouring sub-cells are joined by the finger grid, and their rears by the rear
metal. Link 0 is the lead to the front of cell 0. Link k joins the rear of cell k - 1 to the
front of cell k, and the last link is the lead from the last rear.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.two_diode import TwoDiodeCell

CUT = math.inf

# The paper prints these per cm², which would give 0.395 V a cell. They fit as values for one of
# its three sub-cells. It gives no photocurrent: 8.9 A is assumed, as for a 156 mm cell.
PAPER_BUSBARS = 3
PAPER_CELL = TwoDiodeCell(
    photocurrent=8.9 / PAPER_BUSBARS,
    saturation_current=5.2e-10,
    recombination_current=1.1e-5,
    resistance_shunt=40,
    resistance_series=4e-3,
    breakdown_factor=0,
).with_area(PAPER_BUSBARS)
CONNECTOR_OHM = 3e-3  # at each terminal
_FRONT_GRID_OHM = 25e-3
_REAR_GRID_OHM = 1e-3

_MAX_NEWTON_STEPS = 100
_SETTLED_V = 5e-5  # the error left is about its square; a long string rounds at not much less

# Added resistance in Ω, or CUT, by (link, ribbon); both count from 0.
Faults = Mapping[tuple[int, int], float]


@dataclass(frozen=True)
class Network:
    """A string of cells at 25 °C and one sun, with no bypass diodes."""

    cells: int = 6
    busbars: int = PAPER_BUSBARS
    photocurrent: float = PAPER_CELL.photocurrent  # A; sets the cell's area
    ribbon_ohm: float = 3e-3  # of one ribbon along one face of a cell
    front_grid_ohm: float | None = None  # between two busbars; the paper's, scaled by pitch
    faults: Faults = field(default_factory=dict)

    def __post_init__(self) -> None:
        for link in {link for link, _ in self.faults}:
            if all(self.faults.get((link, ribbon)) == CUT for ribbon in range(self.busbars)):
                raise InputError(
                    f"every ribbon of link {link + 1} is cut, so no current flows; in a module "
                    "the bypass diode would conduct. Leave one ribbon whole, or use --joint."
                )

    @cached_property
    def sub_cell(self) -> TwoDiodeCell:
        return PAPER_CELL.with_area(self.photocurrent / PAPER_CELL.photocurrent / self.busbars)

    @property
    def last_node(self) -> int:
        """The positive terminal, inside its connector. Node 0 is the negative one."""
        return 2 * self.cells * self.busbars + 1

    @cached_property
    def fronts(self) -> NDArray[np.intp]:
        """The front node of every sub-cell. Its rear node is `busbars` higher."""
        first = 1 + 2 * self.busbars * np.arange(self.cells)
        return (first[:, None] + np.arange(self.busbars)).ravel()

    def resistors(self) -> Iterator[tuple[int, int, float]]:
        """Yield (lower node, higher node, Ω) for the grids and for each ribbon that is not cut."""
        pitch = PAPER_BUSBARS / self.busbars
        for index, front in enumerate(self.fronts.tolist()):
            if index % self.busbars:
                rear = front + self.busbars
                yield front - 1, front, self.front_grid_ohm or _FRONT_GRID_OHM * pitch
                yield rear - 1, rear, _REAR_GRID_OHM * pitch
        for link in range(self.cells + 1):
            faces = 1 if link in (0, self.cells) else 2
            for ribbon in range(self.busbars):
                front = 1 + 2 * self.busbars * link + ribbon
                ohm = faces * self.ribbon_ohm + self.faults.get((link, ribbon), 0)
                if ohm != CUT:
                    yield max(front - self.busbars, 0), min(front, self.last_node), ohm

    def current(self, voltage: float) -> float:
        """Return the current at a terminal voltage, by Newton's method on the node voltages."""
        cell, fronts, rears = self.sub_cell, self.fronts, self.fronts + self.busbars
        ceiling_v = self._sub_cell_v_oc + 0.05
        junction_v = np.full(fronts.size, min(voltage / self.cells + 0.05, ceiling_v))
        for _ in range(_MAX_NEWTON_STEPS):
            # Each sub-cell's Norton equivalent, with its own series resistance folded in.
            amps, slope = cell.current(junction_v)
            divider = 1 + slope * cell.resistance_series
            source_a, siemens = (amps + slope * junction_v) / divider, slope / divider
            bands = self._resistor_bands.copy("F")
            _stamp(bands, fronts, rears, siemens)
            injected_a = np.zeros(self.last_node + 1)
            injected_a[fronts], injected_a[rears] = -source_a, source_a
            injected_a[-1] = voltage / CONNECTOR_OHM
            node_v = solveh_banded(
                bands, injected_a, overwrite_ab=True, lower=True, check_finite=False
            )
            across_v = node_v[rears] - node_v[fronts]
            next_v = across_v + (source_a - siemens * across_v) * cell.resistance_series
            if np.abs(next_v - junction_v).max() < _SETTLED_V:
                return float(-node_v[0] / CONNECTOR_OHM)
            junction_v = np.minimum(next_v, ceiling_v)
        raise OperationError(f"the circuit did not converge at {voltage:g} V. Try --netlist.")

    @cached_property
    def v_oc_bound(self) -> float:
        """A voltage just past open circuit."""
        return 1.01 * self.cells * self._sub_cell_v_oc

    @cached_property
    def _sub_cell_v_oc(self) -> float:
        return float(self.sub_cell.voltage(0, 1, 25))

    @cached_property
    def _resistor_bands(self) -> Floats:
        """The conductance matrix, as its diagonal and the bands below it."""
        low, high, ohm = map(np.array, zip(*self.resistors(), strict=True))
        bands = np.zeros((self.busbars + 1, self.last_node + 1), order="F")
        _stamp(bands, low, high, 1 / ohm)
        bands[0, [0, -1]] += 1 / CONNECTOR_OHM
        return bands


def _stamp(bands: Floats, low: NDArray[np.intp], high: NDArray[np.intp], siemens: Floats) -> None:
    np.add.at(bands[0], low, siemens)
    np.add.at(bands[0], high, siemens)
    bands[high - low, low] -= siemens
