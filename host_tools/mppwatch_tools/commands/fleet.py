"""Judge many systems, on all cores or on a Dask cluster, and list their channels, worst first.
In a folder, each table is a system, and so is each subfolder. A bad file stops only itself."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from mppwatch_model.errors import InputError
from mppwatch_model.model import Model
from mppwatch_tools.fleet import MODEL_SUFFIX
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.escapes import screen
from mppwatch_tools.terminal.options import (
    add_reference_options,
    cells_in_series,
    number,
    whole_number,
)
from mppwatch_tools.terminal.output import add_json_option, make_folder, note, print_json
from mppwatch_tools.terminal.progress import progress_lines

if TYPE_CHECKING:
    from mppwatch_tools.analysis.ranking import Row
    from mppwatch_tools.fleet.jobs import Job, Outcome
    from mppwatch_tools.fleet.state_folder import StateFolder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="FOLDER", help="holds the logs; or name the files")
    add("-o", "--output", type=Path, metavar="DIR", help="write the summary, models and events")
    add("--reports", action="store_true", help="also write each system's HTML report to DIR")
    add("--state", type=Path, metavar="DIR", help="go on from the last run, and say what changed")
    add("--price", type=number(0, 1e6), metavar="AMOUNT", help="of one kWh, in any currency")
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
    from mppwatch_tools.fleet.state_folder import StateFolder

    _check_options(args)
    with StateFolder(args.state) if args.state else nullcontext() as states:
        jobs = _jobs(args, states.saved() if states else {})
        if args.output:
            make_folder(args.output)
        rows = _judge_and_show(jobs, states, args)
    given = {job.system for job in jobs if job.paths}
    read = [row for row in rows if row.system in given]
    if all(row.status == "error" for row in read):
        raise InputError(
            f"no channel could be read. The first, {read[0].channel!r}: {read[0].message}"
        )
    counts = Counter(row.status for row in rows)
    note(
        f"Systems: {len(jobs)}. Channels: {len(rows)}. With a fault: {counts['fault']}. "
        f"Not judged: {counts['unknown']}. Not read: {counts['error']}."
    )


def _judge_and_show(
    jobs: "list[Job]", states: "StateFolder | None", args: argparse.Namespace
) -> "list[Row]":
    from mppwatch_tools.fleet import overview
    from mppwatch_tools.fleet.jobs import Outcome
    from mppwatch_tools.fleet.pools import run_here, run_on_cluster
    from mppwatch_tools.fleet.results import Folder, print_table

    folder = Folder(args.output) if args.output else None
    outcomes = run_on_cluster(jobs, args.scheduler) if args.scheduler else run_here(jobs, args.jobs)
    rows, changes = [], []
    files: set[str] = set()
    for outcome in _with_progress(outcomes, len(jobs)):
        for channel in outcome.without_model:
            note(f"{channel!r} has no model in {args.models}, so it learns one.")
        rows += folder.save(outcome) if folder else outcome.rows
        changes += outcome.changes
        files.update(outcome.files)
        if states:
            for system, state in outcome.states.items():
                states.stage(system, state)
    rows.sort(key=lambda row: (row.rank(), row.system))
    places = {row.channel: place for place, row in enumerate(rows)}
    changes.sort(key=lambda change: places[change.channel])
    systems = overview.system_rows(rows, args.price)
    if folder:
        folder.save_summary(rows)
        if states and args.reports:
            page = overview.index_page(changes, systems, rows, files)
            folder.save(Outcome(files={overview.INDEX: page}))
    if args.json:
        result = {"channels": [asdict(row) for row in rows]}
        if states:
            result["changes"] = [change._asdict() for change in changes]
            result["systems"] = [system._asdict() for system in systems]
        print_json(result)
    elif states:
        overview.print_overview(changes, systems, rows)
    else:
        print_table(rows)
    sys.stdout.flush()  # before the states say that this has been shown
    return rows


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


def _check_options(args: argparse.Namespace) -> None:
    from mppwatch_tools.tables.time.zones import zone_named

    zone_named(args.timezone or "UTC")
    if args.reports and not args.output:
        raise InputError("--reports needs a folder to write to. Add -o DIR.")
    if args.price is not None and not args.state:
        raise InputError("--price is for the table of systems. Add --state DIR.")
    holders = [(path if path.is_dir() else path.parent).resolve() for path in args.paths]
    for option, folder in (("-o", args.output), ("--state", args.state)):
        if folder and folder.resolve() in holders:
            raise InputError(f"{folder} holds the logs. Give {option} a folder of its own.")


def _jobs(args: argparse.Namespace, states: dict[str, Path]) -> "list[Job]":
    """A system that has a state and no new export is still listed."""
    from mppwatch_tools.fleet.jobs import Job
    from mppwatch_tools.fleet.names import file_stem, may_be_about, systems_in
    from mppwatch_tools.tables import parse_time
    from mppwatch_tools.tables.options import options_in

    cells = cells_in_series(args.cells, args.half_cut)
    until_s = parse_time(args.healthy_until, args.timezone) if args.healthy_until else None
    stored = _stored_models(Path(args.models)) if args.models else {}
    not_logs = [Path(folder) for folder in (args.output, args.models, args.state) if folder]
    systems = systems_in(args.paths, not_logs)
    exported = set(map(file_stem, systems))
    systems |= {stem: {} for stem in states if stem not in exported}
    jobs = []
    for system, paths in systems.items():
        models = {stem: model for stem, model in stored.items() if may_be_about(stem, system)}
        reference = (models if args.models else None, cells, args.half_cut, until_s)
        state = (bool(args.state), states.get(file_stem(system)))
        jobs.append(Job(system, paths, options_in(args), *reference, args.reports, *state))
    return jobs


def _stored_models(folder: Path) -> "dict[str, Model | InputError]":
    """Read them here, as a cluster's workers may not see this folder. The newer file counts."""
    from mppwatch_tools.fleet.names import file_stem
    from mppwatch_tools.model_file import read_models

    stored: dict[str, Model | InputError] = {}
    paths = [path for path in sorted(folder.iterdir()) if path.name.endswith(MODEL_SUFFIX)]
    for path in sorted(paths, key=lambda path: path.lstat().st_mtime_ns):
        stem = path.name.removesuffix(MODEL_SUFFIX)
        try:
            for channel, model in read_models(path).items():
                name = file_stem(f"{stem}.{channel}") if channel else stem
                older = stored.get(name)
                if isinstance(older, Model) and older.to_bytes() != model.to_bytes():
                    note(f"{name!r} has two models in {folder}. The newer is used: {path.name}.")
                stored[name] = model
        except (InputError, OSError) as error:
            stored[stem] = InputError(str(error))
    return stored
