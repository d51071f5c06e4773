"""Show a live table of every channel on a broker, worst first. A channel that has missed three
states is marked stale. Ctrl-C ends it."""

import argparse
import sys
import time
from typing import TYPE_CHECKING

from mppwatch_tools.mqtt.options import add_broker_options, broker_settings
from mppwatch_tools.terminal import escapes
from mppwatch_tools.terminal.output import print_json
from mppwatch_tools.terminal.stopping import stop_on_signal

if TYPE_CHECKING:
    from mppwatch_tools.mqtt.subscriber import Subscriber
    from mppwatch_tools.mqtt.watching import Fleet

# A change in one of these is worth a new line.
_NEWS = ("device", "channel", "status", "flags", "problem", "version", "model_id")
_REDRAW_S = 0.5
_FRAME_LINES = 7


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--once", action="store_true", help="print the present state and exit")
    parser.add_argument(
        "--json",
        action="store_true",
        help="print the table as one line of JSON, each time a status or a flag changes",
    )
    add_broker_options(parser, required=True)


def run(args: argparse.Namespace) -> None:
    from rich.console import Console
    from rich.live import Live

    from mppwatch_tools.mqtt.subscriber import Subscriber
    from mppwatch_tools.mqtt.watching import TOPICS, Fleet, render

    fleet, console = Fleet(), Console(file=escapes.screen(sys.stdout))
    if not console.is_terminal:
        console.width = 160
    on_screen = console.is_terminal and not (args.once or args.json)
    screen = Live(console=console, auto_refresh=False)
    printed = None
    with stop_on_signal() as stop, Subscriber(broker_settings(args), TOPICS) as subscriber:
        while _listen(subscriber, fleet):  # the retained messages come first
            pass
        try:
            while True:
                rows = fleet.rows(time.time())
                gist = (subscriber.online, {tuple(str(r[key]) for key in _NEWS) for r in rows})
                if on_screen:
                    screen.start()
                    most = max(console.height - _FRAME_LINES, 1)
                    screen.update(
                        render(rows, most, subscriber.online, console.width), refresh=True
                    )
                elif gist != printed and args.json:
                    print_json({"connected": subscriber.online, "channels": rows})
                elif gist != printed:
                    console.print(render(rows, None, subscriber.online, console.width))
                console.file.flush()
                printed = gist
                if args.once or stop.requested:
                    return
                _listen(subscriber, fleet)
        finally:
            screen.stop()


def _listen(subscriber: "Subscriber", fleet: "Fleet") -> bool:
    """Take messages until the next redraw. Return whether any was a retained one."""
    retained = False
    deadline = time.monotonic() + _REDRAW_S
    while (left_s := deadline - time.monotonic()) > 0:
        for message in subscriber.messages(left_s):
            fleet.take(message, time.time())
            retained |= message[3]
        if not subscriber.online:
            fleet.lose_broker(time.time())
    return retained
