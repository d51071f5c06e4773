"""Cells joined in series and in parallel. Every method broadcasts over its arguments."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.cell import Cell, Impedances

_MOST_STEPS = 60
_SETTLED_A = 1e-6  # the voltage is then off by about the square of this


@dataclass(frozen=True)
class Series:
    """Parts that carry one current. Equal parts are counted, so a long chain costs no more."""

    parts: frozenset[tuple["Part", int]]

    @staticmethod
    def of(parts: Iterable["Part"]) -> "Series":
        return Series(frozenset(Counter(parts).items()))

    def curve(self, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike) -> Floats:
        """Return the voltage, and the resistance -dV/dI, along the first axis."""
        total: Floats | float = 0.0
        if self.cells:
            axes = np.broadcast(current, suns, temp_c).ndim
            if axes not in self._stacks:
                self._stacks[axes] = stacked(list(self.cells), axes)
            each = self._stacks[axes].curve(current, suns, temp_c)
            total = sum(count * each[:, kind] for kind, count in enumerate(self.cells.values()))
        for fork, count in self.forks.items():
            total = total + count * fork.curve(current, suns, temp_c)
        return np.asarray(total)

    def impedance(
        self, frequency_hz: ArrayLike, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike
    ) -> Impedances:
        each = [n * part.impedance(frequency_hz, current, suns, temp_c) for part, n in self.parts]
        return np.asarray(np.sum(each, axis=0), np.complex128)

    @cached_property
    def cells(self) -> dict[Cell, int]:
        return {part: count for part, count in self.parts if isinstance(part, Cell)}

    @cached_property
    def forks(self) -> dict["Parallel", int]:
        return {part: count for part, count in self.parts if isinstance(part, Parallel)}

    @cached_property
    def _stacks(self) -> dict[int, Cell]:
        return {}


@dataclass(frozen=True)
class Parallel:
    """Two branches at one voltage: chains of half cells, or a cell and its broken piece."""

    first: Series
    second: Series

    def curve(self, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike) -> Floats:
        """Return the voltage, and the resistance -dV/dI, along the first axis."""
        _, (first_v, first_ohm), (second_v, second_ohm) = self._balance(current, suns, temp_c)
        weighted_v = first_v * second_ohm + second_v * first_ohm
        return np.asarray(np.stack([weighted_v, first_ohm * second_ohm]) / (first_ohm + second_ohm))

    def currents(
        self, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike
    ) -> tuple[Floats, Floats]:
        """Return what each branch carries."""
        first_a = self._balance(current, suns, temp_c)[0]
        return first_a, np.asarray(current, float) - first_a

    def impedance(
        self, frequency_hz: ArrayLike, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike
    ) -> Impedances:
        first_a, second_a = self.currents(current, suns, temp_c)
        first_z = self.first.impedance(frequency_hz, first_a, suns, temp_c)
        second_z = self.second.impedance(frequency_hz, second_a, suns, temp_c)
        return first_z * second_z / (first_z + second_z)

    def _balance(
        self, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike
    ) -> tuple[Floats, Floats, Floats]:
        """Solve V1(x) = V2(I - x). Return x, and each branch's curve there."""
        if np.broadcast(current, suns, temp_c).ndim:
            return self._solve(current, suns, temp_c)
        return _solved_once(self, *np.array([current, suns, temp_c], float).tolist())

    def _solve(
        self, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike
    ) -> tuple[Floats, Floats, Floats]:
        total_a = np.broadcast_arrays(np.asarray(current, float), suns, temp_c)[0]
        if self.first == self.second:
            either = self.first.curve(total_a / 2, suns, temp_c)
            return total_a / 2, either, either
        first_a = total_a / 2
        low_a, high_a, stride_a = (np.full(total_a.shape, x) for x in (-np.inf, np.inf, np.inf))
        for _ in range(_MOST_STEPS):
            first = self.first.curve(first_a, suns, temp_c)
            second = self.second.curve(total_a - first_a, suns, temp_c)
            step_a = (first[0] - second[0]) / (first[1] + second[1])
            unsettled = np.abs(step_a) > _SETTLED_A
            if not unsettled.any():
                break
            low_a = np.where(step_a > 0, first_a, low_a)
            high_a = np.where(step_a < 0, first_a, high_a)
            # Newton's method can circle a cell's knee. Bisect where it is not closing in.
            width_a = high_a - low_a
            circling = unsettled & (np.abs(step_a) > np.minimum(stride_a, width_a) * 0.75)
            halfway_a = np.copysign(width_a / 2, step_a)
            step_a = np.where(circling & np.isfinite(width_a), halfway_a, step_a)
            first_a, stride_a = first_a + step_a, np.abs(step_a)
        return first_a, first, second


Part = Cell | Parallel
# A sweep asks about one operating point several times over.
_solved_once = lru_cache(maxsize=64)(Parallel._solve)


def stacked(cells: Sequence[Cell], trailing_axes: int) -> Cell:
    """Return cells of one class as a single cell whose values are arrays, to solve them at once.

    The cells lie along the first axis. A value that they all share stays a number, for speed.
    """
    columns = np.array([list(vars(cell).values()) for cell in cells]).T
    arrays = columns.reshape(columns.shape + (1,) * trailing_axes)
    photocurrent, *others = arrays
    values: list[Any] = [each if np.ptp(each) else each.item(0) for each in others]
    return type(cells[0])(photocurrent, *values)
