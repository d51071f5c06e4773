"""Checks on the dates and files that a user names beside a log."""

import os
from collections.abc import Iterable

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


def refuse_to_replace_input(output: str, inputs: Iterable[str]) -> None:
    for path in find_files(inputs) if os.path.exists(output) else ():
        if os.path.exists(path) and os.path.samefile(output, path):
            raise InputError(f"{output} is also an input, and would be lost. Choose another output")
