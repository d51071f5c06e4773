"""What is known about a module today: its age, and the flags that are up."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from mppwatch_model.errors import InputError

# The largest size of each flag, and the unit of its event.
_FLAGS = {
    "crack": (100, "the percent of a cell, as in crack=14"),
    "series_resistance": (100, "ohms, as in series_resistance=0.11"),
    "substring_loss": (200, "the number of substrings, as in substring_loss=1"),
    "voltage_loss": (100, "the percent of voltage lost, as in voltage_loss=3"),
    "current_loss": (100, "the percent of current lost, as in current_loss=8"),
}
# Why each of the other flags says nothing about a module's life.
_NOT_WEAR = {
    "shading": "shading is not a fault of the module.",
    "sensor": "sensor is not a fault of the module.",
    "snow": "snow is not a fault of the module.",
    "dropouts": "dropouts says nothing about the wear of a module. First read the inverter's log.",
    "reverse_current": "reverse_current is a fire risk, and not wear. Have an electrician check "
    "the string today.",
    "no_output": "no_output means that the whole channel has stopped, which says nothing about "
    "the wear of a module. First check the fuses, the connectors and the converter.",
}


@dataclass(frozen=True)
class Present:
    """A size of 0 means that the flag is down."""

    age_years: float = 0
    crack: float = 0
    series_resistance: float = 0
    substring_loss: float = 0
    voltage_loss: float = 0
    current_loss: float = 0


def parse_present(age_years: float, flags: Iterable[str]) -> Present:
    sizes = {}
    for flag in flags:
        name, _, text = flag.partition("=")
        if name in _NOT_WEAR:
            raise InputError(f"{_NOT_WEAR[name]} Leave that --flag out.")
        if name not in _FLAGS:
            raise InputError(f"there is no flag {name!r}. Use one of: {', '.join(_FLAGS)}.")
        largest, unit = _FLAGS[name]
        try:
            sizes[name] = float(text)
        except ValueError:
            sizes[name] = math.nan
        if not 0 <= sizes[name] <= largest:
            raise InputError(f"--flag {name} needs a size from 0 to {largest}. Give {unit}.")
    if 0 < sizes.get("crack", 0) < 1:
        raise InputError(f"that crack looks like a fraction. Give {_FLAGS['crack'][1]}.")
    if sizes.get("substring_loss", 0) % 1:
        raise InputError(f"only whole substrings can be lost. Give {_FLAGS['substring_loss'][1]}.")
    return Present(age_years, **sizes)
