# mypy: disable-error-code="name-defined,untyped-decorator"
# ruff: noqa: F821
"""The lock-in as machine code, for samples of up to 12 bits. Its sums are exact."""

from array import array

import micropython

from mppwatch_model.ac.lockin import COSINE, SEGMENT_PAIRS, rail_margin


def correlate(samples: "array[int]", cycles: int, bits: int) -> list[int] | None:
    sums = array("i", bytes(16 * (len(samples) // (2 * SEGMENT_PAIRS))))
    sums[0], sums[1] = len(sums), rail_margin(bits)  # viper takes few arguments
    table = array("i", bytes(8 * SEGMENT_PAIRS))  # not kept, to leave the heap to other work
    _fill(COSINE, table, cycles)
    # A sample within the margin of a rail carries or borrows into the bits above the ADC's.
    return None if _kernel(samples, table, sums) >> bits else list(sums)


@micropython.viper
def _fill(cosine: ptr16, t: ptr32, cycles: int) -> int:
    # `lockin.reference` in machine code. Viper reads unsigned, and builds large constants slowly.
    sign = 0x8000
    half = 0x4000
    peak = 4095
    n = 0
    while not n >> 8:
        window = ((sign + half - (cosine[n] ^ sign)) * peak + (half >> 1)) >> 14
        t[0] = (((cosine[n * cycles & 255] ^ sign) - sign) * window + half) >> 15
        t[1] = (((cosine[n * cycles + 64 & 255] ^ sign) - sign) * window + half) >> 15
        t = ptr32(uint(t) + 8)
        n += 1
    return 0


@micropython.viper
def _kernel(x: ptr16, t: ptr32, out: ptr32) -> int:
    # Viper keeps only the first two variables in registers, and only a constant index is cheap.
    # So the pointers come first, and each turn takes four pairs. With += it would spill the sum.
    sums_left = out[0]
    margins = out[1] * 0x10001  # for both samples of a pair at once
    table = uint(t)
    table_end = table + 2048  # bytes: SEGMENT_PAIRS × 2 × 4
    rails = 0
    while sums_left:
        t = ptr32(table)
        v_re = v_im = i_re = i_im = 0
        while uint(t) != table_end:
            v_re = x[0] * t[0] + x[2] * t[2] + x[4] * t[4] + x[6] * t[6] + v_re
            v_im = x[0] * t[1] + x[2] * t[3] + x[4] * t[5] + x[6] * t[7] + v_im
            i_re = x[1] * t[0] + x[3] * t[2] + x[5] * t[4] + x[7] * t[6] + i_re
            i_im = x[1] * t[1] + x[3] * t[3] + x[5] * t[5] + x[7] * t[7] + i_im
            rails = ptr32(x)[0] + margins | ptr32(x)[0] - margins | rails
            rails = ptr32(x)[1] + margins | ptr32(x)[1] - margins | rails
            rails = ptr32(x)[2] + margins | ptr32(x)[2] - margins | rails
            rails = ptr32(x)[3] + margins | ptr32(x)[3] - margins | rails
            x = ptr16(uint(x) + 16)
            t = ptr32(uint(t) + 32)
        out[0] = v_re
        out[1] = v_im
        out[2] = i_re
        out[3] = i_im
        out = ptr32(uint(out) + 16)
        sums_left -= 4
    return (rails | rails >> 16) & 0xFFFF
