"""Check readings against what a PV module can do, to catch a wrong unit or sign."""

from collections.abc import Callable, Collection

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats

_RANGES = {"voltage": (-2000, 2000), "current": (-20_000, 20_000), "temperature": (-70, 150)}
_LOWEST_WORKING_V = 0.1


def plausible(
    values: dict[str, Floats], unitless: Collection[str], note: Callable[[str], None]
) -> dict[str, Floats]:
    """Return voltage, current and temperature, with what is impossible made unknown."""
    for role in ("voltage", "current", "power"):
        if role in values and -_percentile(values[role], 10) > 5 * abs(
            _percentile(values[role], 90)
        ):
            values[role] = -values[role]
            note(f"the {role} is logged as negative; its sign is reversed")
    voltage = values["voltage"]
    if "voltage" in unitless and _percentile(voltage, 75) > _RANGES["voltage"][1]:
        raise _unit_doubt("voltage", _percentile(voltage, 75), "V", "mV")
    if "power" in values:
        power = values.pop("power")
        with np.errstate(all="ignore"):
            derived = np.where(
                voltage > _LOWEST_WORKING_V, power / voltage, power * 0 + voltage * 0
            )
        if (
            "power" in unitless
            and 0 < _percentile(derived, 99) < 0.05 < _percentile(voltage, 75) / 100
        ):
            raise _unit_doubt("power", _percentile(power, 99), "W", "kW")
        values["current"] = np.where(
            np.isnan(values.get("current", np.nan)), derived, values.get("current", 0)
        )
        note("current is worked out as power / voltage")
    elif "current" in unitless:
        # No array is wired for more amperes than several times its volts.
        high_a = _percentile(values["current"], 95)
        if high_a > 10 * max(_percentile(voltage, 95), 15):
            raise _unit_doubt("current", high_a, "A", "mA")
    if "temperature" in unitless:
        _check_celsius(values["temperature"], values["current"])
    for role, (low, high) in _RANGES.items():
        impossible = (values[role] < low) | (values[role] > high)
        if impossible.any():
            values[role] = np.where(impossible, np.nan, values[role])
            note(f"{impossible.sum():,} {role}s outside {low} to {high} are taken as no value")
    return values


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
