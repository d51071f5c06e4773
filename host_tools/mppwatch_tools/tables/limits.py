"""How much input is taken. Past these, a file is refused before it fills the memory."""

from mppwatch_model.errors import InputError

FILE_BYTES = 4 << 30
PIPE_BYTES = 512 << 20
LINE_CHARACTERS = 1 << 18
CELL_CHARACTERS = 200  # no reading is longer
COLUMNS = 2000
SHEET_CELLS = 6_000_000  # held in memory at once, at about 80 bytes each
ROWS = 20_000_000
VALUES = 100_000_000  # in the columns that are read; eight bytes each
PACKING_RATIO = 200  # real logs reach about 30
BLOCK_BYTES = 1 << 18
_ANY_RATIO_BYTES = 4 << 20


def check_size(size: int, packed: int | None = None) -> None:
    if size > FILE_BYTES:
        raise InputError(f"it holds over {FILE_BYTES >> 30} GiB. Export fewer columns or rows.")
    if packed and size > max(_ANY_RATIO_BYTES, PACKING_RATIO * packed):
        raise InputError(
            f"it unpacks to over {PACKING_RATIO} times its size, which no log does. "
            "If you trust it, unpack it to CSV first."
        )


def check_columns(count: int) -> None:
    if count > COLUMNS:
        raise InputError(f"it has over {COLUMNS:,} columns. Export those of one system.")


def check_rows(count: int) -> None:
    if count > ROWS:
        raise InputError(f"there are over {ROWS:,} rows. Export a shorter or a coarser log.")


def check_values(count: int) -> None:
    if count > VALUES:
        raise InputError(
            f"there are over {VALUES:,} readings. Export a shorter log, or one inverter at a time."
        )
