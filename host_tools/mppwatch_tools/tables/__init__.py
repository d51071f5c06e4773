"""The one reader of users' tables, and the writer of ours.

    formats  files -> Table (names and cells, all text)
    columns  names -> each column's role and address: the current of string 2 of inverter 1
    parts    cells -> numbers and stamps
    system   rows -> devices -> inputs (a voltage and a current) -> a Log for each channel

What is ambiguous stops the reader with the option that settles it; what is chosen or dropped is
said in a note. Names load on first use, so that `--help` does not import numpy.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mppwatch_tools.tables.formats.folders import find_systems
    from mppwatch_tools.tables.logs import (
        read_log,
        read_log_from_args,
        read_system,
        read_system_from_args,
    )
    from mppwatch_tools.tables.options import add_log_options
    from mppwatch_tools.tables.plain import read_columns
    from mppwatch_tools.tables.time.times import parse_time
    from mppwatch_tools.tables.writing import write_csv, write_log

__all__ = [
    "add_log_options",
    "find_systems",
    "parse_time",
    "read_columns",
    "read_log",
    "read_log_from_args",
    "read_system",
    "read_system_from_args",
    "write_csv",
    "write_log",
]

_MODULES = ("options", "formats.folders", "time.times", "logs", "plain", "writing")  # light first


def __getattr__(name: str) -> object:
    for each in _MODULES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"{__name__}.{each}"), name, None):
            return found
    raise AttributeError(name)
