"""Write one HTML page about a log: the verdict, what to check, the energy it costs, and the
curves behind it. The page needs no network, and reads on a phone and in print."""

import argparse

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.options import add_reference_options
from mppwatch_tools.terminal.output import note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="files or folders of one channel")
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE.html", help="the page to write"
    )
    add_reference_options(parser, "--model", "MODEL", "from 'mppwatch calibrate'")
    add_log_options(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_agent.ports.linux.files import write_atomically
    from mppwatch_tools.analysis.log_span import refuse_to_replace_input
    from mppwatch_tools.analysis.review import review
    from mppwatch_tools.model_file import read_model
    from mppwatch_tools.report import render, wording
    from mppwatch_tools.tables import parse_time, read_log
    from mppwatch_tools.tables.options import options_in

    if args.output.lower().endswith(".pdf"):
        raise InputError("the report is HTML. Name it FILE.html, and print it from a browser.")
    refuse_to_replace_input(args.output, filter(None, [*args.logs, args.model]))
    model = read_model(args.model) if args.model else None
    until_s = parse_time(args.healthy_until, args.timezone) if args.healthy_until else None
    notes: list[str] = []
    log = read_log(args.logs, note=notes.append, **options_in(args))
    note("\n".join(notes))
    result = review(log, model, args.cells, until_s)
    write_atomically(args.output, render(result, notes, args.timezone))
    summary = wording.summary(result, wording.date_writer(args.timezone))
    print(f"{summary.headline}. {summary.text}")
    note(f"Wrote {args.output}")
