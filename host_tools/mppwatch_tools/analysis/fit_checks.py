"""What can make a fitted reference untrustworthy, each with its remedy."""

from statistics import fmean, median

import numpy as np

from mppwatch_model.model import PROBE, Model
from mppwatch_model.temperature import CELL_GAP_MV
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.tables.values.fahrenheit import SILICON_LOSS_PERCENT, response

_ENOUGH_DAYS = 10
_STEP_SIDE_DAYS = 3


def robust_deviation(values: Floats) -> float:
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def residual_percent(model: Model, log: Log) -> Floats:
    """Return Model.residual_ppm for a whole log at once, in floating point and percent."""
    light = log.i_mp * 1000 / model.full_ma
    at_25_mv = model.base_mv + model.log_mv * np.log(light) + model.linear_mv * light
    unwarmed_mv = at_25_mv / (1 + 5e-4 * (25 - log.temp_module))
    healthy_mv = model.gap_mv + (unwarmed_mv - model.gap_mv) * (log.temp_module + 273.15) / 298.15
    return 100 * (1000 * log.v_mp / healthy_mv - 1)


def doubts(model: Model, log: Log, residual: Floats, days: int) -> list[str]:
    """Return a warning for each sign that the log was too short, too narrow or not healthy."""
    light = log.i_mp * 1000 / model.full_ma
    if model.voltage_held:
        return []  # the limits' note says all there is to say
    if model.thermometer != PROBE:
        return [warning for warning in [_too_short(days), _wrong_cell_count(model)] if warning]
    found = (
        _too_short(days),
        _too_narrow(model, log, light),
        _other_technology(log, light),
        _wrong_cell_count(model),
        _step(log, residual, light),
        _odd_shape(model, residual, light) if days >= _ENOUGH_DAYS else None,
    )
    return [warning for warning in found if warning]


def _too_short(days: int) -> str | None:
    if days >= _ENOUGH_DAYS:
        return None
    return (
        f"the log is too short to calibrate well: {days} of the {_ENOUGH_DAYS} days with sun that "
        "it takes. The temperature term and the limits are rough; calibrate again with more."
    )


def _too_narrow(model: Model, log: Log, light: Floats) -> str | None:
    if np.ptp(np.percentile(light, [3, 97])) < 0.35:
        return "the range of current is too narrow to fix the curve. Add whole days, dawn to dusk."
    coolest, hottest = np.percentile(log.temp_module, [3, 97])
    if hottest - coolest < 12 or model.temp_spread_cdeg < 200:
        return (
            f"the range of temperature is too narrow ({coolest:.0f} to {hottest:.0f} °C) to fix "
            "the temperature term. Add sunny days, some cool and some warm."
        )
    return None


def _other_technology(log: Log, light: Floats) -> str | None:
    bright = light >= 0.6  # thin film stands out only there
    found = response(log.v_mp[bright], light[bright], log.temp_module[bright])
    if not found or np.std(log.temp_module[bright] - 25 * light[bright]) < 2.5:
        return None
    loss_percent_per_k = found.loss_percent
    if SILICON_LOSS_PERCENT[0] <= loss_percent_per_k <= SILICON_LOSS_PERCENT[1]:
        return None
    likely = (
        "thin-film or heterojunction modules, degrees Fahrenheit, or "
        if loss_percent_per_k < SILICON_LOSS_PERCENT[0]
        else ""
    )
    return (
        f"the voltage falls {loss_percent_per_k:.2f} % per K, where crystalline silicon loses "
        f"0.3 to 0.55. That suggests {likely}a probe that does not follow the cells. "
        "The flags are made for crystalline silicon: check the module type and the probe."
    )


def _wrong_cell_count(model: Model) -> str | None:
    cell_mv = model.expected_mv(model.full_ma) / model.cells
    if 390 <= cell_mv <= 680:
        return None
    return (
        f"{model.cells} cells would each give {cell_mv / 1000:.2f} V, where 0.45 to 0.65 is usual; "
        f"the data suggests about {round(model.gap_mv / CELL_GAP_MV)}. Count the cells in series "
        "in the whole string. If they are half cells, add --half-cut."
    )


def _step(log: Log, residual: Floats, light: Floats) -> str | None:
    bright = light >= 0.4
    dates, firsts = np.unique(log.time_s[bright] // 86400, return_index=True)
    if len(dates) < 2 * _STEP_SIDE_DAYS:
        return None
    # On such short lists, the standard library is faster than numpy.
    daily = [median(day.tolist()) for day in np.split(residual[bright], firsts[1:])]
    window = int(np.clip(len(daily) // 10, 7, 30))  # in a long log, an odd week is no step
    splits = range(_STEP_SIDE_DAYS, len(daily) - _STEP_SIDE_DAYS + 1)
    sides = [(daily[max(at - window, 0) : at], daily[at : at + window]) for at in splits]
    steps = np.array([median(after) - median(before) for before, after in sides])
    # Medians say whether there is a step, past a day or two of snow; means say when.
    sharpness = np.array([abs(fmean(after) - fmean(before)) for before, after in sides])
    large = np.abs(steps) > max(1.0, 3 * robust_deviation(np.diff(daily)))
    if not large.any():
        return None
    best = int(np.argmax(np.where(large, sharpness, 0)))
    date = np.datetime64(int(dates[splits[best]]), "D")
    return (
        f"the corrected voltage steps by {steps[best]:+.1f} % around {date}: a fault, a repair or "
        f"a moved probe. Calibrate on one side of it, such as with --until {date}."
    )


def _odd_shape(model: Model, residual: Floats, light: Floats) -> str | None:
    bands = [residual[(light >= low) & (light < low + 0.15)] for low in np.arange(0.3, 1, 0.15)]
    # The quartile nearer the curve: a day or two of snow in a band is no misfit.
    quartiles = [np.percentile(band, [25, 75]) for band in bands if len(band) >= 10]
    misfit = max((max(low, -high) for low, high in quartiles), default=0)
    # Healthy curves peak at mid current. A crack's knee lifts the top; resistance drags it down.
    top = model.expected_mv(model.full_ma) / model.expected_mv(model.full_ma * 3 // 10) - 1
    if misfit < 0.3 and -0.075 < top < 0.055:
        return None
    return (
        "the curve does not have a healthy module's shape. The log may already hold a fault, "
        "much shade or curtailment, which this reference would treat as normal. "
        "Look at 'mppwatch report', and choose another stretch if there is one."
    )
