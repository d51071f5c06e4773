"""Which files and subfolders are the logs of separate channels, and what each is called."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from mppwatch_model.errors import InputError
from mppwatch_tools.tables.formats.files import bare_name, is_table, tables_under


def find_channels(paths: Sequence[Path], apart_from: Sequence[Path] = ()) -> dict[str, Path]:
    """Each file that is named is a channel; so is each table and subfolder of a folder."""
    skipped = [path.resolve() for path in apart_from]
    found: list[Path] = []
    for path in paths:
        path.stat()  # a mistyped path is the user's error, not a channel's
        found += filter(_is_channel, sorted(path.iterdir())) if path.is_dir() else [path]
    found = [
        path for path in dict.fromkeys(map(Path.absolute, found)) if path.resolve() not in skipped
    ]
    if not found:
        raise InputError(
            f"{paths[0]} holds no logs. Give it a file or a subfolder for each channel."
        )
    counts = Counter(bare_name(path).casefold() for path in found)
    channels: dict[str, Path] = {}
    for path in found:
        name = bare_name(path)
        name = name if counts[name.casefold()] == 1 else f"{path.parent.name}.{path.name}"
        if channels.setdefault(name, path) != path:
            raise InputError(f"{path} and {channels[name]} would share a name. Rename one.")
    return channels


def find_systems(paths: Sequence[Path], apart_from: Sequence[Path] = ()) -> dict[str, Path]:
    return find_channels(paths, apart_from)


def _is_channel(path: Path) -> bool:
    if path.is_dir():
        return not path.name.startswith(".") and bool(tables_under(path))
    return is_table(Path(path.name))
