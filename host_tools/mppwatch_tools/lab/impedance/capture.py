"""Impedance at one frequency, from an oscilloscope's voltage and current traces.

The tone and the strongest other lines (ripple, harmonics) are fitted together by least squares.
That needs no whole number of cycles, and unlike a window it wastes none of a short capture.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.errors import InputError
from mppwatch_tools.lab.impedance.lines import Line, fit_lines
from mppwatch_tools.lab.reading import Hints
from mppwatch_tools.log import Floats
from mppwatch_tools.tables import read_columns
from mppwatch_tools.tables.formats.files import about, open_table
from mppwatch_tools.tables.options import LogOptions

_COLUMNS = {
    "time": ["time", "t", "time_s", "seconds", "second", "x", "source", "in s"],
    "v": ["v", "voltage", "volts", "u", "ch1", "ch1v", "c1", "channel 1", "channel a"],
    "i": ["i", "current", "amps", "ch2", "ch2v", "c2", "channel 2", "channel b"],
}
_FEWEST_SAMPLES = 32
_FEWEST_CYCLES = 1.5
_MOST_SAMPLES = 250_000  # beyond this, time is better spent than precision is gained
_OUT_OF_RANGE = 1e30  # instruments write 9.9e37 for that
_FREQUENCY_TOLERANCE = 0.005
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


def estimate_file(path: str, frequency_hz: float, amps_per_unit: float, hints: Hints) -> Estimate:
    columns = read_columns(path, _COLUMNS, **vars(hints))
    time_s = columns["time"]
    if np.all(np.diff(time_s) == 1):
        time_s = time_s * _seconds_a_sample(path, hints)
    try:
        return estimate(time_s, columns["v"], columns["i"] * amps_per_unit, frequency_hz)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _seconds_a_sample(path: str, hints: Hints) -> float:
    """Rigol's scopes number the samples, and give the step under the name Increment."""
    with about(path), open_table(Path(path), LogOptions(sheet=hints.sheet)) as table:
        remarks = {header.name: header.remark for header in table.headers}
    try:
        return float(remarks["Increment"]) if remarks["X"] == "Sequence" else 1.0
    except (KeyError, ValueError):
        return 1.0


def estimate(time_s: Floats, v: Floats, i: Floats, frequency_hz: float) -> Estimate:
    rows = np.column_stack([_unrounded(time_s), v, i])
    known = np.all(abs(rows) < _OUT_OF_RANGE, axis=1)
    warnings = [] if known.all() else [f"{np.sum(~known)} rows with a gap were left out."]
    if known.sum() > _MOST_SAMPLES:
        warnings.append(f"only the first {_MOST_SAMPLES} samples were used.")
    rows = rows[known][np.argsort(rows[known, 0], kind="stable")[:_MOST_SAMPLES]]
    time_s, traces = rows[:, 0], rows[:, 1:]
    _check(time_s, traces, frequency_hz)
    spikes = _spikes(traces)
    # Those that come with every cycle are part of the signal.
    if 0 < spikes.sum() < np.ptp(time_s) * frequency_hz / 2:
        warnings.append(f"{spikes.sum()} samples were left out as spikes.")
        time_s, traces = time_s[~spikes], traces[~spikes]
        _check(time_s, traces, frequency_hz)

    length_s = time_s[-1] - time_s[0]
    time, wanted = (time_s - time_s[0]) / length_s - 0.5, frequency_hz * length_s
    scale = traces.std(axis=0)  # so that the two weigh alike
    fit = fit_lines(time, traces / scale, wanted, _FREQUENCY_TOLERANCE * wanted)
    tone = _tone(fit.lines(), wanted, length_s)
    if tone.crowded:
        warnings.append("another line is close to the tone. Capture for longer, or move the tone.")
    if tone.ratio.real < -3 * tone.error * abs(tone.ratio):
        warnings.append(
            "the resistance is negative. If the probe is reversed, add --invert-current."
        )
    for name, trace in zip(("voltage", "current"), traces.T, strict=True):
        at_rail = max(np.mean(trace == trace.max()), np.mean(trace == trace.min()))
        if at_rail > _MAX_SHARE_AT_A_RAIL and len(np.unique(trace)) > 16:
            warnings.append(f"the {name} looks clipped. Capture again on a wider range.")
    return Estimate(
        tone.cycles / length_s,
        complex(tone.ratio * scale[0] / scale[1]),
        tone.error,
        fit.levels()[0] * scale[0],
        tone.peak * scale[0],
        tuple(warnings),
    )


def _tone(lines: list[Line], wanted: float, length_s: float) -> Line:
    """Return the clear line that is nearest to the cycles wanted."""
    clear = [line for line in lines if line.error < _MAX_ERROR]
    hint = ""
    if clear:
        nearest = min(clear, key=lambda line: abs(line.cycles - wanted))
        if abs(nearest.cycles - wanted) <= max(
            _FREQUENCY_TOLERANCE * wanted, min(0.5, wanted / 20)
        ):
            return nearest
        clearest = min(clear, key=lambda line: line.error)
        hint = f". The clearest tone is at {clearest.cycles / length_s:.6g} Hz"
    raise InputError(
        f"there is no tone in both traces at {wanted / length_s:g} Hz{hint}. "
        "Check --frequency and that time is in seconds, or capture for longer."
    )


def _spikes(traces: Floats) -> NDArray[np.bool_]:
    """Find samples far outside a trace's usual range."""
    low, high = np.percentile(traces, [2, 98], axis=0)
    usual = np.where(high > low, high - low, np.inf)
    return np.asarray(np.any((traces < low - usual) | (traces > high + usual), axis=1))


def _unrounded(time_s: Floats) -> Floats:
    """Return evenly spaced times, if these are such times written with too few digits."""
    steps = np.diff(time_s)
    if len(steps) < _FEWEST_SAMPLES or not np.all(abs(time_s) < _OUT_OF_RANGE):
        return time_s
    # Rounding gives steps of two sizes, again and again. A few missing rows give two sizes too.
    digit_s = np.ptp(steps)
    long = steps > steps.min() + digit_s / 2
    if min(long.sum(), np.sum(~long)) < 3 or np.ptp(steps - digit_s * long) > digit_s / 4:
        return time_s
    count = np.arange(len(time_s))
    even = time_s[0] + np.polyval(np.polyfit(count, time_s - time_s[0], 1), count)
    return np.asarray(even if abs(even - time_s).max() < 0.6 * digit_s else time_s, float)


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
        raise InputError(f"it is shorter than {_FEWEST_CYCLES} cycles. Capture for longer.")
    for name, trace in zip(("voltage", "current"), traces.T, strict=True):
        if not 0 < np.ptp(trace) < 1e9:
            raise InputError(f"the {name} is flat or out of range. Check that probe.")
