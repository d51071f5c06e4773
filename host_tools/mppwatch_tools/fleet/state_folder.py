"""The folder of `fleet --state`. New states count only once their news has been shown."""

import os
from pathlib import Path
from types import TracebackType
from typing import Self

from mppwatch_agent.ports.linux.files import take_lock, write_atomically
from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.fleet.memory import SUFFIX
from mppwatch_tools.fleet.names import file_stem

_DRAFTS = "unfinished"


class StateFolder:
    """A block that ends with an exception, or not at all, leaves every state as it was."""

    def __init__(self, path: Path) -> None:
        self._path, self._drafts = path.absolute(), path / _DRAFTS
        self._staged: list[str] = []

    def __enter__(self) -> Self:
        if self._path.exists() and not self._path.is_dir():
            raise InputError(f"{self._path} is a file. Give --state a folder.")
        self._drafts.mkdir(parents=True, exist_ok=True)
        try:
            self._lock = take_lock(self._path / "lock")
        except BlockingIOError:
            raise OperationError(f"another run is using {self._path}. Wait for its end.") from None
        for draft in self._drafts.glob(f"*{SUFFIX}*"):
            draft.unlink()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        with self._lock:
            for name in () if kind else self._staged:
                os.replace(self._drafts / name, self._path / name)

    def saved(self) -> dict[str, Path]:
        """Return the states by their file stem."""
        return {x.name.removesuffix(SUFFIX): x for x in sorted(self._path.glob(f"*{SUFFIX}"))}

    def stage(self, system: str, state: bytes) -> None:
        name = file_stem(system) + SUFFIX
        write_atomically(self._drafts / name, state)
        self._staged.append(name)
