"""What `fleet --state` keeps of one system, and the file that holds it.

The file is a zip archive, so every member has a checksum:
  system.json      the format, its version, the names, and the flags that the last run showed
  N/COLUMN.npy     the readings of the Nth entry of "inputs"
  checkpoint.json  optional. Where it is absent or does not fit, the readings are played again
"""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mppwatch_model.errors import InputError
from mppwatch_tools.analysis.resuming import Checkpoint
from mppwatch_tools.log import Log

SUFFIX = ".fleet-state"
_FORMAT = "mppwatch fleet state"
_VERSION = 1
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
)


@dataclass
class Memory:
    system: str
    # By the name of the export. Only a recorded device has several. Unused inputs are kept too.
    inputs: dict[str, list[Log]] = field(default_factory=dict)
    in_use: dict[str, list[str]] = field(default_factory=dict)
    shown: list[tuple[str, str]] = field(default_factory=list)  # channel, and standing flag
    shown_until_s: int | None = None
    notes: dict[str, list[str]] = field(default_factory=dict)  # of the reader, on the last export
    checkpoint: Checkpoint | None = None

    def to_bytes(self) -> bytes:
        logs = [(export, log) for export, own in self.inputs.items() for log in own]
        heading = {
            "format": _FORMAT,
            "version": _VERSION,
            "system": self.system,
            "inputs": [[export, log.name, list(log.columns())] for export, log in logs],
            "in_use": self.in_use,
            "notes": self.notes,
            "shown": self.shown,
            "shown_until_s": self.shown_until_s,
        }
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("system.json", json.dumps(heading))
            for number, (_, log) in enumerate(logs):
                for name, values in {"time_s": log.time_s, **log.columns()}.items():
                    with archive.open(f"{number}/{name}.npy", "w") as member:
                        np.save(member, values, allow_pickle=False)
            if self.checkpoint:
                archive.writestr("checkpoint.json", json.dumps(self.checkpoint._asdict()))
        return stream.getvalue()


def read_memory(path: Path) -> Memory:
    data = path.read_bytes()
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _unpack(archive, path)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{path} is damaged, and was left as it is. Restore it from a backup. "
            "Or delete it, and give the whole log again."
        ) from None


def _unpack(archive: zipfile.ZipFile, path: Path) -> Memory:
    heading = json.loads(archive.read("system.json"))
    if heading["format"] != _FORMAT:
        raise ValueError(heading["format"])
    if heading["version"] > _VERSION:
        raise InputError(f"{path} has format version {heading['version']}. Upgrade mppwatch.")
    shown = [(channel, flag) for channel, flag in heading["shown"]]
    memory = Memory(heading["system"], {}, heading["in_use"], shown, heading["shown_until_s"])
    memory.notes = heading["notes"]
    for number, (export, name, names) in enumerate(heading["inputs"]):
        columns = {
            each: np.load(io.BytesIO(archive.read(f"{number}/{each}.npy")), allow_pickle=False)
            for each in ("time_s", *names)
        }
        log = Log.from_columns(name, columns.pop("time_s"), columns)
        memory.inputs.setdefault(export, []).append(log)
    if "checkpoint.json" in archive.namelist():
        memory.checkpoint = Checkpoint(**json.loads(archive.read("checkpoint.json")))
    return memory
