"""Work out what broken or resistive interconnect ribbons cost a string of cells.
With --rise, work backwards from a series_resistance flag to the number of broken ribbons."""

import argparse
from dataclasses import replace
from functools import partial

from mppwatch_agent.ports.linux.files import write_atomically
from mppwatch_model.errors import InputError
from mppwatch_model.model import MAX_CELLS
from mppwatch_tools.lab.ribbons import defaults
from mppwatch_tools.terminal.options import (
    add_half_cut_option,
    add_number,
    cells_in_series,
    note_assumed_layout,
    number,
    whole_number,
    with_default,
)
from mppwatch_tools.terminal.output import add_json_option, note, warn
from mppwatch_tools.terminal.plotting import add_plot_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cut",
        action="append",
        default=[],
        metavar="RIBBON[@LINKS]",
        help="cut a ribbon (external, central or its number) at every link, or at the links "
        "that you name, as in external@1-3,6. You can repeat this option",
    )
    parser.add_argument(
        "--joint",
        action="append",
        default=[],
        metavar="RIBBON[@LINKS]=OHM",
        help="add a resistive joint, as in central@4=0.05. You can repeat this option",
    )
    text = "say how many broken ribbons would explain this rise in series resistance"
    add_number(parser, "--rise", number(1e-4, 1000, "ohm"), "OHM", text)
    _add_string_options(parser.add_argument_group("the string"))
    parser.add_argument("--netlist", metavar="FILE", help="also write the circuit, for ngspice")
    add_plot_option(parser)
    add_json_option(parser)


def _add_string_options(group: argparse._ArgumentGroup) -> None:
    add, ohms = partial(add_number, group), number(1e-4, 1, "ohm")
    text = with_default("the number of cells in the string", defaults.CELLS, 2 * defaults.CELLS)
    add("--cells", whole_number(1, MAX_CELLS), "N", text)
    add_half_cut_option(group)
    add("--busbars", whole_number(2, 24), "N", "the number of busbars on a cell", defaults.BUSBARS)
    text = "the module's short-circuit current, which sets the area of a cell"
    add("--isc", number(0.1, 30, "A"), "A", text, defaults.PHOTOCURRENT_A)
    text = "the resistance of one ribbon along one face of a full cell"
    add("--ribbon-ohm", ohms, "OHM", text, defaults.RIBBON_OHM)
    text = (
        "the resistance between two front busbars of a full cell "
        f"(default: {defaults.FRONT_GRID_OHM * defaults.BUSBARS:g} / busbars)"
    )
    add("--front-grid-ohm", ohms, "OHM", text)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.lab.ribbons.faults import parse_faults
    from mppwatch_tools.lab.ribbons.netlist import netlist
    from mppwatch_tools.lab.ribbons.network import Network
    from mppwatch_tools.lab.ribbons.plot import plot_strings
    from mppwatch_tools.lab.ribbons.text import show_effect, show_explanations

    whole = Network(
        cells_in_series(args.cells, args.half_cut) or defaults.CELLS,
        args.busbars,
        args.isc,
        args.ribbon_ohm,
        args.front_grid_ohm,
        half_cut=bool(args.half_cut),
    )
    if args.rise is None:
        faults = parse_faults(args.cut, args.joint, whole.links, whole.busbars)
        damaged = replace(whole, faults=faults)
        if args.netlist:
            write_atomically(args.netlist, netlist(damaged))
        strings = show_effect(whole, damaged, args.json)
        if not damaged.faults:
            note("Nothing is damaged. Add --cut or --joint, or give a flag's size with --rise.")
    elif args.cut or args.joint or args.netlist:
        raise InputError("--rise finds the cuts itself. Leave out --cut, --joint and --netlist.")
    else:
        if not args.cells:
            warn("the result depends on the length of the flagged string. Give --cells.")
        strings = show_explanations(whole, args.rise, args.json)
    note_assumed_layout(args.half_cut)
    if args.plot:
        plot_strings(args.plot, {"whole": whole, **strings})
