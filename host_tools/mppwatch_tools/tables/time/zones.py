"""Time zones: from a wall clock's reading to Unix time."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats

# Hours east of Greenwich. CST, IST, BST and the like are left out: each names several zones.
ABBREVIATIONS = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    **{"west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "sast": 2},
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "hst": -10},
    **{"awst": 8, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_OFFSET = r"([-+])(\d\d?)(?::?([0-5]\d))?"
_EPOCH = datetime(1970, 1, 1)


def zone_named(name: str) -> tzinfo:
    if name.lower() in ("utc", "gmt", "z"):
        return UTC
    try:
        if match := re.fullmatch(f"(?i:utc|gmt)? ?{_OFFSET}", name):
            offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
            return timezone(offset if match[1] == "+" else -offset)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"there is no time zone {name!r}. Use a name such as Europe/Madrid, or UTC+2."
        ) from None


@lru_cache(maxsize=16)  # a folder's files repeat their headers
def zone_in_header(name: str) -> str | None:
    """Find the zone in "Time (MST)", "Date Time, GMT-05:00" or "Europe/Amsterdam (+02:00)"."""
    region = "Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific"
    fixed = rf"(?i:(?<![a-z])(?:utc|gmt)(?:{_OFFSET})?)"
    name = re.sub(r" ?([-+]) ?(?=\d)", r"\1", name.replace("−", "-"))
    name = re.sub(r"([-+]\d\d?)[.,]5", r"\1:30", name)
    if match := re.search(rf"(?:{region})/[\w/-]+|{fixed}|\b[CE]ET\b", name):
        return match[0]
    letters = {word.lower() for word in re.findall(r"\b[A-Z]{2,3}[TZ]\b", name)} - {"west", "wet"}
    hours = [ABBREVIATIONS[word] for word in letters if word in ABBREVIATIONS]
    return f"UTC{hours[0]:+}" if len(hours) == 1 else None


def to_unix(local_s: Floats, zone: tzinfo, files: NDArray[np.integer]) -> Floats:
    """Convert readings in the order of each file. A time that the clocks skipped becomes NaN."""

    def offset_s(seconds: float, fold: int = 0) -> float:
        offset = zone.utcoffset((_EPOCH + timedelta(seconds=seconds)).replace(fold=fold))
        return offset.total_seconds() if offset else 0

    if isinstance(zone, timezone):
        return local_s - offset_s(0)
    days, day_of_row = np.unique(local_s // DAY_S * DAY_S, return_inverse=True)
    at_start = np.array([offset_s(day - 1) for day in days])
    at_end = np.array([offset_s(day + DAY_S, fold=1) for day in days])
    unix_s = local_s - at_start[day_of_row]
    newest_first = (np.diff(local_s) < 0).sum() > len(local_s) / 2
    changing = [np.flatnonzero(day_of_row == day) for day in np.flatnonzero(at_start != at_end)]
    for rows in (day[files[day] == file] for day in changing for file in np.unique(files[day])):
        latest, fold = -np.inf, 0
        for row in rows[::-1] if newest_first else rows:
            before, after = offset_s(local_s[row]), offset_s(local_s[row], fold=1)
            if before > after:  # the hour that comes twice: the second time once it steps back
                fold |= int(local_s[row] <= latest)
                latest = local_s[row]
            unix_s[row] = np.nan if before < after else local_s[row] - (after if fold else before)
    return unix_s
