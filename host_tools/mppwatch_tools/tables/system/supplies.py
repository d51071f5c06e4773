"""Tell the grid or a battery from modules by its readings, where its name does not show it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables.headers import listed
from mppwatch_tools.tables.reading import Reading
from mppwatch_tools.tables.system.inputs import Input, peak

_STEADY_SHARE = 0.1  # of the voltage, either way. An open circuit is further from the working point
_LEAST_NIGHT_SHARE = 0.2  # of the rows
_LEAST_NIGHT_ROWS = 12
_MAINS_V = ((100, 130), (205, 255))


def without_supplies(
    inputs: list[Input], is_marked_pv: Callable[[Input], bool], reading: Reading
) -> list[Input]:
    """Leave out each input whose voltage stays up at night. No module's does.

    Its name is overruled only if the voltage of another input falls in the same night.
    """
    supplies = []
    for each in inputs:
        if (night := _night_of_supply(each, inputs)) is None:
            continue
        usual_v = np.nanmedian(each.values["voltage"])
        is_mains = any(low < usual_v < high for low, high in _MAINS_V)
        if (is_mains and not is_marked_pv(each)) or any(
            _falls(peer.values["voltage"], night) for peer in _peers(each, inputs)
        ):
            supplies.append(each)
    names = [reading.name(each.signals["voltage"]) for each in supplies]
    if supplies and len(supplies) == len(inputs):
        raise InputError(
            f"the voltage in {listed(dict.fromkeys(names), 4)} stays up at night, so it is the "
            "grid's. Export the inverter's DC voltage and current. If it is the modules' after "
            "all, name it with --voltage-column."
        )
    for name in names:
        reading.leave(name, "not used: it stays up at night, as the grid or a battery does")
    return [each for each in inputs if each not in supplies]


def _night_of_supply(own: Input, inputs: list[Input]) -> NDArray[np.bool_] | None:
    """Return the rows in which no input carries current, if this voltage lives on in them."""
    volts = own.values["voltage"]
    known = np.isfinite(volts)
    if known.sum() < _LEAST_NIGHT_ROWS:
        return None
    low, usual, high = np.percentile(volts[known], (1, 50, 99))
    if not (1 - _STEADY_SHARE) * usual < low < high < (1 + _STEADY_SHARE) * usual:
        return None
    night = known.copy()
    for peer in _peers(own, inputs):
        flow = peer.values["current" if "current" in peer.values else "power"]
        night &= ~(flow > 0.02 * peak(flow))
    if night.sum() < max(_LEAST_NIGHT_ROWS, _LEAST_NIGHT_SHARE * known.sum()):
        return None
    # A logger that repeats the evening's last value shows nothing.
    return night if np.mean(np.diff(volts[night]) != 0) > 0.2 else None


def _peers(own: Input, inputs: list[Input]) -> list[Input]:
    return [each for each in inputs if np.array_equal(each.time_s, own.time_s)]


def _falls(volts: Floats, night: NDArray[np.bool_]) -> bool:
    top_v = peak(volts)
    return bool(top_v > 5 and np.mean(volts[night] < top_v / 4) > 0.5)
