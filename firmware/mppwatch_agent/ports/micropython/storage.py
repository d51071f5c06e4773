"""State files on littlefs, where a rename replaces a file in one step."""

import errno
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable


class FlashStorage:
    def __init__(self, folder: str) -> None:
        self._folder = folder

    def names(self) -> list[str]:
        return os.listdir(self._folder)

    def read(self, name: str) -> "bytes | None":
        try:
            with open(self._folder + "/" + name, "rb") as file:
                return file.read()
        except OSError as error:
            if error.errno == errno.ENOENT:
                return None
            raise

    def write(self, name: str, pieces: "Iterable[bytes]") -> None:
        # littlefs alone would do for a power cut, but after a failed write it keeps a short file.
        draft = self._folder + "/draft"
        try:
            os.stat(self._folder)
        except OSError:
            os.mkdir(self._folder)
        with open(draft, "wb") as file:
            for piece in pieces:
                if file.write(piece) != len(piece):
                    raise OSError(28)  # ENOSPC, which has no name here
        os.rename(draft, self._folder + "/" + name)
