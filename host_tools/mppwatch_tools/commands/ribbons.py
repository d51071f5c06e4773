"""Work out what broken or resistive interconnect ribbons cost a string of cells.
With --rise, work backwards from a series_resistance flag to the number of broken ribbons."""

import argparse
from dataclasses import replace
from functools import partial

from mppwatch_agent.ports.linux.files import write_atomically
from mppwatch_model.errors import InputError
from mppwatch_model.model import MAX_CELLS
from mppwatch_tools.terminal.options import add_number, number, whole_number
from mppwatch_tools.terminal.output import add_json_option, note, warn
from mppwatch_tools.terminal.plotting import add_plot_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cut",
        action="append",
        default=[],
        metavar="RIBBON[@LINKS]",
        help="cut a ribbon (external, central or its number) at every link, or at some, "
        "as in external@1-3,6; may be repeated",
    )
    parser.add_argument(
        "--joint",
        action="append",
        default=[],
        metavar="RIBBON[@LINKS]=OHM",
        help="add a resistive joint, as in central@4=0.05; may be repeated",
    )
    text = "say how many broken ribbons would explain this rise in series resistance"
    add_number(parser, "--rise", number(1e-4, 1000, "ohm"), "OHM", text)
    add, ohms = partial(add_number, parser.add_argument_group("the string")), number(1e-4, 1, "ohm")
    add("--cells", whole_number(1, MAX_CELLS), "N", "in series (default: 6)")
    add("--busbars", whole_number(2, 24), "N", "on a cell", 3)
    add("--isc", number(0.1, 30, "A"), "A", "short-circuit current; it sets the cell's area", 8.9)
    add("--ribbon-ohm", ohms, "OHM", "of one ribbon along one face of a cell", 0.003)
    add("--front-grid-ohm", ohms, "OHM", "between two front busbars (default: 0.075 / busbars)")
    parser.add_argument("--netlist", metavar="FILE", help="also write the circuit, for ngspice")
    add_plot_option(parser)
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.lab.ribbons.faults import parse_faults
    from mppwatch_tools.lab.ribbons.netlist import netlist
    from mppwatch_tools.lab.ribbons.network import Network
    from mppwatch_tools.lab.ribbons.plot import plot_strings
    from mppwatch_tools.lab.ribbons.text import show_effect, show_explanations

    cells = args.cells or Network.cells
    whole = Network(cells, args.busbars, args.isc, args.ribbon_ohm, args.front_grid_ohm)
    if args.rise is None:
        damaged = replace(whole, faults=parse_faults(args.cut, args.joint, cells, args.busbars))
        if args.netlist:
            write_atomically(args.netlist, netlist(damaged))
        strings = show_effect(whole, damaged, args.json)
        if not damaged.faults:
            note("Nothing is damaged. Add --cut or --joint, or give a flag's size with --rise.")
    elif args.cut or args.joint or args.netlist:
        raise InputError("--rise finds the cuts itself. Leave out --cut, --joint and --netlist.")
    else:
        if not args.cells:
            warn(f"this is for {cells} cells. Give --cells, the number in the flagged string.")
        strings = show_explanations(whole, args.rise, args.json)
    if args.plot:
        plot_strings(args.plot, {"whole": whole, **strings})
