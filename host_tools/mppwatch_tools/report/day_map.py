"""The map of channels against days, and each channel's daily energy, as paths for inline SVG.

One unit of x is one day. The page draws these itself, so that names stay text and can be links.
"""

from datetime import UTC, datetime
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.flags import CALL_OUT_FLAGS
from mppwatch_tools.analysis.daylight import rows_kwh, solar_midnight_s
from mppwatch_tools.analysis.review import Review
from mppwatch_tools.log import Floats, Log

# The page's class for each level, and the least share of the expected energy that it stands for.
LEVELS = {"dead": 0, "half": 0.1, "weak": 0.6, "low": 0.8, "usual": 0.93}
_DULL_SHARE = 0.08  # of a good day; in less light, a ratio shows only sensors' offsets
_NOTHING_SHARE = 0.003
_GOOD_DAY_PERCENTILE = 90
_MIDDAY_S = 3 * 3600  # either side of noon
_NIGHT_S = 3 * 3600  # either side of midnight
_SIZING_DAYS = 30
_SCATTER_PERCENTILE, _SCATTER_MARGIN = 90, 1.5  # of the changes from one day to the next
_ALIKE_SPREAD = 0.03  # between the quartiles of two channels' daily ratio
_MOST_TICKS = 5  # as many as a phone has room for
_LAST_TICK_PERCENT = 85  # a later label would leave the page
_TICK_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 1200, 24_000)


class Strip(NamedTuple):
    levels: dict[str, str]  # a path for each class; days with no readings are in none
    flags: dict[str, str]  # a path for "fault" and for "notice"
    bars: str  # each day's energy, from 0 to 100
    best_kwh: float


class DayMap:
    def __init__(self, reviews: list[Review]) -> None:
        logs = [review.log for review in reviews]
        self._midnight_s = solar_midnight_s(logs)
        # A log from midnight to midnight by the clock has a little of one more solar day.
        first_s = min(int(log.time_s[0]) for log in logs) + _NIGHT_S
        last_s = max(int(log.time_s[-1]) for log in logs) - _NIGHT_S
        self._first_day = (first_s - self._midnight_s) // DAY_S
        self.days = self._day_of(last_s) + 1
        kwh = np.array([self._daily_kwh(log) for log in logs])
        self._kwh = {log.name: days for log, days in zip(logs, kwh, strict=True)}
        self.strips = {
            review.log.name: Strip(
                _paths(levels), self._flags(review), _bars(energy), np.nan_to_num(energy).max()
            )
            for review, energy, levels in zip(reviews, kwh, levels_of(kwh), strict=True)
        }

    def beside_the_best(self, review: Review) -> tuple[int, str]:
        """Return the percent by which a channel is behind the best on its plane, and that one.

        One that is alone on its plane is set beside all. Only the days that both have count.
        """
        name, plane = review.log.name, review.losses.on_its_plane
        best = max((name, *(plane or self._kwh)), key=lambda each: np.nansum(self._kwh[each]))
        both = np.isfinite(self._kwh[name] + self._kwh[best])
        own_kwh, best_kwh = self._kwh[name][both].sum(), self._kwh[best][both].sum()
        return round(100 - 100 * own_kwh / best_kwh) if best_kwh else 0, best

    @cached_property
    def ticks(self) -> list[tuple[float, str]]:
        """Return round dates, each with its place from the left in percent."""
        noon_s = self._first_day * DAY_S + self._midnight_s + DAY_S // 2
        dates = [datetime.fromtimestamp(noon_s + day * DAY_S, UTC) for day in range(self.days)]
        firsts = {day: date for day, date in enumerate(dates) if date.day == 1}
        if len(firsts) < 3:
            days = range(0, self.days, self.days // _MOST_TICKS + 1)
            labels = {day: f"{dates[day].day} {dates[day]:%b}\n{dates[day].year}" for day in days}
        else:
            step = next(each for each in _TICK_MONTHS if len(firsts) <= each * _MOST_TICKS)
            labels = {
                day: f"{date:%Y}" if step >= 12 else f"{date:%b}\n{date.year}"
                for day, date in firsts.items()
                if (12 * date.year + date.month - 1) % step == 0
            }
        ticks = [(round(100 * day / self.days, 2), label) for day, label in labels.items()]
        return [tick for tick in ticks if tick[0] < _LAST_TICK_PERCENT]

    def _day_of(self, time_s: int) -> int:
        return max((time_s - self._midnight_s) // DAY_S - self._first_day, 0)

    def _daily_kwh(self, log: Log) -> Floats:
        """NaN for a day with no reading around noon. A gap counts as no energy."""
        each_kwh = rows_kwh(log)
        days, seconds = np.divmod(log.time_s - self._midnight_s, DAY_S)
        days -= self._first_day
        known = np.isfinite(each_kwh) & (days >= 0) & (days < self.days)
        days, seconds = days[known], seconds[known]
        kwh = np.bincount(days, each_kwh[known], self.days)
        midday = np.abs(seconds - DAY_S // 2) <= _MIDDAY_S
        return np.where(np.bincount(days[midday], minlength=self.days) > 0, kwh, np.nan)

    def _flags(self, review: Review) -> dict[str, str]:
        kinds = np.full(self.days, "", object)
        for each in sorted(review.episodes, key=lambda each: each.flag in CALL_OUT_FLAGS):
            last = self.days if each.end_s is None else self._day_of(each.end_s)
            kind = "fault" if each.flag in CALL_OUT_FLAGS else "notice"
            kinds[self._day_of(each.start_s) : last + 1] = kind
        return _paths(kinds.tolist())


def levels_of(kwh: Floats) -> list[list[str]]:
    """Grade each channel's days. A row of `kwh` is a channel, and a column is a day."""
    yields = kwh / np.array([[_good_day_kwh(days)] for days in kwh])
    expected = np.array([_upper_median(_alike(own, yields)) for own in yields])
    shares = yields / np.maximum(expected, _NOTHING_SHARE)
    levels = np.array(list(LEVELS), object)[np.digitize(shares, list(LEVELS.values())[1:])]
    for channel, lit in enumerate((yields > _DULL_SHARE) & (expected > _DULL_SHARE)):
        levels[channel, shares[channel] >= _least_usual(shares[channel, lit])] = "usual"
    levels[expected < _DULL_SHARE] = "dull"
    levels[yields < _NOTHING_SHARE] = "dead"
    levels[np.isnan(kwh)] = ""
    graded: list[list[str]] = levels.tolist()
    return graded


def _alike(own: Floats, yields: Floats) -> Floats:
    """Return the channels that kept step with this one in its first month, scaled to its size.

    It is among them itself. Where no other faces the same way, the nearest has to do.
    """
    first = np.flatnonzero(own > 2 * _DULL_SHARE)[:_SIZING_DAYS]
    shared = yields[:, first] > _DULL_SHARE
    others = yields[2 * shared.sum(axis=1) > len(first)]
    if len(others) < 2:
        return yields
    ratios = np.where(others[:, first] > _DULL_SHARE, others[:, first] / own[first], np.nan)
    low, size, high = np.nanpercentile(ratios, [25, 50, 75], axis=1)
    spreads = (high - low) / size
    alike = spreads <= max(_ALIKE_SPREAD, np.sort(spreads)[1])
    scaled: Floats = (others / size[:, None])[alike]
    return scaled


def _least_usual(shares: Floats) -> float:
    """On two roofs, sun and cloud move the share from day to day. That much is no weakness."""
    if len(shares) < _SIZING_DAYS:
        return 1
    scatter = np.percentile(np.abs(np.diff(np.log(shares))), _SCATTER_PERCENTILE)
    return max(float(np.exp(-_SCATTER_MARGIN * scatter)), LEVELS["weak"])


def _good_day_kwh(days: Floats) -> float:
    """Judge by the days with output, of which a channel that died early has few."""
    high_kwh = np.sort(np.nan_to_num(days))[-3:][0]  # the very highest may be a glitch
    producing = days[days > _DULL_SHARE * high_kwh]
    return float(np.percentile(producing, _GOOD_DAY_PERCENTILE)) if len(producing) else 1.0


def _upper_median(yields: Floats) -> Floats:
    """For each day, of those that gave something: the middle one, or the better of two."""
    producing = yields >= _NOTHING_SHARE
    falling = -np.sort(-np.where(producing, yields, 0), axis=0)
    middle = np.maximum(producing.sum(axis=0) - 1, 0) // 2
    medians: Floats = falling[middle, np.arange(yields.shape[1])]
    return medians


def _paths(kinds: list[str]) -> dict[str, str]:
    """Draw each run of days of one kind as one stroke."""
    paths: dict[str, str] = {}
    day = 0
    for kind, run in groupby(kinds):
        length = len(list(run))
        if kind:
            paths[kind] = f"{paths.get(kind, '')}M{day} 0h{length}"
        day += length
    return paths


def _bars(kwh: Floats) -> str:
    known = np.nan_to_num(kwh)
    tops = np.rint(100 - 100 * known / (known.max() or 1)).astype(int)
    return "M0 100" + "".join(f"V{top}h1" for top in tops) + "V100z"
