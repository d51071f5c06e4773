"""Run the real agent through simulated weeks in which a string dies and a cell cracks, and print
the flags as an MQTT subscriber receives them. Without --broker it starts a broker of its own, on
loopback."""

import argparse
from pathlib import Path

from mppwatch_tools.mqtt.options import add_broker_options, broker_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        "--out",
        type=Path,
        metavar="DIR",
        help="keep the config, the simulated logs and the events",
    )
    add_broker_options(parser, required=False, purpose="publish as device 'demo' to")


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.running.demo import run_demo

    run_demo(broker_settings(args) if args.broker else None, args.output)
