"""Check readings against what a PV module can do, to catch a wrong unit or sign."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables.reading import Reading
from mppwatch_tools.tables.values.fahrenheit import response

_RANGES = {"voltage": (-2000, 2000), "current": (-20_000, 20_000), "temperature": (-70, 150)}
_LOWEST_WORKING_V = 0.1
_BATTERY_V = (10, 65)
_HOTTEST_AIR_C = 52
_CLEARLY_NEGATIVE = {"voltage": -5, "current": -0.5, "power": -5}  # more than a sensor's offset


def settle(
    values: dict[str, Floats], unitless: Collection[str], is_backfed: bool, reading: Reading
) -> list[str]:
    """Leave a voltage and a current in `values`, and return the roles that they were made from."""
    for role in ["voltage"] if is_backfed else values:
        if is_reversed(role, values[role]):
            values[role] = -values[role]
            reading.note(f"the {role} is logged as negative; its sign is reversed")
    high_v = _percentile(values["voltage"], 90)
    if "voltage" in unitless and high_v > _RANGES["voltage"][1]:
        raise _unit_doubt("voltage", high_v, "V", "mV (or 0.1V, or 0.01V)")
    roles = _current_from_power(values, unitless, reading) if "power" in values else ["current"]
    most_a = 10 * max(high_v, 15)  # no array is wired for many times more amperes than volts
    if "current" in unitless and (high_a := _percentile(values["current"], 95)) > most_a:
        raise _unit_doubt("current", high_a, "A", "mA")
    for role in ("voltage", "current"):
        values[role] = possible(role, values[role], reading)
    return ["voltage", *roles]


def possible(role: str, values: Floats, reading: Reading) -> Floats:
    """Make unknown, in place, what is impossible."""
    low, high = _RANGES[role.removeprefix("air_")]
    impossible = (values < low) | (values > high)
    values[impossible] = np.nan
    reading.no_values[role, f"outside {low} to {high}"] += int(impossible.sum())
    return values.round(9, out=values)  # so that a change of unit cannot tip a later tie


def check_temperature(
    degrees: Floats, values: dict[str, Floats], unitless: bool, reading: Reading
) -> None:
    """Stop at degrees that are not Celsius. `values` are those of an input near the sensor."""
    if unitless:
        _check_celsius(degrees, values["current"])
        _check_cold_fahrenheit(degrees, values, reading)
    if not reading.options.temperature_unit:
        _check_scale(degrees, values["current"])


def could_be_air(degrees: Floats, current: Floats) -> bool:
    """Some inverters call the air inside them "ambient"."""
    return not _percentile(degrees[lit_rows(current)], 90) > _HOTTEST_AIR_C


def lit_rows(current: Floats) -> NDArray[np.bool_]:
    return current > 0.05 * _percentile(current, 99)


def is_reversed(role: str, values: Floats) -> bool:
    clearly = (low := _percentile(values, 10)) < _CLEARLY_NEGATIVE[role]
    return clearly and _percentile(values, 99) < -low / 10 and _percentile(values, 2) < 1.02 * low


def _current_from_power(
    values: dict[str, Floats], unitless: Collection[str], reading: Reading
) -> list[str]:
    power, voltage = values.pop("power"), values["voltage"]
    with np.errstate(all="ignore"):
        implied = np.where(voltage <= _LOWEST_WORKING_V, 0 * power, power / voltage)
    measured = values.get("current", np.full(len(implied), np.nan))
    lit = lit_rows(implied) & (implied > 0)
    ratio = _percentile(measured / np.where(lit & (measured != 0), implied, np.nan), 50)
    _settle_scale(values, ratio, unitless, reading)
    if ratio > 1.2 and _BATTERY_V[0] < _percentile(voltage[lit], 50) / ratio < _BATTERY_V[1]:
        reading.note(
            "the current is not used: it is too large for the power, as if it were the battery's. "
            "If it is the modules', name it with --current-column"
        )
    elif (measured > 0).any():
        gaps = np.isnan(measured) & (implied > 0)  # as where only some of the files have it
        dead = lit & (measured == 0) & (0.9 < ratio < 1.1)  # if the power is this input's own
        measured[dead] = np.nan
        reading.no_values["current", "with 0 A while the power goes on"] += int(dead.sum())
        if not gaps.any() or ratio < 0.9 or ratio > 1.1:
            return ["current"]
        implied = np.where(np.isnan(measured) & ~dead, implied, measured)
    elif "current" in values and not (implied > 0).any():
        return ["current"]
    values["current"] = implied
    least_a = max(0.03, _percentile(voltage, 90) / 1000)  # no array works at over 1 kΩ
    if "power" in unitless and 0 < _percentile(implied, 99) < least_a:
        raise _unit_doubt("power", _percentile(power, 99), "W", "kW")
    reading.note("current is worked out as power / voltage")
    return ["current", "power"] if (measured > 0).any() else ["power"]


def _settle_scale(
    values: dict[str, Floats], ratio: float, unitless: Collection[str], reading: Reading
) -> None:
    """`ratio` is voltage times current, over the power. At 1000 the power may be in kW instead."""
    doubted = [role for role in ("voltage", "current") if role in unitless]
    if "current" in unitless and 700 < ratio < 1400:
        amps = values["current"]
        if "power" not in unitless or not (_percentile(amps, 99) < 200 or (amps % 1 > 0).any()):
            reading.note("the current is in mA: only so does it fit the power")
            values["current"] = amps / 1000
    elif doubted and any(0.93 < ratio / step < 1.07 for step in (10, 100)):
        raise InputError(
            f"voltage times current is {ratio:.0f} times the power, so the log may hold tenths or "
            f"hundredths. Give the unit of the {' and of the '.join(doubted)}, as in "
            f"--{doubted[-1]}-unit 0.1{'A' if 'current' in doubted else 'V'}."
        )


def _check_celsius(temperature: Floats, current: Floats) -> None:
    if _percentile(temperature, 10) > 220 and _percentile(temperature, 90) < 370:
        raise _unit_doubt("temperature", _percentile(temperature, 50), "C", "K")
    # A failed probe may read as high as Fahrenheit does, but it does not follow the sun.
    lit = lit_rows(current)
    hot = lit & (temperature > 88) & (temperature < 190)
    if hot.sum() > 0.02 * lit.sum() and (
        _percentile(current[hot], 25) > 1.5 * _percentile(current[lit], 25)
        or (hot.sum() > 0.5 * lit.sum() and _follows(temperature[hot], current[hot]))
    ):
        raise _unit_doubt("temperature", _percentile(temperature[hot], 90), "C", "F")


def _check_cold_fahrenheit(degrees: Floats, values: dict[str, Floats], reading: Reading) -> None:
    full_a = _percentile(values["current"], 99)
    if not full_a > 0:
        return
    found = response(values["voltage"], values["current"] / full_a, degrees)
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
    lit = lit_rows(current)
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
