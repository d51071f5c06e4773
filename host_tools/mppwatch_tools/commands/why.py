"""Run a log through the detector, and say in figures why each flag rose. Then say for each channel
why its flags stand, and why other signs have raised none."""

import argparse
from typing import TYPE_CHECKING

from mppwatch_tools.commands.replay import add_replay_options, prepare_replay
from mppwatch_tools.tables import add_log_options
from mppwatch_tools.terminal.events import event_line, utc_text
from mppwatch_tools.terminal.output import add_json_option, print_json

if TYPE_CHECKING:
    from mppwatch_tools.analysis.explaining import Explanation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_replay_options(parser)
    parser.add_argument(
        "--at", metavar="DATE", help="stop at this time, or at the end of this date"
    )
    add_json_option(parser)
    add_log_options(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.analysis.explaining import explain
    from mppwatch_tools.analysis.log_span import logs_through

    logs, start = prepare_replay(args)
    if args.at:
        logs = logs_through(logs, args.at, args.timezone)
    explanation = explain(start(logs))
    if args.json:
        print_json(explanation._asdict())
    else:
        _print(explanation)


def _print(explanation: "Explanation") -> None:
    for event in explanation.raises:
        print(event_line(event, with_origin=len(explanation.channels) > 1))
        print(f"  {event['proof']}")
    if not explanation.raises:
        print("No flag was raised.")
    for channel in explanation.channels:
        print(f"\n{channel['channel']}, at {utc_text(channel['time'])}:")
        for line in filter(None, [*channel["lines"], channel["note"]]):
            print(f"  {line}")
