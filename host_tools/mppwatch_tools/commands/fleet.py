"""Calibrate and replay many channels, on all cores or on a Dask cluster, and rank them by loss.
In a folder, each table is a channel, and so is each subfolder. A bad file stops only itself."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from mppwatch_model.errors import InputError
from mppwatch_tools.fleet import MODEL_SUFFIX
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.options import add_reference_options, whole_number
from mppwatch_tools.terminal.output import add_json_option, make_folder, note, print_json

if TYPE_CHECKING:
    from mppwatch_tools.fleet.jobs import Job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="FOLDER", help="holds the logs; or name the files")
    add("-o", "--output", type=Path, metavar="DIR", help="write the summary, models and events")
    add("--reports", action="store_true", help="also write each channel's HTML report to DIR")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=whole_number(1, 1024), metavar="N", help="processes (default: one a core)"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="use this Dask cluster, which sees the same files"
    )
    add_json_option(parser)
    add_reference_options(
        parser, "--models", "DIR", f"a folder of CHANNEL{MODEL_SUFFIX}, as -o writes them"
    )
    add_log_options(parser)


def run(args: argparse.Namespace) -> None:
    from rich.console import Console
    from rich.progress import track

    from mppwatch_tools.fleet import results
    from mppwatch_tools.fleet.jobs import Row
    from mppwatch_tools.fleet.pools import run_here, run_on_cluster

    jobs = _jobs(args)
    if args.output:
        make_folder(args.output)
    outcomes = run_on_cluster(jobs, args.scheduler) if args.scheduler else run_here(jobs, args.jobs)
    console = Console(stderr=True)
    rows = []
    for outcome in track(
        outcomes,
        "Channels",
        len(jobs),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ):
        rows.append(outcome.row)
        if args.output:
            results.save_channel(outcome, args.output)
    rows.sort(key=Row.rank)
    if args.output:
        results.save_summary(rows, args.output)
    if args.json:
        print_json({"channels": [asdict(row) for row in rows]})
    else:
        results.print_table(rows)
    failed = sum(row.status == "error" for row in rows)
    if failed == len(rows):
        raise InputError(
            f"no channel could be read. The first, {rows[0].channel!r}: {rows[0].message}"
        )
    faults = sum(row.status == "fault" for row in rows)
    note(f"Channels: {len(rows)}. With a fault: {faults}. Not read: {failed}.")


def _jobs(args: argparse.Namespace) -> "list[Job]":
    from mppwatch_tools.fleet.jobs import Job
    from mppwatch_tools.tables import parse_time
    from mppwatch_tools.tables.formats.folders import find_channels
    from mppwatch_tools.tables.options import options_in
    from mppwatch_tools.tables.time.zones import zone_named

    zone_named(args.timezone or "UTC")
    if args.reports and not args.output:
        raise InputError("--reports needs a folder to write to. Add -o DIR.")
    holders = [(path if path.is_dir() else path.parent).resolve() for path in args.paths]
    if args.output and args.output.resolve() in holders:
        raise InputError(f"{args.output} holds the logs. Give -o a folder of its own.")
    models = {path.name: path for path in Path(args.models).iterdir()} if args.models else {}
    until_s = parse_time(args.healthy_until, args.timezone) if args.healthy_until else None
    jobs = []
    not_logs = [Path(folder) for folder in (args.output, args.models) if folder]
    for name, path in find_channels(args.paths, not_logs).items():
        model_file = models.get(name + MODEL_SUFFIX)
        if args.models and not model_file:
            note(f"{name!r} has no model in {args.models}, so it learns one.")
        model = model_file.read_bytes() if model_file else None
        jobs.append(Job(name, path, options_in(args), model, args.cells, until_s, args.reports))
    return jobs
