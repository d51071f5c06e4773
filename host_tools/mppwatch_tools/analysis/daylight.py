"""The light in a log: its usable rows, its solar days and its energy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.model import AIR, NONE, PROBE, Model
from mppwatch_model.temperature import MAX_TEMP_CDEG, MIN_TEMP_CDEG, REFERENCE_CDEG
from mppwatch_tools.log import Floats, Log, full_sun_current

BRIGHT, DIM = 0.5, 0.15  # of the current in full light
_JOULES_PER_KWH = 3.6e6


def best_thermometer(log: Log) -> str:
    """Return the best thermometer that has readings in much of the daylight."""
    lit = log.i_mp > 0
    for thermometer, column in ((PROBE, log.temp_module), (AIR, log.temp_air)):
        if column is not None and 10 * np.count_nonzero(np.isfinite(column[lit])) > lit.sum():
            return thermometer
    return NONE


def with_thermometer(log: Log, model: Model | str) -> Log:
    """Return the log with, as `temp_module`, what this model or thermometer goes by."""
    thermometer = model if isinstance(model, str) else model.thermometer
    if thermometer == PROBE:
        return log
    if thermometer == AIR and log.temp_air is not None:
        return replace(log, temp_module=log.temp_air)
    constant_c = REFERENCE_CDEG / 100 if thermometer == NONE else np.nan
    return replace(log, temp_module=np.full(len(log), constant_c))


def usable_rows(log: Log, model: Model, light: float = DIM) -> Log:
    """Return the rows with every value, from a tracking converter, in at least this much light."""
    log = with_thermometer(log, model)
    usable = (log.i_mp * 1000 >= light * model.full_ma) & (log.v_mp > 0)
    usable &= (log.temp_module >= MIN_TEMP_CDEG / 100) & (log.temp_module <= MAX_TEMP_CDEG / 100)
    return log.rows(usable if log.tracking is None else usable & (log.tracking != 0))


def solar_days(log: Log) -> NDArray[np.int64]:
    """Number the days from one solar midnight to the next, wherever the system stands."""
    return (log.time_s - solar_midnight_s([log])) // DAY_S


def solar_midnight_s(logs: Sequence[Log]) -> int:
    """Return a time that is half a day from the middle of the largest channel's output."""
    log = max(logs, key=lambda log: np.nansum(log.i_mp)) if logs[1:] else logs[0]
    some = log.rows(slice(None, None, len(log) // 100_003 + 1))
    noon = np.angle(np.nansum(some.i_mp * np.exp(2j * np.pi * (some.time_s % DAY_S) / DAY_S)))
    return round(float(noon / (2 * np.pi) % 1 - 0.5) * DAY_S)


def energy_kwh(log: Log, weight: Floats | float = 1) -> float:
    return float(np.nansum(rows_kwh(log) * weight))


def rows_kwh(log: Log) -> Floats:
    """Return the energy of each row. A gap in the log counts as no energy."""
    if len(log) < 2:
        return np.zeros(len(log))
    steps_s = np.diff(log.time_s)
    usual_s = np.median(steps_s)
    power_w = np.maximum(log.v_mp, 0) * np.maximum(log.i_mp, 0)
    held_s = np.append(np.where(steps_s > max(3 * usual_s, 3600), usual_s, steps_s), usual_s)
    kwh: Floats = power_w * held_s / _JOULES_PER_KWH
    return kwh


def in_sun(log: Log) -> tuple[float, float] | None:
    """Return the usual volts and the full amperes, by which an owner knows a string."""
    working = (log.v_mp > 0) & (log.i_mp > 0)
    if not working.any():
        return None
    full_a = full_sun_current(log.i_mp[working])
    return float(np.median(log.v_mp[working & (log.i_mp >= BRIGHT * full_a)])), full_a
