"""Seeded weather: seasons, cloud, and a module that warms in the sun."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.log import Floats

DEFAULT_START_S = 1740787200  # 2025-03-01, midnight at longitude 0

_LATITUDE_DEG = 45.0
_CLOUDINESS = 0.4
_RISE_K_PER_SUN = 28.0
_CLOUD_STEP_S = 1200
_ROWS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Weather:
    time_s: NDArray[np.int64]
    suns: Floats  # on the module, in kW/m²
    temp_module: Floats  # of the cells, °C


def make_weather(
    days: float,
    step_s: int = 300,
    seed: int = 0,
    start_s: int = DEFAULT_START_S,
    latitude_deg: float = _LATITUDE_DEG,
    cloudiness: float = _CLOUDINESS,
) -> Weather:
    """Return weather for a module tilted at its latitude; `cloudiness` is the share of dull days.

    A seed gives the same sky whatever the step, and a longer run begins as a shorter one does.
    """
    time_s = start_s + np.arange(0, round(days * DAY_S), step_s, dtype=np.int64)
    return _weather_at(time_s, seed, start_s, latitude_deg, cloudiness)


def spells(times_s: range, seed: int) -> Iterator[Weather]:
    """Yield the same weather in parts, for a run that is too long to hold in memory."""
    for first in range(0, len(times_s), _ROWS_AT_ONCE):
        part = np.array(times_s[first : first + _ROWS_AT_ONCE], np.int64)
        yield _weather_at(part, seed, times_s.start, _LATITUDE_DEG, _CLOUDINESS)


def _weather_at(
    time_s: NDArray[np.int64], seed: int, start_s: int, latitude_deg: float, cloudiness: float
) -> Weather:
    """Return the weather of a run that began at `start_s`, at some of its times."""
    age_days = (time_s - start_s) / DAY_S
    season = np.sin(2 * np.pi * (time_s / DAY_S - 79) / 365.2425)  # 1 at the June solstice
    hour_angle = 2 * np.pi * (time_s % DAY_S / DAY_S - 0.5)

    def drifting(stream: int, period_days: float) -> Floats:
        knots = np.arange(int(age_days.max(initial=0) / period_days) + 2)
        values = np.random.default_rng([seed, stream]).random(len(knots))
        return np.interp(age_days / period_days, knots, values)

    cover = np.clip((drifting(0, 1) - 1 + cloudiness) * 3 + 0.5, 0, 1) if cloudiness else 0.0
    behind_cloud = np.clip((cover - drifting(1, _CLOUD_STEP_S / DAY_S)) * 4, 0, 1)
    suns = _clear_sky(season, hour_angle, latitude_deg) * (1 - 0.8 * behind_cloud)

    summer = np.sin(2 * np.pi * (time_s / DAY_S - 110) / 365.2425) * np.sign(latitude_deg)
    air_c = 13 + 11 * summer + 5 * np.cos(hour_angle - 0.7) + 10 * (drifting(2, 3) - 0.5)
    wind = 0.75 + 0.5 * drifting(3, 0.3)
    return Weather(time_s, suns, air_c + _RISE_K_PER_SUN * suns / wind)


def _clear_sky(season: Floats, hour_angle: Floats, latitude_deg: float) -> Floats:
    declination, latitude = np.radians(23.44) * season, np.radians(latitude_deg)
    facing = np.cos(declination) * np.cos(hour_angle)
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * facing
    beam = 1.353 * 0.7 ** (np.maximum(height, 0.01) ** -0.678)  # Meinel's air-mass law
    return np.where(height > 0, beam * (np.maximum(facing, 0) + 0.1), 0)
