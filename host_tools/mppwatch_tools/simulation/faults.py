"""Put a simulated fault into a real log, keeping the log's own weather and noise."""

from dataclasses import dataclass, replace

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.synthetic import operating_points

YEAR_S = 31556952

_CELLS_PER_SUBSTRING = 20
_FULL_SUN_PERCENTILE = 98
_LIT_SUNS = 0.01


@dataclass(frozen=True)
class Fault:
    crack: float = 0.0  # fraction of one cell
    extra_rs: float = 0.0  # Ω
    lost_substrings: int = 0
    decline_per_year: float = 0.0  # fraction of the voltage
    probe_shift_k: float = 0.0  # in full sun, as when a probe is fixed again


def full_sun_current(i_mp: Floats) -> float:
    """Estimate Imp at one sun: the current that few daylight samples exceed."""
    flowing = i_mp[i_mp > 0]
    if not len(flowing):
        raise InputError("the log never shows a current. Check the current column and its sign")
    daylight = flowing[flowing > 0.1 * np.percentile(flowing, 95)]
    return float(np.percentile(daylight, _FULL_SUN_PERCENTILE))


def usual_substrings(cells: int) -> int:
    return 3 if cells == 72 else max(round(cells / _CELLS_PER_SUBSTRING), 1)


def equivalent_string(
    cells: int, full_sun_a: float, substrings: int | None = None, shunt_ratio: float = 1.0
) -> String:
    """Return a string of the paper's cells, sized to give `full_sun_a` at one sun."""
    cell = Cell(resistance_shunt=Cell.resistance_shunt * shunt_ratio)
    return String(
        cell=cell.with_area(full_sun_a / float(String(cell).mpp()[1])),
        cells_per_module=cells,
        diodes_per_module=substrings or usual_substrings(cells),
    )


def inject(log: Log, fault: Fault, onset_s: int, healthy: String) -> Log:
    """Return `log` with `fault` present from `onset_s` on.

    Each reading is multiplied by the ratio of the faulty to the `healthy` string's maximum
    power point, at the reading's temperature and at the irradiance that its current implies.
    """
    suns = log.i_mp / float(healthy.mpp()[1])
    hit = (log.time_s >= onset_s) & (suns > _LIT_SUNS) & (log.v_mp > 0)
    if not hit.any():
        return log
    suns, temp_c = suns[hit], _believable_temperature(log.temp_module[hit], suns[hit])
    v_before, i_before = operating_points(healthy, suns, temp_c)
    faulty = replace(
        healthy,
        defects=(Defect(crack=fault.crack),) if fault.crack else (),
        # The ratio is taken on the simulated voltage, but the ohms are meant for the real one.
        extra_rs=fault.extra_rs * round(float(np.median(v_before / log.v_mp[hit])), 2),
        lost_substrings=fault.lost_substrings,
    )
    v_after, i_after = operating_points(faulty, suns, temp_c)
    decline = fault.decline_per_year * (log.time_s[hit] - onset_s) / YEAR_S
    v_mp, i_mp = log.v_mp.copy(), log.i_mp.copy()
    v_mp[hit] *= v_after / v_before * np.maximum(1 - decline, 0)
    i_mp[hit] *= i_after / i_before
    temp_module = log.temp_module.copy()
    temp_module[hit] += fault.probe_shift_k * suns
    return replace(log, v_mp=v_mp, i_mp=i_mp, temp_module=temp_module)


def _believable_temperature(temp_c: Floats, suns: Floats) -> Floats:
    """Stand in for a dead probe: the cells still had a temperature."""
    return np.where((temp_c > -40) & (temp_c < 100), temp_c, 15 + 30 * np.minimum(suns, 1.5))
