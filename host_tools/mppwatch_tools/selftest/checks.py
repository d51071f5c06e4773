"""One line of the self-test."""

from typing import NamedTuple


class Check(NamedTuple):
    name: str
    passed: bool
    found: str
    remedy: str = ""  # of a failure: the likely part, and what to measure


def judged(name: str, found: str, remedy: str | None) -> Check:
    """Return a check that passes if it needs no remedy."""
    return Check(name, not remedy, found, remedy or "")


def failed(name: str, message: str) -> Check:
    """Make a check of one of the agent's messages, whose first sentence is the cause."""
    cause, _, remedy = message.removesuffix(".").partition(". ")
    return Check(name, False, cause, remedy and remedy + ".")
