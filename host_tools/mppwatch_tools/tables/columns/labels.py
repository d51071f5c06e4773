"""Columns that may say which device a row is of, in a table that stacks several."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mppwatch_tools.log import Floats
from mppwatch_tools.tables.columns.vocabulary import concepts_of
from mppwatch_tools.tables.headers import Header
from mppwatch_tools.tables.numerals import is_number
from mppwatch_tools.tables.table import TITLED, Cells, Table
from mppwatch_tools.tables.time.stamps import is_stamp

_THINGS = {
    "device",
    "appliance",
    "identity",
    "converter",
    "string",
    "module",
    "mppt",
    "pv",
    "input",
}
_MOST_LABELS = 5000  # past this, the column numbers the rows
_FRONT_COLUMNS = 5  # where a label stands, even if its name is not known
_LONGEST_STEP_S = 2 * 3600


def label_columns(table: Table, taken: Collection[int]) -> list[int]:
    """Return the columns to watch: first those named as labels, then others that could be."""
    free = [at for at, header in enumerate(table.headers) if at not in taken and not header.unit]
    named = [column for column in free if _is_named(table.headers[column])]
    others = [at for at in free if at not in named and _could_be_labels(table.sample[at][:20], at)]
    return [TITLED] * (table.titled and TITLED not in taken) + named + others


def _could_be_labels(cells: Cells, column: int) -> bool:
    if column < _FRONT_COLUMNS:
        return all(c.strip().isdigit() or not (is_number(c) or is_stamp(c)) for c in cells)
    in_turn = all(one != other for one, other in pairwise(cells))
    return in_turn and not any(is_number(cell) or is_stamp(cell) for cell in cells)


def _is_named(header: Header) -> bool:
    concepts = concepts_of(header) - {"filler"}
    return bool(concepts) and (
        concepts <= _THINGS or ("identity" in concepts and len(concepts) < 3)
    )


@dataclass
class Labels:
    header: Header
    texts: list[str]
    numbers: NDArray[np.int16]  # each row's place in `texts`; 0 is no label

    def tell_apart(
        self, rows: NDArray[np.intp], seconds: Floats, groups: NDArray[np.int64]
    ) -> bool:
        """Do the labels take turns within the groups? The rows are sorted by group, then time.

        A label that only follows another is a device that was replaced, or a state.
        """
        numbers = self.numbers[rows]
        labelled = numbers > 0
        numbers, seconds, groups = numbers[labelled], seconds[labelled], groups[labelled]
        sizes = np.unique(numbers, return_counts=True)[1]
        if not 1 < len(sizes) <= len(numbers) / 2 + 1:
            return False
        same_group = np.diff(groups) == 0
        turns = same_group & (np.diff(numbers) != 0)
        ties = same_group & (np.diff(seconds) == 0)
        if ties.sum() > 0.1 * len(numbers) and (turns & ties).sum() > 0.9 * ties.sum():
            return len(sizes) <= len(numbers) / 2
        if _is_named(self.header):
            least = max(
                2 * len(sizes), (len(numbers) - sizes.max()) / 2 / len(set(groups.tolist()))
            )
        elif not any(map(is_number, self.texts)):
            least = max(2 * len(sizes), 0.9 * len(numbers))
        else:
            return False
        return bool(turns.sum() > least and _recur_soon(numbers, seconds))


def _recur_soon(numbers: NDArray[np.int16], seconds: Floats) -> bool:
    """A device reports again within hours; a measured number comes back by chance."""
    order = np.lexsort((seconds, numbers))
    starts = np.flatnonzero(np.diff(numbers[order])) + 1
    steps_s = [np.diff(own) for own in np.split(seconds[order], starts) if len(own) > 1]
    return bool(steps_s and np.median([np.median(each) for each in steps_s]) <= _LONGEST_STEP_S)


class LabelReader:
    """Numbers the texts of one column, a chunk at a time."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._texts = {"": 0}
        self._cells = {header.name: 0}
        self._numbers = bytearray()

    def add(self, cells: Cells) -> None:
        if len(self._cells) > _MOST_LABELS:
            return
        for cell in dict.fromkeys(cells):
            if cell not in self._cells:
                self._cells[cell] = self._texts.setdefault(cell.strip(), len(self._texts))
        if len(self._cells) <= _MOST_LABELS:
            self._numbers += np.fromiter(map(self._cells.get, cells), np.int16, len(cells)).data

    def finish(self) -> Labels | None:
        if len(self._cells) > _MOST_LABELS or len(self._texts) == 1:
            return None
        numbers = np.frombuffer(self._numbers, np.int16)
        written = np.count_nonzero(numbers)
        if numbers[0] and written < len(numbers) / 10 and _is_named(self._header):
            [rows] = np.nonzero(numbers)  # a merged cell is written once, at its top
            numbers = np.repeat(numbers[rows], np.diff(rows, append=len(numbers)))
        texts = list(self._texts)
        return Labels(self._header, texts, _usual_spellings(texts, numbers)[numbers])


def _usual_spellings(texts: list[str], numbers: NDArray[np.int16]) -> NDArray[np.int16]:
    """Map each label to itself, unless it is a rare other way to type a common one."""
    counts = np.bincount(numbers, minlength=len(texts))
    usual = np.arange(len(texts), dtype=np.int16)
    commonest: dict[str, int] = {}
    for at in np.argsort(-counts, kind="stable").tolist():
        plain = unicodedata.normalize("NFKC", texts[at]).casefold().strip(".*_`'\"")
        if 10 * counts[at] < counts[commonest.setdefault(plain, at)]:
            usual[at] = commonest[plain]
    return usual
