"""Numbers in a user's own units, from a register map or from MQTT, as the agent's integers."""

from mppwatch_agent.interfaces import Put, Settings

NUMBERS = ("voltage", "current", "power", "temperature")

# For each quantity's units: the factor and then the offset that give V, A, W or °C.
UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "voltage": {"V": (1, 0), "mV": (1e-3, 0), "kV": (1e3, 0)},
    "current": {"A": (1, 0), "mA": (1e-3, 0)},
    "power": {"W": (1, 0), "kW": (1e3, 0), "mW": (1e-3, 0)},
    "temperature": {"C": (1, 0), "F": (5 / 9, -160 / 9), "K": (1, -273.15)},
}
# Output, its scale, and the limits beyond which lie error codes such as 6553.5 V and 3276.7 °C.
_OUTPUTS = {
    "temperature": ("temp_cdeg", 100, -100.0, 200.0, "°C"),
    "voltage": ("v_mv", 1000, -100.0, 2000.0, "V"),
    "current": ("i_ma", 1000, -1000.0, 3000.0, "A"),
}
_UNSCALED = 10**9


def converted(name: str, point: Settings, raw: float, stated_unit: str | None = None) -> float:
    """Return a number in V, A, W or °C. `stated_unit` is the one that came with it."""
    value = raw * point["scale_nano"] / _UNSCALED
    if name != "temperature" and point["scale_nano"] != _UNSCALED:
        return value  # the config's scale already stands for the unit
    factor, offset = UNITS[name].get(point.get("unit") or stated_unit or "", (1, 0))
    return value * factor + offset


def put_numbers(put: Put, values: dict[str, float | None]) -> dict[str, str]:
    """Hand over converted values, and return what is wrong with any that were refused.

    Power stands in for current, and needs the voltage.
    """
    refused = {}
    for name, (output, scale, low, high, unit) in _OUTPUTS.items():
        origin = "power" if name == "current" and "power" in values else name
        if origin not in values:
            continue
        value = values[origin]
        if origin == "power" and value is not None:
            volts = None if "voltage" in refused else values.get("voltage")
            if value and volts == 0:
                refused[origin] = f"{value:g} W at 0 V, which cannot be true"
            value = None if volts is None or origin in refused else value and value / volts
        if value is not None and not low <= value <= high:
            refused[origin] = f"{value:g} {unit}, which is an error code or has the wrong scale"
            value = None
        put(output, None if value is None else round(value * scale))
    return refused
