"""The simulator's cracks beside measured ones.

Run: python benchmarks/real_cracks.py FOLDER

The paper's single clean cut is sized to lose the measured power, so its Vmp is a prediction. The
fuller models are fitted to the whole curve where that was kept, and otherwise to Vmp and Imp.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq, least_squares

from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.simulation.measured import Stage, measured_stages
from mppwatch_tools.simulation.string import Defect, String

LEAST_LOSS = 0.02
SHUNT_OHM = 50.0  # of a cell; the flash tests give 45 to 100
DIM_SUNS = 0.3


@cache
def healthy_module(cells: int, v_mp: float, i_mp: float, v_oc: float, i_sc: float) -> String:
    """Fit the cell's saturation current, series resistance and ideality to the new module."""

    def module(x: Floats) -> String:
        saturation_a = i_sc * np.exp(-v_oc / cells / Cell(ideality=x[1]).diode(25)[1])
        cell = Cell(i_sc, float(saturation_a), x[0] / 1000, SHUNT_OHM, x[1])
        return String(cell, cells, 3 if cells >= 60 else 0)

    def errors(x: Floats) -> Floats:
        return np.array(module(x).mpp()) / (v_mp, i_mp) - 1

    return module(least_squares(errors, [4, 1.1], bounds=([0, 0.8], [30, 2]), diff_step=1e-2).x)


@cache
def peak(string: String, suns: float) -> Floats:
    """Return Vmp, Imp and Isc. For one condition, a single fine trace is quicker than `mpp`."""
    amps = np.linspace(1.001, 0.3, 300) * string.cell.photocurrent * suns
    volts = string.voltage(amps, suns)
    top = int(np.clip(np.argmax(volts * amps), 1, len(amps) - 2))
    near = slice(top - 1, top + 2)
    bend, slope, _ = np.polyfit(amps[near], (volts * amps)[near], 2)
    i_mp = -slope / bend / 2
    return np.array([np.interp(-i_mp, -amps, volts), i_mp, np.interp(0, volts, amps)])


def ratios(healthy: String, damaged: String, suns: float = 1) -> Floats:
    return peak(damaged, suns) / peak(healthy, suns)


def fitted_to_curve(
    stage: Stage, damaged: Callable[[Floats], String], start: list[float], most: list[float]
) -> tuple[Floats, float]:
    """Return the best values, and the rms error of the current as a share of Isc."""
    assert stage.after.curve is not None
    volts = np.linspace(0.3, 0.99, 60) * stage.after.v_oc
    measured_a = np.interp(volts, *stage.after.curve)
    trace_a = np.linspace(1.01, 0, 200) * stage.before.i_sc

    def errors(x: Floats) -> Floats:
        simulated_a = np.interp(volts, damaged(x).voltage(trace_a), trace_a)
        return (simulated_a - measured_a) / stage.before.i_sc

    fit = least_squares(errors, start, bounds=(1e-3, most), diff_step=1e-2, max_nfev=15)
    return fit.x, float(np.sqrt(np.mean(fit.fun**2)))


def clean_cut(stage: Stage, healthy: String) -> String:
    """The paper's model: one cell loses a piece."""

    def cut(share: float) -> String:
        return Fault(crack=share).applied_to(healthy)

    def excess(share: float) -> float:
        return float(1 - ratios(healthy, cut(share))[:2].prod() - stage.power_loss)

    return cut(brentq(excess, 1e-3, 0.6, rtol=1e-3))


def as_imaged(stage: Stage, healthy: String) -> tuple[String, str]:
    """Take the cracked cells from the image. Fit their resistance, and a clean cut in one more."""
    count = stage.cracked_cells

    def cracked(x: Floats) -> String:
        fault = Fault(crack=stage.mean_share, crack_ohm=x[1], cracked_cells=count)
        return fault.applied_to(replace(healthy, defects=(Defect(stage.cells - 1, x[0]),)))

    def errors(x: Floats) -> Floats:
        return ratios(healthy, cracked(x))[:2] - (stage.v_ratio, stage.i_ratio)

    start = [1.03 - stage.i_ratio, 0.05]
    x = least_squares(errors, start, bounds=(1e-3, [0.6, 100]), diff_step=0.02, max_nfev=12).x
    return cracked(x), f"{count} cells, {stage.mean_share:.0%}, {x[1]:.2g} ohm; one cut {x[0]:.0%}"


def as_traced(stage: Stage, healthy: String) -> tuple[String, str]:
    """Fit the number of cracked cells, their broken share and its resistance to the curve."""
    fits = []
    for count in (1, 3, 5, 7):

        def cracked(x: Floats, count: int = count) -> String:
            return Fault(crack=x[0], crack_ohm=x[1], cracked_cells=count).applied_to(healthy)

        x, rms = fitted_to_curve(stage, cracked, [0.3, 0.2], [0.95, 100])
        fits.append((rms, cracked(x), f"{count} cells, {x[0]:.0%}, {x[1]:.2g} ohm"))
    rms, string, words = min(fits, key=lambda fit: fit[0])
    return string, f"{words}; curve within {rms:.1%}"


def as_covered(stage: Stage, healthy: String) -> tuple[String, str]:
    """Fit the shade and the breakdown voltage to the curve."""

    def covered(x: Floats) -> String:
        early = replace(healthy, cell=replace(healthy.cell, breakdown_voltage=-x[1]))
        return Fault(shade=x[0]).applied_to(early)

    x, rms = fitted_to_curve(stage, covered, [0.6, 5], [1, 30])
    return covered(x), f"{x[0]:.0%} shade, breakdown at {x[1]:.1f} V; curve within {rms:.1%}"


def _percents(shares: Floats) -> str:
    return " ".join(f"{100 * share:+5.1f}" for share in shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="with the three data sets")
    stages = [s for s in measured_stages(parser.parse_args().folder) if s.power_loss >= LEAST_LOSS]
    print(f"Vmp, Imp and Isc, in %: measured | one clean cut | fitted; loss at {DIM_SUNS} sun")
    misses: dict[str, list[Floats]] = {}
    for stage in stages:
        new = stage.before
        healthy = healthy_module(stage.cells, new.v_mp, new.i_mp, new.v_oc, new.i_sc)
        model = as_covered if stage.covered else as_imaged if stage.cracked_cells else as_traced
        damaged, words = model(stage, healthy)
        measured = np.array([stage.v_ratio, stage.i_ratio, stage.after.i_sc / new.i_sc])
        found = [measured, ratios(healthy, clean_cut(stage, healthy)), ratios(healthy, damaged)]
        misses.setdefault(stage.module, []).append(np.array(found[1:]) - measured)
        shifts = " | ".join(_percents(each - 1) for each in found)
        dim_loss = 1 - ratios(healthy, damaged, DIM_SUNS)[:2].prod()
        name = f"{stage.module} {stage.step}"
        print(f"{name:18} {stage.power_loss:5.1%}  {shifts}  {dim_loss:5.1%}  {words}", flush=True)
    print("Their errors, rms: one clean cut | fitted")
    for module, errors in misses.items():
        cut, fitted = np.sqrt(np.mean(np.square(errors), axis=0))
        print(f"{module:18} {len(errors):2} stages  {_percents(cut)} | {_percents(fitted)}")


if __name__ == "__main__":
    main()
