"""Numbers in a user's own units, from a register map or from MQTT, as the agent's integers."""

from mppwatch_agent.interfaces import Put, Settings

NUMBERS = ("voltage", "current", "power", "temperature")

# Beyond these lie the error codes of converters and loggers, such as 6553.5 V and 3276.7 °C.
_VOLTAGE = ("v_mv", 1000, -100.0, 2000.0)
_CURRENT = ("i_ma", 1000, -1000.0, 3000.0)
_TEMPERATURE = ("temp_cdeg", 100, -100.0, 200.0)


def put_numbers(put: Put, settings: Settings, raw: dict[str, float | None]) -> None:
    """Scale and hand over what `raw` holds. Power stands in for current, and needs the voltage."""
    values = {
        name: None if value is None else value * settings[name]["scale_nano"] / 1e9
        for name, value in raw.items()
    }
    if "power" in values:
        watts, volts = values["power"], values.get("voltage")
        known = watts is not None and volts is not None
        values["current"] = (watts / volts if watts and volts else 0) if known else None
    for name, (output, scale, low, high) in (
        ("temperature", _TEMPERATURE),
        ("voltage", _VOLTAGE),
        ("current", _CURRENT),
    ):
        if name in values:
            value = values[name]
            put(
                output, round(value * scale) if value is not None and low <= value <= high else None
            )
