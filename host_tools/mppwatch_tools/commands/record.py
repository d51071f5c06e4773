"""Write what devices publish to logs that calibrate, replay and report read: DEVICE.CHANNEL.csv
for each channel, and events.jsonl. It adds to what the folder holds. Ctrl-C ends it."""

import argparse
import time
from pathlib import Path

from mppwatch_tools.mqtt.options import add_broker_options, broker_settings, topic_name
from mppwatch_tools.terminal.output import note, warn
from mppwatch_tools.terminal.stopping import stop_on_signal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder for the logs")
    add(
        "--device",
        type=topic_name,
        action="append",
        metavar="ID",
        help="record only this device; may be repeated",
    )
    add(
        "--session",
        type=topic_name,
        metavar="NAME",
        help="have the broker keep messages under this name while the recorder is away",
    )
    add_broker_options(parser, required=True)


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.mqtt.recording import sole_recorder
    from mppwatch_tools.mqtt.subscriber import Subscriber

    broker = broker_settings(args)
    devices = args.device or ["+"]
    topics = [f"mppwatch/{device}/+/{kind}" for device in devices for kind in ("state", "event")]
    with (
        sole_recorder(args.output) as recorder,
        stop_on_signal() as stop,
        Subscriber(broker, topics, args.session) as subscriber,
    ):
        note(f"Recording to {args.output}. Ctrl-C ends it.")
        while not stop.requested:
            recorder.write(subscriber.messages(0.2), int(time.time()))
            subscriber.confirm()
    note(f"Channels: {len(recorder.logs)}. Rows: {recorder.rows}. Events: {recorder.events}.")
    if recorder.ignored:
        warn(f"{recorder.ignored} messages could not be used. See {recorder.set_aside_file}.")
