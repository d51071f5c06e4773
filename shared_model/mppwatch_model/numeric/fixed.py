"""Integer arithmetic that gives the same result on every port.

A 32-bit MicroPython keeps integers from -2**30 to 2**30 - 1 without allocating. Larger ones
are still exact, so code that runs once a day may use them; code that runs on each sample may not.
"""

import sys

# The bundler leaves out each `if ON_HOST:` block. They give the same results, only faster.
ON_HOST = sys.implementation.name != "micropython"

SMALL_INT_MAX = (1 << 30) - 1

MAD_TO_SIGMA_PM = 1483  # a normal distribution's standard deviation, over its median deviation

_LN2_Q16 = 45426


def divide(numerator: int, denominator: int) -> int:
    """Divide by a positive number, rounding to the nearest integer."""
    return (numerator + (denominator >> 1)) // denominator


def mul_div(a: int, b: int, c: int) -> int:
    """Return a·b/c rounded, for c > 0. No allocation while (|b| + 1)·c and the result are small."""
    return a // c * b + (a % c * b + (c >> 1)) // c


def isqrt(n: int) -> int:
    """Return the floor of the square root of n ≥ 0."""
    if n < 2:
        return n
    root = 1
    rest = n
    while rest:
        root <<= 1
        rest >>= 2
    while True:
        better = (root + n // root) >> 1
        if better >= root:
            return root
        root = better


def ln_q16(n: int) -> int:
    """Return 65536·ln(n) for n ≥ 1, within 0.0002 of the true logarithm, without allocating."""
    octaves = 14
    while n >= 1 << 15:
        n >>= 1
        octaves += 1
    while n < 1 << 14:
        n <<= 1
        octaves -= 1
    # ln(x) = 2·atanh(z) with z = (x - 1)/(x + 1), which is under 1/3 here.
    z_q16 = ((n - (1 << 14)) << 16) // (n + (1 << 14))
    z2_q16 = z_q16 * z_q16 >> 16
    tail_q16 = z2_q16 * (21845 + (z2_q16 * (13107 + z2_q16 // 7) >> 16)) >> 16
    return octaves * _LN2_Q16 + 2 * z_q16 + (z_q16 * tail_q16 >> 15) + 2


def decimal(value: int, places: int) -> str:
    """Write value/10**places without a float: decimal(-1230, 3) is "-1.230"."""
    if not places:
        return str(value)
    digits = str(abs(value))
    digits = "0" * (places + 1 - len(digits)) + digits
    return ("-" if value < 0 else "") + digits[:-places] + "." + digits[-places:]


def middle_mean(values: list[int]) -> int:
    """Return the mean of the middle half: nearly as robust as the median, and steadier."""
    trim = (len(values) + 1) // 4
    middle = sorted(values)[trim : len(values) - trim]
    return sum(middle) // len(middle)


def median(values: list[int]) -> int:
    ordered = sorted(values)
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) // 2


def spread(values: list[int]) -> int:
    """Return the standard deviation, as the median absolute deviation implies it."""
    middle = median(values)
    return median([abs(value - middle) for value in values]) * MAD_TO_SIGMA_PM // 1000


def resolution(thousandths: list[int]) -> int:
    """Return the step in which readings come, if it is a tenth of their unit or more; else 1."""
    for step in (1000, 500, 100):
        if not [value for value in thousandths if value % step]:
            return step
    return 1


if ON_HOST:
    import math
    from array import array

    portable_isqrt, isqrt = isqrt, math.isqrt  # type: ignore[assignment]
    _work_out_ln_q16, _known_ln_q16 = ln_q16, array("i", [0] * 4096)

    def ln_q16(n: int) -> int:
        if n >= 4096:
            return _work_out_ln_q16(n)
        if not _known_ln_q16[n]:
            _known_ln_q16[n] = _work_out_ln_q16(n)
        return _known_ln_q16[n]
