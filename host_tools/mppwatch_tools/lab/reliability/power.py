"""The power of many modules with cracked cells and bypassed blocks: Eqs. 3 to 7 of the paper.

The paper has full cells only. A half-cut block has two chains in parallel. A half cell behaves as
a full cell does at twice the current, so the block carries the mean current of two full chains.
"""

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
_REVERSE_CURRENTS = 16  # a chain with many shorted cells takes current from the one beside it
_PAST_OPEN_V = 0.05  # a junction this far above open circuit takes more than its photocurrent
_AREA_STEP_PERCENT = 0.25
_BLOCKS_AT_ONCE = 512


@dataclass(frozen=True)
class Cracks:
    """Every cracked cell of a batch of modules."""

    module: NDArray[np.intp]
    chain: NDArray[np.intp]  # counted through the module, block by block
    area_percent: Floats


def breaking_ohm(area_percent: float) -> float:
    """Eq. 3: the resistance that a crack puts across its cell."""
    if area_percent <= 80:
        return area_percent / 8
    return 10 ** (3 * (area_percent - 80) / 20 + 1)


def _cell_voltages(cell: TwoDiodeCell, areas_percent: Floats, current: Floats) -> Iterator[Floats]:
    """Eq. 7: a cracked cell is a smaller one that also feeds its breaking resistance."""
    # Current is explicit in the junction voltage, so trace the curve and interpolate.
    forward_v = np.linspace(cell.junction_voltage(0, 1, 25) + _PAST_OPEN_V, 0, 650, endpoint=False)
    junction_v = np.append(forward_v, np.linspace(0, 0.999 * cell.breakdown_voltage, 600))
    amps, _ = cell.current(junction_v)
    volts = junction_v - amps * cell.resistance_series
    for area in areas_percent:
        breaking_a = volts / breaking_ohm(area) if area else 0
        yield np.interp(current, amps * (1 - area / 100) - breaking_a, volts)


def _interpolate_rows(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Do np.interp for each row in one call, by laying the rows end to end."""
    x = np.clip(x, known_x[:, :1], known_x[:, -1:])
    offset = (np.ptp(known_x) + 1.0) * np.arange(len(known_x), dtype=float)[:, None]
    known_y = np.broadcast_to(known_y, known_x.shape)
    return np.interp(x + offset, (known_x + offset).ravel(), known_y.ravel())


def _in_parallel(first_v: Floats, second_v: Floats, chain_a: Floats, block_a: Floats) -> Floats:
    """Return the voltage of pairs of chains at the currents `block_a`, from theirs at `chain_a`."""
    # Each chain has a knee of its own, so keep the points of both. Negated, the voltages rise.
    minus_v = np.sort(-np.hstack([first_v, second_v]), kind="stable")
    first_a, second_a = (_interpolate_rows(minus_v, -v, chain_a) for v in (first_v, second_v))
    return -_interpolate_rows(block_a, (first_a + second_a) / 2, minus_v)


class PowerModel:
    """Cell curves are tabulated once, so that a module costs a few additions."""

    def __init__(self, inputs: Inputs) -> None:
        self._diodes, self._threshold_v = inputs.diodes, inputs.bypass_threshold_v
        self._chains = inputs.chains
        self._current = self._chain_current = np.linspace(0, inputs.cell.photocurrent, _CURRENTS)
        if inputs.half_cut:
            reverse_a = np.linspace(-self._current[-1], 0, _REVERSE_CURRENTS, endpoint=False)
            self._chain_current = np.append(reverse_a, self._current)
        areas = np.arange(0, 100 + _AREA_STEP_PERCENT, _AREA_STEP_PERCENT)
        cell_v = np.array(list(_cell_voltages(inputs.cell, areas, self._chain_current)))
        self._crack_v = cell_v - cell_v[0]
        self._chain_v = cell_v[0] * (inputs.cells // (inputs.diodes * inputs.chains))
        self._block_v = self._chain_v[-_CURRENTS:]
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
        chains = self._diodes * self._chains
        counts = csr_array(
            (np.ones(row.size), (rank * chains + cracks.chain, row)),
            shape=(damaged.size * chains, len(self._crack_v)),
        )
        at_once = _BLOCKS_AT_ONCE // self._diodes
        for first in range(0, damaged.size, at_once):
            modules = damaged[first : first + at_once]
            volts = self._block_voltages(counts[first * chains : (first + modules.size) * chains])
            volts = volts.reshape(-1, self._diodes, _CURRENTS)
            bypassed = (volts <= -self._threshold_v) | hot[modules, :, None]
            watts = np.where(bypassed, 0, volts).sum(axis=1) * self._current
            conducting[modules] = bypassed[np.arange(modules.size), :, watts.argmax(axis=1)]
            loss_percent[modules] = 100 * (1 - watts.max(axis=1) / self._whole_w)
        return loss_percent, conducting

    def _block_voltages(self, counts: csr_array) -> Floats:
        """`counts` has a row for each chain, with the number of its cracks of each size."""
        chain_v = counts @ self._crack_v + self._chain_v
        if self._chains == 1:
            return chain_v
        first_v, second_v = chain_v[::2], chain_v[1::2]
        volts, unequal = first_v[:, -_CURRENTS:].copy(), (first_v != second_v).any(axis=1)
        if unequal.any():
            volts[unequal] = _in_parallel(
                first_v[unequal], second_v[unequal], self._chain_current, self._current
            )
        return volts
