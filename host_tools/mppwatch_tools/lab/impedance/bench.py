"""Measurements on the bench: a known resistor for calibration, and a string in the dark."""

import cmath
import math
import re
from collections import defaultdict
from statistics import median

from mppwatch_model.ac.sweep import Sweep, Tone
from mppwatch_model.errors import InputError
from mppwatch_tools.lab.impedance.capture import Estimate
from mppwatch_tools.lab.reading import Hints
from mppwatch_tools.sweep_columns import sweeps
from mppwatch_tools.tables import read_log

_HEADER_BYTES = 4096
_MEDIAN_COST = 1.25  # a median scatters this much more than a mean
_BELIEVABLE_GAIN = 2.0


def holds_sweeps(path: str) -> bool:
    """Look for a tone's column in the header. Dropping the zero bytes makes UTF-16 readable."""
    with open(path, "rb") as stream:
        return bool(re.search(rb"z\d+_ohm", stream.read(_HEADER_BYTES).replace(b"\0", b"")))


def median_sweep(path: str, hints: Hints) -> Sweep:
    """Return the median of the sweeps in a log that `record` wrote."""
    recorded = list(sweeps(read_log([path], **vars(hints))).values()) if holds_sweeps(path) else []
    if not recorded:
        raise InputError(f"{path} has no sweeps. Record one from an agent that has AC hardware.")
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
    return entries


def as_tone(found: Estimate) -> Tone:
    ohm, radians = cmath.polar(found.impedance)
    phase_mdeg = round(math.degrees(radians) * 1000)
    return Tone(round(found.frequency_hz), round(ohm * 1e6), phase_mdeg, round(found.error * 1e6))
