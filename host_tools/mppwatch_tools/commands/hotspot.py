"""Find the cells that would overheat in shade. At night, with the string off its converter and
across a load of about 910 ohm, a projector lights a module and darkens each cell in turn."""

import argparse
from dataclasses import asdict
from pathlib import Path

from mppwatch_tools.terminal.options import add_number, number, whole_number
from mppwatch_tools.terminal.output import add_json_option, print_json, warn
from mppwatch_tools.terminal.plotting import add_plot_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    text = "serve the projector page, and scan a string"
    _add_scan_arguments(scan := actions.add_parser("scan", help=text, description=text))
    text = "judge the readings in a file"
    analyze = actions.add_parser("analyze", help=text, description=text)
    analyze.add_argument("file", type=Path, metavar="FILE", help="columns module, cell, v0, v")
    text = "cells across the map, if the file has no row and column"
    add_number(analyze, "--columns", whole_number(1, 50), "N", text, 6)
    for action in (scan, analyze):
        text = "a Hot-Spot Index at or under this is at risk"
        add_number(action, "--threshold", number(0, 100, "percent"), "PERCENT", text, 10)
        add_plot_option(action)
        add_json_option(action)


def _add_scan_arguments(scan: argparse.ArgumentParser) -> None:
    source = scan.add_mutually_exclusive_group(required=True)
    source.add_argument("config", nargs="?", metavar="CONFIG", help="the agent's config")
    source.add_argument("--simulate", action="store_true", help="scan a simulated string")
    scan.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="CSV; resumed if it exists"
    )
    scan.add_argument("--source", metavar="NAME", help="the config's source that reads the load")
    add_number(scan, "--dwell", number(0.001, 600, "seconds"), "SECONDS", "for each pattern", 4)
    scan.add_argument("--host", default="127.0.0.1", help="to serve on (default: 127.0.0.1)")
    add_number(scan, "--port", whole_number(0, 65535), "PORT", "to serve on; 0 is any free one", 0)
    layout = scan.add_argument_group("layout (with --simulate, 8 modules of 34 cells in 4 columns)")
    add_number(layout, "--modules", whole_number(1, 40), "N", "in the string (default: 1)")
    add_number(layout, "--cells", whole_number(2, 200), "N", "in a module (default: 60)")
    add_number(layout, "--columns", whole_number(1, 50), "N", "cells across it (default: 6)")
    layout.add_argument(
        "--empty",
        type=whole_number(1, 400),
        action="append",
        metavar="PLACE",
        help="a place with no cell, counted row by row from 1; may be repeated",
    )
    bench = scan.add_argument_group("with --simulate")
    add_number(bench, "--lux", number(10, 100_000), "LUX", "the projector's light", 1000)
    add_number(bench, "--load-ohm", number(1, 1e6), "OHM", "the resistor across the string", 910)
    bench.add_argument(
        "--leaky",
        type=_module_and_cell,
        action="append",
        metavar="MODULE:CELL",
        help="a cell with a low shunt; may be repeated (default: 2:12, 2:14 and 2:21)",
    )


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.lab.hotspot.cells import by_module, read_scan
    from mppwatch_tools.lab.hotspot.maps import plot_maps, text_maps
    from mppwatch_tools.lab.hotspot.scanning import scan
    from mppwatch_tools.lab.hotspot.verdicts import judge, scan_warnings

    cells = scan(args) if args.action == "scan" else read_scan(args.file, args.columns)
    modules = {
        name: [judge(cell, args.threshold) for cell in members]
        for name, members in by_module(cells).items()
    }
    warnings = list(scan_warnings(cells, args.threshold))
    for message in warnings:
        warn(message)
    if args.json:
        rows = [asdict(verdict) for verdicts in modules.values() for verdict in verdicts]
        read = [row for row in rows if row["hsi_percent"] is not None]
        print_json({"cells": read, "cells_not_read": len(rows) - len(read), "warnings": warnings})
    else:
        print("\n".join(text_maps(modules, args.threshold)))
    if args.plot:
        plot_maps(args.plot, modules, args.threshold)


def _module_and_cell(text: str) -> tuple[int, int]:
    module, colon, cell = text.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"{text!r} is not MODULE:CELL, such as 2:12")
    return whole_number(1, 40)(module), whole_number(1, 200)(cell)
