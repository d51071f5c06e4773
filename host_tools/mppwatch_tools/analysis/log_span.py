"""Checks on the dates and files that a user names beside a log."""

import os
from collections.abc import Iterable, Sequence

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.errors import InputError
from mppwatch_tools.log import Log
from mppwatch_tools.tables import parse_time
from mppwatch_tools.tables.formats.folders import find_files
from mppwatch_tools.tables.time.times import format_time


def rows_between(log: Log, since: str | None, until: str | None, timezone: str | None) -> Log:
    """Return the rows from `since` up to `until`; it is an error if there are none."""
    bounds = [None if text is None else parse_time(text, timezone) for text in (since, until)]
    part = log.between(*bounds)
    if not len(part):
        first, last = format_time(int(log.time_s[0])), format_time(int(log.time_s[-1]))
        raise InputError(f"{log.name} has no rows in that span. Choose dates in {first} to {last}")
    return part


def logs_through(logs: Sequence[Log], last: str, timezone: str | None) -> list[Log]:
    """Cut the logs after a time, or after the whole of a date."""
    is_date = ":" not in last and not last.isdigit()
    return logs_for_period(logs, None, parse_time(last, timezone) + (DAY_S if is_date else 1))


def logs_for_period(logs: Sequence[Log], since_s: int | None, until_s: int | None) -> list[Log]:
    """Return all that leads up to the period's end. Channels that start later are left out."""
    parts = [part for log in logs if len(part := log.between(None, until_s))]
    if not any(part.time_s[-1] >= (since_s or 0) for part in parts):
        first = format_time(min(int(log.time_s[0]) for log in logs))
        last = format_time(max(int(log.time_s[-1]) for log in logs))
        raise InputError(f"the log has no rows in that span. Choose dates in {first} to {last}.")
    return parts


def refuse_to_replace_input(output: str, inputs: Iterable[str]) -> None:
    for path in find_files(inputs) if os.path.exists(output) else ():
        if os.path.exists(path) and os.path.samefile(output, path):
            raise InputError(f"{output} is also an input, and would be lost. Choose another output")
