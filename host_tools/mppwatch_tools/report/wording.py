"""How the report writes a system's name, and dates."""

import os
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path

from mppwatch_tools.tables.formats.folders import bare_name
from mppwatch_tools.tables.time.zones import zone_named

DateWriter = Callable[[int], str]


def system_name(paths: Sequence[str | os.PathLike[str]]) -> str:
    """Name a system after its file, or after the folder that holds its files."""
    return bare_name(Path(os.path.commonpath([os.path.abspath(path) for path in paths])))


def date_writer(timezone: str | None) -> DateWriter:
    zone = zone_named(timezone or "UTC")
    return lambda time_s: f"{datetime.fromtimestamp(int(time_s), zone):%d %b %Y}".lstrip("0")
