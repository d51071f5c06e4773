"""The key points of a sweep, each from a local fit so that noise does not bias it."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import PchipInterpolator

from mppwatch_model.errors import InputError
from mppwatch_tools.lab.iv.steps import Step, find_steps
from mppwatch_tools.lab.iv.sweep import Sweep

_FURTHEST_EXTRAPOLATION = 0.3  # of Voc or Isc
_SAFE_EXTRAPOLATION = 0.1
_PEAK_SHARE = 0.96  # points above this share of the peak power are fitted
_ENOUGH_POINTS = 50
_STEADY_LIGHT = 0.02  # of Isc
_MOST_NOISE = 0.02  # of Isc


@dataclass(frozen=True)
class Analysis:
    i_sc: float
    v_oc: float
    v_mp: float
    i_mp: float
    p_mp: float
    fill_factor: float
    r_oc_ohm: float
    step_corners: list[Step]
    warnings: list[str]


def analyse(sweep: Sweep) -> Analysis:
    warnings = _check(sweep)
    i_sc = _short_circuit(sweep)
    v_oc, r_oc_ohm = _open_circuit(sweep)
    v_mp, p_mp = _peak(sweep)
    if not 0 < p_mp <= i_sc * v_oc or r_oc_ohm < 0:
        raise InputError("this is not one I-V curve. Check its columns, and give a single sweep.")
    fill_factor = p_mp / (i_sc * v_oc)
    steps = find_steps(sweep, i_sc, v_oc)
    return Analysis(i_sc, v_oc, v_mp, p_mp / v_mp, p_mp, fill_factor, r_oc_ohm, steps, warnings)


def _check(sweep: Sweep) -> list[str]:
    v, i, top_a = sweep.v, sweep.smooth_i, sweep.i.max()
    warnings = []
    for name, end, gap in (("Isc", "short", v[0] / v[-1]), ("Voc", "open", i[-1] / top_a)):
        if gap > _FURTHEST_EXTRAPOLATION:
            raise InputError(f"the sweep does not come near {end} circuit. Sweep the whole curve.")
        if gap > _SAFE_EXTRAPOLATION:
            warnings.append(f"{name} is extrapolated, since the sweep stops before {end} circuit.")
    if v.size < _ENOUGH_POINTS:
        warnings.append(
            f"with only {v.size} points, Pmp and the slope are rough. Record more points."
        )
    elif sweep.noise_a > _MOST_NOISE * top_a:
        warnings.append(
            f"the current scatters by {100 * sweep.noise_a / top_a:.0f} % of Isc. Either the meter "
            "is noisy, or the file holds several sweeps. Steps may be missed. Give one clean sweep."
        )
    if np.max(i - np.minimum.accumulate(i)) > _STEADY_LIGHT * top_a + 6 * sweep.noise_a:
        warnings.append(
            "the current rises with voltage. Either the light changed, or the file holds several "
            "sweeps. Steps may be false. Repeat the sweep in steady light."
        )
    return warnings


def _short_circuit(sweep: Sweep) -> float:
    near = sweep.v <= sweep.v[0] + 0.1 * sweep.v[-1]
    if np.unique(sweep.v[near]).size < 3:
        return float(sweep.i[near].mean())
    return float(Polynomial.fit(sweep.v[near], sweep.i[near], 1)(0))


def _open_circuit(sweep: Sweep) -> tuple[float, float]:
    """Return Voc and the resistance there, from a line through the foot of the curve."""
    v, i = sweep.v, sweep.i
    # The foot is measured from the last plateau, which a step can put far below Isc.
    span_a = 0.3 * (np.interp(0.9 * v[-1], v, i) - i[-1])
    foot = i <= i[-1] + span_a
    # A coarse sweep may have only one reading there, or several of the same point.
    foot[np.flatnonzero(i > i[-1] + max(span_a / 3, 0))[-1] :] = True
    line = Polynomial.fit(i[foot], v[foot], 1)
    return float(line(0)), float(line(0) - line(1))


def _peak(sweep: Sweep) -> tuple[float, float]:
    power = sweep.v * sweep.smooth_i
    best = int(power.argmax())
    # Counting the low points gives each stretch of high ones a number of its own.
    high = power >= _PEAK_SHARE * power[best]
    stretch = np.cumsum(~high)
    near = high & (stretch == stretch[best])
    if np.unique(sweep.v[near]).size >= 8:
        volts, watts = Polynomial.fit(sweep.v[near], (sweep.v * sweep.i)[near], 4).linspace(400)
    else:
        # The peak of a coarse sweep lies between its points. This curve cannot overshoot them.
        known_v, first = np.unique(sweep.v, return_index=True)
        volts = np.linspace(known_v[0], known_v[-1], 2000)
        watts = volts * PchipInterpolator(known_v, sweep.smooth_i[first])(volts)
    return float(volts[watts.argmax()]), float(watts.max())
