"""What every format is turned into: named columns of text, read a chunk at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.headers import Header

Cells = Sequence[str]
Dropped = Counter[str]  # rows, by the reason for dropping them

_CELLS_AT_ONCE = 20_000  # more is slower: the garbage collector walks every row held
TITLED = -1  # as a column: the device that the last title above each row names
_SAMPLE_ROWS = 300


class NoReadingsError(InputError):
    """A file is empty, or all words."""


class Origin(NamedTuple):
    """Where a table is kept."""

    folder: str = ""
    file: str = ""  # without its suffix
    sheet: str = ""


def rows_at_once(width: int) -> int:
    return max(_CELLS_AT_ONCE // width, _SAMPLE_ROWS)


@dataclass
class Table:
    headers: list[Header]
    # Starts from the top at each call, and yields the cells of the columns asked for.
    chunks: Callable[[Sequence[int], Dropped], Iterator[list[Cells]]]
    title: str = ""  # all the text above the rows
    length: int | None = None  # about how many rows there are, if that is known before reading
    titled: bool = False  # its title names a device, so `chunks` can be asked for TITLED

    def header(self, column: int) -> Header:
        return Header.read("Device") if column == TITLED else self.headers[column]

    @cached_property
    def sample(self) -> list[Cells]:
        """The first cells of every column."""
        columns = range(len(self.headers))
        first: list[Cells] = next(self.chunks(columns, Dropped()), [[] for _ in columns])
        return [cells[:_SAMPLE_ROWS] for cells in first]

    def distinct(self, *columns: int) -> list[tuple[str, ...]]:
        """Return the combinations of cells that occur in some columns."""
        found: dict[tuple[str, ...], None] = {}
        for chunk in self.chunks(columns, Dropped()):
            found.update(dict.fromkeys(zip(*chunk, strict=True)))
        return list(dict.fromkeys(tuple(cell.strip() for cell in cells) for cells in found))
