"""Put a simulated fault into a real log, keeping the log's own weather and noise."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.synthetic import operating_points

YEAR_S = 31556952

_CELLS_PER_SUBSTRING = 20
_SUBSTRINGS_PER_MODULE = 3
_LIT_SUNS = 0.01
# In weak light, many inverters park the voltage far below Vmp. No fault of the modules moves that.
_WEAK_SUNS = 0.15
_PARKED_SHARE = 0.7  # of the log's highest voltages


@dataclass(frozen=True)
class Fault:
    crack: float = 0.0  # fraction of one cell
    extra_rs: float = 0.0  # Ω
    lost_substrings: int = 0
    decline_per_year: float = 0.0  # fraction of the voltage
    probe_shift_k: float = 0.0  # in full sun, as when a probe is fixed again
    current_loss: float = 0.0  # fraction, with no change of voltage: a parallel string is lost
    lost_modules: int = 0  # bypassed
    # No output: the open-circuit voltage and no current; 0 V and 0 A; or no readings at all.
    outage: Literal["open", "zero", "missing"] | None = None
    cracked_cells: int = 1  # how many have the `crack`, spread evenly along the string
    crack_ohm: float = math.inf  # to each broken piece; a clean cut by default
    shade: float = 0.0  # fraction of the first cell's light

    def applied_to(self, healthy: String) -> String:
        """Return the string with the part of this fault that is in its cells and wires."""
        if not 0 < self.cracked_cells <= healthy.cells:
            raise InputError(f"the string has {healthy.cells} cells. Crack 1 to that many.")
        places = [healthy.cells * k // self.cracked_cells for k in range(self.cracked_cells)]
        shade = [Defect(shade=self.shade)] if self.shade else []
        cracks = [Defect(at, self.crack, crack_ohm=self.crack_ohm) for at in places if self.crack]
        # A string that is not divided into modules is taken to have the usual ones.
        per_module = healthy.diodes_per_module if healthy.modules > 1 else _SUBSTRINGS_PER_MODULE
        lost = self.lost_substrings + self.lost_modules * max(per_module, 1)
        return replace(
            healthy,
            defects=(*healthy.defects, *shade, *cracks),
            extra_rs=healthy.extra_rs + self.extra_rs,
            lost_substrings=healthy.lost_substrings + lost,
        )

    def in_readings(self, log: Log, onset_s: int, string: String) -> Log:
        """Return `log` with the rest of this fault: what `applied_to` leaves out."""
        after = log.time_s >= onset_s
        hit, suns, temp_c = lit_rows(log, onset_s, string)
        v_mp, i_mp, temp_module = log.v_mp.copy(), log.i_mp.copy(), log.temp_module.copy()
        decline = self.decline_per_year * (log.time_s[hit] - onset_s) / YEAR_S
        v_mp[hit] *= np.maximum(1 - decline, 0)
        i_mp[after] *= 1 - self.current_loss
        temp_module[hit] += self.probe_shift_k * suns
        log = replace(log, v_mp=v_mp, i_mp=i_mp, temp_module=temp_module)
        if not self.outage:
            return log
        nothing = np.nan if self.outage == "missing" else 0.0
        i_mp[after] = nothing
        if self.outage == "open":
            v_mp[hit] *= string.voltage(0, suns, temp_c) / operating_points(string, suns, temp_c)[0]
        else:
            v_mp[after] = nothing
        tracking = None if log.tracking is None else np.where(after, nothing, log.tracking)
        return replace(log, tracking=tracking)


def usual_substrings(cells: int, half_cut: bool = False) -> int:
    """Guess the number of bypass diodes in a module or a string."""
    if half_cut:  # modules of 108 to 156 halves all have three
        modules = 1 if 108 <= cells <= 156 else 0 if cells % 108 else cells // 108
        return _SUBSTRINGS_PER_MODULE * modules or usual_substrings(cells // 2)
    return 3 if cells == 72 else max(round(cells / _CELLS_PER_SUBSTRING), 1)


def equivalent_string(
    cells: int,
    full_sun_a: float,
    substrings: int | None = None,
    shunt_ratio: float = 1.0,
    half_cut: bool = False,
    modules: int = 1,
) -> String:
    """Return a string of the paper's cells, sized to give `full_sun_a` at one sun.

    With `half_cut`, `cells` counts the halves: twice the number in series. The cells and
    `substrings` are those of the whole string, and are shared among its `modules`.
    """
    chains = 2 if half_cut else 1
    cells = cells if modules == 1 else chains * max(round(cells / chains / modules), 1)
    cell = Cell(resistance_shunt=Cell.resistance_shunt * shunt_ratio)
    return String(
        cell=cell.with_area(full_sun_a / float(String(cell).mpp()[1])),
        cells_per_module=cells,
        diodes_per_module=(substrings or 0) // modules or usual_substrings(cells, half_cut),
        modules=modules,
        half_cut=half_cut,
    )


def inject(log: Log, fault: Fault, onset_s: int, healthy: String) -> Log:
    """Return `log` with `fault` present from `onset_s` on.

    Each reading is multiplied by the ratio of the faulty to the `healthy` string's maximum
    power point, at the reading's temperature and at the irradiance that its current implies.
    """
    hit, suns, temp_c = lit_rows(log, onset_s, healthy)
    log_after = fault.in_readings(log, onset_s, healthy)
    if not hit.any() or fault.outage:
        return log_after
    v_before, i_before = operating_points(healthy, suns, temp_c)
    # The ratio is taken on the simulated voltage, but the ohms are meant for the real one.
    extra_rs = fault.extra_rs * round(float(np.median(v_before / log.v_mp[hit])), 2)
    faulty = replace(fault, extra_rs=extra_rs).applied_to(healthy)
    v_after, i_after = operating_points(faulty, suns, temp_c)
    parked = (suns < _WEAK_SUNS) & (
        log.v_mp[hit] < _PARKED_SHARE * np.percentile(log.v_mp[hit], 95)
    )
    log_after.v_mp[hit] *= np.where(parked, 1, v_after / v_before)
    log_after.i_mp[hit] *= i_after / i_before
    return log_after


@cache
def _full_sun_a(string: String) -> float:
    return float(string.mpp()[1])


def lit_rows(log: Log, onset_s: int, healthy: String) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Return which rows from `onset_s` on have light, and their suns and cell temperature."""
    suns = log.i_mp / _full_sun_a(healthy)
    hit = (log.time_s >= onset_s) & (suns > _LIT_SUNS) & (log.v_mp > 0)
    suns, temp_c = suns[hit], log.temp_module[hit]
    # With no probe, or a dead one, the cells still had a temperature.
    guess_c = 15 + 30 * np.minimum(suns, 1.5)
    return hit, suns, np.where((temp_c > -40) & (temp_c < 100), temp_c, guess_c)
