"""Check readings against what a PV module can do, to catch a wrong unit or sign."""

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables.parts import Reading
from mppwatch_tools.tables.values.fahrenheit import response

_RANGES = {"voltage": (-2000, 2000), "current": (-20_000, 20_000), "temperature": (-70, 150)}
_LOWEST_WORKING_V = 0.1
_CLEARLY_NEGATIVE = {"voltage": -5, "current": -0.5, "power": -5}  # more than a sensor's offset


def plausible(values: dict[str, Floats], reading: Reading) -> tuple[Floats, Floats, Floats]:
    """Return voltage, current and temperature, with what is impossible made unknown."""
    for role, limit in _CLEARLY_NEGATIVE.items():
        if role in values and _is_reversed(values[role], limit):
            values[role] = -values[role]
            reading.note(f"the {role} is logged as negative; its sign is reversed")
    high_v = _percentile(values["voltage"], 90)
    if "voltage" in reading.unitless and high_v > _RANGES["voltage"][1]:
        raise _unit_doubt("voltage", high_v, "V", "mV")
    if "current" in reading.unitless:
        # No array is wired for many times more amperes than volts.
        high_a = _percentile(values["current"], 95)
        if high_a > 10 * max(high_v, 15):
            raise _unit_doubt("current", high_a, "A", "mA")
    if "power" in values:
        _current_from_power(values, reading)
    if "temperature" in reading.unitless:
        _check_celsius(values["temperature"], values["current"])
        _check_cold_fahrenheit(values, reading)
    if not reading.options.temperature_unit:
        _check_scale(values["temperature"], values["current"])
    for role, (low, high) in _RANGES.items():
        impossible = (values[role] < low) | (values[role] > high)
        values[role][impossible] = np.nan
        values[role].round(9, out=values[role])  # so that a change of unit cannot tip a later tie
        reading.no_values[f"the {role}", f"outside {low} to {high}"] += int(impossible.sum())
    return values["voltage"], values["current"], values["temperature"]


def _is_reversed(values: Floats, limit: float) -> bool:
    low = _percentile(values, 10)
    return (
        low < limit and _percentile(values, 99) < -low / 10 and _percentile(values, 2) < 1.02 * low
    )


def _current_from_power(values: dict[str, Floats], reading: Reading) -> None:
    power, voltage = values.pop("power"), values["voltage"]
    with np.errstate(all="ignore"):
        current = np.where(voltage <= _LOWEST_WORKING_V, 0 * power, power / voltage)
    least_a = max(0.03, _percentile(voltage, 90) / 1000)  # no array works at over 1 kΩ
    if "power" in reading.unitless and 0 < _percentile(current, 99) < least_a:
        raise _unit_doubt("power", _percentile(power, 99), "W", "kW")
    measured = values.get("current", current)  # some of the files may have it
    values["current"] = np.where(np.isnan(measured), current, measured)
    reading.note("current is worked out as power / voltage")


def _check_celsius(temperature: Floats, current: Floats) -> None:
    if _percentile(temperature, 10) > 220 and _percentile(temperature, 90) < 370:
        raise _unit_doubt("temperature", _percentile(temperature, 50), "C", "K")
    # A failed probe may read as high as Fahrenheit does, but it does not follow the sun.
    lit = current > 0.05 * _percentile(current, 99)
    hot = lit & (temperature > 88) & (temperature < 190)
    if hot.sum() > 0.02 * lit.sum() and (
        _percentile(current[hot], 25) > 1.5 * _percentile(current[lit], 25)
        or (hot.sum() > 0.5 * lit.sum() and _follows(temperature[hot], current[hot]))
    ):
        raise _unit_doubt("temperature", _percentile(temperature[hot], 90), "C", "F")


def _check_cold_fahrenheit(values: dict[str, Floats], reading: Reading) -> None:
    full_a = _percentile(values["current"], 99)
    if not full_a > 0:
        return
    found = response(values["voltage"], values["current"] / full_a, values["temperature"])
    if found and (signs := found.signs_of_fahrenheit()):
        doubt = f"the voltage falls only {found.loss_percent:.2f} % a degree, as it would in °F"
        if signs == 2:
            raise InputError(
                f"the temperature has no unit, and {doubt}. "
                "Add --temperature-unit F, or --temperature-unit C if it is in °C."
            )
        reading.note(f"warning: {doubt}. If so, add --temperature-unit F")


def _check_scale(temperature: Floats, current: Floats) -> None:
    """Stop at kelvin, or a register's tenths of a degree, whatever the header says."""
    lit = current > 0.05 * _percentile(current, 99)
    temperature, current = temperature[lit], current[lit]
    typical = _percentile(temperature, 75)
    if typical > _RANGES["temperature"][1] and _follows(temperature, current):
        raise InputError(
            f"the temperature follows the sun, but values such as {typical:.5g} are not in °C. "
            "Add --temperature-unit K, 0.1C, 0.01C or 0.001C."
        )


def _follows(temperature: Floats, current: Floats) -> bool:
    bright = current > np.median(current)
    return _percentile(temperature[bright], 50) > _percentile(temperature[~bright], 50) + 10


def _percentile(values: Floats, percent: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.percentile(known, percent, overwrite_input=True)) if len(known) else np.nan


def _unit_doubt(role: str, value: float, usual: str, likely: str) -> InputError:
    return InputError(
        f"the {role} has no unit, and values such as {value:.5g} are unlikely in {usual}. "
        f"Add --{role}-unit {likely}, or --{role}-unit {usual} if they are right."
    )
