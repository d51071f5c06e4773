"""The power of many modules with cracked cells and bypassed blocks: Eqs. 3 to 7 of the paper."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mppwatch_tools.lab.reliability.inputs import Inputs
from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.two_diode import TwoDiodeCell

Mask = NDArray[np.bool_]

_CURRENTS = 256
_AREA_STEP_PERCENT = 0.25
_BLOCKS_AT_ONCE = 2048


@dataclass(frozen=True)
class Cracks:
    """Every cracked cell of a batch of modules."""

    module: NDArray[np.intp]
    block: NDArray[np.intp]
    area_percent: Floats


def breaking_ohm(area_percent: float) -> float:
    """Eq. 3: the resistance that a crack puts across its cell."""
    if area_percent <= 80:
        return area_percent / 8
    return 10 ** (3 * (area_percent - 80) / 20 + 1)


def _cell_voltages(cell: TwoDiodeCell, areas_percent: Floats, current: Floats) -> Iterator[Floats]:
    """Eq. 7: a cracked cell is a smaller one that also feeds its breaking resistance."""
    # Current is explicit in the junction voltage, so trace the curve and interpolate.
    forward_v = np.linspace(cell.junction_voltage(0, 1, 25), 0, 600, endpoint=False)
    junction_v = np.append(forward_v, np.linspace(0, 0.999 * cell.breakdown_voltage, 600))
    amps, _ = cell.current(junction_v)
    volts = junction_v - amps * cell.resistance_series
    for area in areas_percent:
        breaking_a = volts / breaking_ohm(area) if area else 0
        yield np.interp(current, amps * (1 - area / 100) - breaking_a, volts)


class PowerModel:
    """Cell curves are tabulated once, so that a module costs a few additions."""

    def __init__(self, inputs: Inputs) -> None:
        self._diodes, self._threshold_v = inputs.diodes, inputs.bypass_threshold_v
        current = np.linspace(0, inputs.cell.photocurrent, _CURRENTS)
        areas = np.arange(0, 100 + _AREA_STEP_PERCENT, _AREA_STEP_PERCENT)
        cell_v = np.array(list(_cell_voltages(inputs.cell, areas, current)), np.float32)
        self._current = current.astype(np.float32)
        self._crack_v = cell_v - cell_v[0]
        self._block_v = cell_v[0] * (inputs.cells // inputs.diodes)
        self._whole_w = float(np.max(self._current * self._block_v)) * inputs.diodes

    def resistance_loss_percent(self, ohm: float) -> float:
        volts = self._block_v * self._diodes - self._current * ohm
        return max(100 * (1 - float(np.max(self._current * volts)) / self._whole_w), 0)

    def loss(self, cracks: Cracks, hot: Mask) -> tuple[Floats, Mask]:
        """Return each module's loss in percent, and which of its bypass diodes conduct.

        `hot` is (module, block), and marks the blocks that a hot spot has taken out.
        """
        loss_percent, conducting = 100 * hot.mean(axis=1), hot.copy()
        damaged, rank = np.unique(cracks.module, return_inverse=True)
        row = np.rint(cracks.area_percent / _AREA_STEP_PERCENT).astype(np.intp)
        counts = csr_array(
            (np.ones(row.size, np.float32), (rank * self._diodes + cracks.block, row)),
            shape=(damaged.size * self._diodes, len(self._crack_v)),
        )
        at_once = _BLOCKS_AT_ONCE // self._diodes
        for first in range(0, damaged.size, at_once):
            modules = damaged[first : first + at_once]
            blocks = counts[first * self._diodes : (first + modules.size) * self._diodes]
            volts = (blocks @ self._crack_v + self._block_v).reshape(-1, self._diodes, _CURRENTS)
            bypassed = (volts <= -self._threshold_v) | hot[modules, :, None]
            watts = np.where(bypassed, 0, volts).sum(axis=1) * self._current
            conducting[modules] = bypassed[np.arange(modules.size), :, watts.argmax(axis=1)]
            loss_percent[modules] = 100 * (1 - watts.max(axis=1) / self._whole_w)
        return loss_percent, conducting
