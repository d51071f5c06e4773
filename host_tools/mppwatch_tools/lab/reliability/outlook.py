"""Turn simulated lives into a reliability curve, a remaining life and warranty odds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mppwatch_tools.lab.reliability.inputs import Inputs
from mppwatch_tools.lab.reliability.lives import failure_ages
from mppwatch_tools.lab.reliability.present import Present

_YEARS = np.arange(31)
_RESAMPLES = 2000


@dataclass(frozen=True)
class Warranty:
    year: float
    power_percent: float
    probability_below: float  # by that age, or dead from a failed diode


@dataclass(frozen=True)
class Outlook:
    """Years count from the present. A remaining life is None if it lies beyond the horizon."""

    years: list[int]
    reliability: list[float]
    lower: list[float]  # 95 % bootstrap bounds
    upper: list[float]
    remaining_life_years: dict[str, float | None]
    warranty: list[Warranty]


def outlook(
    inputs: Inputs,
    present: Present,
    warranties: Sequence[tuple[float, float]],
    runs: int,
    seed: int,
) -> Outlook:
    """Each warranty is (year, percent of the first power)."""
    rng = np.random.default_rng(seed)
    limits = [inputs.loss_limit_percent, *(100 - percent for _, percent in warranties)]
    ages, *ages_below = failure_ages(inputs, present, limits, runs, rng)
    remaining = ages - present.age_years
    failures = np.bincount(np.searchsorted(_YEARS, remaining), minlength=_YEARS.size + 1)
    # Resampling the lives is the same as resampling each year's count, and far cheaper.
    resampled = rng.multinomial(runs, failures / runs, _RESAMPLES).cumsum(axis=1)[:, :-1]
    lower, upper = np.quantile(runs - resampled, [0.025, 0.975], axis=0) / runs
    lives = np.quantile(remaining, [0.1, 0.5, 0.9], method="inverted_cdf").tolist()
    return Outlook(
        years=_YEARS.tolist(),
        reliability=((runs - failures.cumsum()[:-1]) / runs).tolist(),
        lower=lower.tolist(),
        upper=upper.tolist(),
        remaining_life_years={
            name: years if np.isfinite(years) else None
            for name, years in zip(("p10", "median", "p90"), lives, strict=True)
        },
        warranty=[
            Warranty(year, percent, float(np.mean(below <= year)))
            for (year, percent), below in zip(warranties, ages_below, strict=True)
        ],
    )
