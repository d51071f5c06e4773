"""Tell the grid or a battery from modules by its readings, where its name does not show it."""

from collections.abc import Iterable
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables.headers import listed
from mppwatch_tools.tables.reading import Reading
from mppwatch_tools.tables.system.inputs import Input, peak

_STEADY_SHARE = 0.1  # of the voltage, either way. An open circuit is further from the working point
_LEAST_NIGHT_SHARE = 0.2  # of the rows
_LEAST_NIGHT_ROWS = 12
_LEAST_DAY_ROWS = 40
_LONGEST_DAY_H = 20
_HIGHEST_MODULE_V = 80
_MAINS_V = ((100, 130), (205, 255))


def without_supplies(inputs: list[Input], reading: Reading) -> list[Input]:
    """Leave out each input whose voltage stays up at night, as no module's does, or is the mains.

    A name that says PV is overruled only by the other inputs: by one whose voltage falls in the
    same night, or by their being single modules, as on a micro-inverter.
    """
    supplies = []
    high = [each for each in inputs if peak(each.values["voltage"]) > _HIGHEST_MODULE_V]
    fed = [each for each in high if _is_fed_mains(each)]
    for each in inputs:
        if (night := _night_of_supply(each, inputs)) is not None:
            is_mains = _is_mains(np.nanmedian(each.values["voltage"])) and not each.is_marked_pv
            falling = (_falls(peer.values["voltage"], night) for peer in peers(each, inputs))
            supplies += [each] * (is_mains or any(falling))
        elif each in fed:
            # A string that its inverter holds at its lowest voltage looks the same.
            unlike_a_string = not each.is_marked_pv and (fed == inputs or not each.address)
            supplies += [each] * (unlike_a_string or (fed == high and 2 * len(fed) <= len(inputs)))
    names = [reading.name(each.signals["voltage"]) for each in supplies]
    if supplies and len(supplies) == len(inputs):
        raise InputError(
            f"the voltage in {listed(dict.fromkeys(names), 4)} is as steady as the "
            "grid's. Export the inverter's DC voltage and current. If it is the modules' after "
            "all, name it with --voltage-column."
        )
    for name in names:
        reading.leave(name, "not used: it is as steady as the grid or a battery")
    return [each for each in inputs if each not in supplies]


def _is_mains(usual_v: float) -> bool:
    return any(low < usual_v < high for low, high in _MAINS_V)


def _is_fed_mains(own: Input) -> bool:
    """The modules' voltage wanders, and sinks as the sun heats them. Feeding lifts the grid's."""
    working = (own.values["voltage"] > 0) & (own.flow > 0)
    if working.sum() < _LEAST_DAY_ROWS or np.ptp(own.time_s[working]) < DAY_S:
        return False
    volts, flow = own.values["voltage"][working], own.flow[working]
    low, usual, high = np.percentile(volts, (1, 50, 99))
    steady = _is_mains(usual) and 0 < high - low < _STEADY_SHARE * usual
    return steady and bool(volts[flow >= np.median(flow)].mean() > volts.mean())


def _night_of_supply(own: Input, inputs: list[Input]) -> NDArray[np.bool_] | None:
    """Return the rows in which no modules carry current, if this voltage lives on in them."""
    volts = own.values["voltage"]
    known = np.isfinite(volts)

    def dark(modules: Iterable[Input]) -> NDArray[np.bool_]:
        return reduce(np.logical_and, (~(x.flow > 0.02 * peak(x.flow)) for x in modules), known)

    if _never_sleeps(own):  # then its own current is no sign of daylight
        night = dark(each for each in peers(own, inputs) if not _never_sleeps(each))
        if (night[:-1] > night[1:]).any():  # with no dawn, the others may only have failed
            return night
    if not _is_steady(volts, _STEADY_SHARE):
        return None
    night = dark(peers(own, inputs))
    if night.sum() < max(_LEAST_NIGHT_ROWS, _LEAST_NIGHT_SHARE * known.sum()):
        return None
    # A logger that repeats the evening's last value shows nothing.
    return night if np.mean(np.diff(volts[night]) != 0) > 0.2 else None


def _never_sleeps(own: Input) -> bool:
    """Is the voltage always up, as a battery's is, and does it move at nearly every hour?"""
    volts = own.values["voltage"]
    hours = own.time_s[1:][np.abs(np.diff(volts)) > 0] % DAY_S // 3600
    return len(np.unique(hours)) > _LONGEST_DAY_H and _is_steady(volts, 2 * _STEADY_SHARE)


def _is_steady(volts: Floats, share: float) -> bool:
    known = volts[np.isfinite(volts)]
    low, usual, high = np.percentile(known, (1, 50, 99)) if len(known) else np.zeros(3)
    return (1 - share) * usual < low < high < (1 + share) * usual


def peers(own: Input, inputs: list[Input]) -> list[Input]:
    return [each for each in inputs if np.array_equal(each.time_s, own.time_s)]


def _falls(volts: Floats, night: NDArray[np.bool_]) -> bool:
    top_v = peak(volts)
    return bool(top_v > 5 and np.mean(volts[night] < top_v / 4) > 0.5)
