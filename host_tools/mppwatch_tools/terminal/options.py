"""Options and argument types that several commands share."""

import argparse
import math
from collections.abc import Callable
from typing import TypeVar

from mppwatch_model.errors import InputError
from mppwatch_model.model import MAX_CELLS
from mppwatch_tools.terminal.output import note

_Count = TypeVar("_Count", int, int | None)

_COUNTING = (
    "If so, --cells counts half cells, as a data sheet does: 108 half cells are 54 in series"
)


def number(low: float, high: float, unit: str = "") -> Callable[[str], float]:
    """Return an argparse type for a number from `low` to `high`, both included."""

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            span = f"{low:g} to {high:g} {unit}".strip()
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {span}")
        return value

    return parse


def whole_number(low: int, high: int) -> Callable[[str], int]:
    """Return an argparse type for an integer from `low` to `high`, both included."""

    def parse(text: str) -> int:
        try:
            if low <= int(text) <= high:
                return int(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")

    return parse


def add_number(
    parser: argparse._ActionsContainer,
    name: str,
    kind: Callable[[str], float],
    placeholder: str,
    text: str,
    default: float | None = None,
) -> None:
    """Declare an option that takes a number. Its help ends with the default, if it has one."""
    text = text if default is None else with_default(text, default)
    parser.add_argument(name, type=kind, default=default, metavar=placeholder, help=text)


def with_default(text: str, default: float, half_cut_default: float | None = None) -> str:
    """End a help text with a default. A command that applies the default itself can call this."""
    other = "" if half_cut_default is None else f", or {half_cut_default:g} with --half-cut"
    return f"{text} (default: {default:g}{other})"


def add_cells_option(parser: argparse._ActionsContainer) -> None:
    """Declare --cells, for a whole string, and --half-cut."""
    text = "the number of cells in the whole string (default: found from the data)"
    add_number(parser, "--cells", whole_number(1, MAX_CELLS), "N", text)
    add_half_cut_option(parser)


def add_half_cut_option(parser: argparse._ActionsContainer, text: str = _COUNTING) -> None:
    """Declare --half-cut and --no-half-cut. With neither, `half_cut` is None: it is not known."""
    parser.add_argument(
        "--half-cut",
        action=argparse.BooleanOptionalAction,
        help=f"whether the modules have half cells. {text}",
    )


def cells_in_series(cells: _Count, half_cut: bool | None) -> _Count:
    """Turn the count that --cells gives into the number of cells in series."""
    if cells is None or not half_cut:
        return cells
    if cells % 2:
        raise InputError(
            f"{cells} half cells cannot form two equal halves. With --half-cut, "
            "give --cells the number of half cells on the data sheet, such as 108."
        )
    return cells // 2


def note_assumed_layout(half_cut: bool | None) -> None:
    """Tell a user who gave no layout that the result is for full cells."""
    if half_cut is None:
        note("Full cells were assumed. If the modules have half cells, add --half-cut.")


def add_timeout_option(parser: argparse.ArgumentParser, default_s: int, awaited: str) -> None:
    text = f"how long to wait for {awaited}"
    add_number(parser, "--timeout", number(0.1, 86_400, "s"), "SECONDS", text, default_s)


def add_reference_options(
    parser: argparse.ArgumentParser, name: str, placeholder: str, text: str
) -> None:
    """`name`, `placeholder` and `text` are those of the option that gives ready-made models."""
    group = parser.add_argument_group(
        "the reference", "By default it is learned from the start of the log, as a device would."
    )
    either = group.add_mutually_exclusive_group()
    either.add_argument(name, metavar=placeholder, help=text)
    either.add_argument(
        "--healthy-until", metavar="DATE", help="calibrate on the rows before this date"
    )
    add_cells_option(group)
