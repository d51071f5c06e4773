"""Calibrate and replay many channels, on all cores or on a Dask cluster, and rank them by loss.
In a folder, each table is a channel, and so is each subfolder. A bad file stops only itself."""

import argparse
import json
import os
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING

from mppwatch_agent.ports.linux.files import write_atomically
from mppwatch_model.errors import InputError
from mppwatch_tools.commands.report import add_reference_options
from mppwatch_tools.options import whole_number
from mppwatch_tools.output import add_json_option, note, print_json
from mppwatch_tools.tables import add_log_options

if TYPE_CHECKING:
    from mppwatch_tools.fleet import Job, Outcome, Row

_MODEL_SUFFIX = ".model.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="FOLDER", help="or the files themselves")
    add("-o", "--output", type=Path, metavar="DIR", help="write the summary, models and events")
    add("--reports", action="store_true", help="also write each channel's HTML report to DIR")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=whole_number(1, 1024), metavar="N", help="processes (default: one a core)"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="of a Dask cluster that sees the same files"
    )
    add_json_option(parser)
    add_reference_options(parser, "--models", "DIR", f"has CHANNEL{_MODEL_SUFFIX}, where known")
    add_log_options(parser)


def run(args: argparse.Namespace) -> None:
    from rich.console import Console
    from rich.progress import track

    from mppwatch_tools.fleet import Row, run_here, run_on_cluster
    from mppwatch_tools.tables import write_csv

    jobs = _jobs(args)
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)
    outcomes = (
        run_on_cluster(jobs, args.scheduler)
        if args.scheduler
        else run_here(jobs, args.jobs or _cores())
    )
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
            _save(outcome, args.output)
    rows.sort(key=Row.rank)
    if args.output:
        cells = (["; ".join(c) if isinstance(c, list) else c for c in astuple(r)] for r in rows)
        write_csv(args.output / "summary.csv", [field.name for field in fields(Row)], cells)
    if args.json:
        print_json({"channels": [asdict(row) for row in rows]})
    else:
        _print_table(rows)
    failed = sum(row.status == "error" for row in rows)
    if failed == len(rows):
        raise InputError(
            f"no channel could be read. The first, {rows[0].channel!r}: {rows[0].message}"
        )
    faults = sum(row.status == "fault" for row in rows)
    note(f"Channels: {len(rows)}. With a fault: {faults}. Not read: {failed}.")


def _jobs(args: argparse.Namespace) -> "list[Job]":
    from mppwatch_tools.fleet import Job, find_channels
    from mppwatch_tools.tables import parse_time
    from mppwatch_tools.tables.options import options_in
    from mppwatch_tools.tables.zones import zone_named

    zone_named(args.timezone or "UTC")
    if args.reports and not args.output:
        raise InputError("--reports needs a folder to write to. Add -o DIR.")
    holders = [(path if path.is_dir() else path.parent).resolve() for path in args.paths]
    if args.output and (args.output.is_file() or args.output.resolve() in holders):
        raise InputError(f"{args.output} is a file or holds the logs. Give -o a folder of its own.")
    models = {path.name: path for path in Path(args.models).iterdir()} if args.models else {}
    until_s = parse_time(args.healthy_until, args.timezone) if args.healthy_until else None
    jobs = []
    for name, path in find_channels(
        args.paths, [Path(p) for p in (args.output, args.models) if p]
    ).items():
        model_file = models.get(name + _MODEL_SUFFIX)
        if args.models and not model_file:
            note(f"{name!r} has no model in {args.models}, so it learns one.")
        model = model_file.read_bytes() if model_file else None
        jobs.append(Job(name, path, options_in(args), model, args.cells, until_s, args.reports))
    return jobs


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _save(outcome: "Outcome", folder: Path) -> None:
    files = {
        _MODEL_SUFFIX: outcome.model,
        ".events.jsonl": "".join(json.dumps(event) + "\n" for event in outcome.events),
        ".notes": "\n".join([*outcome.reader_notes, ""]).encode(errors="replace"),
        ".html": outcome.report,
    }
    for suffix, content in files.items():
        if content is not None and outcome.row.status != "error":
            write_atomically(folder / (outcome.row.channel + suffix), content)


def _print_table(rows: "list[Row]") -> None:
    def shown(name: str) -> str:
        return name if name.isprintable() else ascii(name)

    width = max(7, *(len(shown(row.channel)) for row in rows))
    print(f"{'Channel':{width}}  Status   Power lost  kWh a year  Since       Flags")
    for row in rows:
        power = "" if row.power_loss_percent is None else f"{row.power_loss_percent:.1f} %"
        energy = "" if row.yearly_loss_kwh is None else f"{row.yearly_loss_kwh:,.0f}"
        detail = row.message if row.status in ("error", "unknown") else ", ".join(row.flags)
        if row.warnings and row.status != "unknown":
            detail += " (doubtful reference)"
        print(
            f"{shown(row.channel):{width}}  {row.status:7}  {power:>10}  {energy:>10}  "
            f"{(row.since or '')[:10]:10}  {detail.strip()}".rstrip()
        )
