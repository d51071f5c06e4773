"""The circuit of Annigoni et al., section III: each cell is one sub-cell for each busbar.

The fronts of neighbouring sub-cells are joined by the finger grid, and their rears by the rear
metal. Link 0 is the lead to the front of cell 0. Link k joins the rear of cell k - 1 to the
front of cell k, and the last link is the lead from the last rear.

A half-cut string has two chains of half cells, which a bus ribbon joins at each end of a
substring. The links of the second chain are numbered after those of the first. The cut runs
across the busbars, so a half cell has all of them, with half the ribbon and half the fingers.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.lab.ribbons import defaults
from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.faults import usual_substrings
from mppwatch_tools.simulation.two_diode import TwoDiodeCell

CUT = math.inf

# The paper prints these per cm², which would give 0.395 V a cell. They fit as values for one of
# its three sub-cells.
PAPER_CELL = TwoDiodeCell(
    photocurrent=defaults.PHOTOCURRENT_A / defaults.BUSBARS,
    saturation_current=5.2e-10,
    recombination_current=1.1e-5,
    resistance_shunt=40,
    resistance_series=4e-3,
    breakdown_factor=0,
).with_area(defaults.BUSBARS)
CONNECTOR_OHM = 3e-3  # at each terminal

_MAX_NEWTON_STEPS = 100
_SETTLED_V = 5e-5  # the error left is about its square; a long string rounds at not much less

# Added resistance in Ω, or CUT, by (link, ribbon); both count from 0.
Faults = Mapping[tuple[int, int], float]


@dataclass(frozen=True)
class Network:
    """A string of cells at 25 °C and one sun, with no bypass diodes.

    The current and the resistances are those of a full cell, before it is cut in half.
    """

    cells: int = defaults.CELLS  # in series
    busbars: int = defaults.BUSBARS
    photocurrent: float = defaults.PHOTOCURRENT_A  # sets the cell's area
    ribbon_ohm: float = defaults.RIBBON_OHM  # of one ribbon along one face of a cell
    front_grid_ohm: float | None = None  # between two busbars; the paper's, scaled by pitch
    faults: Faults = field(default_factory=dict)
    half_cut: bool = False

    def __post_init__(self) -> None:
        for link in {link for link, _ in self.faults}:
            if all(self.faults.get((link, ribbon)) == CUT for ribbon in range(self.busbars)):
                where = "that half of the substring" if self.half_cut else "the substring"
                raise InputError(
                    f"every ribbon of link {link + 1} is cut, so no current flows through {where}. "
                    "The loss then depends on the bypass diode, which this model does not have. "
                    "Leave one ribbon whole, or use --joint."
                )

    @property
    def chains(self) -> int:
        return 2 if self.half_cut else 1

    @property
    def links(self) -> int:
        return self.chains * (self.cells + 1)

    @property
    def description(self) -> str:
        kind = "half cells" if self.half_cut else "cells"
        return f"{self.chains * self.cells} {kind} with {self.busbars} busbars"

    @cached_property
    def width(self) -> int:
        """The number of sub-cells side by side. A rear node is this much above its front node."""
        return self.chains * self.busbars

    @cached_property
    def sub_cell(self) -> TwoDiodeCell:
        return PAPER_CELL.with_area(self.photocurrent / PAPER_CELL.photocurrent / self.width)

    @cached_property
    def substring_ends(self) -> list[int]:
        """The links of the first chain that lie between substrings, with the two leads."""
        count = usual_substrings(self.cells)
        return [self.cells * index // count for index in range(count + 1)]

    @cached_property
    def bus_links(self) -> frozenset[int]:
        """The links of the first chain at which all ribbons meet in one node."""
        return frozenset(self.substring_ends if self.half_cut else (0, self.cells))

    @property
    def last_node(self) -> int:
        """The positive terminal, inside its connector. Node 0 is the negative one."""
        return self._first_fronts[-1] - 1

    @cached_property
    def fronts(self) -> NDArray[np.intp]:
        """The front node of every sub-cell."""
        return np.add.outer(self._first_fronts[:-1], np.arange(self.width)).ravel()

    def resistors(self) -> Iterator[tuple[int, int, float]]:
        """Yield (lower node, higher node, Ω) for the grids and for each ribbon that is not cut."""
        yield from self._grids()
        yield from (ribbon for ribbon in self._ribbons() if ribbon[2] != CUT)

    def current(self, voltage: float) -> float:
        """Return the current at a terminal voltage, by Newton's method on the node voltages."""
        cell, fronts, rears = self.sub_cell, self.fronts, self.fronts + self.width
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
        raise OperationError(
            f"the circuit could not be solved at {voltage:g} V. "
            "Write it to a file with --netlist, and solve it with ngspice."
        )

    @cached_property
    def v_oc_bound(self) -> float:
        """A voltage just past open circuit."""
        return 1.01 * self.cells * self._sub_cell_v_oc

    def _grids(self) -> Iterator[tuple[int, int, float]]:
        pitch = defaults.BUSBARS / self.busbars
        front_ohm = self.chains * (self.front_grid_ohm or defaults.FRONT_GRID_OHM * pitch)
        rear_ohm = self.chains * defaults.REAR_GRID_OHM * pitch
        for index, front in enumerate(self.fronts.tolist()):
            if index % self.busbars:
                yield front - 1, front, front_ohm
                yield front + self.width - 1, front + self.width, rear_ohm

    def _ribbons(self) -> Iterator[tuple[int, int, float]]:
        face_ohm = self.ribbon_ohm / self.chains
        for link, first_front in enumerate(self._first_fronts):
            for across in range(self.width):
                chain, ribbon = divmod(across, self.busbars)
                fault_ohm = self.faults.get((chain * (self.cells + 1) + link, ribbon), 0)
                front, bus = first_front + across, first_front - 1
                if link not in self.bus_links:
                    yield front - self.width, front, 2 * face_ohm + fault_ohm
                    continue
                # A fault lies before the bus ribbon, except in the first lead.
                if link:
                    yield bus - self.width + across, bus, face_ohm + fault_ohm
                if link < self.cells:
                    yield bus, front, face_ohm + (0 if link else fault_ohm)

    @cached_property
    def _first_fronts(self) -> list[int]:
        """The node after each link. Nodes count along the string, which keeps the matrix banded."""
        buses = accumulate(link in self.bus_links for link in range(self.cells + 1))
        return [2 * self.width * link + count for link, count in enumerate(buses)]

    @cached_property
    def _sub_cell_v_oc(self) -> float:
        return float(self.sub_cell.voltage(0, 1, 25))

    @cached_property
    def _resistor_bands(self) -> Floats:
        """The conductance matrix, as its diagonal and the bands below it."""
        low, high, ohm = map(np.array, zip(*self.resistors(), strict=True))
        bands = np.zeros((self.width + 1, self.last_node + 1), order="F")
        _stamp(bands, low, high, 1 / ohm)
        bands[0, [0, -1]] += 1 / CONNECTOR_OHM
        return bands


def _stamp(bands: Floats, low: NDArray[np.intp], high: NDArray[np.intp], siemens: Floats) -> None:
    np.add.at(bands[0], low, siemens)
    np.add.at(bands[0], high, siemens)
    bands[high - low, low] -= siemens
