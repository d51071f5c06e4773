"""Settle what stamps leave open, day or month first and the zone, and give Unix time."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables.time.stamps import ANY_ORDER, DOTTED, SETTLED, UNREADABLE, read_stamps
from mppwatch_tools.tables.time.zones import to_unix, zone_named

Stamps = NDArray[np.void]

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_ROWS_AT_ONCE = 1 << 18
_SUMMER_S = 3600


def parse_time(text: str, timezone: str | None = None) -> int:
    """Return the Unix time of a date, with or without a time of day."""
    stamps = read_stamps([text])
    try:
        order = date_order([stamps], lambda _: None)
        [seconds] = unix_times(stamps, order, timezone)
        if np.isnan(seconds) and not np.isnan(clock_s := clock_seconds(stamps, order)[0]):
            # The clocks skipped it, as they skip midnight in Chile: take the time just after.
            local = datetime.fromtimestamp(clock_s, UTC)
            seconds = local.replace(tzinfo=zone_named(timezone or "UTC")).timestamp()
    except InputError:
        zone_named(timezone or "UTC")
        seconds = np.nan
    if np.isnan(seconds) or (text.strip().isdigit() and len(text.strip()) < 9):
        raise InputError(
            f"{text!r} is not a clear date. Write it as 2024-03-31 or 2024-03-31T14:00."
        )
    return int(seconds)


def format_time(time_s: float, pattern: str = "%Y-%m-%d %H:%M") -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime(pattern)


def date_order(parts: Sequence[Stamps], note: Callable[[str], None]) -> str:
    """Return the one order in which the dates exist, or else in which they follow day by day."""
    for stamps in parts:
        _check_not_half_converted(stamps)
    dates = np.unique(np.concatenate([_open_dates(stamps) for stamps in parts]), axis=0)
    if not len(dates):
        return "ymd"
    kinds, dates = dates[:, 0], dates[:, 1:]
    orders = ["dmy", "mdy", "ymd"] if np.isin(kinds, (ANY_ORDER, DOTTED)).all() else ["dmy", "mdy"]
    days = {order: _days(dates, order) for order in orders}
    exists = {order: ~np.isnan(days[order]) for order in orders}
    best = max(orders, key=lambda order: exists[order].sum())
    is_mixed = (exists["dmy"] > exists["mdy"]).any() and (exists["mdy"] > exists["dmy"]).any()
    if is_mixed and best != "ymd":
        raise InputError(
            "some dates have the day first and others the month. Export them as year-month-day, "
            "or add --date-order dmy or mdy to drop those that do not fit."
        )
    orders = [order for order in orders if exists[order].sum() == exists[best].sum()]
    if all(np.array_equal(days[order], days[best], equal_nan=True) for order in orders):
        reason = "no other order fits"
    elif len(daily := [order for order in orders if _day_by_day(days[order])]) == 1:
        best, reason = daily[0], "only so do the days follow one another"
    elif (kinds == DOTTED).all() and "dmy" in orders:
        best, reason = "dmy", "they are written with dots"
    else:
        example = "{:02}/{:02}/{:02}".format(*dates[0])
        choices = " or ".join(f"--date-order {order} ({_ORDERS[order]})" for order in orders)
        raise InputError(f"dates such as {example} can be read in several ways. Add {choices}.")
    note(f"dates are read {_ORDERS[best]}: {reason}")
    return best


def clock_seconds(stamps: Stamps, order: str) -> Floats:
    """Return what the clock showed, in seconds from 1970, or NaN for a stamp that is no time."""
    seconds = np.empty(len(stamps))
    for first in range(0, len(stamps), _ROWS_AT_ONCE):
        part = stamps[first : first + _ROWS_AT_ONCE]
        days = _days(part["date"], "ymd")
        unsettled = part["kind"] > SETTLED
        days[unsettled] = _days(part["date"][unsettled], order)
        days[part["kind"] == UNREADABLE] = np.nan
        seconds[first : first + _ROWS_AT_ONCE] = days * DAY_S + part["seconds"]
    return seconds


def unix_times(
    stamps: Stamps, order: str, timezone: str | None, files: NDArray[np.integer] | None = None
) -> Floats:
    """`files` numbers the file of each stamp, if there are several."""
    seconds = clock_seconds(stamps, order)
    if timezone is None and np.isinf(stamps["offset_s"]).any():
        raise InputError(
            "its times name a zone by letters that mean several, or none. "
            "Add --timezone, as in --timezone America/Chicago."
        )
    zoned = np.isfinite(stamps["offset_s"])
    local = ~zoned & ~np.isnan(seconds)
    seconds[zoned] -= stamps["offset_s"][zoned]
    zone = zone_named(timezone or "UTC")
    if zone.utcoffset(None) is not None:  # a fixed zone knows nothing of summer time
        seconds[stamps["summer"]] -= _SUMMER_S
    files = np.zeros(len(stamps), np.int32) if files is None else files
    seconds[local] = to_unix(seconds[local], zone, files[local])
    return seconds


def _check_not_half_converted(stamps: Stamps) -> None:
    """A spreadsheet of another country makes 4 May of 05/04, and leaves 13/04 as text."""
    kinds, dates = stamps["kind"], stamps["date"]
    converted, left = dates[kinds == SETTLED, 2], dates[kinds > SETTLED, :2]
    if len(converted) and len(left) and converted.max() <= 12 < left.max(axis=1).min():
        raise InputError(
            "dates up to the 12th are written otherwise than the rest, as when a spreadsheet has "
            "swapped their day and month. Name the export as it was before it was opened."
        )


def _open_dates(stamps: Stamps) -> NDArray[np.int16]:
    """Return (kind, three fields) wherever the date changes and its order is open."""
    unsettled = stamps["kind"] > SETTLED
    dates = np.column_stack([stamps["kind"][unsettled], stamps["date"][unsettled]])
    return dates[np.diff(dates, axis=0, prepend=-1).any(axis=1)]


def _days(dates: NDArray[np.int16], order: str) -> Floats:
    year, month, day = (dates[:, order.index(field)].astype(np.int64) for field in "ymd")
    year = np.where(year < 100, np.where(year < 70, 2000, 1900) + year, year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(exists & (year >= 1970) & (year < 2200), days.astype(np.int64), np.nan)


def _day_by_day(days: Floats) -> bool:
    steps = np.diff(np.unique(days[~np.isnan(days)]))
    return bool(len(steps)) and (steps == 1).mean() >= 0.5
