"""Find files, unpack them within limits, and hand each to the reader of its format."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from mppwatch_model.errors import InputError
from mppwatch_tools.tables import limits
from mppwatch_tools.tables.formats.binary import parquet_table, sheet_table
from mppwatch_tools.tables.formats.text import text_table
from mppwatch_tools.tables.options import LogOptions
from mppwatch_tools.tables.table import Table

PathName = str | os.PathLike[str]
Opener = Callable[[], IO[bytes]]

_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".xlsx", ".parquet", ".pq"}
_PACKED_SUFFIXES = {".gz", ".bz2", ".xz", ".zip"}
_UNPACKERS: dict[bytes, Callable[..., object]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"SQLite format": "a database",
    b"\x89HDF": "an HDF5 file",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
}


def find_files(paths: Iterable[PathName]) -> list[Path]:
    """Return the files named, with each folder replaced by the tables in and under it."""
    files = []
    for path in map(Path, paths):
        found = tables_under(path) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path} holds no CSV, xlsx or Parquet file. Name the file itself.")
        files += found
    return list(dict.fromkeys(files))


def tables_under(folder: Path) -> list[Path]:
    return sorted(
        path for path in folder.rglob("*") if is_table(path.relative_to(folder)) and path.is_file()
    )


def is_table(path: Path) -> bool:
    """Judge by name. Hidden files, Excel's lock files and read-me files are not tables."""
    skipped = any(part.lower().startswith((".", "~$", "__macosx", "readme")) for part in path.parts)
    return not skipped and path.suffix.lower() in _TABLE_SUFFIXES | _PACKED_SUFFIXES


def bare_name(path: Path) -> str:
    """Return "roof" for roof.csv.gz."""
    while path.suffix.lower() in _TABLE_SUFFIXES | _PACKED_SUFFIXES:
        path = path.with_suffix("")
    return _printable(path.name or path.resolve().name)


def _printable(name: str) -> str:
    """A file's name may hold control characters, or bytes that are not UTF-8."""
    return "".join(letter if letter.isprintable() else "_" for letter in name)


@contextmanager
def about(path: PathName) -> Iterator[None]:
    """Begin the message of any InputError with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def open_table(path: Path, options: LogOptions) -> Iterator[Table]:
    """Recognise the format by content, since exports often carry the wrong suffix."""
    open_raw, size = _reopenable(path)
    limits.check_size(size)
    with open_raw() as stream:
        magic = stream.read(16)
        for start, what in _OTHER_FORMATS.items():
            if magic.startswith(start):
                raise InputError(f"this is {what}. Save the readings as CSV, xlsx or Parquet.")
        members = _members(stream, size) if magic.startswith(b"PK\x03\x04") else None
        if magic.startswith(b"PAR1"):
            yield parquet_table(stream)
        elif members and any(member.filename.startswith("xl/") for member in members):
            yield sheet_table(stream, options.sheet)
        else:
            unpack = next((_UNPACKERS[key] for key in _UNPACKERS if magic.startswith(key)), None)
            if members is not None:
                unpack = partial(_open_member, _only_table(members))
            yield text_table(partial(_blocks, open_raw, unpack, size), options.encoding)


def _members(stream: IO[bytes], size: int) -> list[zipfile.ZipInfo]:
    with _damage_reported(), zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
    limits.check_size(sum(member.file_size for member in members), packed=size)
    return members


def _reopenable(path: Path) -> tuple[Opener, int]:
    if path.is_file():
        return lambda: path.open("rb"), path.stat().st_size
    with open(path, "rb") as pipe:  # can be read only once
        content = pipe.read(limits.PIPE_BYTES + 1)
    if len(content) > limits.PIPE_BYTES:
        raise InputError(f"over {limits.PIPE_BYTES >> 20} MiB came down a pipe. Save it as a file.")
    return partial(io.BytesIO, content), len(content)


def _only_table(members: list[zipfile.ZipInfo]) -> str:
    tables = [member for member in members if is_table(Path(member.filename))]
    if len(tables) != 1 or tables[0].flag_bits & 1:  # bit 0: encrypted
        raise InputError(
            "this archive does not hold just one unencrypted table. Unpack it and name the "
            "folder; save an OpenDocument or Numbers sheet as xlsx or CSV."
        )
    return tables[0].filename


def _open_member(name: str, stream: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(stream).open(name)


def _blocks(open_raw: Opener, unpack: Callable[..., object] | None, size: int) -> Iterator[bytes]:
    with _damage_reported(), open_raw() as raw:
        stream = unpack(raw) if unpack else raw
        assert isinstance(stream, io.BufferedIOBase)
        unpacked = 0
        while block := stream.read(limits.BLOCK_BYTES):
            unpacked += len(block)
            limits.check_size(unpacked, packed=raw.tell() if unpack else size)
            yield block


@contextmanager
def _damage_reported() -> Iterator[None]:
    damage = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
    try:
        yield
    except (*damage, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise InputError(f"it is damaged or cut short ({error}). Copy it again.") from error
