"""Fit a system's reference curve and temperature term to a stretch of its log in which it was
healthy. It needs voltage, current and module temperature: no irradiance and no datasheet.
Two weeks with some sun are enough."""

import argparse

from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.options import add_cells_option
from mppwatch_tools.terminal.output import add_json_option, print_json, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="files or folders of one channel")
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="the file to write")
    add_cells_option(parser)
    parser.add_argument("--since", metavar="DATE", help="leave out rows before this date or time")
    parser.add_argument("--until", metavar="DATE", help="use only rows before this date or time")
    add_log_options(parser)
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_agent.ports.linux.files import write_atomically
    from mppwatch_model.detection.messages import ohms
    from mppwatch_tools.analysis.calibration import calibrate
    from mppwatch_tools.analysis.log_span import refuse_to_replace_input, rows_between
    from mppwatch_tools.tables import read_log_from_args

    refuse_to_replace_input(args.output, args.logs)
    log = rows_between(read_log_from_args(args.logs, args), args.since, args.until, args.timezone)
    result = calibrate(log, args.cells)
    model, limits = result.model, result.limits
    write_atomically(args.output, model.to_bytes())
    for warning in result.warnings:
        warn(warning)
    crack_percent = None if limits.crack_ppm is None else limits.crack_ppm / 1e4
    v_mp, i_mp = model.expected_mv(model.full_ma) / 1000, model.full_ma / 1000
    if args.json:
        print_json(
            {
                "cells": model.cells,
                "samples": result.samples,
                "days": result.days,
                "scatter_percent": round(result.scatter_percent, 3),
                "v_mp": v_mp,
                "i_mp": i_mp,
                "smallest_crack_percent": crack_percent,
                "smallest_resistance_ohm": float(ohms(limits.resistance_uohm)),
                "note": limits.note,
                "warnings": result.warnings,
            }
        )
        return
    crack = "none can be named" if crack_percent is None else f"{crack_percent:g} % of a cell"
    print(f"Cells in series           {model.cells}")
    print(f"In full light at 25 °C    {v_mp:.4g} V, {i_mp:.4g} A")
    print(f"Samples                   {result.samples}, on {result.days} days")
    print(f"Scatter                   {result.scatter_percent:.2f} %")
    print(f"Smallest crack            {crack}")
    print(f"Smallest resistance rise  {ohms(limits.resistance_uohm)} ohm")
    if limits.note:
        print(limits.note)
    print(f"Wrote {args.output}. Next: mppwatch replay LOG --model {args.output}")
