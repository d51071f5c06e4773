"""Find the parts of a config that want the same pin, port or address."""

from collections.abc import Iterator

from mppwatch_agent.interfaces import Settings

_BUS_PINS = ("sda", "scl", "pin", "sck", "mosi", "miso")  # several devices may share each
_OWN_PINS = ("cs", "rx", "tx", "inject", "voltage_adc", "current_adc")
_LINE_SETTINGS = ("baud", "parity", "stop_bits")


def clashes(config: Settings) -> list[str]:
    """Name the parts of an otherwise valid config that want the same hardware."""
    parts = {f"sources.{name}": source for name, source in config["sources"].items()}
    parts |= {f"channels.{name}.ac": each["ac"] for name, each in config["channels"].items()}
    claimed: dict[str, tuple[str, object]] = {}
    problems = []
    for where, settings in parts.items():
        for thing, use in _claims(settings) if settings else ():
            first, first_use = claimed.setdefault(thing, (where, use))
            if use != first_use:
                problems.append(f"{first} and {where} cannot share {thing}. Change one of them.")
    return problems


def _claims(settings: Settings) -> Iterator[tuple[str, object]]:
    """Yield each piece of hardware with its use. Only equal uses can share it."""
    for key in (*_BUS_PINS, *_OWN_PINS):
        if settings.get(key) is not None and settings["kind"] != "usb":  # its pins are its own
            yield f"GPIO {settings[key]}", key if key in _BUS_PINS else object()
    if settings["kind"] == "rp2":
        yield "the board's one ADC", object()
    if settings["kind"] == "soundcard":
        yield f"the sound card {settings['device']}", object()
    if "uart" in settings:
        yield f"UART {settings['uart']}", object()
    if "address" in settings:
        bus = settings.get("port") or f"GPIO {settings['sda']}"
        yield f"I2C address {settings['address']:#x} on {bus}", object()
    elif isinstance(settings.get("port"), str):  # a broker's port is a number
        line = [settings.get(key) for key in _LINE_SETTINGS]
        yield settings["port"], line if "baud" in settings else object()
