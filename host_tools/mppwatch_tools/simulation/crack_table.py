"""Derives the detector's table of crack signatures from the simulator.

To rebuild it: python -m mppwatch_tools.simulation.crack_table
"""

from dataclasses import replace

import numpy as np

from mppwatch_model.faults import signatures
from mppwatch_tools.simulation.cell import Cell
from mppwatch_tools.simulation.string import Defect, String

_SUNS = 0.7


def crack_effect_bp(size: int, temp_c: float, stiffness_pm: int) -> tuple[int, int]:
    """Return the shift of Vmp at equal current, and the power lost, at a given stiffness."""
    if not stiffness_pm:
        return 0, 0
    light = _SUNS
    for _ in range(3):  # the crack lowers the current, which in turn sets the stiffness
        healthy = _string(size, stiffness_pm / (1000 * light))
        cracked = replace(healthy, defects=(Defect(crack=signatures.CRACK_PERCENT[size] / 100),))
        v_mp, i_mp = cracked.mpp(_SUNS, temp_c)
        light = float(i_mp / healthy.mpp()[1])
    curve_v, curve_i = healthy.mpp(np.linspace(0.3, _SUNS, 21), temp_c)
    shift = v_mp / np.interp(i_mp, curve_i, curve_v) - 1
    loss = 1 - v_mp * i_mp / (curve_v[-1] * curve_i[-1])
    return round(1e4 * float(shift)), round(1e4 * float(loss))


def _string(size: int, stiffness: float) -> String:
    """Full cells get their stiffness from the string's length, half cells from their shunt."""
    if size < signatures.FULL_CELL_SIZES:
        cells = round(signatures.TABLE_CELLS / stiffness)
        return String(cells_per_module=cells, diodes_per_module=0)
    cell = Cell(resistance_shunt=Cell.resistance_shunt * stiffness)
    return String(cell, 2 * signatures.TABLE_CELLS, 3, half_cut=True)


def crack_rows(size: int) -> list[tuple[int, ...]]:
    rows = ((signatures.COOL_CDEG / 100, 0), (signatures.HOT_CDEG / 100, 0), (25.0, 1))
    return [
        tuple(crack_effect_bp(size, temp_c, pm)[which] for pm in signatures.STIFFNESS_PM)
        for temp_c, which in rows
    ]


if __name__ == "__main__":
    for size in range(len(signatures.CRACK_PERCENT)):
        for row in crack_rows(size):
            print(f"    {row},")
