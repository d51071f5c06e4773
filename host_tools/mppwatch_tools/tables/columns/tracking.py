"""The converter's own word on whether it was tracking, where a log has it."""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from mppwatch_tools.log import Floats
from mppwatch_tools.tables.headers import Header, columns_named, listed, required_columns
from mppwatch_tools.tables.numerals import is_no_value
from mppwatch_tools.tables.options import LogOptions
from mppwatch_tools.tables.table import Cells

_YES_OR_NO = re.compile(r"(?:is |mppt? )?tracking")
_STATE = re.compile(
    r"(?:.* )?(?:tracker|tracking|mppt|charger?|charging|operating|operation|inverter)"
    r" (?:operation )?(?:state|status|mode|stage)|state|status|mode|mppt"
)
_TRACKING = re.compile(r"mppt?|mppt? (?:tracker )?active|(?:mppt? )?tracking|bulk")
_NOT_TRACKING = re.compile(
    r".*(?:limit|throttl|curtail|derat|clip|float|absor|equali[sz]).*|not (?:tracking|charging)"
    r"|off|fault|standby|sleep(?:ing)?|start(?:ing)?|storage|night|idle"
)


def tracking_column(
    headers: Sequence[Header], taken: Collection[int], options: LogOptions
) -> int | None:
    if options.tracking_column:
        name = options.tracking_column[-1]
        if name == "none" and not columns_named(headers, name):
            return None
        return required_columns(headers, name)[0]
    for pattern in (_YES_OR_NO, _STATE):
        for column, header in enumerate(headers):
            if column not in taken and pattern.fullmatch(" ".join(header.words)):
                return column
    return None


class StateColumn:
    """Converts states to 1, 0 or NaN. A number means nothing without its device's manual."""

    def __init__(self, header: Header, options: LogOptions) -> None:
        self._name = listed([header.name])
        self._yes_or_no = bool(_YES_OR_NO.fullmatch(" ".join(header.words)))
        self._chosen = {_plain(value) for value in options.tracking_value}

    def convert(self, cells: Cells) -> Floats:
        meanings = {cell: self._meaning(_plain(cell)) for cell in set(cells)}
        return np.array([meanings[cell] for cell in cells], float)

    def is_of_use(self, values: Floats, note: Callable[[str], None]) -> bool:
        """A column that never says "tracking" may be about something else; say which it is."""
        if (values == 1).any() or self._chosen or self._yes_or_no:
            note(f"tracking: {self._name}, {(values == 0).mean():.0%} of rows not tracking")
            return True
        note(f"{self._name} is not used; --tracking-value names the state that means tracking")
        return False

    def _meaning(self, state: str) -> float:
        if is_no_value(state):
            return np.nan
        if self._chosen:
            return state in self._chosen
        if _TRACKING.fullmatch(state) or state in ("true", "yes"):
            return 1
        if _NOT_TRACKING.fullmatch(state) or state in ("false", "no"):
            return 0
        return {"1": 1, "on": 1, "0": 0}.get(state, np.nan) if self._yes_or_no else np.nan


def _plain(state: str) -> str:
    return state.strip().lower().replace("_", " ").removesuffix(".0")
