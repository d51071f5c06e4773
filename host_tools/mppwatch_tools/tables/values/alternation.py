"""Notice the rows of several devices that were taken for one, since nothing labels them."""

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables.values.plausible import lit_rows

_MOST_DEVICES = 24
_ROWS_LOOKED_AT = 5000
_LEAST_ROWS = 40
_TURN_S = (30, 3600)  # a tracker's own steps repeat sooner, and the sun's later
_LEAST_JUMP = {"voltage": 0.02, "current": 0.2}  # as a share of the usual value
_TIMES_SMALLER = 4


def check_one_device(time_s: NDArray[np.int64], values: dict[str, Floats]) -> None:
    """Stop where a reading is far more like that of some rows before than like the last one."""
    first = int(np.argmax(lit_rows(values["current"])))
    rows = slice(first, first + _ROWS_LOOKED_AT)
    lit, time_s = lit_rows(values["current"][rows]), time_s[rows]
    if lit.sum() < _LEAST_ROWS:
        return
    for role, least_share in _LEAST_JUMP.items():
        readings = np.nan_to_num(values[role][rows])
        jump = _usual_change(readings, lit, 1)
        if jump <= least_share * np.median(np.abs(readings[lit])):
            continue
        for devices in range(2, min(_MOST_DEVICES, lit.sum() // 10) + 1):
            in_reach = _TURN_S[0] <= _usual_change(time_s, lit, devices) <= _TURN_S[1]
            if in_reach and _TIMES_SMALLER * _usual_change(readings, lit, devices) < jump:
                raise InputError(
                    f"the {role} jumps from row to row and comes back every {devices} rows, as if "
                    f"{devices} devices took turns. Name the column that tells them apart "
                    "'Device', or save each device as a file of its own."
                )


def _usual_change(values: Floats | NDArray[np.int64], lit: NDArray[np.bool_], rows: int) -> float:
    return float(np.median(np.abs(values[rows:] - values[:-rows])[lit[rows:]]))
