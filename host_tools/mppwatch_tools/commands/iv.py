"""Analyse an I-V sweep. This finds Isc, Voc, Pmp, the fill factor, the resistance near open
circuit, and the steps that bypass diodes leave. With --simulate, it draws damaged modules."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from mppwatch_model.errors import InputError
from mppwatch_tools.lab.reading import add_hint_options, hints_from
from mppwatch_tools.terminal.options import (
    add_half_cut_option,
    add_number,
    note_assumed_layout,
    number,
    whole_number,
    with_default,
)
from mppwatch_tools.terminal.output import add_json_option, print_json, warn
from mppwatch_tools.terminal.plotting import add_plot_option

if TYPE_CHECKING:
    from mppwatch_tools.lab.iv.curves import Curve

_SIMULATED: dict[str, Any] = {
    "modules": 2,
    "diodes": 1,
    "damaged_cells": 2,
    "crack": 0.0,
    "shade": 0.0,
}
_SAME_LIGHT = 1
_SAME_ISC = 0.05


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("curve", nargs="?", metavar="CURVE", help="a table with columns v and i")
    source.add_argument(
        "--simulate",
        choices=("series", "parallel"),
        help="simulate modules of 36 cells in series. They are wired in this way, "
        "and the first one is damaged",
    )
    parser.add_argument("--reference", metavar="CURVE", help="a healthy sweep to compare with")
    text = with_default("the irradiance of CURVE, divided by that of the reference", _SAME_LIGHT)
    add_number(parser, "--light-ratio", number(0.01, 100), "RATIO", text)
    add_half_cut_option(parser, "That changes the meaning of a step")
    simulated = parser.add_argument_group("with --simulate")
    fraction = number(0, 0.99)
    for name, kind, placeholder, text in (
        ("modules", whole_number(1, 40), "N", "the number of modules"),
        ("diodes", whole_number(0, 36), "N", "the number of bypass diodes in each module"),
        ("damaged_cells", whole_number(1, 36), "N", "the number of damaged cells or half cells"),
        ("crack", fraction, "FRACTION", "the part of each damaged cell that is cut off"),
        ("shade", fraction, "FRACTION", "the part of each damaged cell's light that is blocked"),
    ):
        text = with_default(text, _SIMULATED[name])
        add_number(simulated, _option(name), kind, placeholder, text)
    simulated.add_argument("-o", "--output", metavar="FILE", help="write the curve as CSV")
    add_hint_options(parser)
    add_plot_option(parser)
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.lab.iv.plot import plot_sweeps
    from mppwatch_tools.lab.iv.text import print_curves

    curves = _simulate(args) if args.simulate else _read(args)
    found, *references = (analysis for _, _, analysis in curves)
    result = asdict(found) | {"steps": len(found.step_corners)}
    for reference in references:
        light = args.light_ratio or _SAME_LIGHT
        result["normalised_efficiency"] = found.p_mp / (reference.p_mp * light)
        result["reference"] = asdict(reference)
        if args.curve and abs(found.i_sc / (reference.i_sc * light) - 1) > _SAME_ISC:
            warn(
                f"Isc is {found.i_sc / reference.i_sc:.2f} times the reference's. If the light "
                "differed, give --light-ratio. Otherwise this counts as lost efficiency."
            )
    if args.json:
        print_json(result)
    else:
        print_curves(curves, result.get("normalised_efficiency"), bool(args.half_cut))
        if found.step_corners or args.simulate:
            note_assumed_layout(args.half_cut)
    if args.plot:
        plot_sweeps(args.plot, curves)


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")


def _read(args: argparse.Namespace) -> list["Curve"]:
    from mppwatch_tools.lab.iv.curves import read_curve

    for name in (*_SIMULATED, "output"):
        if vars(args)[name] is not None:
            raise InputError(f"{_option(name)} needs --simulate. Leave it out.")
    if args.light_ratio and not args.reference:
        raise InputError("--light-ratio compares two sweeps. Add --reference.")
    paths = [path for path in (args.curve, args.reference) if path is not None]
    return [read_curve(path, hints_from(args)) for path in paths]


def _simulate(args: argparse.Namespace) -> list["Curve"]:
    from mppwatch_tools.lab.iv.curves import analysed, simulated
    from mppwatch_tools.tables import write_csv

    if args.reference or args.light_ratio:
        raise InputError(
            "--simulate makes its own reference. Leave out --reference and --light-ratio."
        )
    given = {name: value for name in _SIMULATED if (value := vars(args)[name]) is not None}
    damaged, whole = simulated(args.simulate == "series", bool(args.half_cut), **_SIMULATED | given)
    if args.output:
        write_csv(args.output, ["v [V]", "i [A]"], zip(*(x.round(6) for x in damaged), strict=True))
    return [analysed("damaged", *damaged), analysed("undamaged", *whole)]
