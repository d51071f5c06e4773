"""A system's output as one table of channels, solar days and solar hours."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.day.clock import DAY_S, HOUR_S
from mppwatch_tools.analysis.daylight import solar_midnight_s
from mppwatch_tools.log import Floats, Log

_BRIGHT_SHARE = 0.25  # of a channel's best hours; in less light, sensors' offsets move a ratio
_BEST_PERCENTILE = 99
_FEWEST_BRIGHT_HOURS = 3


class Hours:
    def __init__(self, logs: Sequence[Log]) -> None:
        midnight_s = solar_midnight_s(logs)
        first_s = min(int(log.time_s[0]) for log in logs)
        self._start_s = first_s - (first_s - midnight_s) % DAY_S
        self.days = self.day_of(max(int(log.time_s[-1]) for log in logs)) + 1
        noons_s = self._start_s + DAY_S // 2 + DAY_S * np.arange(self.days)
        self.months = noons_s.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
        self.kwh = np.array([self._hourly_kwh(log) for log in logs])  # NaN where it is not known

    def day_of(self, time_s: int) -> int:
        return (time_s - self._start_s) // DAY_S

    def by_month(self, values: Floats) -> Floats:
        """Sum a table of days and hours into one of months and hours."""
        sums: Floats = (np.arange(12)[:, None] == self.months) @ np.nan_to_num(values)
        return sums

    def _hourly_kwh(self, log: Log) -> Floats:
        power_kw = np.maximum(log.v_mp, 0) * np.maximum(log.i_mp, 0) / 1000
        known = np.isfinite(power_kw) & (True if log.tracking is None else log.tracking != 0)
        hours, count = (log.time_s[known] - self._start_s) // HOUR_S, 24 * self.days
        rows = np.bincount(hours, minlength=count)
        means = np.bincount(hours, power_kw[known], count) / np.where(rows, rows, np.nan)
        return means.reshape(self.days, 24)


def bright_logs(kwh: Floats) -> Floats:
    """Return the logarithm of each bright hour's energy, and NaN for the other hours."""
    lit = kwh[kwh > 0]
    least = _BRIGHT_SHARE * np.percentile(lit, _BEST_PERCENTILE) if len(lit) else np.inf
    logs: Floats = np.log(np.where(kwh > least, kwh, np.nan))
    return logs


def daily_ratio(own_logs: Floats, other_logs: Floats) -> Floats:
    """Return each day's median log ratio. Shade in a part of the day does not move it."""
    return median_of_known(own_logs - other_logs, _FEWEST_BRIGHT_HOURS)


def median_of_known(rows: Floats, fewest: int = 1) -> Floats:
    """Return each row's median, or NaN if it has too few values."""
    counts: NDArray[np.intp] = np.isfinite(rows).sum(axis=1)
    rising, at = np.sort(rows, axis=1), np.arange(len(rows))  # NaN sorts last
    middle = (rising[at, np.maximum(counts - 1, 0) // 2] + rising[at, counts // 2]) / 2
    return np.where(counts >= fewest, middle, np.nan)
