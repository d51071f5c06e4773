# mypy: disable-error-code="name-defined,untyped-decorator"
# ruff: noqa: F821
"""The lock-in as machine code, for samples of up to 12 bits. Its sums are exact."""

from array import array

import micropython

from mppwatch_model.lockin import SEGMENT_PAIRS, rail_margin, reference


def correlate(samples: "array[int]", cycles: int, bits: int) -> list[int] | None:
    sums = array("i", bytes(16 * (len(samples) // (2 * SEGMENT_PAIRS))))
    sums[0], sums[1] = len(sums), rail_margin(bits)
    # A sample within the margin of a rail carries or borrows into the bit above the ADC's.
    return None if _kernel(samples, reference(cycles), sums) >> bits else list(sums)


@micropython.viper
def _kernel(samples, table, sums) -> int:  # type: ignore[no-untyped-def]
    x = ptr16(samples)
    out = ptr32(sums)
    left = out[0]
    margin = out[1]
    rails = 0
    while left:
        t = ptr32(table)
        v_re = v_im = i_re = i_im = 0
        for n in range(256):
            v = x[2 * n]
            i = x[2 * n + 1]
            rails |= (v + margin) | (v - margin) | (i + margin) | (i - margin)
            v_re += v * t[2 * n]
            v_im += v * t[2 * n + 1]
            i_re += i * t[2 * n]
            i_im += i * t[2 * n + 1]
        out[0] = v_re
        out[1] = v_im
        out[2] = i_re
        out[3] = i_im
        out = ptr32(uint(out) + 16)
        x = ptr16(uint(x) + 1024)
        left -= 4
    return rails & 0xFFFF
