"""Keeps a terminal from obeying outside text, such as a file's name or a device's message.

While a command runs, everything that it prints passes `as_text`. Code that draws on the terminal
must ask for the `screen`, and pass outside text through `as_text` itself.
"""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

# Control codes but for tabs and line ends, codes that turn text around, and halves of characters.
_UNSAFE = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]|\r(?!\n)"
)


def as_text(text: str) -> str:
    r"""Spell out what a terminal would obey: the escape code becomes the four letters \x1b."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)


class _TextOnly:
    def __init__(self, stream: TextIO) -> None:
        self.screen = stream

    def write(self, text: str) -> int:
        encoding = getattr(self.screen, "encoding", None) or "utf-8"
        self.screen.write(as_text(text).encode(encoding, "backslashreplace").decode(encoding))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def isatty(self) -> bool:
        """Libraries then leave out their colours, which would be spelled out too."""
        return False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.screen, name)


@contextmanager
def text_only_output() -> Iterator[None]:
    out, err = (stream and cast(TextIO, _TextOnly(stream)) for stream in (sys.stdout, sys.stderr))
    with redirect_stdout(out), redirect_stderr(err):
        yield


def screen(stream: TextIO) -> TextIO:
    """Return the stream itself, for a live table or a progress bar."""
    return getattr(stream, "screen", stream)
