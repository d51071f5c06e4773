"""Any SunSpec chain gives plausible values, a reason for their absence, or an OSError."""

import struct
from collections.abc import Sequence

from mppwatch_agent.sources.registers import Refused, Silent
from mppwatch_agent.sources.sunspec import SunSpec


def _bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


WORDS = (*(_bytes([word]) for word in (1, 103, 113, 160, 701, 714, 0x8000, 0xFFFF)), b"StCha")


def seeds() -> list[bytes]:
    """The first word chooses the input, and what the device does beyond its last register."""
    chains = [
        [(1, 66), (103, 50), (160, 48)],
        [(113, 60)],
        [(701, 153), (714, 168)],
    ]
    return [
        _bytes([1]) + b"".join(_bytes([model, size, *[0] * size]) for model, size in chain)
        for chain in chains
    ]


def check(data: bytes) -> None:
    choice, *chain = struct.unpack_from(f">{len(data) // 2 + 1}H", data + b"\0\0")
    words = [0x5375, 0x6E53, *chain]
    reads = 0

    def read(table: str, address: int, count: int) -> list[int]:
        nonlocal reads
        reads += 1
        assert 0 < count <= 125
        assert address + count <= 0x10000
        if not 40000 <= address <= 40000 + len(words) - count:
            raise (Silent if choice & 8 else Refused)("nothing there")
        return words[address - 40000 :][:count]

    values: dict[str, int | None] = {}
    try:
        source = SunSpec(read, choice % 8 + 1)
        source.measure(lambda output, value: values.update({output: value}))
    except OSError as error:
        problem: str | None = str(error)
    else:
        problem = source.problem
    assert reads < 300 + len(words)
    assert all(abs(value or 0) <= 5_000_000 for value in values.values())
    assert problem.isprintable() if problem else None not in (values["v_mv"], values["i_ma"])
