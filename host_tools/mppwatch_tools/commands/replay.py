"""Run a log through the agent's own detector, and print each flag that it raises or clears.
Without a model it learns one from the start of the log, as a device would. A log with several
channels is judged as one system."""

import argparse
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING

from mppwatch_tools.mqtt.options import add_broker_options, broker_settings, topic_name
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.events import print_event
from mppwatch_tools.terminal.options import add_cells_option, add_timeout_option, cells_in_series
from mppwatch_tools.terminal.output import add_json_option, note, warn
from mppwatch_tools.terminal.progress import progress_lines

if TYPE_CHECKING:
    from mppwatch_tools.analysis.replaying import SystemReplay
    from mppwatch_tools.analysis.review import Review
    from mppwatch_tools.log import Log


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_replay_options(parser)
    add_timeout_option(parser, 15, "the broker to confirm every event")
    add_json_option(parser)
    add_broker_options(parser, required=False, purpose="also publish the events to")
    add_log_options(parser)


def add_replay_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("logs", nargs="+", metavar="LOG", help="voltage and current over time; a temperature helps")
    add("--model", metavar="MODEL", help="from 'mppwatch calibrate'")
    add_cells_option(parser)
    add(
        "--device",
        type=topic_name,
        default="replay",
        metavar="ID",
        help="named in the events (default: replay)",
    )
    add(
        "--channel",
        type=topic_name,
        default="pv1",
        metavar="NAME",
        help="named in the events of a log with one channel (default: pv1)",
    )


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.analysis.review import reviews_of

    broker = broker_settings(args) if args.broker else None
    logs, start = prepare_replay(args)
    replay = start(logs)
    _sum_up(reviews_of(replay, logs, lambda event: print_event(event, args.json, len(logs) > 1)))
    if broker:
        replay.publish(broker, args.timeout)
        note(f"The broker has confirmed every message under mppwatch/{args.device}/.")


def prepare_replay(
    args: argparse.Namespace,
) -> "tuple[list[Log], Callable[[list[Log]], SystemReplay]]":
    """Return the logs that the options name, and what starts a replay of them or of a part."""
    from dataclasses import replace

    from mppwatch_tools.analysis.replaying import SystemReplay
    from mppwatch_tools.model_file import models_for, read_models
    from mppwatch_tools.tables import read_system_from_args

    given = read_models(args.model) if args.model else {}
    cells = cells_in_series(args.cells, args.half_cut)
    for other in {model.cells for model in given.values()} - {cells} if cells else ():
        warn(f"the model is for {other} cells, so --cells {args.cells} is ignored.")
    logs = read_system_from_args(args.logs, args, given)
    if len(logs) == 1:
        logs = [replace(logs[0], name=args.channel)]
    models = models_for(logs, given) if given else None
    return logs, lambda part: SystemReplay(
        part, models, cells or 0, args.half_cut, args.device, progress_lines("judging", note)
    )


def _sum_up(reviews: "list[Review]") -> None:
    """Say once what holds for several channels, so that a plant's faults do not scroll away."""
    said: dict[tuple[Callable[[str], None], str], list[str]] = defaultdict(list)
    for review in reviews:
        status, doubt = review.verdict
        flags = ", ".join(each.flag for each in review.active) or "none"
        events = f"{len(review.events)} event{'s' * (len(review.events) != 1)}"
        lines = [(note, f"{len(review.log):,} rows, {events}. Flags at the end: {flags}.")]
        if status == "unknown":
            lines.append((warn, f"the modules were not judged. {doubt}"))
        if review.note:
            lines.append((note, review.note))
        for line in lines:
            said[line].append(review.log.name)
    for (say, text), names in sorted(said.items(), key=lambda each: "Flags at" not in each[0][1]):
        label = "every channel" if len(names) == len(reviews) else ", ".join(names)
        say(f"{label}: {text}" if reviews[1:] else text)
