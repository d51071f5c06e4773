"""Notice a table that stacks several channels, which must not be read as one."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.log import Floats
from mppwatch_tools.tables.headers import Header, listed
from mppwatch_tools.tables.table import Cells

_THING = (
    "channel|ch|device|inverter|inv|string|module|panel|optimi[sz]er|controller|system|site|plant"
    "|source|host|serial|sn|tracker|mppt(?=.)|array|input"
)
_LABEL = re.compile(f"(?:{_THING})?(?:id|name|key|serial|sn)?(?:no|nr|num|number)?")
_MOST_CHANNELS = 5000  # past this, the column numbers the rows


class LabelColumn:
    """Numbers the labels in a column such as "inverter_id"."""

    def __init__(self, header: Header) -> None:
        self._name = header.name
        self._numbers: dict[str, int] = {}
        self._rows = [np.zeros(0, np.int16)]

    def add(self, cells: Cells) -> None:
        for cell in dict.fromkeys(cells):
            if cell.strip() and cell != self._name and len(self._numbers) <= _MOST_CHANNELS:
                self._numbers.setdefault(cell, len(self._numbers))
        self._rows.append(np.array([self._numbers.get(cell, -1) for cell in cells], np.int16))

    def check_one_channel(self, time_s: Floats) -> None:
        """Stop if labels take turns. One that follows another is a device that was replaced."""
        if not 1 < len(self._numbers) <= _MOST_CHANNELS:
            return
        numbers = np.concatenate(self._rows)[np.argsort(time_s, kind="stable")]
        if np.count_nonzero(np.diff(numbers[numbers >= 0])) > 2 * len(self._numbers):
            example = listed([f"{self._name}={next(iter(self._numbers)).strip()}"])
            raise InputError(
                f"column {listed([self._name])} shows several channels: {listed(self._numbers, 8)}."
                f" Choose one, as in --where {example}"
            )


def label_columns(headers: Sequence[Header], taken: Collection[int]) -> list[int]:
    return [
        column
        for column, header in enumerate(headers)
        if column not in taken
        and header.words
        and not header.unit
        and _LABEL.fullmatch("".join(header.words))
    ]
