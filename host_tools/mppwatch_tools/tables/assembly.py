"""From the parts that were read to one Log: settle the times, order the rows, check the values."""

from collections import defaultdict

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.tables.columns.meanings import QUANTITIES
from mppwatch_tools.tables.parts import Part, Reading
from mppwatch_tools.tables.table import Dropped
from mppwatch_tools.tables.time.stamps import UNREADABLE
from mppwatch_tools.tables.time.times import date_order, unix_times
from mppwatch_tools.tables.values.plausible import plausible
from mppwatch_tools.tables.values.series import CONFLICTING, Series, in_order, side_by_side, stacked

_SHEET_ROUNDING_S = 0.005  # a spreadsheet's 11:50:27.999 was 11:50:28
_HOUR_S = 3600
_STRAY_YEARS = 5


def assemble(parts: list[Part], reading: Reading, name: str) -> Log:
    """Empties `parts` as it goes, to free their memory."""
    order = reading.options.date_order or date_order([part.stamps for part in parts], reading.note)
    _check_zones_agree(parts, reading)
    # Parts with the same quantities follow one another; the others lie side by side.
    kinds = defaultdict(list)
    while parts:
        kind = next((role for role in QUANTITIES if role in parts[0].values), "tracking")
        if parts[0].values:
            kinds[kind].append(_timed(parts[0], order, reading))
        del parts[0]
    series = side_by_side(
        [_merged(kinds.pop(kind), reading) for kind in list(kinds)], reading.no_values
    )
    series = _without_strays(series, reading)
    air = series.values.pop("air_temperature", None)
    series.values.setdefault("temperature", np.full(len(series.time_s), np.nan))
    v_mp, i_mp, temp_module = plausible(series.values, reading)
    tracking = series.values.pop("tracking", None)
    extra = {role: values for role, values in series.values.items() if role not in QUANTITIES}
    return Log(series.time_s, v_mp, i_mp, temp_module, tracking, extra, name, air)


def _check_zones_agree(parts: list[Part], reading: Reading) -> None:
    """A probe's file in local time, taken as UTC, would put noon's heat beside dawn's current."""
    zoned: dict[bool, set[str]] = {True: set(), False: set()}
    for part in parts:
        zoned[bool(part.zone) or not np.isnan(part.stamps["offset_s"]).any()].update(part.values)
    if (
        all(zoned.values())
        and zoned[True].isdisjoint(zoned[False])
        and not reading.options.timezone
    ):
        raise InputError(
            f"the times of the {min(zoned[False])} have no zone, while the others have one. "
            "Add --timezone, as in --timezone Europe/Madrid or --timezone UTC."
        )


def _check_whole_day(seconds: Floats, of_day_s: Floats) -> None:
    """Stop at a clock that goes from 12:59 back to 1:00."""
    if len(seconds) > 2 and of_day_s.min() >= _HOUR_S and of_day_s.max() < 13 * _HOUR_S:
        steps_s = np.diff(seconds)
        steps_s *= np.sign(np.median(steps_s))
        if (steps_s > 0).mean() > 0.8 and (np.abs(steps_s + 11.5 * _HOUR_S) <= _HOUR_S / 2).any():
            raise InputError("its clock has 12 hours but no AM or PM. Export times as 14:00.")


def _without_strays(series: Series, reading: Reading) -> Series:
    """Drop the few rows that a clock, not yet set or misread, put in 2000 or in 2165."""
    breaks = np.flatnonzero(np.diff(series.time_s) > _STRAY_YEARS * 365 * 24 * _HOUR_S) + 1
    if not len(breaks):
        return series
    runs = np.split(series.time_s, breaks)
    sizes = np.array([len(run) for run in runs])
    lasting = np.array([run[-1] - run[0] > 7 * 24 * _HOUR_S for run in runs])
    kept = np.repeat(lasting | (sizes > 0.05 * sizes.max()), sizes)
    reading.dropped[f"dated over {_STRAY_YEARS} years from the rest"] += int((~kept).sum())
    return series.rows(kept)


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
    _check_whole_day(seconds[timed], part.stamps["seconds"][timed])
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
