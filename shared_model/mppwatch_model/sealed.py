"""Stored documents: one line of JSON with a format name, a version and a checksum.

The checksum covers the content and not its spelling, so a file still opens after an editor
has indented it or changed its line ends.
"""

import json
from binascii import crc32

from mppwatch_model.errors import InputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def seal(kind: str, version: int, body: "dict[str, Any]") -> bytes:
    """Encode `body`, which holds integers, strings, booleans, None, lists and dicts."""
    document = dict(body)
    document["format"] = "mppwatch " + kind
    document["version"] = version
    document["crc32"] = _checksum(document)
    return (_canonical(document) + "\n").encode()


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
    if not isinstance(version, int) or document.pop("crc32", None) != _checksum(document):
        raise InputError("this %s is damaged or was edited. Restore it, or make a new one" % kind)
    del document["format"]
    return document


def _checksum(document: "dict[str, Any]") -> str:
    return "%08x" % (crc32(_canonical(document).encode()) & 0xFFFFFFFF)


def _canonical(value: object) -> str:
    # MicroPython's json neither sorts keys nor escapes text as CPython's does.
    if isinstance(value, dict):
        pairs = [_canonical(key) + ":" + _canonical(value[key]) for key in sorted(value)]
        return "{" + ",".join(pairs) + "}"
    if isinstance(value, (list, tuple)):
        return "[" + ",".join([_canonical(item) for item in value]) + "]"
    if isinstance(value, str):
        return '"' + "".join([_escaped(letter) for letter in value]) + '"'
    return json.dumps(value)


def _escaped(letter: str) -> str:
    return "\\u%04x" % ord(letter) if letter < " " or letter in '"\\' else letter
