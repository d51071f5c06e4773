"""Judge many systems, on all cores or on a Dask cluster, and list their channels, worst first.
In a folder, each table is a system, and so is each subfolder. A bad file stops only itself."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from mppwatch_model.errors import InputError
from mppwatch_model.model import Model
from mppwatch_tools.fleet import MODEL_SUFFIX
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.escapes import screen
from mppwatch_tools.terminal.options import add_reference_options, cells_in_series, whole_number
from mppwatch_tools.terminal.output import add_json_option, make_folder, note, print_json
from mppwatch_tools.terminal.progress import progress_lines

if TYPE_CHECKING:
    from mppwatch_tools.fleet.jobs import Job, Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="FOLDER", help="holds the logs; or name the files")
    add("-o", "--output", type=Path, metavar="DIR", help="write the summary, models and events")
    add("--reports", action="store_true", help="also write each system's HTML report to DIR")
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
    from mppwatch_tools.fleet.pools import run_here, run_on_cluster
    from mppwatch_tools.fleet.results import Folder, print_table

    jobs = _jobs(args)
    if args.output:
        make_folder(args.output)
    folder = Folder(args.output) if args.output else None
    outcomes = run_on_cluster(jobs, args.scheduler) if args.scheduler else run_here(jobs, args.jobs)
    rows = []
    for outcome in _with_progress(outcomes, len(jobs)):
        for channel in outcome.without_model:
            note(f"{channel!r} has no model in {args.models}, so it learns one.")
        rows += folder.save(outcome) if folder else outcome.rows
    rows.sort(key=lambda row: (row.rank(), row.system))
    if folder:
        folder.save_summary(rows)
    if args.json:
        print_json({"channels": [asdict(row) for row in rows]})
    else:
        print_table(rows)
    counts = Counter(row.status for row in rows)
    if counts["error"] == len(rows):
        raise InputError(
            f"no channel could be read. The first, {rows[0].channel!r}: {rows[0].message}"
        )
    note(
        f"Systems: {len(jobs)}. Channels: {len(rows)}. With a fault: {counts['fault']}. "
        f"Not judged: {counts['unknown']}. Not read: {counts['error']}."
    )


def _with_progress(outcomes: "Iterator[Outcome]", count: int) -> "Iterator[Outcome]":
    """Show a bar on a terminal, and a line now and then anywhere else."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(file=screen(sys.stderr))
    if not console.is_terminal:
        progress = progress_lines("judging", note)
        for done, outcome in enumerate(outcomes, 1):
            progress(done / count)
            yield outcome
        return
    columns = ("Systems", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    # If rich took over the streams, what is printed meanwhile would not be made safe.
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False
    ) as bar:
        yield from bar.track(outcomes, count)


def _jobs(args: argparse.Namespace) -> "list[Job]":
    from mppwatch_tools.fleet.jobs import Job
    from mppwatch_tools.fleet.names import may_be_about, systems_in
    from mppwatch_tools.tables import parse_time
    from mppwatch_tools.tables.options import options_in
    from mppwatch_tools.tables.time.zones import zone_named

    zone_named(args.timezone or "UTC")
    if args.reports and not args.output:
        raise InputError("--reports needs a folder to write to. Add -o DIR.")
    holders = [(path if path.is_dir() else path.parent).resolve() for path in args.paths]
    if args.output and args.output.resolve() in holders:
        raise InputError(f"{args.output} holds the logs. Give -o a folder of its own.")
    cells = cells_in_series(args.cells, args.half_cut)
    until_s = parse_time(args.healthy_until, args.timezone) if args.healthy_until else None
    stored = _stored_models(Path(args.models)) if args.models else {}
    not_logs = [Path(folder) for folder in (args.output, args.models) if folder]
    jobs = []
    for system, paths in systems_in(args.paths, not_logs).items():
        models = {stem: model for stem, model in stored.items() if may_be_about(stem, system)}
        reference = (models if args.models else None, cells, args.half_cut, until_s)
        jobs.append(Job(system, paths, options_in(args), *reference, args.reports))
    return jobs


def _stored_models(folder: Path) -> "dict[str, Model | InputError]":
    """Read them here, as a cluster's workers may not see this folder."""
    from mppwatch_tools.fleet.names import file_stem
    from mppwatch_tools.model_file import read_models

    stored: dict[str, Model | InputError] = {}
    for path in sorted(folder.iterdir()):
        if path.name.endswith(MODEL_SUFFIX):
            stem = path.name.removesuffix(MODEL_SUFFIX)
            try:
                for channel, model in read_models(path).items():
                    stored[file_stem(f"{stem}.{channel}") if channel else stem] = model
            except (InputError, OSError) as error:
                stored[stem] = InputError(str(error))
    return stored
