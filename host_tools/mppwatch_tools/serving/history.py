"""The states that the devices have published, kept within a fixed size for the reports.

The folder holds numbered parts, each a recording as `mppwatch record` writes it. When the newest
is full, another is begun, and the oldest are deleted until the whole fits.
"""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mppwatch_agent.interfaces import Message
from mppwatch_agent.ports.linux.files import take_lock
from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.mqtt.recording import Recorder
from mppwatch_tools.terminal.output import note, warn

_PARTS = 16
_PART_NAMES = "mppwatch-" + "[0-9]" * 6  # nothing else in the folder is ever deleted
_LOOKS_A_PART = 8


@contextmanager
def sole_history(folder: Path, most_bytes: int) -> Iterator["History"]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = take_lock(folder / ".mppwatch-lock")
    except BlockingIOError:
        raise OperationError(
            f"another program is recording to {folder}. Stop it, or give --history another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write to {folder} ({error.strerror}). Give --history another folder."
        ) from None
    with lock:
        yield History(folder, most_bytes)


class History:
    def __init__(self, folder: Path, most_bytes: int) -> None:
        self.problem = ""  # why nothing is being recorded
        self._folder = folder
        self._part_bytes = most_bytes // _PARTS
        self._recorder: Recorder | None = None
        self._unweighed_bytes = 0

    def write(self, messages: Sequence[Message], now_s: int) -> None:
        """Keep the states. A disk that is full or broken ends this, and not the live page."""
        messages = [message for message in messages if message[0].endswith("/state")]
        if not messages:
            return
        try:
            # A message is longer than its row, so the folder need not be weighed each time.
            self._unweighed_bytes += sum(len(payload) for _, payload, _, _ in messages)
            if not self._recorder or self._unweighed_bytes > self._part_bytes / _LOOKS_A_PART:
                self._recorder = self._make_room()
            self._recorder.write(messages, now_s)
        except (OSError, InputError) as error:
            self._recorder = None
            cause = getattr(error, "strerror", None) or str(error).rstrip(".")
            if cause != self.problem:
                warn(f"cannot record to {self._folder}: {cause}. The reports will have a gap.")
            self.problem = cause
        else:
            if self.problem:
                note("recording again")
            self.problem = ""

    def files(self, device: str, channel: str) -> list[Path]:
        """Return a channel's logs, oldest first."""
        return sorted(self._folder.glob(f"{_PART_NAMES}/{device}.{channel}.csv"))

    def _make_room(self) -> Recorder:
        """Return the recorder of the newest part, with room for that part to fill."""
        self._unweighed_bytes = 0
        parts = sorted(self._folder.glob(_PART_NAMES)) or [self._part(1)]
        if _size_bytes(parts[-1]) >= self._part_bytes:
            parts.append(self._part(int(parts[-1].name[-6:]) + 1))
        elif self._recorder:
            return self._recorder
        room_bytes = (_PARTS - 2) * self._part_bytes  # the newest part may overrun a little
        for part in reversed(parts[:-1]):
            room_bytes -= _size_bytes(part)
            if room_bytes < 0:
                shutil.rmtree(part)
        return Recorder(parts[-1])

    def _part(self, number: int) -> Path:
        return self._folder / f"mppwatch-{number:06d}"


def _size_bytes(part: Path) -> int:
    return sum(path.stat().st_size for path in part.glob("*"))
