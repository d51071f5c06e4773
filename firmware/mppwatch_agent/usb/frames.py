"""Messages as lines of text, so that they can share a port with MicroPython's console.

    mppwatch/1 {"id": 7, "verb": "hello"} 73a552ec

The number is the protocol's version, and the last word is the CRC-32 of all that is before its
space. A frame also starts with a line feed, which ends whatever a cut or noise has left before it.
No version may change this form, so that each end can always tell the other's version.
"""

import json
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Message = dict[str, Any]

VERSION = 1
# mpremote sends this to stop a program. Ctrl-C alone will not do, since noise often holds one.
INTERRUPT = b"\r\x03"
_MARK = b"mppwatch/"
_CHECKSUM_BYTES = 9


def frame(message: "Message") -> bytes:
    text = _MARK + ("%d %s" % (VERSION, json.dumps(message))).encode()
    return b"\n" + text + _checksum(text) + b"\n"


class Reader:
    """Finds the whole frames in a stream, and drops all else."""

    def __init__(self, longest_bytes: int) -> None:
        self._longest_bytes = longest_bytes
        self._line = bytearray()

    def take(self, data: bytes) -> "list[tuple[int, Message]]":
        """Return the version and the message of each frame that `data` completes."""
        found = []
        for at, piece in enumerate(data.split(b"\n")):
            if at:
                parsed = _parse(bytes(self._line))
                self._line = bytearray()
                if parsed:
                    found.append(parsed)
            # A line that is cut short here fails its checksum.
            self._line.extend(piece[: self._longest_bytes - len(self._line)])
        return found


def _parse(line: bytes) -> "tuple[int, Message] | None":
    text = line[:-_CHECKSUM_BYTES]
    if not text.startswith(_MARK) or line[-_CHECKSUM_BYTES:] != _checksum(text):
        return None
    try:
        version, body = text[len(_MARK) :].decode().split(" ", 1)
        message = json.loads(body)
        return (int(version), message) if isinstance(message, dict) else None
    except (ValueError, RuntimeError):  # the second is for JSON that is nested too deeply
        return None


def _checksum(text: bytes) -> bytes:
    return (" %08x" % (crc32(text) & 0xFFFFFFFF)).encode()
