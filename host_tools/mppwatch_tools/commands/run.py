"""Run the agent: sample the config's sources, detect faults and publish them, until Ctrl-C or
SIGTERM, or until a log or simulation ends. Events are also printed."""

import argparse
from contextlib import suppress

from mppwatch_model.errors import InputError
from mppwatch_tools.terminal.events import Event, print_event
from mppwatch_tools.terminal.output import add_json_option, note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config",
        metavar="CONFIG",
        help="a TOML file; see docs/reference/config.md",
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.config import load_config
    from mppwatch_tools.config.broker import FEWER_FLAGS_NOTE
    from mppwatch_tools.running.loop import run_agent
    from mppwatch_tools.terminal.stopping import stop_on_signal

    config = load_config(args.config)
    if config["board"]:
        raise InputError(f"{args.config} is for a {config['board']}. Use 'mppwatch bundle' on it.")
    if not config["mqtt"]:
        note("There is no [mqtt] table, so events are only printed.")
    elif not config["mqtt"]["all_flags"]:
        note(FEWER_FLAGS_NOTE)

    # Output may go to a disk that is full, and that must not stop the monitoring.
    def log(line: str) -> None:
        with suppress(OSError):
            note(line)

    def show(event: Event) -> None:
        with suppress(OSError):
            print_event(event, args.json, with_origin=True)

    with stop_on_signal() as stop:
        run_agent(config, stop, log, show)
