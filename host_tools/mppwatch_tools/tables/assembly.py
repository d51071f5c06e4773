"""From the parts that were read to one Log: settle the times, order the rows, check the values."""

from collections import defaultdict

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Log
from mppwatch_tools.tables.parts import Part, Reading
from mppwatch_tools.tables.plausible import plausible
from mppwatch_tools.tables.roles import QUANTITIES
from mppwatch_tools.tables.series import CONFLICTING, Series, in_order, side_by_side, stacked
from mppwatch_tools.tables.stamps import UNREADABLE
from mppwatch_tools.tables.table import Dropped
from mppwatch_tools.tables.times import date_order, unix_times

_SHEET_ROUNDING_S = 0.005  # a spreadsheet's 11:50:27.999 was 11:50:28


def assemble(parts: list[Part], reading: Reading, name: str) -> Log:
    """Empties `parts` as it goes, to free their memory."""
    order = reading.options.date_order or date_order([part.stamps for part in parts], reading.note)
    # Parts with the same quantities follow one another; the others lie side by side.
    kinds = defaultdict(list)
    while parts:
        kind = next((role for role in QUANTITIES if role in parts[0].values), "tracking")
        if parts[0].values:
            kinds[kind].append(_timed(parts[0], order, reading))
        del parts[0]
    series = side_by_side([_merged(kinds.pop(kind), reading) for kind in list(kinds)])
    v_mp, i_mp, temp_module = plausible(series.values, reading)
    tracking = series.values.pop("tracking", None)
    extra = {role: values for role, values in series.values.items() if role not in QUANTITIES}
    return Log(series.time_s, v_mp, i_mp, temp_module, tracking, extra, name)


def _timed(part: Part, order: str, reading: Reading) -> Series:
    zone = part.zone or reading.options.timezone
    seconds = unix_times(part.stamps, order, zone)
    for label in part.labels:
        label.check_one_channel(seconds)
    timed = ~np.isnan(seconds)
    if np.isnan(part.stamps["offset_s"][timed]).any():
        reading.note(f"times are taken as {zone or 'UTC; --timezone gives another zone'}")
    series = Series((np.where(timed, seconds, 0) + _SHEET_ROUNDING_S).astype(np.int64), part.values)
    if not timed.all():
        filled = np.logical_or.reduce([~np.isnan(values) for values in part.values.values()])
        if (lost := (~timed & filled).sum()) > max(0.2 * filled.sum(), 5):
            raise InputError(
                f"{lost:,} of {filled.sum():,} rows have no readable time. Check --time-column "
                "and --date-order, or export times as 2024-03-31 14:00."
            )
        unreadable = part.stamps["kind"] == UNREADABLE
        reading.dropped["with no readable time"] += int(unreadable.sum())
        reading.dropped["at a date or local time that does not exist"] += int(
            (~timed & ~unreadable).sum()
        )
        series = series.rows(timed)
    if len(series.time_s) > 1 and not (part.stamps["seconds"][timed] % 86_400).any():
        raise InputError(
            "it has dates but no times of day. Export readings as sampled, hourly or faster, with "
            "times as 14:00; or give --time-column twice, for the date and for the time."
        )
    dropped = Dropped()
    series = in_order(series, dropped)
    faster_than_seconds = (seconds[timed] % 1).any()
    many = dropped[CONFLICTING] > max(0.3 * len(series.time_s), 5)
    if many and not faster_than_seconds and reading.options.repeats != "first":
        raise InputError(
            f"{dropped[CONFLICTING]:,} rows share their time with a row of other values. If they "
            "are of several channels, choose one with --where COLUMN=TEXT; if the times have lost "
            "their seconds, add --repeats first."
        )
    reading.dropped += dropped
    return series


def _merged(pieces: list[Series], reading: Reading) -> Series:
    dropped = Dropped()
    series = in_order(stacked(pieces), dropped)
    if not len(series.time_s):
        raise InputError("it has no rows with a time. Export the readings again.")
    if dropped[CONFLICTING] > max(0.05 * len(series.time_s), 5) or _take_turns(pieces):
        raise InputError(
            "the files cover the same times with different values, so they are not one channel. "
            "Name one channel's files, or use 'mppwatch fleet' for all of them."
        )
    reading.dropped += dropped
    return series


def _take_turns(pieces: list[Series]) -> bool:
    """Do the files' rows alternate in time, as those of two loggers with their own clocks do?"""
    if len(pieces) == 1:
        return False
    files = np.repeat(np.arange(len(pieces)), [len(piece.time_s) for piece in pieces])
    _, first = np.unique(np.concatenate([piece.time_s for piece in pieces]), return_index=True)
    return bool(np.count_nonzero(np.diff(files[first])) > len(first) / 4 + 2 * len(pieces))
