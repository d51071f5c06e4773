"""Tells a user who waits how far the work has come. Short work says nothing."""

import time
from collections.abc import Callable

Progress = Callable[[float], None]  # takes the share that is done, from 0 to 1

_EVERY_S = 3


def no_progress(_: float) -> None:
    pass


def progress_lines(work: str, show: Callable[[str], None]) -> Progress:
    """Return a function that shows a line such as "judging: 40 %", every few seconds at most."""
    shown_at_s, shown = time.monotonic(), ""

    def progress(share: float) -> None:
        nonlocal shown_at_s, shown
        line = f"{work}: {100 * share:.0f} %"
        if share < 1 and line != shown and time.monotonic() - shown_at_s >= _EVERY_S:
            shown_at_s, shown = time.monotonic(), line
            show(line)

    return progress
