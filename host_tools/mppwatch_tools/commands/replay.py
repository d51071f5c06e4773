"""Run a log through the agent's own detector, and print each flag that it raises or clears.
Without a model it learns one from the start of the log, as a device would."""

import argparse
from typing import TYPE_CHECKING

from mppwatch_tools.mqtt.options import add_broker_options, broker_settings, topic_name
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.events import print_event
from mppwatch_tools.terminal.options import add_cells_option, add_timeout_option
from mppwatch_tools.terminal.output import add_json_option, note, warn

if TYPE_CHECKING:
    from mppwatch_model.detector import Detector


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("logs", nargs="+", metavar="LOG", help="voltage, current and module temperature over time")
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
        help="named in the events (default: pv1)",
    )
    add_timeout_option(parser, 15, "the broker to confirm every event")
    add_json_option(parser)
    add_broker_options(parser, required=False, purpose="also publish the events to")
    add_log_options(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.analysis.replaying import Replay
    from mppwatch_tools.model_file import read_model
    from mppwatch_tools.tables import read_log_from_args

    broker = broker_settings(args) if args.broker else None
    model = read_model(args.model) if args.model else None
    if model and args.cells and args.cells != model.cells:
        warn(f"the model is for {model.cells} cells, so --cells {args.cells} is ignored.")
    log = read_log_from_args(args.logs, args)
    replay = Replay(log, model, args.cells or 0, args.device, args.channel)
    for event in replay:
        print_event(event, args.json)
    _sum_up(len(log), replay.channel.events, replay.channel.detector)
    if broker:
        replay.publish(broker, args.timeout)
        note(f"The broker has confirmed every message under mppwatch/{args.device}/.")


def _sum_up(rows: int, events: int, detector: "Detector") -> None:
    active = ", ".join(sorted(detector.findings)) or "none"
    note(f"{rows:,} rows, {events} event{'s' * (events != 1)}. Flags at the end: {active}.")
    if detector.model is None:
        warn(
            "the log ended before a reference was learned, so the modules were not judged. "
            "Give a longer log, or --model."
        )
    elif (limits := detector.limits()) and limits.note:
        warn(limits.note)
