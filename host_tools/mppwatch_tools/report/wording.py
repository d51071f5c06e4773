"""How the report writes a system's name, dates and advice."""

import os
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path

from mppwatch_tools.tables.formats.folders import bare_name
from mppwatch_tools.tables.time.zones import zone_named

DateWriter = Callable[[int], str]

_SWEEP = re.compile(r"a sweep for 'mppwatch iv'")
_COMMAND_SENTENCE = re.compile(r" 'mppwatch [^']*'[^.]*\.")


def system_name(paths: Sequence[str | os.PathLike[str]]) -> str:
    """Name a system after its file, or after the folder that holds its files."""
    return bare_name(Path(os.path.commonpath([os.path.abspath(path) for path in paths])))


def date_writer(timezone: str | None) -> DateWriter:
    zone = zone_named(timezone or "UTC")

    def date(time_s: int) -> str:
        moment = datetime.fromtimestamp(int(time_s), zone)
        return f"{moment.day} {moment:%b %Y}" if time_s else "an unknown date"

    return date


def without_commands(message: str) -> str:
    """A report may go to a customer. It lists the commands apart, for the installer."""
    return _COMMAND_SENTENCE.sub("", _SWEEP.sub("an I-V sweep", message))
