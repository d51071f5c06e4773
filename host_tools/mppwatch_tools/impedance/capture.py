"""Impedance at one frequency, from an oscilloscope's voltage and current traces.

The tone and the strongest other lines (ripple, harmonics) are fitted together by least squares.
That needs no whole number of cycles, and unlike a window it wastes none of a short capture.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables import read_columns

Complexes = NDArray[np.complex128]

_COLUMNS = {
    "time": ["time", "t", "time_s", "seconds", "second", "x"],
    "v": ["v", "voltage", "volts", "ch1", "channel 1", "channel a"],
    "i": ["i", "current", "amps", "ch2", "channel 2", "channel b"],
}
_FEWEST_SAMPLES = 32
_FEWEST_CYCLES = 1.5
_MOST_SAMPLES = 250_000  # beyond this, time is better spent than precision is gained
_MOST_LINES = 8
_FREQUENCY_TOLERANCE = 0.005
_PADDING = 4
_LINE_OVER_NOISE = 12  # in power, over the spectrum's median
_MAX_ERROR = 0.1
_MAX_SHARE_AT_A_RAIL = 0.2


@dataclass(frozen=True)
class Estimate:
    frequency_hz: float
    impedance: complex
    error: float  # one standard deviation: a fraction of the magnitude, or radians
    bias_v: float
    amplitude_v: float
    warnings: tuple[str, ...]


def estimate_file(path: str, frequency_hz: float, amps_per_unit: float = 1.0) -> Estimate:
    columns = read_columns(path, _COLUMNS)
    try:
        return estimate(columns["time"], columns["v"], columns["i"] * amps_per_unit, frequency_hz)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def estimate(time_s: Floats, v: Floats, i: Floats, frequency_hz: float) -> Estimate:
    known = np.isfinite(time_s) & np.isfinite(v) & np.isfinite(i)
    warnings = [] if known.all() else [f"left out {np.sum(~known)} rows with a missing value."]
    order = np.argsort(time_s[known], kind="stable")[:_MOST_SAMPLES]
    if known.sum() > _MOST_SAMPLES:
        warnings.append(f"used only the first {_MOST_SAMPLES} samples.")
    time_s, traces = time_s[known][order], np.column_stack([v, i])[known][order]
    _check(time_s, traces, frequency_hz)

    # From here on, time runs from -1/2 to 1/2, and so frequency is in cycles a capture.
    length_s = time_s[-1] - time_s[0]
    time, wanted = (time_s - time_s[0]) / length_s - 0.5, frequency_hz * length_s
    scale = traces.std(axis=0)
    cycles, amplitudes, residual = _find_lines(time, (traces - traces.mean(axis=0)) / scale, wanted)
    errors = np.linalg.norm(residual.std(axis=0) / abs(amplitudes), axis=1) * np.sqrt(2 / len(time))
    tone = np.argmin(np.where(errors < _MAX_ERROR, abs(cycles - wanted), np.inf))
    if not errors[tone] < _MAX_ERROR or abs(cycles[tone] - wanted) > _tolerance(wanted):
        strongest_hz = cycles[np.argmin(errors)] / length_s
        hint = f"; the clearest is at {strongest_hz:.6g} Hz" if errors.min() < _MAX_ERROR else ""
        raise InputError(
            f"there is no tone in both traces at {frequency_hz:g} Hz{hint}. "
            "Check --frequency, and that time is in seconds."
        )

    tone_v, tone_a = amplitudes[tone] * scale
    if (tone_v / tone_a).real < -3 * errors[tone] * abs(tone_v / tone_a):
        warnings.append("the resistance is negative. If the probe is reversed: --invert-current.")
    for name, trace in zip(("voltage", "current"), traces.T, strict=True):
        at_rail = max(np.mean(trace == trace.max()), np.mean(trace == trace.min()))
        if at_rail > _MAX_SHARE_AT_A_RAIL and len(np.unique(trace)) > 16:
            warnings.append(f"the {name} looks clipped. Capture again on a wider range.")
    offset = _least_squares(_basis(time, cycles), traces)[0, 0]
    found_hz = float(cycles[tone] / length_s)
    return Estimate(
        found_hz, complex(tone_v / tone_a), errors[tone], offset, abs(tone_v), tuple(warnings)
    )


def _check(time_s: Floats, traces: Floats, frequency_hz: float) -> None:
    if len(time_s) < _FEWEST_SAMPLES:
        raise InputError(
            f"only {len(time_s)} rows have time, v and i. Capture {_FEWEST_SAMPLES} or more."
        )
    step_s = np.median(np.diff(time_s))
    if step_s <= 0:
        raise InputError("many samples share one time. Export the time with more digits.")
    if frequency_hz * step_s >= 0.5:
        raise InputError(
            f"{1 / step_s:.6g} samples a second cannot show {frequency_hz:g} Hz. "
            "Sample faster, or check that time is in seconds."
        )
    if (time_s[-1] - time_s[0]) * frequency_hz < _FEWEST_CYCLES:
        raise InputError(f"it is under {_FEWEST_CYCLES} cycles long. Capture for longer.")
    for name, trace in zip(("voltage", "current"), traces.T, strict=True):
        if not 0 < np.ptp(trace) < 1e9:
            raise InputError(f"the {name} is flat or out of range. Check that probe.")


def _tolerance(cycles: float) -> float:
    return max(_FREQUENCY_TOLERANCE * cycles, min(0.5, 0.05 * cycles))


def _find_lines(time: Floats, traces: Floats, wanted: float) -> tuple[Floats, Complexes, Floats]:
    """Return each line's frequency and its two complex amplitudes, and what is left over."""
    grid, power = _spectrum(time, traces)
    near = abs(grid - wanted) <= _FREQUENCY_TOLERANCE * wanted
    cycles = np.array([grid[near][power[near].argmax()] if near.sum() > _PADDING else wanted])
    while True:
        cycles = _refined(time, traces, cycles)
        basis = _basis(time, cycles)
        weights = _least_squares(basis, traces)
        residual = traces - basis @ weights
        grid, power = _spectrum(time, residual)
        noise = max(np.median(power), 1e-10 * len(time) ** 2)
        power[(abs(grid[:, None] - cycles).min(axis=1) < 0.8) | (grid < 0.8)] = 0
        if power.max() < _LINE_OVER_NOISE * noise or len(cycles) == min(
            _MOST_LINES, len(time) // 8
        ):
            return cycles, _amplitudes(weights[2:]), residual
        cycles = np.append(cycles, grid[power.argmax()])


def _refined(time: Floats, traces: Floats, cycles: Floats) -> Floats:
    """Gauss-Newton steps: a line that is off in frequency seems to turn as time passes."""
    for _ in range(3):
        basis = _basis(time, cycles)
        basis = np.hstack([basis, basis[:, 2:] * time[:, None]])
        weights = _least_squares(basis, traces)
        steady, turning = map(_amplitudes, np.split(weights[2:], 2))
        step = (turning * steady.conj()).imag.sum(axis=1) / (abs(steady) ** 2).sum(axis=1)
        cycles = cycles + np.clip(np.nan_to_num(step) / (2 * np.pi), -0.2, 0.2)
    return cycles


def _basis(time: Floats, cycles: Floats) -> Floats:
    """An offset, a drift, every cosine, then every sine."""
    angle = 2 * np.pi * np.outer(time, cycles)
    return np.column_stack([np.ones_like(time), time, np.cos(angle), np.sin(angle)])


def _least_squares(basis: Floats, traces: Floats) -> Floats:
    # The columns are nearly orthogonal, so the normal equations are safe, and far quicker.
    return np.asarray(np.linalg.lstsq(basis.T @ basis, basis.T @ traces, rcond=None)[0], float)


def _amplitudes(weights: Floats) -> Complexes:
    cosines, sines = np.split(weights, 2)
    return np.asarray(cosines - 1j * sines, np.complex128)


def _spectrum(time: Floats, traces: Floats) -> tuple[Floats, Floats]:
    even = np.linspace(-0.5, 0.5, len(time))
    size = _PADDING << int(np.ceil(np.log2(len(time))))
    power = [abs(np.fft.rfft(np.interp(even, time, trace), size)) ** 2 for trace in traces.T]
    return np.fft.rfftfreq(size, even[1] - even[0]).astype(float), power[0] + power[1]
