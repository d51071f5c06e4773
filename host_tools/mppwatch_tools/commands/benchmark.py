"""Measure the detector on field logs, beside the plain rule of the Imp-Vmp paper.

It calibrates on the start of each log and counts the flags in the rest. Then it puts simulated
faults in at onsets through the seasons: on the system as logged, and scaled to single modules."""

import argparse
from functools import partial
from pathlib import Path

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.options import add_number, number, whole_number
from mppwatch_tools.terminal.output import add_json_option, note, print_json, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs", nargs="+", type=Path, metavar="LOG", help="one system's file, or a folder of them"
    )
    add = partial(add_number, parser)
    add("--days", whole_number(5, 1000), "DAYS", "days to calibrate on", 21)
    add("--onsets", whole_number(0, 1000), "N", "times at which faults begin, in each log", 40)
    add("--seed", whole_number(0, 2**32), "N", "chooses the onsets", 0)
    add("--shunt-ratio", number(0.1, 100), "RATIO", "the cells' shunt over the paper's", 1.0)
    parser.add_argument("--learn", action="store_true", help="learn the reference as a device does")
    parser.add_argument(
        "--string-lengths",
        action="store_true",
        help="try cracks of 7 to 50 %% in strings of 1, 2, 8 and 14 modules instead",
    )
    add_log_options(parser)
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from concurrent.futures import ProcessPoolExecutor
    from dataclasses import replace

    from mppwatch_tools.benchmark import cases, scores
    from mppwatch_tools.benchmark.text import print_tables
    from mppwatch_tools.benchmark.trials import Settings, run_system, system_as_logged
    from mppwatch_tools.tables import read_log_from_args
    from mppwatch_tools.tables.formats.folders import find_channels

    settings = Settings(args.days, args.onsets, args.seed, args.learn, args.shunt_ratio)
    paths = find_channels(args.logs)
    jobs = []
    for name, path in paths.items():
        try:
            log = replace(read_log_from_args([path], args), name=name)
            as_logged = system_as_logged(log, settings)
        except InputError as error:
            if len(paths) == 1:
                raise
            warn(f"left out: {error}")
            continue
        systems = cases.STRING_LENGTHS if args.string_lengths else (as_logged, *cases.SCALED)
        jobs += [(log, system, settings) for system in systems]
    if not jobs:
        raise InputError("no log could be used. Give files of voltage, current and temperature")

    runs = []
    with ProcessPoolExecutor() as pool:
        for finished in pool.map(run_system, *zip(*jobs, strict=True)):
            runs.append(finished)
            note(f"{len(runs)} of {len(jobs)}: {finished.log_name}, {finished.system.name}")
    alarms = [scores.alarm_row(run) for run in runs]
    faults = scores.fault_rows(runs, by_log=True)
    if len({run.log_name for run in runs}) > 1:
        faults += scores.fault_rows(runs, by_log=False)
    if args.json:
        print_json({"alarms": alarms, "faults": faults})
    else:
        print_tables(alarms, faults)
