"""Measure and fit a module's impedance. The phase is that of V/I, so it is negative when the
current leads."""

import argparse
import cmath
import math
from typing import TYPE_CHECKING, Any

from mppwatch_model.ac.dark_test import DEFAULT_LIMIT_MDEG, DarkResult, check_same_bias
from mppwatch_model.ac.sweep import Tone
from mppwatch_model.errors import InputError
from mppwatch_tools.lab.reading import add_hint_options, hints_from
from mppwatch_tools.terminal.options import add_number, number
from mppwatch_tools.terminal.output import add_json_option, note, print_json, warn
from mppwatch_tools.terminal.plotting import add_plot_option

if TYPE_CHECKING:
    from mppwatch_tools.lab.impedance.capture import Estimate
    from mppwatch_tools.lab.impedance.lines import Complexes
    from mppwatch_tools.log import Floats

_HERTZ = number(0.001, 1e9, "Hz")
_TONE = "the frequency of the tone"
_NEAR_TONE = 0.05
_DARK_ADVICE = {
    "crack": "A cell is probably cracked, if the temperature and the leads have not changed.",
    "changed": "A crack would move the phase the other way. Check the leads and the temperature.",
    "same": "There is no sign of a crack. This test can miss small cracks, and also large ones "
    "in a long string or in a half cell.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)

    def action(name: str, summary: str) -> argparse.ArgumentParser:
        subparser = actions.add_parser(name, help=summary, description=summary)
        add_json_option(subparser)
        add_hint_options(subparser)
        return subparser

    estimate = action("estimate", "find the impedance at one frequency from a scope capture")
    estimate.add_argument("capture", metavar="CAPTURE", help="a table with columns time, v and i")
    estimate.add_argument("--frequency", type=_HERTZ, metavar="HZ", required=True, help=_TONE)
    _add_probe_options(estimate)

    fit = action("fit", "fit Rs, Rp, Cp and the cable's inductance to a spectrum")
    columns = "a table with frequency, and z_real and z_imag, or magnitude and phase in degrees"
    fit.add_argument("spectrum", metavar="SPECTRUM", help=f"{columns}; or a log of sweeps")
    text = "of a log, fit the sweep nearest to this time (default: the last day's brightest)"
    fit.add_argument("--at", metavar="TIME", help=text)
    fit.add_argument(
        "--max-frequency",
        type=_HERTZ,
        metavar="HZ",
        default=math.inf,
        help="ignore the points above this frequency",
    )
    add_plot_option(fit)

    dark = action("dark", "test a biased string in the dark against its own baseline")
    dark.add_argument("baseline", metavar="BASELINE", help="a capture, or a log of sweeps")
    dark.add_argument("capture", metavar="CAPTURE", help="the same measurement, today")
    add_number(dark, "--frequency", _HERTZ, "HZ", _TONE, 1e5)
    text, limit_deg = "the smallest change of phase that counts", DEFAULT_LIMIT_MDEG / 1000
    add_number(dark, "--limit", number(0.1, 90, "degrees"), "DEGREES", text, limit_deg)
    _add_probe_options(dark)

    calibrate = action("calibrate", "work out the front end's calibration from a known resistor")
    calibrate.add_argument("log", metavar="LOG", help="uncalibrated sweeps, from 'mppwatch record'")
    text = "the value of the resistor"
    calibrate.add_argument("--ohm", type=number(0.01, 1e4, "ohm"), required=True, help=text)


def _add_probe_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--shunt",
        type=number(1e-6, 1e6, "ohm"),
        metavar="OHM",
        default=1.0,
        help="use this if column i holds the voltage across a resistor of this value",
    )
    parser.add_argument(
        "--invert-current", action="store_true", help="use this if the current probe was reversed"
    )


def run(args: argparse.Namespace) -> None:
    actions = {"estimate": _estimate, "fit": _fit, "dark": _dark, "calibrate": _calibrate}
    result, text = actions[args.action](args)
    print_json(result) if args.json else print(text)


def _read_capture(path: str, args: argparse.Namespace) -> "Estimate":
    from mppwatch_tools.lab.impedance.capture import estimate_file

    amps_per_unit = (-1 if args.invert_current else 1) / args.shunt
    found = estimate_file(path, args.frequency, amps_per_unit, hints_from(args))
    for warning in found.warnings:
        warn(f"{path}: {warning}")
    return found


def _estimate(args: argparse.Namespace) -> tuple[object, str]:
    found = _read_capture(args.capture, args)
    ohm, degrees = abs(found.impedance), math.degrees(cmath.phase(found.impedance))
    result = {
        "frequency_hz": found.frequency_hz,
        "magnitude_ohm": ohm,
        "phase_deg": degrees,
        "error_percent": 100 * found.error,
        "bias_v": found.bias_v,
    }
    return result, (
        f"At {found.frequency_hz:.6g} Hz and a bias of {found.bias_v:.3f} V, "
        f"the impedance is {ohm:.5g} ohm ± {100 * found.error:.2f} %.\n"
        f"Its phase is {degrees:.2f}° ± {math.degrees(found.error):.2f}°, "
        f"so the current {'leads' if degrees < 0 else 'lags'}."
    )


def _read_points(
    args: argparse.Namespace,
) -> "tuple[tuple[Floats, Complexes, int], dict[str, Any]]":
    """Return the spectrum, and for a recorded sweep its time and operating point."""
    from mppwatch_tools.lab.impedance import bench, spectrum
    from mppwatch_tools.tables import parse_time
    from mppwatch_tools.terminal.events import iso_time

    path = args.spectrum
    if not bench.holds_sweeps(path):
        if args.at:
            raise InputError(f"{path} is not a log of sweeps. Leave --at out.")
        return spectrum.read_spectrum(path, args.max_frequency, hints_from(args)), {}
    recorded = bench.recorded_sweeps(path, hints_from(args))
    time_s = bench.chosen_time_s(recorded, parse_time(args.at) if args.at else None)
    sweep = recorded[time_s]
    origin = {"time": iso_time(time_s), "v_mp": sweep.v_mv / 1000, "i_mp": sweep.i_ma / 1000}
    return spectrum.usable_points(path, *spectrum.spectrum_of(sweep), args.max_frequency), origin


def _fit(args: argparse.Namespace) -> tuple[object, str]:
    from dataclasses import asdict

    from mppwatch_tools.lab.impedance.plots import plot_spectrum
    from mppwatch_tools.lab.impedance.spectrum import fit_spectrum

    (frequency_hz, impedance, unusable), origin = _read_points(args)
    if unusable:
        warn(f"{unusable} rows were left out, because a value is missing, zero or impossible.")
    fit = fit_spectrum(frequency_hz, impedance)
    for warning in fit.warnings(frequency_hz):
        warn(warning)
    if args.plot:
        plot_spectrum(args.plot, frequency_hz, impedance, fit)
    heading = (
        "The sweep of {time}, at {v_mp:g} V and {i_mp:g} A:\n".format(**origin) if origin else ""
    )
    return asdict(fit) | origin, (
        f"{heading}Rs  {fit.rs_ohm:.4g} ohm\nRp  {fit.rp_ohm:.6g} ohm\nCp  {fit.cp_farad:.4g} F\n"
        f"L   {fit.l_henry:.3g} H\nThe corner is at {fit.corner_hz:.0f} Hz. "
        f"The {len(impedance)} points differ from the fit by {fit.rms_percent:.1f} % rms."
    )


def _dark_reading(path: str, args: argparse.Namespace) -> tuple[Tone, int | None]:
    """Return the tone and the bias in mV, which an AC-coupled capture lacks."""
    from mppwatch_tools.lab.impedance.bench import as_tone, holds_sweeps, median_sweep

    if not holds_sweeps(path):
        found = _read_capture(path, args)
        biased = abs(found.bias_v) > found.amplitude_v / 2
        return as_tone(found), round(1000 * found.bias_v) if biased else None
    sweep = median_sweep(path, hints_from(args))
    tone = min(sweep.tones, key=lambda tone: abs(tone.frequency_hz - args.frequency))
    if abs(tone.frequency_hz / args.frequency - 1) > _NEAR_TONE:
        raise InputError(f"{path} has no such tone. Try --frequency {tone.frequency_hz}.")
    return tone, sweep.v_mv


def _dark(args: argparse.Namespace) -> tuple[object, str]:
    before, before_mv = _dark_reading(args.baseline, args)
    now, now_mv = _dark_reading(args.capture, args)
    if abs(now.frequency_hz - before.frequency_hz) > before.frequency_hz / 100:
        raise InputError(f"the tones differ. Measure again at {before.frequency_hz} Hz.")
    if before_mv is None or now_mv is None:
        warn("a capture shows no bias. The result holds only if both had the same one.")
    else:
        check_same_bias(before_mv, now_mv)
    outcome = DarkResult(before, now, round(1000 * args.limit))
    result = {
        "verdict": outcome.verdict,
        "baseline_phase_deg": before.phase_mdeg / 1000,
        "phase_deg": now.phase_mdeg / 1000,
        "extra_lead_deg": outcome.extra_lead_mdeg / 1000,
        "limit_deg": outcome.limit_mdeg / 1000,
    }
    summary = (
        "{verdict}: the phase went from {baseline_phase_deg:.2f}° to {phase_deg:.2f}°. "
        "The limit is {limit_deg:.1f}°.\n"
    )
    return result, summary.format(**result) + _DARK_ADVICE[outcome.verdict]


def _calibrate(args: argparse.Namespace) -> tuple[object, str]:
    from mppwatch_tools.lab.impedance.bench import as_toml, calibration, median_sweep

    sweep = median_sweep(args.log, hints_from(args))
    entries = calibration(sweep, args.ohm)
    worst_percent = max(tone.error_ppm for tone in sweep.tones) / 1e4
    note(f"The uncertainty is {worst_percent:.2f} %. Put this in the channel's ac table:")
    return {"calibration": entries}, as_toml(entries)
