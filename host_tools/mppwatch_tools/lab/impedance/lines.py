"""Fit two traces with an offset, a drift, and sine waves at frequencies that both share.

Time runs from -1/2 to 1/2, and so frequency is in cycles a capture.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mppwatch_tools.log import Floats

Complexes = NDArray[np.complex128]

_MOST_LINES = 8
_SAMPLES_A_LINE = 8
_PADDING = 4
_LINE_OVER_NOISE = 12  # in power, over the spectrum's median
_FIRST_GAP_CYCLES = 0.8  # a new line starts at least this far from the others
_LEAST_GAP_CYCLES = 0.1  # nearer than this, two lines grow huge and cancel
_CROWDED_CYCLES = 0.5
_WANDER_CYCLES = 2
_NOISES_A_LINE = 12  # three times what noise alone leaves
_LARGEST_STEP_CYCLES = 0.2
_MOST_STEPS = 30
_TRENDS = 2


class Line(NamedTuple):
    cycles: float
    ratio: complex  # of the first trace to the second
    error: float  # one standard deviation: a fraction of the ratio's magnitude, or radians
    peak: float  # in the first trace
    crowded: bool


class LineFit:
    """The least-squares fit at given frequencies. `amplitudes` has a row for each line."""

    def __init__(self, time: Floats, traces: Floats, cycles: Floats) -> None:
        self.time, self.traces, self.cycles = time, traces, cycles
        angle = 2 * np.pi * np.outer(time, cycles)
        self._cos, self._sin = np.cos(angle), np.sin(angle)
        self._basis = np.column_stack([np.ones_like(time), time, self._cos, self._sin])
        self._inverse = np.linalg.pinv(self._basis.T @ self._basis)
        weights, self.residual = self._project(traces)
        self.amplitudes = _amplitudes(weights)
        self.misfit = float(np.sum(self.residual**2))

    def levels(self) -> Floats:
        """Return each trace's mean without its part cycles. A slower line counts as drift."""
        means = self._cos.mean(axis=0) + 1j * self._sin.mean(axis=0)
        part_cycles = means * (self.cycles >= 1) @ self.amplitudes
        return np.asarray(self.traces.mean(axis=0) - part_cycles.real)

    def lines(self) -> list[Line]:
        """Return the ratio of the traces at each frequency.

        A tone that swells or wanders comes out as several lines. They share one ratio, as ripple
        beside it need not, and are then put together again.
        """
        order, errors = np.argsort(self.cycles), self._errors()
        lines = []
        for near in np.split(
            order, 1 + np.flatnonzero(np.diff(self.cycles[order]) > _WANDER_CYCLES)
        ):
            if len(near) > 1 and (joined := self._joined(near)):
                lines.append(joined)
                continue
            for cycles, (v, i), error in zip(
                self.cycles[near], self.amplitudes[near], errors[near], strict=True
            ):
                crowded = np.sum(abs(self.cycles - cycles) < _CROWDED_CYCLES) > 1
                lines.append(Line(cycles, v / i, error, abs(v), bool(crowded)))
        return lines

    def refined(self) -> "LineFit":
        """Move the frequencies by Gauss-Newton steps, for as long as the fit improves."""
        best = self
        for _ in range(_MOST_STEPS):
            rest = np.vstack([rest for _, rest in best._slopes()])
            step = np.linalg.pinv(rest.T @ rest) @ (rest.T @ best.residual.ravel("F"))
            step /= max(abs(step).max() / _LARGEST_STEP_CYCLES, 1)
            for share in (1, 1 / 4, 1 / 16):
                cycles = best.cycles + share * step
                if np.diff(np.sort([0, *cycles])).min() > _LEAST_GAP_CYCLES:
                    trial = LineFit(self.time, self.traces, cycles)
                    if trial.misfit < best.misfit:
                        break
            else:
                break
            gain = (best.misfit - trial.misfit) / best.misfit * len(self.time)
            best = trial
            if gain < 1:  # noise alone would gain about 1
                break
        return best

    def _joined(self, near: NDArray[np.intp]) -> Line | None:
        v, i = ((self._cos[:, near] + 1j * self._sin[:, near]) @ self.amplitudes[near]).T
        ratio = np.vdot(i, v) / np.vdot(i, i)
        noise = self.residual.var(axis=0) @ [1, abs(ratio) ** 2]
        if np.sum(abs(v - ratio * i) ** 2) > _NOISES_A_LINE * len(near) * noise:
            return None
        power = np.mean(abs(v) ** 2)
        cycles = np.average(self.cycles[near], weights=abs(self.amplitudes[near, 0]) ** 2)
        return Line(cycles, ratio, np.sqrt(2 * noise / len(v) / power), np.sqrt(power), False)

    def _errors(self) -> Floats:
        """These grow where lines are too near to tell apart, and their frequencies uncertain."""
        variance = self.residual.var(axis=0)
        spread = np.diag(self._inverse)[_TRENDS:].reshape(2, -1).mean(axis=0)
        direct = spread * (variance / abs(self.amplitudes) ** 2).sum(axis=1)
        (v_moves, v_rest), (i_moves, i_rest) = self._slopes()
        moves = v_moves / self.amplitudes[:, :1] - i_moves / self.amplitudes[:, 1:]
        covariance = np.linalg.pinv(v_rest.T @ v_rest + i_rest.T @ i_rest) * variance.mean()
        return np.asarray(np.sqrt(direct + abs(np.sum(moves @ covariance * moves.conj(), axis=1))))

    def _project(self, columns: Floats) -> tuple[Floats, Floats]:
        weights = self._inverse @ (self._basis.T @ columns)
        return weights, columns - self._basis @ weights

    def _slopes(self) -> list[tuple[Complexes, Floats]]:
        """For each trace, what a change of each frequency does to the amplitudes and the rest."""
        slopes = []
        for amplitudes in self.amplitudes.T:
            turning = self._sin * amplitudes.real + self._cos * amplitudes.imag
            weights, rest = self._project(-2 * np.pi * self.time[:, None] * turning)
            slopes.append((_amplitudes(weights), rest))
        return slopes


def fit_lines(time: Floats, traces: Floats, wanted: float, tolerance: float) -> LineFit:
    """Start with the strongest line near `wanted`, and add others while they stand out."""
    grid, power = _spectrum(time, traces - traces.mean(axis=0))
    near = abs(grid - wanted) <= tolerance
    cycles = np.array([grid[near][power[near].argmax()] if near.sum() > _PADDING else wanted])
    while True:
        fit = LineFit(time, traces, cycles).refined()
        grid, power = _spectrum(time, fit.residual)
        noise = max(np.median(power), 1e-10 * len(time) ** 2)
        for taken in (0, *fit.cycles):
            power[abs(grid - taken) < _FIRST_GAP_CYCLES] = 0
        full = len(cycles) == min(_MOST_LINES, len(time) // _SAMPLES_A_LINE)
        if full or power.max() < _LINE_OVER_NOISE * noise:
            return fit
        cycles = np.append(fit.cycles, grid[power.argmax()])


def _amplitudes(weights: Floats) -> Complexes:
    cosines, sines = np.split(weights[_TRENDS:], 2)
    return np.asarray(cosines - 1j * sines, np.complex128)


def _spectrum(time: Floats, traces: Floats) -> tuple[Floats, Floats]:
    even = np.linspace(-0.5, 0.5, len(time))
    size = _PADDING << int(np.ceil(np.log2(len(time))))
    power = [abs(np.fft.rfft(np.interp(even, time, trace), size)) ** 2 for trace in traces.T]
    return np.fft.rfftfreq(size, even[1] - even[0]).astype(float), power[0] + power[1]
