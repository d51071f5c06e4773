"""The checks with the injector on: that it switches, each tone, clipping, polarity and scale."""

from array import array
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mppwatch_agent.ac.injector import HEADROOM_PM
from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.lockin_numpy import correlate
from mppwatch_model.ac.lockin import segment_cycles
from mppwatch_model.ac.sweep import Tone
from mppwatch_tools.selftest import versions
from mppwatch_tools.selftest.advice import advise
from mppwatch_tools.selftest.at_rest import percents
from mppwatch_tools.selftest.captures import Capture
from mppwatch_tools.selftest.checks import Check, failed, judged

_OVER_NOISE = 6  # times its median; noise alone passes that about once in 10^10 tries
_OVER_QUIET = 2
_STILL_ON = 0.25  # of the tone
_MOST_REACH = 0.9  # the current, and with it the tone, is higher under bright clouds
_FLAT_HZ = 200  # below this a module's impedance is still that of its DC curve
_STIFF_HZ = (1000, 10_000)  # here the converter's capacitor leaves the whole step to the module
_STEP_LIMITS = (0.5, 1.5)  # a small capacitor takes some of it, and a long cable adds a little
_PEAK_LIMITS = (0.6, 1.67)  # of Z·I/V: beyond these the status would be not_tracking
_RESISTOR_LIMITS = (0.85, 1.15)  # the parts' tolerances make about 0.03


class Played(NamedTuple):
    quiet: Capture
    driven: Capture
    tone: Tone | str  # or why a sweep would drop it
    sums: list[int] | None  # of the hardware's own lock-in


@dataclass(frozen=True)
class Load:
    """What is on the module's terminals, as the DC sensor reads it."""

    volts: float
    amps: float  # without its sign
    shunt_ohm: float | None  # as the config gives it
    known_ohm: float | None  # of a calibration resistor


def check_injector(settings: Settings, load: Load, played: list[Played], after: Capture) -> Check:
    """`after` was taken with the injector off, just after the last of `played`."""
    last = played[-1]
    if (_rises(after, last.quiet) & (after.tone > _STILL_ON * last.driven.tone)).any():
        found = f"{after.frequency_hz} Hz is still there after its burst"
        return judged("injector", found, advise(settings, "stuck_tone"))
    heard = np.sum([_rises(each.driven, each.quiet) for each in played], axis=0)
    found = f"of {len(played)} tones, the voltage has {heard[0]} and the current {heard[1]}"
    deaf = 2 * heard < len(played)
    if deaf.all():
        drop_mv = load.amps * settings["resistor_uohm"] / 1000
        return judged("injector", found, advise(settings, "no_tone", drop_mv=drop_mv))
    remedy = advise(settings, "one_tone", int(deaf.argmax())) if deaf.any() else None
    return judged("injector", found, remedy)


def check_tone(played: Played) -> Check:
    name, tone = f"{played.driven.frequency_hz} Hz", played.tone
    if isinstance(tone, str):
        return failed(name, tone)
    size = f"{tone.magnitude_uohm / 1e6:.4g} ohm ± {tone.error_ppm / 1e4:.2f} %"
    return Check(name, True, f"{size} at {tone.phase_mdeg / 1000:z.1f}°")


def check_clipping(settings: Settings, played: list[Played]) -> Check:
    reach = np.max([each.driven.reach for each in played], axis=0)
    remedy = advise(settings, "clipping", int(reach.argmax())) if reach.max() > _MOST_REACH else ""
    return judged("clipping", f"{percents(reach)} of the way to a rail", remedy)


def check_lock_in(played: list[Played]) -> Check:
    """A Pico's lock-in is machine code, which only an emulator has run."""
    wrong = 0
    for _, capture, _, sums in played:
        cycles = segment_cycles(capture.frequency_hz, capture.rate_hz)
        wrong += sums != correlate(array("H", capture.codes.tobytes()), cycles, capture.bits)
    found = f"its sums equal this computer's for {len(played) - wrong} of {len(played)} tones"
    remedy = "This is a bug in mppwatch. Please report it, with the file from --report."
    return judged("lock-in", found, remedy if wrong else None)


def check_polarity(settings: Settings, load: Load, lowest: Tone) -> Check:
    """A module or a resistor is a positive resistance at the lowest tone, of about V/I."""
    ohm, degrees = lowest.magnitude_uohm / 1e6, lowest.phase_mdeg / 1000
    found = f"{lowest.frequency_hz} Hz is at {degrees:z.0f}°"
    swapped_ohm = (settings["v_span_uv"] / settings["i_span_ua"]) ** 2 / max(ohm, 1e-6)
    remedies = [advise(settings, "reversed")] * (abs(degrees) > 90)
    if not _is_near_peak(load, ohm) and _is_near_peak(load, swapped_ohm):
        found += f", and would be {swapped_ohm:.3g} ohm with the inputs exchanged"
        remedies.append(advise(settings, "swapped"))
    return judged("polarity", found, " ".join(remedies))


def check_scale(settings: Settings, load: Load, played: list[Played], lowest: Tone) -> Check:
    """Two figures must agree with the DC reading: the injected step, and Z at the lowest tone."""
    stiff = [each for each in played if _STIFF_HZ[0] <= each.driven.frequency_hz <= _STIFF_HZ[1]]
    tone_v = np.median([each.driven.tone[0] for each in stiff or played]) * settings["v_span_uv"]
    step = float(tone_v) / 1e6 / _expected_v(settings, load)
    found = f"the tone is {100 * step:.0f} % of what the settings predict"
    impedance = 1.0
    if load.known_ohm or lowest.frequency_hz <= _FLAT_HZ:
        impedance = lowest.magnitude_uohm / 1e6 / (load.known_ohm or load.volts / load.amps)
        of = "the resistor" if load.known_ohm else "V/I"
        found += f", and Z at {lowest.frequency_hz} Hz is {100 * impedance:.0f} % of {of}"
    low, high = _RESISTOR_LIMITS if load.known_ohm else _PEAK_LIMITS
    step_fits = _STEP_LIMITS[0] <= step <= _STEP_LIMITS[1]
    if step_fits and low <= impedance <= high:
        return judged("scale", found, None)
    if settings["kind"] != "soundcard" and (
        version := versions.by_response(settings, load.shunt_ohm, step, impedance)
    ):
        return judged("scale", found, version.advice(settings))
    remedy = advise(settings, "impedance" if step_fits else "step")
    if step_fits and not load.known_ohm:
        remedy = f"A full battery or a large crack also does this. If it is neither: {remedy}"
    return judged("scale", found, remedy)


def _rises(capture: Capture, quiet: Capture) -> NDArray[np.bool_]:
    return capture.tone > _OVER_QUIET * quiet.tone + _OVER_NOISE * quiet.floor


def _is_near_peak(load: Load, ohm: float) -> bool:
    return _PEAK_LIMITS[0] <= ohm * load.amps / load.volts <= _PEAK_LIMITS[1]


def _expected_v(settings: Settings, load: Load) -> float:
    if settings["kind"] == "soundcard":
        allowed_v = load.volts * settings["amplitude_ppm"] / 1e6 * HEADROOM_PM / 1000
        return min(allowed_v, settings["drive_uv"] / 1e6)
    return 2 / np.pi * load.amps * settings["resistor_uohm"] / 1e6  # a square wave's fundamental
