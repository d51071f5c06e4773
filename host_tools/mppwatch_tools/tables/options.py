"""The options that settle what a file leaves open, for the command line and for Python."""

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

from mppwatch_model.errors import InputError

_CHOICES = {
    "voltage_unit": ("V", "mV", "kV", "0.1V", "0.01V"),
    "current_unit": ("A", "mA", "0.1A", "0.01A"),
    "power_unit": ("W", "mW", "kW"),
    "temperature_unit": ("C", "F", "K", "0.1C", "0.01C", "0.001C"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "repeats": ("stop", "first"),
}

# Each option's placeholder and help.
_HELP = {
    "timezone": ("ZONE", "zone of times that carry none: Europe/Madrid, UTC+2 (default: UTC)"),
    "time_column": ("NAME", "time; give it twice for a date and a time of day"),
    "voltage_column": ("NAME", "PV voltage"),
    "current_column": ("NAME", "PV current; several are added up"),
    "power_column": ("NAME", "PV power, in place of current; several are added up"),
    "temperature_column": ("NAME", "module temperature; several are averaged"),
    "air_temperature_column": ("NAME", "outdoor air temperature; several are averaged"),
    "tracking_column": ("NAME", "the converter's state; or 'none' to ignore it"),
    "tracking_value": ("TEXT", "a state that means tracking; may be repeated"),
    "voltage_unit": (None, "overrides the header"),
    "current_unit": (None, "overrides the header"),
    "power_unit": (None, "overrides the header"),
    "temperature_unit": (None, "overrides the header"),
    "clock": ("COUNT=TIME", "dates a clock that only counts seconds: '0=2024-03-31 14:00'"),
    "date_order": (None, "how to read a date such as 01/02/03"),
    "decimal": (None, "the decimal mark"),
    "no_value": ("NUMBER", "a logger's code for no reading; may be repeated"),
    "where": ("NAME=TEXT", "read only the rows with this text in this column; may be repeated"),
    "repeats": (None, "where many rows share a time and differ: stop (default), or use the first"),
    "sheet": ("NAME", "the sheet of a workbook"),
    "encoding": ("NAME", "a code page such as cp1251 (default: Unicode or Western European)"),
}


class LogOptions(NamedTuple):
    timezone: str | None = None
    time_column: Sequence[str] = ()
    voltage_column: Sequence[str] = ()
    current_column: Sequence[str] = ()
    power_column: Sequence[str] = ()
    temperature_column: Sequence[str] = ()
    tracking_column: Sequence[str] = ()
    tracking_value: Sequence[str] = ()
    voltage_unit: str | None = None
    current_unit: str | None = None
    power_unit: str | None = None
    temperature_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    no_value: Sequence[str] = ()
    where: Sequence[str] = ()
    repeats: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    air_temperature_column: Sequence[str] = ()
    clock: str | None = None

    @property
    def mark(self) -> str | None:
        """The decimal mark, if it is given."""
        return self.decimal and ("." if self.decimal == "point" else ",")

    def columns(self, role: str) -> Sequence[str]:
        return getattr(self, f"{role}_column")

    def unit(self, role: str) -> str | None:
        return getattr(self, f"{role}_unit", None)


def checked_options(given: dict[str, Any]) -> LogOptions:
    """Return keywords as options. One value may stand for a list of one."""
    options = {}
    for name, value in given.items():
        if name not in LogOptions._fields:
            raise InputError(f"there is no option {name!r}. Use {', '.join(LogOptions._fields)}.")
        if value is None:
            continue
        if name in _CHOICES and value not in _CHOICES[name]:
            raise InputError(f"{name} cannot be {value!r}. Use {', '.join(_CHOICES[name])}.")
        if _takes_several(name):
            value = tuple(map(str, value if isinstance(value, list | tuple) else [value]))
        options[name] = value
    return LogOptions(**options)


def add_log_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading the log",
        "Seldom needed: where a file is ambiguous, the message names the option to use. "
        "A column is given by its name, a pattern such as 'ModTemp*', or its number from 1.",
    )
    for name, (placeholder, text) in _HELP.items():
        group.add_argument(
            "--" + name.replace("_", "-"),
            action="append" if _takes_several(name) else "store",
            choices=_CHOICES.get(name),
            metavar=placeholder,
            help=text,
        )


def options_in(args: argparse.Namespace) -> dict[str, Any]:
    """Return what `add_log_options` collected, as keywords for `read_log`."""
    return {name: getattr(args, name, None) for name in LogOptions._fields}


def _takes_several(name: str) -> bool:
    return LogOptions._field_defaults[name] == ()
