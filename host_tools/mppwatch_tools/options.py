"""Argument types that several commands share."""

import argparse
import math
from collections.abc import Callable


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
