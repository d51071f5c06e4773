"""Measure the detector on field logs, beside a plain rule: the Imp-Vmp paper's for one channel
with a probe, and the inverter portals' for a system of several.

It counts the flags on each log, also after disturbances that must change nothing. Then it puts
simulated faults in at onsets through the seasons: on the system as logged, and scaled to single
modules."""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.options import add_number, number, whole_number
from mppwatch_tools.terminal.output import add_json_option, note, print_json, warn

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from mppwatch_tools.benchmark.trials import Run

_QUICK_STRIDE = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs", nargs="+", type=Path, metavar="LOG", help="one system's file, or a folder of them"
    )
    add = partial(add_number, parser)
    add("--days", whole_number(5, 1000), "DAYS", "days to calibrate on", 21)
    add("--onsets", whole_number(0, 1000), "N", "in each log (default: one for each month)")
    add("--seed", whole_number(0, 2**32), "N", "chooses the onsets", 0)
    add("--shunt-ratio", number(0.1, 100), "RATIO", "the cells' shunt over the paper's", 1.0)
    parser.add_argument(
        "--quick", action="store_true", help="take every fourth log, and do not disturb it"
    )
    parser.add_argument("--learn", action="store_true", help="learn the reference as a device does")
    parser.add_argument(
        "--string-lengths",
        action="store_true",
        help="try cracks of 7 to 50 %% in strings of 1, 2, 8 and 14 modules instead",
    )
    parser.add_argument(
        "--half-cut", action="store_true", help="try a module of 108 half cells instead"
    )
    parser.add_argument(
        "--months",
        nargs="+",
        type=whole_number(1, 12),
        metavar="N",
        help="begin faults only in these months (default: all)",
    )
    add_log_options(parser)
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from concurrent.futures import ProcessPoolExecutor

    from mppwatch_tools.benchmark import scores
    from mppwatch_tools.benchmark.text import print_tables
    from mppwatch_tools.tables import find_systems

    paths = find_systems(args.logs)
    jobs: list[tuple[str, Callable[[], Run]]] = []
    for name, path in list(paths.items())[:: _QUICK_STRIDE if args.quick else 1]:
        try:
            jobs += [(name, job) for job in _jobs(name, path, args)]
        except InputError as error:
            if len(paths) == 1:
                raise
            warn(f"left out: {error}")
    if not jobs:
        raise InputError("no log could be used. Give files with some weeks of voltage and current")

    runs = []
    with ProcessPoolExecutor() as pool:
        for place, (name, job) in enumerate([(n, pool.submit(job)) for n, job in jobs], 1):
            try:
                runs.append(finished := job.result())
            except InputError as error:  # a disturbance can leave too little of a log
                if not runs and place == len(jobs):
                    raise
                warn(f"left out one run of {name}: {error}")
                continue
            what = finished.disturbance or finished.system.name
            note(f"{place} of {len(jobs)}: {name}, {what}")
    alarms, totals = scores.alarm_rows(runs), scores.total_rows(runs)
    faults = scores.fault_rows(runs, by_log=True)
    several = len({run.log_name for run in runs}) > 1
    overall = scores.fault_rows(runs, by_log=False)
    seasons = scores.fault_rows(runs, by_log=False, by_season=True)
    if args.json:
        faults += overall if several else []
        print_json({"alarms": alarms, "totals": totals, "faults": faults, "seasons": seasons})
    else:
        print_tables(alarms + totals, (overall if several else faults) + seasons)


def _jobs(name: str, path: Path, args: argparse.Namespace) -> "Sequence[Callable[[], Run]]":
    from dataclasses import replace

    from mppwatch_model.model import PROBE
    from mppwatch_tools.analysis.daylight import best_thermometer
    from mppwatch_tools.benchmark import cases, siblings, trials
    from mppwatch_tools.benchmark.disturbances import DISTURBANCES
    from mppwatch_tools.tables import read_system_from_args

    settings = trials.Settings(args.days, args.onsets, args.seed, args.learn, args.shunt_ratio)
    settings = replace(settings, months=tuple(args.months or settings.months))
    logs = siblings.aligned(read_system_from_args([path], args))
    first = replace(logs[0], name=name)
    if len(logs) > 1 or best_thermometer(first) != PROBE:
        trials.calibration_end_s(first, args.days)  # refuses a log that is too short
        kinds = siblings.systems_of(logs)
        disturbed = partial(siblings.run_disturbed, name, logs, kinds[0], settings)
        return [partial(siblings.run_siblings, name, logs, kind, settings) for kind in kinds] + [
            partial(disturbed, how) for how in DISTURBANCES if not args.quick
        ]
    systems: tuple[cases.System, ...] = (trials.system_as_logged(first, settings), *cases.SCALED)
    if args.string_lengths or args.half_cut:
        systems = cases.HALF_CUT if args.half_cut else cases.STRING_LENGTHS
    return [partial(trials.run_system, first, system, settings) for system in systems]
