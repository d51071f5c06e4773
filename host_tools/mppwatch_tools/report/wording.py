"""How the report writes names, flags, dates, numbers and lists."""

import os
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path

from mppwatch_model import flags
from mppwatch_tools.tables.formats.folders import bare_name
from mppwatch_tools.tables.time.zones import zone_named

DateWriter = Callable[[int], str]

TITLES = {
    flags.CRACK: "Cracked cell",
    flags.SERIES_RESISTANCE: "Series resistance",
    flags.SUBSTRING_LOSS: "Lost substring",
    flags.VOLTAGE_LOSS: "Voltage loss",
    flags.SHADING: "Shade or snow",
    flags.SENSOR: "Sensor",
    flags.NO_OUTPUT: "No output",
    flags.CURRENT_LOSS: "Current loss",
}


def system_name(paths: Sequence[str | os.PathLike[str]]) -> str:
    """Name a system after its file, or after the folder that holds its files."""
    return bare_name(Path(os.path.commonpath([os.path.abspath(path) for path in paths])))


def date_writer(timezone: str | None) -> DateWriter:
    zone = zone_named(timezone or "UTC")
    return lambda time_s: f"{datetime.fromtimestamp(int(time_s), zone):%d %b %Y}".lstrip("0")


def figure(value: float) -> str:
    """Two significant figures, which is all that these estimates have, and no exponent."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.6f}".rstrip("0").rstrip(".")


def joined(words: Sequence[str], last: str = "and") -> str:
    """Return "a, b and c"."""
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if words[1:] else "".join(words)
