"""Copy a bundle to a board over USB, and restart the board. It must already have MicroPython.
What the board has learned is kept."""

import argparse
from pathlib import Path

from mppwatch_tools.terminal.output import note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bundle", type=Path, metavar="DIR", help="a folder made by 'mppwatch bundle'")
    add("--port", help="such as /dev/ttyACM0 or COM3 (default: the only USB one)")


def run(args: argparse.Namespace) -> None:
    from mppwatch_tools.bundling.flashing import KEPT_START_FILE, flash

    if flash(args.bundle, args.port):
        note(f"The board's own main.py is kept as {KEPT_START_FILE}.")
    print("The board has restarted. To see its log, run: mpremote repl")
