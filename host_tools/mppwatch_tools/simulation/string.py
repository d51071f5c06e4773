"""Cells in series with bypass diodes: one module, or a string of them."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.cell import Cell, Impedances
from mppwatch_tools.simulation.network import Parallel, Part, Series

_BYPASS_OHM = 0.01  # slope of a conducting bypass diode
_SMALLEST_AREA = 1e-6  # keeps a wholly cracked cell's resistances finite
_COARSE_POINTS = 96
_ZOOM_POINTS = 9
_ZOOMS = 7
_CONDITIONS_AT_ONCE = 256


@dataclass(frozen=True)
class Defect:
    """What is wrong with one cell or half cell, counted from 0 along the whole string."""

    cell: int = 0
    crack: float = 0.0  # fraction of the area that is broken off
    shade: float = 0.0  # fraction of the light that is blocked
    shunt_ohm: float | None = None
    crack_ohm: float = math.inf  # across the crack, to the broken piece; a clean cut by default

    def applied_to(self, cell: Part) -> Part:
        if not isinstance(cell, Cell):
            raise InputError(f"cell {self.cell} has a broken piece already. Give it one defect.")
        rest = self._shaded(cell.with_area(max(1 - self.crack, _SMALLEST_AREA)))
        rest = replace(rest, resistance_shunt=self.shunt_ohm or rest.resistance_shunt)
        if not self.crack or math.isinf(self.crack_ohm):
            return rest
        piece = self._shaded(cell.with_area(self.crack))
        piece = replace(piece, resistance_series=piece.resistance_series + self.crack_ohm)
        return Parallel(Series.of([rest]), Series.of([piece]))

    def _shaded(self, cell: Cell) -> Cell:
        return replace(cell, photocurrent=cell.photocurrent * (1 - self.shade))


@dataclass(frozen=True)
class String:
    """By default, the 36-cell module of Seapan et al. Every method broadcasts.

    With `half_cut`, `cell` is the cell before it is cut, and `cells_per_module` counts the halves,
    as a data sheet does. Each diode then spans two chains of halves, in parallel. The halves are
    numbered along the first diode's first chain, then along its second, and so on.
    """

    cell: Cell = Cell()  # noqa: RUF009 - frozen
    cells_per_module: int = 36
    diodes_per_module: int = 2
    modules: int = 1
    defects: tuple[Defect, ...] = ()
    extra_rs: float = 0.0  # Ω, in series with the whole string
    lost_substrings: int = 0  # the last ones, open-circuit, so that their diodes conduct
    bypass_drop_v: float = 0.5
    cable_inductance_h: float = 2e-6
    half_cut: bool = False

    def __post_init__(self) -> None:
        if self.cells_per_module % self._chains:
            raise InputError("a half-cut module has an even number of half cells, such as 108.")
        if self.diodes_per_module > self.cells_per_module // self._chains:
            raise InputError("a module cannot have more bypass diodes than cells. Use fewer.")
        if self.lost_substrings >= max(self.diodes_per_module * self.modules, 1):
            raise InputError("that would lose every substring. Lose fewer, or add modules.")
        for defect in self.defects:
            if not 0 <= defect.cell < self.cells:
                raise InputError(f"there is no cell {defect.cell}. Use 0 to {self.cells - 1}.")

    @property
    def cells(self) -> int:
        return self.cells_per_module * self.modules

    @property
    def series_cells(self) -> int:
        """The number that sets the voltage: 54 for 108 half cells."""
        return self.cells // self._chains

    def voltage(self, current: ArrayLike, suns: ArrayLike = 1, temp_c: ArrayLike = 25) -> Floats:
        """Return the terminal voltage at a given current."""
        total_v = -np.asarray(current, float) * self.extra_rs
        for substring, cells_v in self._substring_voltages(current, suns, temp_c).items():
            if self.diodes_per_module:
                cells_v = np.maximum(cells_v, -self.bypass_drop_v)
            total_v = total_v + self._substrings[substring] * cells_v
        return total_v - self.lost_substrings * self.bypass_drop_v

    def mpp(self, suns: ArrayLike = 1, temp_c: ArrayLike = 25) -> tuple[Floats, Floats]:
        """Return (v_mp, i_mp) at the global maximum of power."""
        light, heat = np.broadcast_arrays(np.asarray(suns, float), np.asarray(temp_c, float))
        i_mp = np.empty(light.size)
        for first in range(0, light.size, _CONDITIONS_AT_ONCE):
            part = slice(first, first + _CONDITIONS_AT_ONCE)
            i_mp[part] = self._best_current(light.flat[part][:, None], heat.flat[part][:, None])
        shaped = i_mp.reshape(light.shape)
        return np.maximum(self.voltage(shaped, light, heat), 0), shaped

    def impedance(
        self,
        frequency_hz: ArrayLike,
        current: ArrayLike,
        suns: ArrayLike = 1,
        temp_c: ArrayLike = 25,
    ) -> Impedances:
        """Return Z in Ω, with the cable. Its angle is negative when the current leads."""
        cable_z = 2j * np.pi * np.asarray(frequency_hz, float) * self.cable_inductance_h
        total_z = cable_z + self.extra_rs + self.lost_substrings * _BYPASS_OHM
        for substring, cells_v in self._substring_voltages(current, suns, temp_c).items():
            cells_z = substring.impedance(frequency_hz, current, suns, temp_c)
            if self.diodes_per_module:
                cells_z = np.where(cells_v < -self.bypass_drop_v, _BYPASS_OHM, cells_z)
            total_z = total_z + self._substrings[substring] * cells_z
        return np.asarray(total_z, np.complex128)

    def carrying(self, current: float, suns: float, temp_c: float) -> tuple[Series, float]:
        """Return the parts that no diode bypasses, and the other resistance."""
        parts: Counter[Part] = Counter()
        bypassed = self.lost_substrings
        for substring, cells_v in self._substring_voltages(current, suns, temp_c).items():
            copies = self._substrings[substring]
            if self.diodes_per_module and cells_v < -self.bypass_drop_v:
                bypassed += copies
            else:
                parts.update({part: copies * count for part, count in substring.parts})
        return Series(frozenset(parts.items())), self.extra_rs + bypassed * _BYPASS_OHM

    def _best_current(self, suns: Floats, temp_c: Floats) -> Floats:
        # A damaged string has several peaks, so search all currents before closing in.
        high = self.cell.light_current(suns, temp_c)
        low = np.zeros_like(high)
        for points in (_COARSE_POINTS, *[_ZOOM_POINTS] * _ZOOMS):
            step = (high - low) / (points - 1)
            current = low + step * np.arange(points)
            peak = np.argmax(current * self.voltage(current, suns, temp_c), axis=1)[:, None]
            best = np.take_along_axis(current, peak, axis=1)
            low, high = np.maximum(best - step, 0), best + step
        return best[:, 0]

    def _substring_voltages(
        self, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike
    ) -> dict[Series, Floats]:
        return {each: each.curve(current, suns, temp_c)[0] for each in self._substrings}

    @property
    def _chains(self) -> int:
        return 2 if self.half_cut else 1

    @cached_property
    def _substrings(self) -> Counter[Series]:
        """Count the working substrings by make-up, so that a long string costs no more."""
        cells: list[Part] = [self.cell.with_area(1 / self._chains)] * self.cells
        for defect in self.defects:
            cells[defect.cell] = defect.applied_to(cells[defect.cell])
        count = max(self.diodes_per_module, 1) * self.modules
        edges = [self.series_cells * index // count * self._chains for index in range(count + 1)]
        return Counter(
            self._wired(cells[edges[index] : edges[index + 1]])
            for index in range(count - self.lost_substrings)
        )

    def _wired(self, cells: list[Part]) -> Series:
        if not self.half_cut:
            return Series.of(cells)
        middle = len(cells) // 2
        return Series.of([Parallel(Series.of(cells[:middle]), Series.of(cells[middle:]))])
