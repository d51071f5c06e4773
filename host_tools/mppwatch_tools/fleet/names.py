"""Which files are one system, and the names of the files that are written about it."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

from mppwatch_tools.mqtt.recording import is_recording
from mppwatch_tools.tables import find_systems

_LONGEST_STEM_BYTES = 255 - len(".events.jsonl")  # most file systems allow 255
_KEPT_BYTES = 100


def systems_in(paths: Sequence[Path], apart_from: Sequence[Path]) -> dict[str, dict[str, Path]]:
    """Return each system's logs by name. Only a recorded device has several, one a channel."""
    systems: dict[str, dict[str, Path]] = {}
    found = find_systems(paths, apart_from)
    for name, path in found.items():
        device = name.rpartition(".")[0]  # of DEVICE.CHANNEL
        recorded = (
            device and device not in found and name == path.stem and is_recording(path.parent)
        )
        systems.setdefault(device if recorded else name, {})[name] = path
    return systems


def file_stem(name: str) -> str:
    """Shorten a name that leaves no room for a suffix. The same name gives the same stem."""
    encoded = os.fsencode(name)
    if len(encoded) <= _LONGEST_STEM_BYTES:
        return name
    return f"{_start(name)}~{hashlib.sha256(encoded).hexdigest()[:8]}"


def may_be_about(stem: str, system: str) -> bool:
    """True for the stem of this system, and for that of any channel in it."""
    return stem == system or stem.startswith(_start(system + "."))


def _start(name: str) -> str:
    return os.fsencode(name)[:_KEPT_BYTES].decode(errors="ignore")
