"""The agent's saved state, as files in one folder."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from mppwatch_agent.ports.linux.files import take_lock, write_atomically
from mppwatch_model.errors import OperationError


def default_folder(device: str) -> Path:
    if systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(systemd.split(":")[0], device)
    states = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(states, "mppwatch", device)


class FolderStorage:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock: BinaryIO | None = None

    def claim(self) -> None:
        """Keep a second agent out, and clear away the drafts that a killed one left.

        Raises OSError if the folder cannot be written.
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            self._lock = take_lock(self.folder / "lock")
        except BlockingIOError:
            raise OperationError(
                f"another agent is using {self.folder}. Stop it, or set another state_dir."
            ) from None
        for pattern in ("*.state.*.part", "*.session.*.part"):
            for draft in self.folder.glob(pattern):
                draft.unlink()

    def release(self) -> None:
        if self._lock:
            self._lock.close()

    def names(self) -> list[str]:
        return os.listdir(self.folder)

    def read(self, name: str) -> bytes | None:
        try:
            return (self.folder / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, name: str, pieces: Iterable[bytes]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        write_atomically(self.folder / name, b"".join(pieces))
