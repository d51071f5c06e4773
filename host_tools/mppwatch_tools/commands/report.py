"""Write one HTML page about a system: the verdict, each fault with its cost and what to check,
and the charts behind it. The page needs no network, and reads on a phone and in print."""

import argparse
import os
from dataclasses import asdict
from pathlib import Path

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.options import add_reference_options, cells_in_series
from mppwatch_tools.terminal.output import add_json_option, note, print_json
from mppwatch_tools.terminal.progress import progress_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="files or folders of one system")
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE.html", help="the page to write"
    )
    text = "report only from this date on. The earlier rows are still judged"
    parser.add_argument("--since", metavar="DATE", help=text)
    parser.add_argument("--until", metavar="DATE", help="use only rows before this date or time")
    add_json_option(parser)
    add_reference_options(parser, "--model", "MODEL", "from 'mppwatch calibrate'")
    add_log_options(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_agent.ports.linux.files import write_atomically
    from mppwatch_tools.analysis.log_span import logs_for_period
    from mppwatch_tools.analysis.ranking import ranked
    from mppwatch_tools.analysis.review import review_system
    from mppwatch_tools.model_file import models_for, read_models
    from mppwatch_tools.report import verdicts, wording
    from mppwatch_tools.report.page import render
    from mppwatch_tools.tables import parse_time, read_system
    from mppwatch_tools.tables.options import options_in

    _check_output(args)
    cells = cells_in_series(args.cells, args.half_cut)
    stored = read_models(args.model) if args.model else None
    until_s = parse_time(args.healthy_until, args.timezone) if args.healthy_until else None
    period = [
        parse_time(each, args.timezone) if each else None for each in (args.since, args.until)
    ]
    notes: list[str] = []
    logs = read_system(
        args.logs, note=notes.append, progress=note, in_use=stored or (), **options_in(args)
    )
    note("\n".join(notes))
    models = models_for(logs, stored) if stored else None
    logs = logs_for_period(logs, *period)
    reviews = review_system(
        logs, models, cells, args.half_cut, until_s, progress_lines("judging", note)
    )
    if since_s := period[0]:
        reviews = [review.since(since_s) for review in reviews]
    system = wording.system_name(args.logs)
    page = render(reviews, system, notes, args.timezone, progress_lines("drawing", note))
    write_atomically(args.output, page)
    ranking = ranked(reviews, system)
    if args.json:
        print_json({"channels": [asdict(row) for row, _ in ranking]})
    else:
        print(verdicts.of_system(ranking, wording.date_writer(args.timezone)))
    note(f"Wrote {args.output}")


def _check_output(args: argparse.Namespace) -> None:
    """Refuse now what would fail after minutes of work."""
    from mppwatch_tools.analysis.log_span import refuse_to_replace_input

    if args.output.lower().endswith(".pdf"):
        raise InputError("the report is HTML. Name it FILE.html, and print it from a browser.")
    if os.path.isdir(args.output):
        raise InputError(f"{args.output} is a folder. Give -o a file name, such as report.html.")
    if not os.path.isdir(folder := Path(args.output).parent):
        raise InputError(f"there is no folder {folder}. Make it, or give -o another place.")
    refuse_to_replace_input(args.output, filter(None, [*args.logs, args.model]))
