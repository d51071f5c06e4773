"""Logs with sweeps in them, taken by the agent's own code on the simulated front end."""

from dataclasses import replace

import numpy as np

from mppwatch_agent.ac.sweeper import Sweeper
from mppwatch_agent.interfaces import Settings
from mppwatch_tools.impedance.columns import sweep_cells
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.simulation.front_end import SimulatedFrontEnd
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.weather import Weather


def with_sweeps(
    log: Log,
    weather: Weather,
    strings: list[String],
    current_a: Floats,
    settings: Settings,
    seed: int = 0,
) -> tuple[Log, float]:
    """Return the log with its impedance columns, and the joules that the injector turned to heat.

    `strings` and `current_a` say for each row what was connected and what it truly carried.
    """
    front_end = SimulatedFrontEnd(settings, seed)
    sweeper = Sweeper(front_end, settings)
    columns: dict[str, Floats] = {}
    for row, (time_s, v_mv, i_ma, temp_cdeg, _) in enumerate(log.samples()):
        front_end.operate(strings[row], current_a[row], weather.suns[row], weather.temp_module[row])
        if sweep := sweeper.poll(1000 * time_s, v_mv, i_ma, temp_cdeg):
            for name, value in sweep_cells(sweep).items():
                if name not in columns:
                    columns[name] = np.full(len(log), np.nan)
                columns[name][row] = value
    return replace(log, extra={**log.extra, **columns}), front_end.lost_j
