"""Unpack files within limits, and hand each table to the reader of its format."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from stat import S_ISREG
from typing import IO, NamedTuple

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.formats.binary import damage_reported, parquet_table
from mppwatch_tools.tables.formats.folders import bare_name, may_be_table
from mppwatch_tools.tables.formats.text import text_table
from mppwatch_tools.tables.formats.workbooks import is_workbook, sheets_of
from mppwatch_tools.tables.headers import listed
from mppwatch_tools.tables.options import LogOptions
from mppwatch_tools.tables.table import NoReadingsError, Origin, Table

PathName = str | os.PathLike[str]
Opener = Callable[[], IO[bytes]]

_UNPACKERS: dict[bytes, Callable[..., object]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"SQLite format": "a database",
    b"\x89HDF": "an HDF5 file",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
}
_COUNTED_BYTES = 4 << 20  # a larger file's lines are counted first, so that a refusal is quick


class Entry(NamedTuple):
    """A table that can be opened until the next entry is asked for."""

    path: str
    origin: Origin
    open: Callable[[], Table]

    @property
    def name(self) -> str:
        return self.origin.sheet or os.path.basename(self.path)


@contextmanager
def about(path: PathName) -> Iterator[None]:
    """Begin the message of any InputError with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def entries_in(path: Path, sheet: str | None, encoding: str | None) -> Iterator[Entry]:
    """Yield a file's table, each sheet of a workbook, or each table of an archive."""
    with about(path):
        yield from _entries(path, *_reopenable(path), LogOptions(sheet=sheet, encoding=encoding))


@contextmanager
def open_table(path: Path, options: LogOptions) -> Iterator[Table]:
    """Open a file that must hold just one table."""
    entries = partial(_entries, path, *_reopenable(path), options)
    names = [entry.name for entry in entries()]
    if len(names) != 1:
        names = [entry.name for entry in entries() if _holds_numbers(entry)] or names
    if len(names) != 1:
        raise InputError(
            f"it has {len(names)} sheets or files. Choose with --sheet, from {listed(names)}; "
            "or unpack it, if it is an archive."
        )
    with closing(entries()) as found:
        yield next(entry for entry in found if entry.name == names[0]).open()


def _holds_numbers(entry: Entry) -> bool:
    with suppress(NoReadingsError):
        table = entry.open()
        return len(table.headers) > 1 and len(table.sample[0]) > 2
    return False


def _entries(
    path: Path, open_raw: Opener, size: int, options: LogOptions, packed: bool = False
) -> Generator[Entry, None, None]:
    """Recognise the format by content, since exports often carry the wrong suffix."""
    limits.check_size(size)
    origin = Origin(str(path.parent), bare_name(path))
    with damage_reported("file"), open_raw() as stream:
        magic = stream.read(16)
        for start, what in _OTHER_FORMATS.items():
            if magic.startswith(start):
                raise InputError(f"this is {what}. Save the readings as CSV, xlsx or Parquet.")
        archive = zipfile.ZipFile(stream) if magic.startswith(b"PK\x03\x04") else None
        if archive:
            limits.check_size(sum(each.file_size for each in archive.infolist()), packed=size)
        if magic.startswith(b"PAR1"):
            yield Entry(str(path), origin, partial(parquet_table, stream, size))
        elif magic.startswith(_OLD_EXCEL) or (archive and is_workbook(archive)):
            for name, open_sheet in sheets_of(stream, archive, options.sheet):
                yield Entry(str(path), origin._replace(sheet=name), open_sheet)
        elif archive:
            yield from _members(path, archive, options, packed)
        else:
            unpack = next((_UNPACKERS[key] for key in _UNPACKERS if magic.startswith(key)), None)
            blocks = partial(_blocks, open_raw, unpack, size)
            large = size > _COUNTED_BYTES
            yield Entry(str(path), origin, partial(text_table, blocks, options.encoding, large))


def _members(
    path: Path, archive: zipfile.ZipFile, options: LogOptions, packed: bool
) -> Iterator[Entry]:
    members = [m for m in archive.infolist() if not m.is_dir() and may_be_table(Path(m.filename))]
    if packed or not members or any(member.flag_bits & 1 for member in members):  # bit 0: encrypted
        raise InputError(
            "this archive holds no table, or has a password, or lies in another. Unpack it and "
            "name the folder; save a Numbers sheet as xlsx or CSV."
        )
    for member in sorted(members, key=lambda member: member.filename):
        inner = path / member.filename.lstrip("/")
        opener = partial(archive.open, member)
        yield from _entries(inner, opener, member.compress_size, options, packed=True)


def _reopenable(path: Path) -> tuple[Opener, int]:
    with open(path, "rb", buffering=0) as stream:  # a pipe can be read only once
        status = os.fstat(stream.fileno())
        if S_ISREG(status.st_mode) and status.st_size > limits.BLOCK_BYTES:
            return lambda: path.open("rb"), status.st_size
        content = b"".join(_at_most(stream, limits.PIPE_BYTES))
    return partial(io.BytesIO, content), len(content)


def _at_most(stream: IO[bytes], most: int) -> Iterator[bytes]:
    while block := stream.read(limits.BLOCK_BYTES):
        if (most := most - len(block)) < 0:
            raise InputError(f"over {limits.PIPE_BYTES >> 20} MiB came down a pipe. Save it first.")
        yield block


def _blocks(open_raw: Opener, unpack: Callable[..., object] | None, size: int) -> Iterator[bytes]:
    with damage_reported("file"), open_raw() as raw:
        stream = unpack(raw) if unpack else raw
        assert isinstance(stream, io.BufferedIOBase)
        unpacked = 0
        while block := stream.read(limits.BLOCK_BYTES):
            unpacked += len(block)
            limits.check_size(unpacked, packed=min(raw.tell(), size) if unpack else size)
            yield block
