"""Results go to standard output; progress and warnings go to standard error."""

import argparse
import json
import os
import sys

from mppwatch_model.errors import InputError
from mppwatch_tools.terminal.escapes import as_text


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON alone")


def print_json(result: object) -> None:
    print(json.dumps(result, allow_nan=False))


def note(message: str) -> None:
    print(as_text(message), file=sys.stderr)


def warn(message: str) -> None:
    note(f"warning: {message}")


def make_folder(folder: os.PathLike[str]) -> None:
    """Make the folder that -o names, unless it is there."""
    try:
        os.makedirs(folder, exist_ok=True)
    except FileExistsError:
        raise InputError(f"{folder} is a file. Give -o a folder.") from None
