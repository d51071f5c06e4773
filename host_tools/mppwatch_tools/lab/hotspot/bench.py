"""A simulated string at night, with a projector on one module and a resistor as its load."""

from collections.abc import Collection
from functools import cache

import numpy as np

from mppwatch_agent.interfaces import Put
from mppwatch_tools.lab.hotspot.procedure import Pattern
from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.string import Defect, String

_SUNS_PER_LUX = 24.6 / 6000 / 1000  # the paper's Table 2
# The paper's 50 W module has 3.35 A and 20.5 V. It gives none of the values after this one.
_CELL = Cell(photocurrent=3.35, saturation_current=4.4e-9, resistance_series=0.012)
_SOUND_SHUNTS_OHM = (1000, 2000, 4000)
_LEAKY_SHUNTS_OHM = (5, 20)
_BYPASS_DROP_V = 0.3  # at a few milliamperes
_BLACK_LEVEL = 0.002  # of the projector's white
_NOISE_MV = 2
_CURRENTS = 1000


class Bench:
    """It is a Source. `leaky` holds (module, cell), both from 1. A module has two diodes."""

    def __init__(
        self,
        modules: int,
        cells: int,
        leaky: Collection[tuple[int, int]],
        lux: float,
        load_ohm: float,
        period_ms: int = 1000,
    ) -> None:
        self._suns, self._load_ohm, self._period_ms = lux * _SUNS_PER_LUX, load_ohm, period_ms
        self._rng = np.random.default_rng(0)
        self._shunts_ohm = self._rng.choice(_SOUND_SHUNTS_OHM, (modules, cells))
        for module, cell in sorted(leaky):
            self._shunts_ohm[module - 1, cell - 1] = self._rng.choice(_LEAKY_SHUNTS_OHM)
        self._amps = np.linspace(0, 1.05 * _CELL.photocurrent * self._suns, _CURRENTS)
        self._substring_v = cache(self._solve_substring)
        self.volts = 0.0

    def show(self, pattern: Pattern) -> None:
        light = np.full(self._shunts_ohm.shape, _BLACK_LEVEL)
        if pattern.lit:
            numbers = np.arange(self._shunts_ohm.shape[1]) + 1
            light[int(pattern.module) - 1, numbers != pattern.dark_cell] = 1
        # Order does not matter within a substring, so sorting lets most solutions be reused.
        string_v = sum(
            self._substring_v(tuple(sorted(zip(shunts[half], lights[half], strict=True))))
            for shunts, lights in zip(self._shunts_ohm.tolist(), light.tolist(), strict=True)
            for half in (slice(len(shunts) // 2), slice(len(shunts) // 2, None))
        )
        load_v = self._amps * self._load_ohm
        self.volts = float(np.interp(0, load_v - string_v, load_v))

    def poll(self, now_ms: int, put: Put) -> int:
        put("v_mv", round(1000 * self.volts + self._rng.normal(0, _NOISE_MV)))
        return self._period_ms

    def close(self) -> None:
        """There is nothing to release."""

    def _solve_substring(self, cells: tuple[tuple[float, float], ...]) -> Floats:
        """Each cell is its shunt in ohms and its share of the projector's white."""
        defects = tuple(
            Defect(index, shade=1 - light, shunt_ohm=ohm)
            for index, (ohm, light) in enumerate(cells)
        )
        string = String(_CELL, len(cells), 1, defects=defects, bypass_drop_v=_BYPASS_DROP_V)
        return string.voltage(self._amps, self._suns)
