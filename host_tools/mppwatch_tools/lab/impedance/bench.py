"""Measurements on the bench: a known resistor for calibration, and a string in the dark."""

import cmath
import math
import re
from collections import defaultdict
from statistics import median

import numpy as np

from mppwatch_model.ac.sweep import Sweep, Tone
from mppwatch_model.errors import InputError
from mppwatch_tools.lab.impedance.capture import Estimate
from mppwatch_tools.lab.reading import Hints
from mppwatch_tools.sweep_columns import sweeps
from mppwatch_tools.tables import read_log

_HEADER_BYTES = 4096
_MEDIAN_COST = 1.25  # a median scatters this much more than a mean
_BELIEVABLE_GAIN = 2.0
_MOST_UNEVENNESS = 0.1  # the filters' tolerances give 0.03, and 0.8 µH in 1 ohm gives this
_MOST_PHASE_DEG = 10  # the blocking capacitors' tolerances can give 8° at 20 Hz
_DELAYS_S = np.linspace(-25e-6, 25e-6, 1001)  # some sound cards sample one channel a frame late
_DAY_S = 86_400


def holds_sweeps(path: str) -> bool:
    """Look for a tone's column in the header. Dropping the zero bytes makes UTF-16 readable."""
    with open(path, "rb") as stream:
        return bool(re.search(rb"(?i)z\d+_ohm", stream.read(_HEADER_BYTES).replace(b"\0", b"")))


def recorded_sweeps(path: str, hints: Hints) -> dict[int, Sweep]:
    """Return the sweeps in a log that `record` wrote, by their time."""
    if holds_sweeps(path):
        log = read_log([path], **vars(hints))
        if recorded := {int(log.time_s[row]): sweep for row, sweep in sweeps(log).items()}:
            return recorded
    raise InputError(f"{path} has no sweeps. Record one from an agent that has AC hardware.")


def chosen_time_s(recorded: dict[int, Sweep], near_s: int | None) -> int:
    """Choose the sweep nearest to a time, or else the clearest of the last day: the brightest."""
    if near_s is not None:
        return min(recorded, key=lambda time_s: abs(time_s - near_s))
    since_s = max(recorded) - _DAY_S
    return max((abs(each.i_ma), time_s) for time_s, each in recorded.items() if time_s > since_s)[1]


def median_sweep(path: str, hints: Hints) -> Sweep:
    return median_of(list(recorded_sweeps(path, hints).values()))


def median_of(recorded: list[Sweep]) -> Sweep:
    by_hz = defaultdict(list)
    for sweep in recorded:
        for tone in sweep.tones:
            by_hz[tone.frequency_hz].append(tone)
    tones = [_median_tone(by_hz[hz]) for hz in sorted(by_hz)]
    v_mv, i_ma = median(s.v_mv for s in recorded), median(s.i_ma for s in recorded)
    return Sweep(tones, round(v_mv), round(i_ma), None)


def _median_tone(tones: list[Tone]) -> Tone:
    first_mdeg = tones[0].phase_mdeg  # reversed leads read near ±180°, so unwrap about this
    turns_mdeg = [(tone.phase_mdeg - first_mdeg + 180_000) % 360_000 - 180_000 for tone in tones]
    shrinkage = min(_MEDIAN_COST / math.sqrt(len(tones)), 1)
    return Tone(
        tones[0].frequency_hz,
        round(median(tone.magnitude_uohm for tone in tones)),
        first_mdeg + round(median(turns_mdeg)),
        round(median(tone.error_ppm for tone in tones) * shrinkage),
    )


def calibration(sweep: Sweep, resistor_ohm: float) -> list[dict[str, float]]:
    """Return the config's `calibration` entries, from an uncalibrated sweep of a resistor."""
    entries = []
    for tone in sweep.tones:
        gain = resistor_ohm * 1e6 / max(tone.magnitude_uohm, 1)
        if not 1 / _BELIEVABLE_GAIN < gain < _BELIEVABLE_GAIN:
            raise InputError(
                f"{tone.frequency_hz} Hz read {tone.magnitude_uohm / 1e6:.4g} ohm, far from "
                f"{resistor_ohm:g}. Check --ohm, and the config's v_span_v and i_span_a."
            )
        phase_deg = -tone.phase_mdeg / 1000
        entries.append({"hz": tone.frequency_hz, "gain": round(gain, 5), "phase_deg": phase_deg})
    _refuse_all_but_a_resistor(sweep.tones)
    return entries


def as_toml(entries: list[dict[str, float]]) -> str:
    row = "  {{ hz = {hz}, gain = {gain}, phase_deg = {phase_deg} }},"
    return "\n".join(["calibration = [", *(row.format(**entry) for entry in entries), "]"])


def _refuse_all_but_a_resistor(tones: list[Tone]) -> None:
    """Two matched channels can add only a gain, a small delay, and 180° if leads are reversed."""
    remedy = "Use a resistor with low inductance, on short leads, and check the filters' parts."
    usual_uohm = median(tone.magnitude_uohm for tone in tones)
    for tone in tones:
        if abs(share := tone.magnitude_uohm / usual_uohm - 1) > _MOST_UNEVENNESS:
            raise InputError(
                f"this cannot be a resistor: {tone.frequency_hz} Hz reads {100 * share:+.0f} % "
                f"from the other tones. {remedy}"
            )
    hz, degrees = np.array([(tone.frequency_hz, tone.phase_mdeg / 1000) for tone in tones]).T
    turned = degrees + 180 * (abs(degrees[0]) > 90) + 360 * np.outer(_DELAYS_S, hz)
    left = abs((turned + 180) % 360 - 180)
    left = left[left.max(axis=1).argmin()]
    if left.max() > _MOST_PHASE_DEG:
        worst = left.argmax()
        raise InputError(
            f"this cannot be a resistor: {hz[worst]:.0f} Hz is at {degrees[worst]:.0f}°, "
            f"which no delay between the channels explains. {remedy}"
        )


def as_tone(found: Estimate) -> Tone:
    ohm, radians = cmath.polar(found.impedance)
    phase_mdeg = round(math.degrees(radians) * 1000)
    return Tone(round(found.frequency_hz), round(ohm * 1e6), phase_mdeg, round(found.error * 1e6))
