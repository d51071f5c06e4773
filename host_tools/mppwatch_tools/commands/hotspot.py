"""Find the cells that would overheat in shade. Work at night, with the string off its converter
and a resistor across it. A projector lights a module, and darkens each cell in turn."""

import argparse
from dataclasses import asdict
from pathlib import Path

from mppwatch_tools.lab.hotspot import defaults
from mppwatch_tools.lab.reading import add_hint_options, hints_from
from mppwatch_tools.terminal.options import (
    add_half_cut_option,
    add_number,
    number,
    whole_number,
    with_default,
)
from mppwatch_tools.terminal.output import add_json_option, print_json, warn
from mppwatch_tools.terminal.plotting import add_plot_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    text = "serve the projector page, and scan a string"
    _add_scan_arguments(scan := actions.add_parser("scan", help=text, description=text))
    text = "judge the readings in a file"
    analyze = actions.add_parser("analyze", help=text, description=text)
    text = "a table with the columns module, cell, v0 and v"
    analyze.add_argument("file", type=Path, metavar="FILE", help=text)
    text = "the number of cells across the map, if the file has no row and column"
    add_number(
        analyze, "--columns", whole_number(1, 50), "N", text, defaults.USUAL_LAYOUT["columns"]
    )
    add_hint_options(analyze)
    for action in (scan, analyze):
        text = "a cell is at risk if its Hot-Spot Index is this or under"
        add_number(action, "--threshold", number(0, 100, "percent"), "PERCENT", text, 10)
        add_plot_option(action)
        add_json_option(action)


def _add_scan_arguments(scan: argparse.ArgumentParser) -> None:
    source = scan.add_mutually_exclusive_group(required=True)
    source.add_argument("config", nargs="?", metavar="CONFIG", help="the agent's config")
    source.add_argument("--simulate", action="store_true", help="scan a simulated string")
    text = "the CSV file to write. If it exists, its scan is resumed"
    scan.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help=text)
    scan.add_argument("--source", metavar="NAME", help="the config's source that reads the load")
    text = "how long each pattern is shown"
    add_number(scan, "--dwell", number(0.001, 600, "seconds"), "SECONDS", text, 4)
    text = "the address that serves the page (default: %(default)s)"
    scan.add_argument("--host", default="127.0.0.1", help=text)
    text = "the port that serves the page. With 0, any free port is used"
    add_number(scan, "--port", whole_number(0, 65535), "PORT", text, 0)
    _add_layout_options(scan)
    _add_bench_options(scan)


def _add_layout_options(scan: argparse.ArgumentParser) -> None:
    text = (
        "With --simulate, the default is {modules} modules of {cells} cells in {columns} columns."
    )
    layout = scan.add_argument_group("the layout", text.format(**defaults.SIMULATED_LAYOUT))
    usual, half_cut = defaults.USUAL_LAYOUT, defaults.HALF_CUT_MODULE
    text = with_default("the number of modules in the string", usual["modules"])
    add_number(layout, "--modules", whole_number(1, 40), "N", text)
    text = with_default("the number of cells in a module", usual["cells"], half_cut["cells"])
    add_number(layout, "--cells", whole_number(2, 200), "N", text)
    add_half_cut_option(layout, "If so, --cells counts half cells, and each half is lit alone")
    text = with_default("the number of cells across a module", usual["columns"])
    add_number(layout, "--columns", whole_number(1, 50), "N", text)
    layout.add_argument(
        "--empty",
        type=whole_number(1, 400),
        action="append",
        metavar="PLACE",
        help="a place that has no cell, counted row by row from 1. You can repeat this option",
    )


def _add_bench_options(scan: argparse.ArgumentParser) -> None:
    bench = scan.add_argument_group("with --simulate")
    add_number(bench, "--lux", number(10, 100_000), "LUX", "the projector's light", 1000)
    text = (
        f"the resistor across the string (default: {defaults.SIMULATED_LOAD_OHM}, and in "
        f"proportion for over {defaults.MOST_CELLS_FOR_THAT_LOAD} full cells)"
    )
    add_number(bench, "--load-ohm", number(1, 1e6), "OHM", text)
    usual = ", ".join(f"{module}:{cell}" for module, cell in defaults.SIMULATED_LEAKY)
    bench.add_argument(
        "--leaky",
        type=_module_and_cell,
        action="append",
        metavar="MODULE:CELL",
        help=f"a cell with a low shunt resistance. You can repeat this option (default: {usual})",
    )


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.lab.hotspot.cells import by_module, read_scan
    from mppwatch_tools.lab.hotspot.maps import plot_maps, text_maps
    from mppwatch_tools.lab.hotspot.scanning import scan
    from mppwatch_tools.lab.hotspot.verdicts import judge, scan_warnings

    if args.action == "scan":
        cells = scan(args)
    else:
        cells = read_scan(args.file, args.columns, hints=hints_from(args))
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
