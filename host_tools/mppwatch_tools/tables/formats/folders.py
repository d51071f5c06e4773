"""Which files are tables, which files and subfolders are separate systems, and their names."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path, PurePath

from mppwatch_model.errors import InputError

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".lvm", ".parquet", ".pq"}
_SUFFIXES |= {".xlsx", ".xlsm", ".xls", ".ods", ".gz", ".bz2", ".xz", ".zip"}
_OPEN_SUFFIX = re.compile(r"|\.js|\.[\d_-]+")  # loggers' files, and much else
_SKIPPED = (".", "~$", "__macosx", "readme")
_READING = re.compile(rb"(?:\d:\d\d|\d{9}).*[;,\t|] ?-?\d")
_SNIFFED_BYTES = 1 << 14


def find_files(paths: Iterable[str | PathLike[str]]) -> list[Path]:
    """Return the files named, with each folder replaced by the tables in and under it."""
    files = []
    for path in map(Path, paths):
        found = _tables_under(path) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path} holds no CSV file, workbook or other table. Name the file.")
        files += found
    return list(dict.fromkeys(files))


def find_systems(paths: Sequence[Path], apart_from: Sequence[Path] = ()) -> dict[str, Path]:
    """Each file that is named is a system; so is each table and subfolder of a folder."""
    skipped = [os.path.realpath(path) for path in apart_from]  # resolve() fails on a link loop
    found: list[Path] = []
    for path in paths:
        path.stat()  # a mistyped path is the user's error, not a system's
        found += filter(_is_system, sorted(path.iterdir())) if path.is_dir() else [path]
    found = [
        path
        for path in dict.fromkeys(map(Path.absolute, found))
        if os.path.realpath(path) not in skipped
    ]
    if not found:
        raise InputError(
            f"{paths[0]} holds no logs. Give it a file or a subfolder for each system."
        )
    counts = Counter(bare_name(path).casefold() for path in found)
    systems: dict[str, Path] = {}
    for path in found:
        name = bare_name(path)
        name = name if counts[name.casefold()] == 1 else f"{path.parent.name}.{path.name}"
        if systems.setdefault(name, path) != path:
            raise InputError(f"{path} and {systems[name]} would share a name. Rename one.")
    return systems


def may_be_table(path: PurePath) -> bool:
    """Judge by name. Hidden files, Excel's lock files and read-me files are not tables."""
    skipped = any(part.lower().startswith(_SKIPPED) for part in path.parts)
    return not skipped and (_has_suffix(path) or bool(_OPEN_SUFFIX.fullmatch(path.suffix)))


def bare_name(path: Path) -> str:
    """Return "roof" for roof.csv.gz."""
    while _has_suffix(path):
        path = path.with_suffix("")
    # A file's name may hold control characters, or bytes that are not UTF-8.
    name = path.name or path.resolve().name
    return name if name.isprintable() else "".join(c if c.isprintable() else "_" for c in name)


def _has_suffix(path: PurePath) -> bool:
    return path.suffix.lower() in _SUFFIXES


def _is_system(path: Path) -> bool:
    if path.is_dir():
        return not path.name.startswith(".") and bool(_tables_under(path))
    return _is_table(path)


def _tables_under(folder: Path) -> list[Path]:
    found: list[Path] = []
    try:
        entries = sorted(os.scandir(folder), key=lambda each: each.name)
    except PermissionError:  # such as lost+found, on a logger's card
        return found
    for entry in entries:
        path = folder / entry.name
        if entry.name.lower().startswith(_SKIPPED):
            continue
        if entry.is_dir(follow_symlinks=False):
            found += _tables_under(path)
        elif _is_table(path) and path.is_file():
            found.append(path)
    return found


def _is_table(path: Path) -> bool:
    return may_be_table(PurePath(path.name)) and (_has_suffix(path) or _holds_readings(path))


def _holds_readings(path: Path) -> bool:
    """Do most lines at its start have a time, and numbers after it?"""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as stream:
            lines = stream.read(_SNIFFED_BYTES).replace(b"\0", b"").splitlines()
    except OSError:
        return True  # the reader will name the cause, and only this system stops
    return sum(bool(_READING.search(line[:200])) for line in lines) > max(len(lines) / 3, 1)
