"""The Protocol Buffers reader refuses with ValueError, and what it reads can be written back."""

from mppwatch_agent.mqtt.dialects.protobuf import bytes_field, fields, float_field, varint_field


def seeds() -> list[bytes]:
    metric = bytes_field(1, b"Node Control/Rebirth") + varint_field(14, 1) + float_field(12, 1.5)
    return [metric, varint_field(1, 2**63) + bytes_field(2, metric)]


def check(data: bytes) -> None:
    try:
        read = list(fields(data))
    except ValueError:
        return
    again = b"".join(
        varint_field(number, value) if isinstance(value, int) else bytes_field(number, value)
        for number, value in read
    )
    assert list(fields(again)) == read
