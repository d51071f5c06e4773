"""What is new and what has cleared, since the run that was shown last."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from mppwatch_tools.analysis.review import Review
from mppwatch_tools.fleet.memory import Memory
from mppwatch_tools.terminal.events import iso_time
from mppwatch_tools.verdict.episode import Episode

Kind = Literal["new", "cleared", "passed"]
HEADINGS = {"new": "New", "cleared": "Cleared", "passed": "Came and went"}


class Change(NamedTuple):
    """Its fields are public JSON keys."""

    change: Kind
    system: str
    channel: str
    flag: str
    time: str | None  # of the raise if it is new, and else of the clear
    message: str


def take_changes(memory: Memory, reviews: Mapping[str, Review]) -> list[Change]:
    """Return the changes, and note in `memory` that they have been shown."""
    changes = []
    for channel, review in reviews.items():
        shown = {flag for name, flag in memory.shown if name == channel}
        for kind, flag, time_s, message in _changes_of(review, shown, memory.shown_until_s):
            when = None if time_s is None else iso_time(time_s)
            changes.append(Change(kind, memory.system, channel, flag, when, message))
    memory.shown = [(name, each.flag) for name, own in reviews.items() for each in own.active]
    memory.shown_until_s = max(int(review.log.time_s[-1]) for review in reviews.values())
    return changes


def _changes_of(
    review: Review, shown: set[str], until_s: int | None
) -> Iterator[tuple[Kind, str, int | None, str]]:
    """A flag from a day that the last export cut short may now have a later time, or none."""
    for each in review.episodes:
        if each.end_s is not None and (until_s is None or each.end_s <= until_s):
            continue
        was_shown = each.flag in shown
        shown = shown - {each.flag}
        if each.end_s is None:
            if not was_shown or _has_grown(review, each, until_s or 0):
                yield "new", each.flag, each.start_s, each.message
        elif was_shown:
            yield "cleared", each.flag, each.end_s, each.message
        elif each.start_s > (until_s or 0):
            yield "passed", each.flag, each.end_s, each.message
    for flag in sorted(shown):
        yield "cleared", flag, None, ""


def _has_grown(review: Review, episode: Episode, until_s: int) -> bool:
    """A loss that steps up is raised again."""
    after = iso_time(max(until_s, episode.start_s))
    return any(each["flag"] == episode.flag and each["time"] > after for each in review.events)
