"""Find one value in an MQTT payload that another program has published."""

import json
import math
import re

from mppwatch_agent.ports.linux.quantities import UNITS

Labels = list[tuple[str, str]]  # the keys that hold a text, with that text

ABSENT = object()  # the message is about something else, which is not the same as "no value"

_LONGEST_PAYLOAD = 65536
_LONGEST_QUOTE = 120
_UNIT_KEY = re.compile(r"(?i)(?:temp_?)?units?|unit_of_measurement|uom")  # Tasmota's is TempUnit
# Zigbee2MQTT means the device's display by this, and sends °C. Others mean the value.
_DOUBTFUL_UNIT_KEY = re.compile(r"(?i)temperature_?unit")
_TEMPERATURE_WORDS = {"FAHRENHEIT": "F", "℉": "F", "IMPERIAL": "F", "KELVIN": "K"}
_FAHRENHEIT_NAME = re.compile(r"(?:_[fF]|[tT]emp[fF]|(?<![A-Za-z])tF|[fF]ahrenheit)$")
_MISSPELLED = {"mv": "mV", "kv": "kV", "KV": "kV", "ma": "mA", "kw": "kW", "KW": "kW", "Kw": "kW"}
_NO_STATE = ("", "nan", "none", "null", "unavailable", "unknown")


def parse(payload: bytes) -> object:
    """Return the JSON with every number as a float, or else the bare text."""
    text = payload[:_LONGEST_PAYLOAD].decode("utf-8-sig", errors="replace").strip().strip("\0")
    try:
        return json.loads(text, parse_int=float)
    except (ValueError, RecursionError):
        return text


def value_at(content: object, field: str | None) -> tuple[object, Labels]:
    """Return the value at a dotted path or ABSENT, and the texts on the way, nearest first."""
    labels: Labels = []
    for step in (field or ("value" if isinstance(content, dict) else "")).split("."):
        if isinstance(content, list):
            content = {str(index): item for index, item in enumerate(content)}
        if step:
            if not isinstance(content, dict) or step not in content:
                return ABSENT, []
            labels[:0] = [(key, text) for key, text in content.items() if isinstance(text, str)]
            content = content[step]
    return content, labels


def stated_unit(quantity: str, labels: Labels, name: str) -> str | None:
    """Choose the unit that a message states for a quantity, or that the value's name shows.

    Raises ValueError if it may be another than °C, and the message leaves that open.
    """
    units = [_unit(quantity, text) for key, text in labels if _UNIT_KEY.fullmatch(key)]
    units += ["F"] if _FAHRENHEIT_NAME.search(name) else []
    unit = next((unit for unit in units if unit in UNITS[quantity]), None)
    for key, text in labels if quantity == "temperature" and not unit else ():
        if _DOUBTFUL_UNIT_KEY.fullmatch(key) and (doubtful := _unit(quantity, text)) in ("F", "K"):
            raise ValueError(
                f'a number that may be in {text!r:.20}. Set unit = "{doubtful}" or "C"'
            )
    return unit


def _unit(quantity: str, text: str) -> str:
    if quantity != "temperature":
        return _MISSPELLED.get(text, text)
    word = re.sub(r"DEG(?:REES?)?|[°º _]", "", text.upper())
    return _TEMPERATURE_WORDS.get(word, word)


def number(value: object) -> float | None:
    try:
        result = float(value) if isinstance(value, str | float) else math.nan
    except ValueError:
        return None
    return result if math.isfinite(result) else None


def is_one_of(state: object, values: list[int | str]) -> bool | None:
    """Compare states so that 2, 2.0 and "2" are the same. None if there is no state."""
    if not isinstance(state, bool | float | str) or str(state).lower() in _NO_STATE:
        return None
    return _comparable(state) in map(_comparable, values)


def quoted(payload: bytes) -> str:
    """Show a payload in a message: short, and with its control characters as text."""
    text = payload[:_LONGEST_QUOTE].decode(errors="replace")
    return repr(text + "…" * (len(payload) > _LONGEST_QUOTE))


def _comparable(state: float | str) -> object:
    if not isinstance(state, str):
        return state
    as_number = number(state)
    return {"true": True, "false": False}.get(state, state) if as_number is None else as_number
