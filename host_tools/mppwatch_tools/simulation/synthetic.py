"""Logs made from simulated weather, with the errors of real instruments."""

from functools import lru_cache

import numpy as np

from mppwatch_tools.log import Floats, Log
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.weather import Weather

_PROBE_LAG_K_PER_SUN = 2.0  # a probe on the back sheet reads cooler than the cells
_SUN_STEPS = np.concatenate([[0], np.geomspace(0.004, 0.2, 16), np.arange(0.22, 1.61, 0.02)])
_TEMP_STEP_K = 5.0


def operating_points(string: String, suns: Floats, temp_c: Floats) -> tuple[Floats, Floats]:
    """Return (v_mp, i_mp) for many conditions, interpolated on a grid to keep long logs quick."""
    if not len(suns):
        return suns.copy(), suns.copy()
    row = np.interp(suns, _SUN_STEPS, np.arange(len(_SUN_STEPS)))
    top = np.minimum(row.astype(int), len(_SUN_STEPS) - 2)
    column = np.floor(temp_c / _TEMP_STEP_K).astype(int)
    down, across = row - top, temp_c / _TEMP_STEP_K - column
    left = column - column.min()
    grids = np.stack([_curve(string, step) for step in range(column.min(), column.max() + 2)], -1)
    v_mp, i_mp = (
        (grid[top, left] * (1 - across) + grid[top, left + 1] * across) * (1 - down)
        + (grid[top + 1, left] * (1 - across) + grid[top + 1, left + 1] * across) * down
        for grid in grids
    )
    return v_mp, i_mp


@lru_cache(maxsize=1024)
def _curve(string: String, temp_step: int) -> Floats:
    return np.array(string.mpp(_SUN_STEPS, temp_step * _TEMP_STEP_K))


def synthetic_log(
    string: String,
    weather: Weather,
    seed: int | np.random.Generator = 0,
    noise_percent: float = 0.25,
    faulty: String | None = None,
    onset_s: int = 0,
) -> Log:
    """Return what a logger would record. From `onset_s` on, `faulty` replaces `string`."""
    v_mp, i_mp = operating_points(string, weather.suns, weather.temp_module)
    if faulty is not None:
        after = weather.time_s >= onset_s
        v_mp[after], i_mp[after] = operating_points(
            faulty, weather.suns[after], weather.temp_module[after]
        )
    noise = np.random.default_rng(seed).normal(0, noise_percent, (len(v_mp), 3)).T
    return Log(
        time_s=weather.time_s,
        v_mp=np.round(v_mp * (1 + noise[0] / 100), 3),
        i_mp=np.round(i_mp * (1 + noise[1] / 100), 3),
        temp_module=np.round(
            weather.temp_module - _PROBE_LAG_K_PER_SUN * weather.suns + noise[2], 2
        ),
        name="simulated",
    )
