"""The robust fit of a reference, shared by a device that learns and by `calibrate`.

Equating the corrected voltage with the curve gives an equation that is linear in all four
unknowns: the temperature term and the curve's three coefficients. With x = Imp / full and
k = 1 + α·(25 °C - T), and T in kelvin where it divides:

    V·k·298.15 / T = gap·k·(25 °C - T) / T + base + log·ln(x) + linear·x
"""

from mppwatch_model.model import MID_LIGHT_PM, PROBE, STEP_TO_DAY_PM, TYPICAL_RISE_CDEG, Model
from mppwatch_model.numeric.fixed import (
    MAD_TO_SIGMA_PM,
    divide,
    isqrt,
    ln_q16,
    median,
    resolution,
    spread,
)
from mppwatch_model.numeric.linear import dot, solve
from mppwatch_model.records import READING_MA, READING_MV, Reading
from mppwatch_model.temperature import (
    CELL_GAP_MV,
    PER_ALPHA_CDEG,
    REFERENCE_CDEG,
    REFERENCE_CK,
    ZERO_CELSIUS_CK,
)

MIN_LIGHT_PM = 150
MIN_READINGS = 12
CURTAILED_PPM = 70000  # above the curve; no weather lifts a corrected voltage so far

# A typical crystalline module, in thousandths of the base voltage, and how far others differ:
# gap, base, log, linear. It steadies the fit where the data is narrow.
_TYPICAL_PM = (2220, 1000, 55, -85)
_SPREAD_PM = (150, 1000, 25, 50)
_INDEPENDENT_READINGS = 150  # readings share the errors of their day, so more add little
_ROUNDS = 10
_FIRST_SCALE_PART = 70  # the first round takes readings to scatter by this part of the voltage
_LEAST_SCALE_PART = 4000
_TUKEY_HALVES = 9  # readings beyond 4.5 standard deviations get no weight
_CLUSTER_PERCENT = 97  # the first guess is the densest cluster of voltages this close together
_CELL_MV = (490, 640)  # the range of Vmp that one crystalline cell can have
_MONTH_DAYS = 30
_COARSE_PART = 100  # of the voltage: larger steps hide small faults
# Light and warmth spread a free Vmp by some percent. A held one has no lower tail: between these
# percentiles it moves by less than this part.
_HELD_PERCENTS, _HELD_PART = (3, 25), 110
_ONE = 65536


def fit_model(
    days: list[list[Reading]], full_ma: int, cells: int = 0, thermometer: str = PROBE
) -> Model | None:
    """Fit the readings of several days. None if too few are bright enough."""
    days = [[r for r in day if 1000 * r[READING_MA] >= MIN_LIGHT_PM * full_ma] for day in days]
    readings = [reading for day in days for reading in day]
    if len(readings) < MIN_READINGS:
        return None
    base_uv = _commonest_base_uv(readings, full_ma)
    typical_uv = [base_uv * pm // 1000 for pm in _TYPICAL_PM]
    terms_uv = typical_uv
    scale_uv = base_uv // _FIRST_SCALE_PART
    for _ in range(_ROUNDS):
        terms_uv, scale_uv = _refit(readings, full_ma, terms_uv, scale_uv, typical_uv)

    gap_mv, base_mv, log_mv, linear_mv = [divide(uv, 1000) for uv in terms_uv]
    at_mid_cdeg = [
        temp_cdeg - (1000 * i_ma // full_ma - MID_LIGHT_PM) * TYPICAL_RISE_CDEG // 1000
        for _, i_ma, temp_cdeg in readings
    ]
    # A probe that exaggerates the temperature must not invent cells that the voltage rules out.
    most_cells, fewest_cells = [base_mv // cell_mv for cell_mv in _CELL_MV]
    likely_cells = max(fewest_cells, min(divide(gap_mv, CELL_GAP_MV), most_cells), 1)
    model = Model(
        {
            "cells": cells or likely_cells,
            "gap_mv": gap_mv,
            "full_ma": full_ma,
            "base_mv": base_mv,
            "log_mv": log_mv,
            "linear_mv": linear_mv,
            "scatter_ppm": 0,
            "wander_ppm": 0,
            "temp_cdeg": median(at_mid_cdeg),
            "temp_spread_cdeg": spread(at_mid_cdeg),
            "thermometer": thermometer,
        }
    )
    voltages_mv = sorted([reading[READING_MV] for reading in readings])
    low_mv, quartile_mv = [voltages_mv[len(readings) * each // 100] for each in _HELD_PERCENTS]
    model.coarse = _COARSE_PART * resolution(voltages_mv) > quartile_mv
    model.voltage_held = _HELD_PART * (quartile_mv - low_mv) < quartile_mv and not model.coarse
    model.scatter_ppm = min(scale_uv * 1000 // model.expected_mv(full_ma // 2), 1000000)
    bright = [[model.residual_ppm(*r) for r in day if 2 * r[READING_MA] >= full_ma] for day in days]
    bright = [[ppm for ppm in day if ppm < CURTAILED_PPM] for day in bright]
    model.wander_ppm = min(_wander_ppm([day for day in bright if len(day) > 2], model), 1000000)
    return model


def _wander_ppm(days: list[list[int]], model: Model) -> int:
    """Return how much whole days differ, beyond the error of their own medians."""
    if not days:
        return 0
    levels_ppm = [median(day) for day in days]
    if len(days) > _MONTH_DAYS:
        # The seasons are not noise, since the detector follows them: go from day to day.
        levels_ppm = [(b - a) * STEP_TO_DAY_PM // 1000 for a, b in zip(levels_ppm, levels_ppm[1:])]
    # The median of n readings has about 1.5/n of their variance.
    own_variance = 3 * model.scatter_ppm**2 // (2 * median([len(day) for day in days]))
    return isqrt(max(spread(levels_ppm) ** 2 - own_variance, 0))


def _equation(reading: Reading, full_ma: int) -> list[int]:
    """Return the four factors of the unknowns in Q16, then what they must add up to in µV."""
    v_mv, i_ma, temp_cdeg = reading
    warming = PER_ALPHA_CDEG + REFERENCE_CDEG - temp_cdeg  # k/α
    below = PER_ALPHA_CDEG * (temp_cdeg + ZERO_CELSIUS_CK)
    return [
        _ONE * (REFERENCE_CDEG - temp_cdeg) * warming // below,
        _ONE,
        ln_q16(i_ma) - ln_q16(full_ma),
        _ONE * i_ma // full_ma,
        1000 * v_mv * REFERENCE_CK * warming // below,
    ]


def _commonest_base_uv(readings: list[Reading], full_ma: int) -> int:
    """Start from the densest cluster, which survives much shade or a battery that is often full."""
    bases = []
    for reading in readings:
        row = _equation(reading, full_ma)
        bases.append((row[4] * _ONE * 1000 // max(dot(row, list(_TYPICAL_PM)), 1), row[3]))
    bases.sort()
    first = weight = best_weight = best_uv = 0
    for base_uv, light in bases:
        weight += light
        while 100 * bases[first][0] < _CLUSTER_PERCENT * base_uv:
            weight -= bases[first][1]
            first += 1
        if weight > best_weight:
            best_weight, best_uv = weight, (base_uv + bases[first][0]) // 2
    return best_uv


def _refit(
    readings: list[Reading], full_ma: int, terms_uv: list[int], scale_uv: int, typical_uv: list[int]
) -> tuple[list[int], int]:
    """Make one round of least squares with Tukey's weights; return the new terms and scale."""
    normal = [[0] * 5 for _ in range(4)]
    reach_uv = _TUKEY_HALVES * scale_uv // 2
    errors = []
    for reading in readings:
        # Worked out afresh in each round: a board has more time than memory.
        row = _equation(reading, full_ma)
        error = abs(row[4] - dot(terms_uv, row) // _ONE)
        if error < reach_uv:
            errors.append(error)
            weight = (64 - 64 * error * error // (reach_uv * reach_uv)) ** 2
            gap, base, log, linear, total_uv = row
            for sums, factor in zip(normal, row):
                factor *= weight
                sums[0] += factor * gap
                sums[1] += factor * base
                sums[2] += factor * log
                sums[3] += factor * linear
                sums[4] += factor * total_uv
    one_reading = 64 * 64 * _ONE * _ONE * max(len(errors) // _INDEPENDENT_READINGS, 1)
    for term, sums in enumerate(normal):
        spread_uv = typical_uv[1] * _SPREAD_PM[term] // 1000
        pull = one_reading * scale_uv**2 // spread_uv**2 + 1
        sums[term] += pull
        sums[4] = sums[4] * _ONE + pull * typical_uv[term]
    floor_uv = typical_uv[1] // _LEAST_SCALE_PART + 1
    return solve(normal), max(median(errors or [scale_uv]) * MAD_TO_SIGMA_PM // 1000, floor_uv)
