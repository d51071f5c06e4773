"""The tracker state that the converter reports, where a log has it."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from mppwatch_tools.log import Floats
from mppwatch_tools.tables.headers import Header, columns_named, required_columns
from mppwatch_tools.tables.numerals import is_no_value
from mppwatch_tools.tables.options import LogOptions
from mppwatch_tools.tables.table import Cells

_YES_OR_NO = re.compile(r"(?:is |mppt? )?tracking")
_STATE = re.compile(
    r"(?:.* )?(?:tracker|tracking|mppt|charger?|charging|operating|operation|inverter)"
    r" (?:operation )?(?:state|status|mode|stage)|state|status|mode|mppt"
)
_TRACKING = re.compile(r"mppt?|mppt? (?:tracker )?active|(?:mppt? )?tracking|bulk")
_LIMITED = re.compile(r"(?<!un)(?<!no )(?<!not )(?:limit|throttl|curtail|derat|clip)")
_NOT_TRACKING = re.compile(
    r".*(?:float|absor|equali[sz]).*|not (?:tracking|charging)"
    r"|off|fault|standby|sleep(?:ing)?|start(?:ing)?|storage|night|idle"
)


def tracking_columns(
    headers: Sequence[Header], taken: Collection[int], options: LogOptions
) -> list[int]:
    if options.tracking_column:
        name = options.tracking_column[-1]
        if name == "none" and not columns_named(headers, name):
            return []
        return required_columns(headers, name)
    for pattern in (_YES_OR_NO, _STATE):
        named = [at for at, header in enumerate(headers) if pattern.fullmatch(_phrase(header))]
        if found := [column for column in named if column not in taken]:
            return found
    return []


def _phrase(header: Header) -> str:
    return " ".join(word for word in header.words if not word.isdigit())


class StateColumn:
    """Converts states to 1, 0 or NaN. A number means nothing without its device's manual."""

    def __init__(self, header: Header, options: LogOptions) -> None:
        self._yes_or_no = bool(_YES_OR_NO.fullmatch(_phrase(header)))
        self._says_limited = False
        self._chosen = {_plain(value) for value in options.tracking_value}

    def convert(self, cells: Cells) -> Floats:
        meanings = {cell: self._meaning(_plain(cell)) for cell in set(cells)}
        return np.array([meanings[cell] for cell in cells], float)

    def is_of_use(self, values: Floats) -> bool:
        """A column that says neither "tracking" nor "limited" may be about something else."""
        return bool((values == 1).any() or self._chosen or self._yes_or_no or self._says_limited)

    def _meaning(self, state: str) -> float:
        if is_no_value(state):
            return np.nan
        if self._chosen:
            return state in self._chosen
        if _TRACKING.fullmatch(state) or state in ("true", "yes"):
            return 1
        if _LIMITED.search(state):
            self._says_limited = True
            return 0
        if _NOT_TRACKING.fullmatch(state) or state in ("false", "no"):
            return 0
        return {"1": 1, "on": 1, "0": 0}.get(state, np.nan) if self._yes_or_no else np.nan


def _plain(state: str) -> str:
    return state.strip().lower().replace("_", " ").removesuffix(".0")
