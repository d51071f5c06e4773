"""A simulated string at night, with a projector on one module and a resistor as its load."""

from collections.abc import Collection
from functools import cache

import numpy as np

from mppwatch_agent.interfaces import Put
from mppwatch_tools.lab.hotspot.cells import HALVES
from mppwatch_tools.lab.hotspot.procedure import Pattern
from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.string import Defect, String

_SUNS_PER_LUX = 24.6 / 6000 / 1000  # the paper's Table 2
# The paper's 50 W module has 3.35 A and 20.5 V. It gives none of the values after this one.
_CELL = Cell(photocurrent=3.35, saturation_current=4.4e-9, resistance_series=0.012)
_DIODES = 2
_HALF_CUT_CELL = _CELL.with_area(4)  # 13.4 A before it is cut, as a 182 mm cell gives
_HALF_CUT_DIODES = 3
_SOUND_SHUNTS_OHM = (1000, 2000, 4000)
_LEAKY_SHUNTS_OHM = (5, 20)
_BYPASS_DROP_V = 0.3  # at a few milliamperes
_BLACK_LEVEL = 0.002  # of the projector's white
_NOISE_MV = 2
_CURRENTS = 1000

# Cells in series, each as its shunt in ohms and its share of the projector's white.
_Chain = tuple[tuple[float, float], ...]


class Bench:
    """It is a Source. `leaky` holds (module, cell), both from 1."""

    def __init__(
        self,
        modules: int,
        cells: int,
        leaky: Collection[tuple[int, int]],
        lux: float,
        load_ohm: float,
        period_ms: int = 1000,
        half_cut: bool = False,
    ) -> None:
        self._cell, self._diodes = (
            (_HALF_CUT_CELL, _HALF_CUT_DIODES) if half_cut else (_CELL, _DIODES)
        )
        # The indices of a module's cells, with a row for each part that is lit alone.
        self._halves = np.arange(cells).reshape(2 if half_cut else 1, -1)
        self._suns, self._load_ohm, self._period_ms = lux * _SUNS_PER_LUX, load_ohm, period_ms
        self._rng = np.random.default_rng(0)
        self._shunts_ohm = self._rng.choice(_SOUND_SHUNTS_OHM, (modules, cells))
        for module, cell in sorted(leaky):
            self._shunts_ohm[module - 1, cell - 1] = self._rng.choice(_LEAKY_SHUNTS_OHM)
        self._amps = np.linspace(0, 1.05 * self._cell.photocurrent * self._suns, _CURRENTS)
        self._substring_v = cache(self._solve_substring)
        self.volts = 0.0

    def show(self, pattern: Pattern) -> None:
        light = np.full(self._shunts_ohm.shape, _BLACK_LEVEL)
        if pattern.lit:
            number = pattern.module.rstrip(HALVES)
            letter = pattern.module.removeprefix(number)
            lit = self._halves[HALVES.index(letter) if letter else 0]
            light[int(number) - 1, lit[lit + 1 != pattern.dark_cell]] = 1
        # Order does not matter within a chain, so sorting lets most solutions be reused.
        string_v = sum(
            self._substring_v(
                tuple(tuple(sorted(map(tuple, chain))) for chain in module[chains].tolist())
            )
            for module in np.dstack([self._shunts_ohm, light])
            for chains in np.array_split(self._halves, self._diodes, axis=1)
            if chains.size
        )
        load_v = self._amps * self._load_ohm
        self.volts = float(np.interp(0, load_v - string_v, load_v))

    def poll(self, now_ms: int, put: Put) -> int:
        put("v_mv", round(1000 * self.volts + self._rng.normal(0, _NOISE_MV)))
        return self._period_ms

    def close(self) -> None:
        """There is nothing to release."""

    def _solve_substring(self, chains: tuple[_Chain, ...]) -> Floats:
        defects = tuple(
            Defect(index, shade=1 - light, shunt_ohm=ohm)
            for index, (ohm, light) in enumerate(sum(chains, ()))
        )
        string = String(
            self._cell,
            len(defects),
            diodes_per_module=1,
            defects=defects,
            bypass_drop_v=_BYPASS_DROP_V,
            half_cut=len(chains) > 1,
        )
        return string.voltage(self._amps, self._suns)
