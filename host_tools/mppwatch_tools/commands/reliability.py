"""Estimate how long a module will last, by Monte Carlo. With --age and --flag, start from
the module as it is today. Several inputs are assumed, and --show-inputs marks them."""

import argparse
import math
from dataclasses import asdict

from mppwatch_tools.lab.reliability.defaults import DEFAULTS, DEFAULTS_TOML, HALF_CUT_CELLS
from mppwatch_tools.terminal.options import (
    add_half_cut_option,
    add_number,
    note_assumed_layout,
    number,
    whole_number,
    with_default,
)
from mppwatch_tools.terminal.output import add_json_option, note, print_json
from mppwatch_tools.terminal.plotting import add_plot_option

_AGEING_FACTORS = {"printed": 0.1, "tenfold": 1}  # of the scale in defaults.toml
_USUAL_WARRANTIES = [(10.0, 90.0), (25.0, 80.0)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    today = parser.add_argument_group("the module today")
    add_number(
        today, "--age", number(0, 50, "years"), "YEARS", "how long it has been in service", 0
    )
    today.add_argument(
        "--flag",
        action="append",
        default=[],
        metavar="NAME=SIZE",
        help="a flag that is up and its size, as in crack=14. You can repeat this option",
    )
    usual = " and ".join(f"{year:g}:{percent:g}" for year, percent in _USUAL_WARRANTIES)
    today.add_argument(
        "--warranty",
        type=_warranty,
        action="append",
        metavar="YEAR:PERCENT",
        help=f"the power promised at an age. You can repeat this option (default: {usual})",
    )
    model = parser.add_argument_group("the model")
    text = with_default("the number of cells in the module", DEFAULTS["cells"], HALF_CUT_CELLS)
    add_number(model, "--cells", whole_number(1, 200), "N", text)
    add_half_cut_option(model)
    text = with_default("the number of bypass diodes", DEFAULTS["diodes"])
    add_number(model, "--diodes", whole_number(1, 200), "N", text)
    model.add_argument("--no-cracks", action="store_true", help="allow only a flagged crack")
    model.add_argument(
        "--ageing",
        choices=_AGEING_FACTORS,
        help="use the paper's rate as it is printed, or ten times that, as the default inputs do",
    )
    model.add_argument("--inputs", metavar="FILE", help="a TOML file of inputs to change")
    model.add_argument(
        "--show-inputs", action="store_true", help="print the default inputs as TOML, and stop"
    )
    text = "the number of lifetimes to simulate"
    add_number(parser, "--runs", whole_number(1, 5_000_000), "N", text, 100_000)
    add_number(parser, "--seed", whole_number(0, 2**64), "N", "the seed of the random draws", 0)
    add_plot_option(parser)
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.lab.reliability.inputs import load_inputs
    from mppwatch_tools.lab.reliability.outlook import outlook
    from mppwatch_tools.lab.reliability.plot import plot_outlook
    from mppwatch_tools.lab.reliability.present import parse_present
    from mppwatch_tools.lab.reliability.text import caveats, print_outlook

    if args.show_inputs:
        print(DEFAULTS_TOML, end="")
        return
    inputs = load_inputs(args.inputs, _overrides(args))
    present = parse_present(args.age, args.flag)
    warranties = [each for each in args.warranty or _USUAL_WARRANTIES if each[0] >= args.age]
    if len(warranties) < len(args.warranty or ()):
        note("A warranty that has run out at this age is left out.")
    result = outlook(inputs, present, warranties, args.runs, args.seed)
    cells = f"{inputs.cells} {'half cells' if inputs.half_cut else 'cells'}"
    title = ", ".join([cells, f"{inputs.diodes} bypass diodes", f"age {args.age:g}", *args.flag])
    if args.json:
        print_json(asdict(result))
    else:
        print(title)
        print_outlook(result, inputs.loss_limit_percent)
    note_assumed_layout(inputs.half_cut)
    for caveat in caveats(inputs, present):
        note(caveat)
    if args.plot:
        plot_outlook(args.plot, result, title)


def _warranty(text: str) -> tuple[float, float]:
    year, colon, percent = text.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"{text!r} is not YEAR:PERCENT, such as 25:80")
    return number(0, 60, "years")(year), number(1, 99.9, "percent")(percent)


def _overrides(args: argparse.Namespace) -> dict[str, object]:
    names = ("cells", "half_cut", "diodes")
    overrides = {name: value for name in names if (value := vars(args)[name]) is not None}
    if args.no_cracks:
        overrides |= {"crack_years": math.inf, "cracked_cells": 0}
    if args.ageing:
        ageing = DEFAULTS["ageing_percent_per_year"]
        scale = ageing["scale"] * _AGEING_FACTORS[args.ageing]
        overrides["ageing_percent_per_year"] = ageing | {"scale": scale}
    return overrides
