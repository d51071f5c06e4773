"""The options that the table reader asks for when a file leaves it in doubt."""

import argparse
from dataclasses import dataclass


@dataclass(frozen=True)
class Hints:
    sheet: str | None = None
    decimal: str | None = None


NO_HINTS = Hints()


def add_hint_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a table", "These are usually found from the file.")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook to read")
    group.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark")


def hints_from(args: argparse.Namespace) -> Hints:
    return Hints(args.sheet, args.decimal)
