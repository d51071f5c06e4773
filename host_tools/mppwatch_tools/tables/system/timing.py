"""From parts to pieces: each stacked device's rows by themselves, at their Unix times."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables.columns.roles import ELECTRICAL
from mppwatch_tools.tables.headers import Header
from mppwatch_tools.tables.parts import Part
from mppwatch_tools.tables.reading import Reading, Signal
from mppwatch_tools.tables.time.stamps import UNREADABLE
from mppwatch_tools.tables.time.times import Stamps, clock_seconds, date_order, unix_times
from mppwatch_tools.tables.values.series import Rows, Series

_SHEET_ROUNDING_S = 0.005  # a spreadsheet's 11:50:27.999 was 11:50:28
_HOUR_S = 3600
_ROWS_TO_JUDGE_LABELS = 500_000

Label = tuple[tuple[Header, str], ...]  # columns, and the text that each holds


@dataclass
class Piece:
    label: Label
    series: Series[Signal]  # not yet in order
    origins: NDArray[np.integer]
    within_seconds: bool  # its stamps have fractions of a second

    @property
    def is_electrical(self) -> bool:
        return any(signal.role in ELECTRICAL for signal in self.series.values)


def pieces_of(parts: list[Part], reading: Reading) -> list[Piece]:
    """Empties `parts` as it goes, to free their memory."""
    parts[:] = [part for part in parts if part.values]
    _check_zones_agree(parts, reading)
    given = reading.options.date_order
    unsettled = [part.stamps for part in parts if not part.order]
    order = given or (date_order(unsettled, reading.note) if unsettled else "ymd")
    for part in parts:
        part.order = given or part.order or order
    stacking = {header for part in parts for header in _stacking_columns(part)}
    pieces = []
    while parts:
        pieces += _pieces(parts.pop(0), stacking, reading)
    return pieces


def _is_needed(signals: Collection[Signal], reading: Reading) -> bool:
    """A weather file that nobody asked for must not stop the reading."""
    return any(signal.role != "air_temperature" or reading.named(signal) for signal in signals)


def _check_zones_agree(parts: list[Part], reading: Reading) -> None:
    """A probe's file in local time, taken as UTC, would put noon's heat beside dawn's current."""

    def is_zoned(part: Part) -> bool:
        return bool(part.zone) or not np.isnan(part.stamps["offset_s"]).any()

    roles: dict[bool, set[str]] = {True: set(), False: set()}
    for part in parts:
        if _is_needed(part.values, reading):
            roles[is_zoned(part)].update(signal.role for signal in part.values)
    if reading.options.timezone:
        return
    if all(roles.values()) and roles[True].isdisjoint(roles[False]):
        raise InputError(
            f"the times of the {min(roles[False]).replace('_', ' ')} have no zone, while the "
            "others have one. Add --timezone, as in --timezone Europe/Madrid or --timezone UTC."
        )
    if not all(roles[is_zoned(part)] for part in parts):
        reading.note("the air temperature needs --timezone: only some of the files name a zone")
        parts[:] = [part for part in parts if roles[is_zoned(part)]]


def _stacking_columns(part: Part) -> Iterator[Header]:
    """Yield the label columns that it takes to tell the part's devices apart."""
    if not any(len(labels.texts) > 2 for labels in part.labels):
        return
    rows, seconds = _some_days(part)
    groups = np.zeros(len(rows), np.int64)
    for labels in part.labels:
        order = np.lexsort((seconds, groups))
        if labels.tell_apart(rows[order], seconds[order], groups[order]):
            yield labels.header
            pairs = groups * len(labels.texts) + labels.numbers[rows]
            groups = np.unique(pairs, return_inverse=True)[1]


def _some_days(part: Part) -> tuple[NDArray[np.intp], Floats]:
    """Return the rows of whole days, spread over a long log, and their times."""
    seconds = clock_seconds(part.stamps, part.order or "ymd")
    first_s = seconds[len(seconds) // 2] // DAY_S * DAY_S
    period_s = DAY_S * (len(seconds) // _ROWS_TO_JUDGE_LABELS + 1)
    phases_s = seconds - np.nan_to_num(first_s)
    [rows] = np.nonzero(np.remainder(phases_s, period_s, out=phases_s) < DAY_S)
    return rows, seconds[rows]


def _pieces(part: Part, stacking: Collection[Header], reading: Reading) -> list[Piece]:
    pieces, kept = [], []
    for label, rows in _rows_by_label(part, stacking):
        filled = np.logical_or.reduce([~np.isnan(each[rows]) for each in part.values.values()])
        if label and not filled.any():
            continue  # a meter, or a weather station with nothing of use
        stamps, origins = part.stamps[rows], part.origins[rows]
        try:
            seconds = _seconds(part, stamps, origins, filled, reading)
        except InputError as error:
            if _is_needed(part.values, reading):
                raise
            reading.note(f"the air temperature is not used: {error}")
            continue
        if not (timed := ~np.isnan(seconds)).all():
            rows = np.flatnonzero(timed) if isinstance(rows, slice) else rows[timed]
            seconds, origins = seconds[timed], origins[timed]
        if len(seconds):
            series: Series[Signal] = Series((seconds + _SHEET_ROUNDING_S).astype(np.int64), {})
            pieces.append(Piece(label, series, origins, bool((seconds % 1).any())))
            kept.append(rows)
    part.stamps = stamps = part.stamps[:0].copy()  # frees them before the values are copied
    for signal in list(part.values):
        values = part.values.pop(signal)
        for piece, rows in zip(pieces, kept, strict=True):
            piece.series.values[signal] = values[rows]
    return pieces


def _rows_by_label(part: Part, stacking: Collection[Header]) -> Iterator[tuple[Label, Rows]]:
    columns = [labels for labels in part.labels if labels.header in stacking]
    if not columns:
        yield (), slice(None)
        return
    order = np.lexsort([labels.numbers for labels in columns[::-1]]).astype(np.int32)
    changes = np.logical_or.reduce([np.diff(labels.numbers[order]) != 0 for labels in columns])
    for rows in np.split(order, np.flatnonzero(changes) + 1):
        yield tuple((each.header, each.texts[each.numbers[rows[0]]]) for each in columns), rows


def _seconds(
    part: Part,
    stamps: Stamps,
    origins: NDArray[np.integer],
    filled: NDArray[np.bool_],
    reading: Reading,
) -> Floats:
    """Return NaN for a row that has no time, and stop if the times cannot serve."""
    zone = part.zone or reading.options.timezone
    seconds = unix_times(stamps, part.order or "ymd", zone, origins)
    timed = ~np.isnan(seconds)
    if (lost := (~timed & filled).sum()) > max(0.2 * filled.sum(), 5):
        raise InputError(
            f"{lost:,} of {filled.sum():,} rows have no readable time. Check --time-column "
            "and --date-order, or export times as 2024-03-31 14:00."
        )
    of_day_s = stamps["seconds"][timed]
    if len(np.unique(seconds[timed][:1000])) > 1 and not (of_day_s % DAY_S).any():
        raise InputError(
            "it has dates but no times of day. Export readings as sampled, hourly or faster, with "
            "times as 14:00; or give --time-column twice, for the date and for the time."
        )
    _check_whole_day(seconds[timed], of_day_s)
    if np.isnan(stamps["offset_s"][timed]).any():
        reading.note(f"times are taken as {zone or 'UTC; --timezone gives another zone'}")
    if stamps["summer"].any() and "/" not in (zone or ""):
        reading.note("times marked DST are put back one hour, to standard time")
    unreadable = stamps["kind"] == UNREADABLE
    reading.dropped["with no readable time"] += int((unreadable & filled).sum())
    reading.dropped["at a date or local time that does not exist"] += int(
        (~timed & ~unreadable).sum()
    )
    return seconds


def _check_whole_day(seconds: Floats, of_day_s: Floats) -> None:
    """Stop at a clock that goes from 12:59 back to 1:00."""
    if len(seconds) > 2 and of_day_s.min() >= _HOUR_S and of_day_s.max() < 13 * _HOUR_S:
        steps_s = np.diff(seconds)
        steps_s *= np.sign(np.median(steps_s))
        if (steps_s > 0).mean() > 0.8 and (np.abs(steps_s + 11.5 * _HOUR_S) <= _HOUR_S / 2).any():
            raise InputError("its clock has 12 hours but no AM or PM. Export times as 14:00.")
