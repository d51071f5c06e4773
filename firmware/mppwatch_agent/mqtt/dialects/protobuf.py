"""As much of the Protocol Buffers wire format as Sparkplug B needs."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_VARINT, _FIXED_64, _SIZED, _FIXED_32 = 0, 1, 2, 5


def varint_field(number: int, value: int) -> bytes:
    return _varint(number << 3 | _VARINT) + _varint(value)


def bytes_field(number: int, value: bytes) -> bytes:
    return _varint(number << 3 | _SIZED) + _varint(len(value)) + value


def float_field(number: int, value: float) -> bytes:
    return _varint(number << 3 | _FIXED_32) + struct.pack("<f", value)


def fields(data: bytes) -> "Iterator[tuple[int, Any]]":
    """Yield (number, integer or bytes). Raises ValueError if `data` is no whole message."""
    at = 0
    while at < len(data):
        tag, at = _read_varint(data, at)
        wire = tag & 7
        if wire in (_VARINT, _SIZED):
            value, at = _read_varint(data, at)
        elif wire in (_FIXED_32, _FIXED_64):
            value = 4 if wire == _FIXED_32 else 8
        else:
            raise ValueError("unknown wire type")
        if wire == _VARINT:
            yield tag >> 3, value
        elif value > len(data) - at:
            raise ValueError("cut short")
        else:
            yield tag >> 3, data[at : at + value]
            at += value


def _varint(value: int) -> bytes:
    groups = bytearray()
    while value > 127:
        groups.append(value & 127 | 128)
        value >>= 7
    groups.append(value)
    return bytes(groups)


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index in range(at, min(at + 10, len(data))):
        value |= (data[index] & 127) << 7 * (index - at)
        if data[index] < 128:
            return value, index + 1
    raise ValueError("cut short")
