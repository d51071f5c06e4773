"""A channel's shade as the cells of a table of months and hours."""

from calendar import month_abbr

import numpy as np

from mppwatch_tools.analysis.energy.shade import Shade

LEAST_SHADE_PERCENT = 0.5  # less is not worth a map


def shade_map(shade: Shade) -> tuple[list[int], dict[str, list[int | None]]]:
    """Return the hours of daylight, and the percent lost in each by month. None is unknown."""
    known = np.isfinite(shade.shares)
    lit = np.flatnonzero(known.any(axis=0))
    hours = list(range(lit[0], lit[-1] + 1))
    return hours, {
        month_abbr[month + 1]: [
            round(100 * shade.shares[month, hour]) if known[month, hour] else None for hour in hours
        ]
        for month in np.flatnonzero(known.any(axis=1)).tolist()
    }
