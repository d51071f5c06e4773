"""The steady response of a string to the switched resistor, with its cells' non-linearity.

This is harmonic balance: Newton's method on a few points of one cycle, for each kind of cell.
At each step a cell is a voltage source behind an impedance, both over the whole cycle. These add
along a chain, and two chains in parallel reduce to one, as in any linear circuit.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.network import Series, stacked
from mppwatch_tools.simulation.string import String

Phasors = NDArray[np.complex128]

HARMONICS = np.arange(1, 8)
_ORDERS = np.arange(len(HARMONICS) + 1)
_POINTS = 2 * len(HARMONICS) + 1
_LAGS = np.subtract.outer(np.arange(_POINTS), np.arange(_POINTS))
_SQUARE = np.fft.irfft(_POINTS / 2 * np.sinc(_ORDERS / 2), _POINTS)  # from 0 to 1
_MOST_STEPS = 40
_SETTLED_V = 1e-4  # the error left after a step is about its square over 60 mV
_LOOP_OHM = 0.03  # the shunt, the switch and the capacitor's own resistance


def converter_ohm(frequency_hz: ArrayLike, capacitor_f: float) -> Phasors:
    """Return what closes the loop: the converter's capacitor. Its mean voltage is held."""
    omega = 2 * np.pi * np.asarray(frequency_hz, float)
    return _LOOP_OHM - 1j / (np.where(omega, omega, np.inf) * capacitor_f)


class _Chain:
    """Parts in series at one operating point. Its kinds of cell are added to the list `kinds`."""

    def __init__(
        self, series: Series, at: tuple[float, float, float], kinds: list[tuple[Cell, float]]
    ) -> None:
        current_a, suns, temp_c = at
        self._rows = slice(len(kinds), len(kinds) + len(series.cells))
        self._counts = np.array(list(series.cells.values()), float)
        kinds += [(cell.for_ac(suns, temp_c), current_a) for cell in series.cells]
        self._forks = []
        for fork, count in series.forks.items():
            first_a, second_a = map(float, fork.currents(*at))
            first = _Chain(fork.first, (first_a, suns, temp_c), kinds)
            second = _Chain(fork.second, (second_a, suns, temp_c), kinds)
            self._forks.append((count, first, second))

    def reduced(
        self, source_v: Floats, cell_z: Floats, cell_a: Floats
    ) -> tuple[Floats, Floats, Callable[[Floats], None]]:
        """Return the source and impedance of the whole, from those of each kind of cell.

        The third value takes the chain's current, and writes each kind's share into `cell_a`.
        """
        total_v = (source_v[self._rows].T @ self._counts).T
        total_z = (cell_z[self._rows].T @ self._counts).T
        splits = []
        for count, first, second in self._forks:
            first_v, first_z, feed_first = first.reduced(source_v, cell_z, cell_a)
            second_v, second_z, feed_second = second.reduced(source_v, cell_z, cell_a)
            # V1 + Z1·x = V2 + Z2·(I - x), so that x = circling + share·I.
            loop_y = np.asarray(np.linalg.inv(first_z + second_z), float)
            circling_a, share = _apply(loop_y, second_v - first_v), loop_y @ second_z
            total_v = total_v + count * (first_v + _apply(first_z, circling_a))
            total_z = total_z + count * first_z @ share
            splits.append((circling_a, share, feed_first, feed_second))

        def feed(current: Floats) -> None:
            cell_a[self._rows] = current
            for circling_a, share, feed_first, feed_second in splits:
                first_a = circling_a + _apply(share, current)
                feed_first(first_a)
                feed_second(current - first_a)

        return total_v, total_z, feed


class SwitchedString:
    """A string at one operating point, with a resistor to switch in and out of its lead."""

    def __init__(self, string: String, current_a: float, suns: float, temp_c: float) -> None:
        series, self._other_ohm = string.carrying(current_a, suns, temp_c)
        kinds: list[tuple[Cell, float]] = []
        self._chain = _Chain(series, (current_a, suns, temp_c), kinds)
        # The axes are: kind, tone, point.
        self._cells = cells = stacked([cell for cell, _ in kinds], trailing_axes=2)
        carried_a = np.array([amps for _, amps in kinds])[:, None, None]
        self._cable_h = string.cable_inductance_h
        self._current_a = current_a
        self._diode = cells.diode(temp_c)
        self._rest_v = cells.junction_voltage(carried_a, suns, temp_c)
        self._rest_a = cells.losses(self._rest_v, *self._diode)[0]

    def harmonics(self, tones_hz: list[int], resistor_ohm: float, capacitor_f: float) -> Phasors:
        """Return the voltage, and the current into the string, by tone, channel and harmonic."""
        cells, thermal_v = self._cells, self._diode[1]
        hz = np.outer(tones_hz, _ORDERS)
        leads_z = self._other_ohm + 2j * np.pi * hz * self._cable_h
        rate = _filter(2j * np.pi * hz)
        loop = _filter(leads_z + converter_ohm(hz, capacitor_f)) + np.diag(resistor_ohm * _SQUARE)
        drive_v = self._current_a * resistor_ohm * _SQUARE
        contacts_z = np.eye(_POINTS) * np.asarray(cells.resistance_series)[..., None]
        swing_v = np.zeros((len(self._rest_v), len(tones_hz), _POINTS))
        cell_a = np.empty_like(swing_v)
        for _ in range(_MOST_STEPS):
            junction_v = self._rest_v + swing_v
            lost_a, conductance = cells.losses(junction_v, *self._diode)
            charge, capacitance = cells.charge(junction_v, *self._diode)
            taken_a = lost_a - self._rest_a + _apply(rate, charge)
            cell_y = rate * capacitance[..., None, :] + np.eye(_POINTS) * conductance[..., None, :]
            cell_z = np.asarray(np.linalg.inv(cell_y), float)
            source_v = swing_v - _apply(cell_z, taken_a)
            total_v, total_z, feed = self._chain.reduced(source_v, cell_z + contacts_z, cell_a)
            left_v = (drive_v - total_v)[..., None]
            current = np.asarray(np.linalg.solve(loop + total_z, left_v)[..., 0], float)
            feed(current)
            step_v = source_v + _apply(cell_z, cell_a) - swing_v
            # A long step would overshoot far up the diode's exponential.
            swing_v += np.minimum(step_v, np.maximum(2 * thermal_v, -junction_v / 2))
            if np.abs(step_v).max() < _SETTLED_V:
                break
        cells_v = total_v + _apply(total_z, current)
        volts, amps = np.fft.rfft([cells_v, current]) * 2 / _POINTS
        return np.stack([volts + leads_z * amps, amps], 1)[..., 1:]


def _filter(gains: Phasors) -> Floats:
    """Return the matrices that apply a gain to each harmonic of a cycle."""
    return np.asarray(np.fft.irfft(gains, _POINTS)[:, _LAGS], float)


def _apply(matrices: Floats, cycles: Floats) -> Floats:
    return (matrices @ cycles[..., None])[..., 0]
