"""Fit a system's reference curve and temperature term to a stretch of its log in which it was
healthy. It needs voltage and current, and uses a temperature if there is one. Two weeks with some
sun are enough. A log with several channels gives one file with a model for each."""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.options import add_cells_option, cells_in_series, note_assumed_layout
from mppwatch_tools.terminal.output import add_json_option, print_json, warn

if TYPE_CHECKING:
    from mppwatch_tools.analysis.calibration import Calibration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="files or folders of one system")
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="the file to write")
    add_cells_option(parser)
    parser.add_argument("--since", metavar="DATE", help="leave out rows before this date or time")
    parser.add_argument("--until", metavar="DATE", help="use only rows before this date or time")
    add_log_options(parser)
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_agent.ports.linux.files import write_atomically
    from mppwatch_tools.analysis.log_span import refuse_to_replace_input, rows_between
    from mppwatch_tools.analysis.system_calibration import calibrate_system
    from mppwatch_tools.model_file import models_to_bytes
    from mppwatch_tools.tables import read_system_from_args

    refuse_to_replace_input(args.output, args.logs)
    cells = cells_in_series(args.cells, args.half_cut)
    logs = read_system_from_args(args.logs, args)
    healthy = partial(rows_between, since=args.since, until=args.until, timezone=args.timezone)
    fitted = calibrate_system(logs, healthy, cells, args.half_cut)
    results, models = fitted.channels, fitted.model
    several = len(logs) > 1
    write_atomically(
        args.output, models_to_bytes(models) if several else models[logs[0].name].to_bytes()
    )
    for warning in fitted.warnings if several else results[logs[0].name].warnings:
        warn(warning)
    note_assumed_layout(args.half_cut)
    if args.json:
        rows = [{"channel": name, **_figures(result)} for name, result in results.items()]
        print_json({"channels": rows} if several else rows[0])
        return
    for name, result in results.items():
        if several:
            print(f"Channel                   {name}")
        _print(_figures(result))
    if several:
        print("These limits are for each channel alone. Side by side they see more: see 'replay'.")
    print(f"Wrote {args.output}. Next: mppwatch replay LOG --model {args.output}")


def _figures(result: "Calibration") -> dict[str, Any]:
    from mppwatch_agent.mqtt.payloads import model_id
    from mppwatch_model.ledger.losses import ohms

    model, limits = result.model, result.limits
    return {
        "cells": model.cells,
        "samples": result.samples,
        "days": result.days,
        "scatter_percent": round(result.scatter_percent, 3),
        "v_mp": model.expected_mv(model.full_ma) / 1000,
        "i_mp": model.full_ma / 1000,
        "thermometer": model.thermometer,
        "smallest_crack_percent": limits.crack_ppm and limits.crack_ppm / 1e4,
        "smallest_resistance_ohm": limits.resistance_uohm and float(ohms(limits.resistance_uohm)),
        "ac_reference": bool(model.ac),
        "model_id": model_id(model),
        "note": limits.note,
        "warnings": result.warnings,
    }


def _print(figures: dict[str, Any]) -> None:
    crack, ohm = figures["smallest_crack_percent"], figures["smallest_resistance_ohm"]
    where = "In full light at 25 °C" if figures["thermometer"] == "probe" else "In full light"
    print(f"Cells in series           {figures['cells']}")
    print(f"{where:26}{figures['v_mp']:.4g} V, {figures['i_mp']:.4g} A")
    print(f"Samples                   {figures['samples']}, on {figures['days']} days")
    print(f"Scatter                   {figures['scatter_percent']:.2f} %")
    print(f"Smallest crack            {f'{crack:g} % of a cell' if crack else 'none can be named'}")
    print(f"Smallest resistance rise  {f'{ohm:g} ohm' if ohm else 'none can be named'}")
    ac = "fitted" if figures["ac_reference"] else "none: the log has no sunny day of sweeps"
    print(f"AC reference              {ac}")
    print(f"Model id                  {figures['model_id']}")
    if figures["note"]:
        print(figures["note"])
