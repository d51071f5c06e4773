"""Estimate how long a module will last, by Monte Carlo. With --age and --flag, start from
the module as it is today. Several inputs are assumptions: see --show-inputs."""

import argparse
import math
from dataclasses import asdict

from mppwatch_tools.terminal.options import add_number, number, whole_number
from mppwatch_tools.terminal.output import add_json_option, note, print_json
from mppwatch_tools.terminal.plotting import add_plot_option

_AGEING_SCALES = {"printed": 0.049, "tenfold": 0.49}
_AGEING_SHAPE = 1.0871
_USUAL_WARRANTIES = [(10.0, 90.0), (25.0, 80.0)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    today = parser.add_argument_group("the module today")
    add_number(today, "--age", number(0, 50, "years"), "YEARS", "in service so far", 0)
    today.add_argument(
        "--flag",
        action="append",
        default=[],
        metavar="NAME=SIZE",
        help="a flag that is up, with its event's size, as in crack=14; may be repeated",
    )
    today.add_argument(
        "--warranty",
        type=_warranty,
        action="append",
        metavar="YEAR:PERCENT",
        help="power promised at an age; may be repeated (default: 10:90 and 25:80)",
    )
    model = parser.add_argument_group("the model")
    add_number(model, "--cells", whole_number(1, 200), "N", "in the module (default: 60)")
    add_number(model, "--diodes", whole_number(1, 200), "N", "bypass diodes (default: 3)")
    model.add_argument("--no-cracks", action="store_true", help="no cracks but a flagged one")
    model.add_argument(
        "--ageing",
        choices=_AGEING_SCALES,
        help="the paper's rate as printed, 0.05 %% a year, or ten times that (the default)",
    )
    model.add_argument("--inputs", metavar="FILE", help="a TOML file of inputs to change")
    model.add_argument(
        "--show-inputs", action="store_true", help="print the default inputs as TOML, and stop"
    )
    add_number(parser, "--runs", whole_number(1, 5_000_000), "N", "lifetimes to simulate", 100_000)
    add_number(parser, "--seed", whole_number(0, 2**64), "N", "chooses the lifetimes", 0)
    add_plot_option(parser)
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.lab.reliability.inputs import DEFAULTS_TOML, load_inputs
    from mppwatch_tools.lab.reliability.outlook import outlook
    from mppwatch_tools.lab.reliability.plot import plot_outlook
    from mppwatch_tools.lab.reliability.present import parse_present
    from mppwatch_tools.lab.reliability.text import print_outlook

    if args.show_inputs:
        print(DEFAULTS_TOML, end="")
        return
    inputs = load_inputs(args.inputs, _overrides(args))
    present = parse_present(args.age, args.flag)
    warranties = [each for each in args.warranty or _USUAL_WARRANTIES if each[0] >= args.age]
    if len(warranties) < len(args.warranty or ()):
        note("A warranty that has run out at this age is left out.")
    result = outlook(inputs, present, warranties, args.runs, args.seed)
    title = ", ".join(
        [f"{inputs.cells} cells", f"{inputs.diodes} bypass diodes", f"age {args.age:g}", *args.flag]
    )
    if args.json:
        print_json(asdict(result))
    else:
        print(f"{title}. It fails on losing {inputs.loss_limit_percent:g} % or a diode.")
        print_outlook(result)
        if present.series_resistance or present.substring_loss > 1:
            note("The whole fault is put into one module. For a string, that is the worst case.")
        note("These figures rest on assumed inputs; --show-inputs marks them.")
    if args.plot:
        plot_outlook(args.plot, result, title)


def _warranty(text: str) -> tuple[float, float]:
    year, colon, percent = text.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"{text!r} is not YEAR:PERCENT, such as 25:80")
    return number(0, 60, "years")(year), number(1, 99.9, "percent")(percent)


def _overrides(args: argparse.Namespace) -> dict[str, object]:
    overrides = {name: vars(args)[name] for name in ("cells", "diodes") if vars(args)[name]}
    if args.no_cracks:
        overrides |= {"crack_years": math.inf, "cracked_cells": 0}
    if args.ageing:
        scale = _AGEING_SCALES[args.ageing]
        ageing = {"kind": "weibull", "scale": scale, "shape": _AGEING_SHAPE}
        overrides["ageing_percent_per_year"] = ageing
    return overrides
