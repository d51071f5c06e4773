"""Fit a reference to a log, and say what is doubtful about the result.

The fit itself is the one that a device uses when it learns. Here it gets more readings.
"""

from dataclasses import dataclass

import numpy as np

from mppwatch_model.day.clipping import no_ceilings, unlimited_slots
from mppwatch_model.day.clock import NIGHT_S, SLOT_S
from mppwatch_model.day.screening import working_slots
from mppwatch_model.detector import Detector
from mppwatch_model.errors import InputError
from mppwatch_model.evidence.limits import Limits
from mppwatch_model.learning.fit import CURTAILED_PPM, MIN_LIGHT_PM, MIN_READINGS, fit_model
from mppwatch_model.learning.learner import full_light_ma, pick_readings
from mppwatch_model.model import MAX_I_MA, MAX_V_MV, MIN_FULL_MA, MIN_V_MV, PROBE, Model
from mppwatch_model.records import Slot
from mppwatch_model.temperature import MAX_TEMP_CDEG, MIN_TEMP_CDEG
from mppwatch_tools.analysis.daylight import best_thermometer, with_thermometer
from mppwatch_tools.analysis.fit_checks import doubts, residual_percent, robust_deviation
from mppwatch_tools.log import Log, full_sun_current
from mppwatch_tools.sweep_columns import fit_ac_reference

_FIT_READINGS = 1500
_FIT_DAYS = 180
_MUCH_CURTAILED = 0.2  # of the rows


@dataclass(frozen=True)
class Calibration:
    model: Model
    samples: int  # rows that were bright enough and had every value
    days: int
    scatter_percent: float
    warnings: list[str]
    limits: Limits


def calibrate(log: Log, cells: int | None = None, half_cut: bool | None = None) -> Calibration:
    """Fit a model to a stretch of log in which the system was healthy."""
    thermometer = best_thermometer(log)
    usable, full_sun_a = _usable_rows(with_thermometer(log, thermometer))
    starts = np.flatnonzero(np.diff(usable.time_s, prepend=usable.time_s[0] - 86400) > NIGHT_S)
    edges = [*starts.tolist(), len(usable)]
    chosen = np.unique(np.linspace(0, len(starts) - 1, _FIT_DAYS).round().astype(int))
    days, ceilings = [], no_ceilings()
    for day in chosen.tolist():
        slots = _slots(usable.rows(slice(edges[day], edges[day + 1])))
        slots, dead_channel = working_slots(
            slots, round(1000 * full_sun_a), None, thermometer == PROBE
        )
        slots = unlimited_slots(slots, ceilings)
        if slots and dead_channel is None:
            days.append(pick_readings(slots, _FIT_READINGS // len(chosen)))
    if not days:
        raise InputError(
            f"{log.name}: on every day the temperature, voltage or current is stuck, or the "
            "temperature does not follow the sun. Check that it comes from a probe on the module"
        )
    model = _fit(days, cells or 0, thermometer, log.name)
    model.half_cut = half_cut
    model.ac = fit_ac_reference(log)
    bright = usable.rows(usable.i_mp * 1e6 >= MIN_LIGHT_PM * model.full_ma)
    residual = residual_percent(model, bright)
    limits = Detector(model).limits()
    assert limits is not None
    warnings = []
    curtailed = (residual > CURTAILED_PPM / 1e4) & (thermometer == PROBE)
    if curtailed.mean() > _MUCH_CURTAILED:
        last = np.datetime64(int(np.percentile(bright.time_s[curtailed], 99)), "s").astype("M8[D]")
        warnings.append(
            f"the converter seems to have been curtailed for {curtailed.mean():.0%} of the time, "
            f"up to about {last}. The reference was fitted to the readings in which it tracked."
        )
        bright, residual = bright.rows(~curtailed), residual[~curtailed]
    return Calibration(
        model=model,
        samples=len(bright),
        days=len(starts),
        scatter_percent=robust_deviation(residual),
        warnings=warnings + doubts(model, bright, residual, len(starts)),
        limits=limits,
    )


def _usable_rows(log: Log) -> tuple[Log, float]:
    working = (log.v_mp >= MIN_V_MV / 1000) & (log.v_mp <= MAX_V_MV / 1000)
    working &= (log.i_mp > 0) & (log.i_mp <= MAX_I_MA / 1000)
    if log.tracking is not None:
        working &= log.tracking != 0
    if working.sum() < MIN_READINGS:
        raise InputError(
            f"{log.name}: only {working.sum()} rows show the converter tracking, with a voltage "
            "and a positive current. Check the dates, columns and units, or give more days"
        )
    working &= (log.temp_module >= MIN_TEMP_CDEG / 100) & (log.temp_module <= MAX_TEMP_CDEG / 100)
    if working.sum() < MIN_READINGS:
        raise InputError(
            f"{log.name}: the module temperature is missing or outside -40 to 100 °C in daylight. "
            "Check its column and unit"
        )
    full_sun_a = full_sun_current(log.i_mp[working])
    return log.rows(working & (log.i_mp >= 0.08 * full_sun_a)), full_sun_a


def _slots(day: Log) -> list[Slot]:
    """Return one reading for each ten minutes."""
    _, firsts = np.unique((day.time_s - day.time_s[0] + 30) // SLOT_S, return_index=True)
    return [(t, v or 0, i or 0, temp or 0) for t, v, i, temp, _ in day.rows(firsts).samples()]


def _fit(days: list[list[list[int]]], cells: int, thermometer: str, name: str) -> Model:
    full_ma = full_light_ma(days)
    if full_ma < MIN_FULL_MA:
        raise InputError(f"{name}: the current never reaches {MIN_FULL_MA} mA. Check its unit")
    try:
        model = fit_model(days, full_ma, cells, thermometer)
    except InputError:
        raise InputError(
            f"{name}: these readings do not follow a PV module's curve. Check the columns"
        ) from None
    if model is None:
        raise InputError(
            f"{name}: too short to calibrate, with under {MIN_READINGS} usable readings ten "
            "minutes apart. Give two weeks with some sun"
        )
    return model
