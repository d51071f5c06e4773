"""Stored documents: one line of JSON with a format name, a version and a checksum.

The checksum covers the content and not its spelling, so a file still opens after an editor
has indented it or changed its line ends.
"""

import json
from array import array
from binascii import b2a_base64, crc32

from mppwatch_model.errors import InputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_DEEPEST = 8
_PIECE = 48  # items of an array; a multiple of three, so that base64 pads only the last piece


def seal(kind: str, version: int, body: "dict[str, Any]") -> bytes:
    """Encode `body`, which holds integers, strings, booleans, None, lists and dicts.

    An array comes back as its bytes in base64.
    """
    return b"".join(seal_in_pieces(kind, version, body))


def seal_in_pieces(kind: str, version: int, body: "dict[str, Any]") -> "Iterator[bytes]":
    """A board's free memory is in small pieces, and may hold no whole document."""
    document = dict(body)
    document["format"] = "mppwatch " + kind
    document["version"] = version
    document["crc32"] = _checksum(document)
    return _canonical(document, b"\n")


def unseal(kind: str, newest_version: int, data: bytes) -> "dict[str, Any]":
    """Return the body that was sealed, with its "version"."""
    try:
        document = json.loads(data[3:] if data[:3] == b"\xef\xbb\xbf" else data)
    except (ValueError, RuntimeError):
        document = None
    if not isinstance(document, dict) or document.get("format") != "mppwatch " + kind:
        raise InputError("this is not a whole mppwatch %s. Check the path, or copy it again" % kind)
    version = document.get("version")
    if isinstance(version, int) and version > newest_version:
        raise InputError("this %s has format version %d. Upgrade mppwatch" % (kind, version))
    try:
        whole = isinstance(version, int) and document.pop("crc32", None) == _checksum(document)
    except UnicodeError:  # JSON can spell half of a character, and UTF-8 cannot
        whole = False
    if not whole:
        raise InputError("this %s is damaged or was edited. Restore it, or make a new one" % kind)
    del document["format"]
    return document


def is_shallow(value: object) -> bool:
    """Tell whether parsed JSON is flat enough for what recurses, as `json.dumps` and `str` do."""
    level = [value]
    for _ in range(_DEEPEST):
        nests = [each for each in level if isinstance(each, (dict, list))]
        level = [x for each in nests for x in (each.values() if isinstance(each, dict) else each)]
    return not level


def _checksum(document: "dict[str, Any]") -> str:
    crc = 0
    for piece in _canonical(document, b""):
        crc = crc32(piece, crc)
    return "%08x" % (crc & 0xFFFFFFFF)


def _canonical(value: object, end: bytes) -> "Iterator[bytes]":
    levels = [_level(value, end)]  # recursion would go too deep for a board's stack
    while levels:
        for piece in levels[-1]:
            if not isinstance(piece, bytes):
                levels.append(piece)
                break
            yield piece
        else:
            levels.pop()


def _level(value: object, end: bytes) -> "Iterator[Any]":
    """Yield bytes, and an iterator like this one for each value inside."""
    # MicroPython's json neither sorts keys nor escapes text as CPython's does.
    if isinstance(value, dict):
        yield b"{"
        for at, key in enumerate(sorted(value)):
            yield _quoted(key) + b":"
            yield _level(value[key], b"," * (at + 1 < len(value)))
        yield b"}" + end
    elif isinstance(value, (list, tuple)):
        yield b"["
        for at, item in enumerate(value):
            yield _level(item, b"," * (at + 1 < len(value)))
        yield b"]" + end
    elif isinstance(value, array):
        yield b'"'
        for at in range(0, len(value), _PIECE):
            yield b2a_base64(bytes(value[at : at + _PIECE]))[:-1]
        yield b'"' + end
    else:
        yield (_quoted(value) if isinstance(value, str) else json.dumps(value).encode()) + end


def _quoted(text: str) -> bytes:
    text = text.replace("\\", "\\u005c")
    for letter in set(text):
        if letter < " " or letter == '"':
            text = text.replace(letter, "\\u%04x" % ord(letter))
    return b'"' + text.encode() + b'"'
