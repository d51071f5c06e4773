"""No bytes on a VE.Direct line give a wild value, or keep the next whole blocks from being read."""

import io

from mppwatch_agent.sources.vedirect import VeDirect

WORDS = (b"\r\nVPV\t", b"\r\nPPV\t", b"\r\nMPPT\t", b"\r\nCS\t", b"\r\nChecksum\t", b":A", b"\n")


def _sealed(fields: bytes) -> bytes:
    block = fields + b"\r\nChecksum\t"
    return block + bytes([-sum(block) % 256])


_FIELDS = b"\r\nPID\t0xA053\r\nVPV\t36500\r\nPPV\t146\r\nCS\t3\r\nMPPT\t2"


def seeds() -> list[bytes]:
    return [_FIELDS, _sealed(_FIELDS) + b":A0102000543\n" + _FIELDS]


def check(data: bytes) -> None:
    values: dict[str, int | None] = {}

    def put(output: str, value: int | None) -> None:
        assert value is not None or output == "tracking"
        assert (value or 0) >= 0
        assert output != "v_mv" or (value or 0) < 10**6
        values[output] = value

    # With a right checksum, the fuzzer's fields get past the first test.
    stream = _sealed(data[:4000]) + 3 * _sealed(_FIELDS)
    line = io.BytesIO(stream)
    charger = VeDirect(line)
    while line.tell() < len(stream):
        charger.poll(0, put)
    assert values == {"v_mv": 36_500, "i_ma": 4000, "tracking": True}
