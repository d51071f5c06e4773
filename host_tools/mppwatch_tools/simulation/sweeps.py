"""Logs with sweeps in them, taken by the agent's own code on the simulated front end."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from mppwatch_agent.ac.sweeper import Sweeper
from mppwatch_agent.interfaces import Settings
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.simulation.cell import STANDARD_K, ZERO_CELSIUS_K, Cell
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.synthetic import operating_points, synthetic_log
from mppwatch_tools.simulation.weather import Weather
from mppwatch_tools.sweep_columns import sweep_cells

_COPPER_PER_K = 0.0039
_TRACKER_WANDER = 0.003  # of the current, rms


@dataclass(frozen=True)
class VaryingCell(Cell):
    """A cell whose AC response moves with heat and light, in ways that the monitor is not told.

    Its lifetime goes as T^1.5, and as the light that reaches it to the power 0.1: a cell cannot
    tell dirt from a cloud. Its resistance is copper's.
    """

    def for_ac(self, suns: ArrayLike, temp_c: ArrayLike) -> Cell:
        warmth = (np.asarray(temp_c) + ZERO_CELSIUS_K) / STANDARD_K
        now = dict(vars(self))
        area = self.saturation_current / Cell.saturation_current
        reaching = np.asarray(suns) * self.photocurrent / (Cell.photocurrent * area)
        now["lifetime_s"] *= warmth**1.5 * reaching**0.1
        now["resistance_series"] *= 1 + _COPPER_PER_K * (np.asarray(temp_c) - 25)
        return Cell(**now)


def swept_log(
    string: String,
    weather: Weather,
    settings: Settings,
    seed: int = 0,
    share_of_imp: float = 1.0,
    tracker_s: float = 0,
    capacitor_f: float = SimulatedFrontEnd.capacitor_f,
    adc_bias: float = 0.0,
) -> tuple[Log, float]:
    """Return a log with impedance columns, and the joules that the injector turned to heat."""
    suns, temp_c = weather.suns, weather.temp_module
    v_mp, i_mp = operating_points(string, suns, temp_c)
    wander = np.random.default_rng([seed, 1]).normal(0, _TRACKER_WANDER, len(suns))
    current_a = i_mp * (share_of_imp + wander)
    log = synthetic_log(string, weather, seed)
    log = replace(
        log,
        v_mp=log.v_mp * string.voltage(current_a, suns, temp_c) / np.maximum(v_mp, 1e-3),
        i_mp=log.i_mp * (share_of_imp + wander),
    )
    front_end = SimulatedFrontEnd(settings, seed, tracker_s)
    front_end.capacitor_f, front_end.bias = capacitor_f, adc_bias
    sweeper = Sweeper(front_end, settings)
    columns: dict[str, Floats] = {}
    for row, (time_s, v_mv, i_ma, temp_cdeg, _) in enumerate(log.samples()):
        front_end.operate(string, current_a[row], suns[row], temp_c[row])
        if sweep := sweeper.poll(1000 * time_s, v_mv, i_ma, temp_cdeg):
            for name, value in sweep_cells(sweep).items():
                if name not in columns:
                    columns[name] = np.full(len(log), np.nan)
                columns[name][row] = value
    return replace(log, extra=columns), front_end.lost_j
