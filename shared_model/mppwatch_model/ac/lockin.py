"""The two-channel lock-in, in integers.

A capture is unsigned ADC codes, voltage and current in turn. It is cut into segments, and each
is correlated with a Hann-windowed reference at the whole number of cycles nearest to the tone.
Both channels meet the same reference, so its mismatch with the tone cancels in V/I: the capture
need not hold a whole number of cycles. How well the segments agree gives the uncertainty.
"""

from array import array

from mppwatch_model.numeric.angles import polar, rectangular
from mppwatch_model.numeric.fixed import divide, isqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    # (samples, cycles a segment, ADC bits) -> what `correlate` returns
    Correlate = Callable[[array[int], int, int], list[int] | None]

SEGMENT_PAIRS = 256
# With 12-bit samples no running sum passes 2**30, whatever the samples are.
REFERENCE_PEAK = 4095
FEWEST_CYCLES = 3  # a segment; with fewer, the ADC's offset leaks through the window
MOST_CYCLES = SEGMENT_PAIRS // 2 - FEWEST_CYCLES

_ONE = 1 << 14
COSINE = array(
    "h", [rectangular(_ONE, divide(360_000 * n, SEGMENT_PAIRS))[0] for n in range(SEGMENT_PAIRS)]
)


def segment_cycles(frequency_hz: int, rate_hz: int) -> int:
    return divide(frequency_hz * SEGMENT_PAIRS, rate_hz)


def reference(cycles: int) -> "array[int]":
    """Return one segment of the windowed e^(-jωt), real and imaginary parts in turn."""
    table = array("i", bytes(8 * SEGMENT_PAIRS))
    for n in range(len(table)):
        sample, lead = n >> 1, (n & 1) * SEGMENT_PAIRS // 4
        window = divide((_ONE - COSINE[sample]) * REFERENCE_PEAK, _ONE)
        table[n] = divide(window * COSINE[(sample * cycles + lead) % SEGMENT_PAIRS], 2 * _ONE)
    return table


def rail_margin(bits: int) -> int:
    """Codes this close to either end count as clipped: amplifiers stop short of their rails."""
    return 1 << (bits - 7)


def correlate(samples: "array[int]", cycles: int, bits: int) -> list[int] | None:
    """Return Re V, Im V, Re I, Im I of each segment in one list; None if a sample is clipped.

    This is the portable back end, which the faster ones must agree with.
    """
    margin = rail_margin(bits)
    if min(samples) < margin or max(samples) >= (1 << bits) - margin:
        return None
    table = reference(cycles)
    sums = []
    for start in range(0, len(samples), len(table)):
        v_re = v_im = i_re = i_im = 0
        for n in range(0, len(table), 2):
            v, i, real, imaginary = (
                samples[start + n],
                samples[start + n + 1],
                table[n],
                table[n + 1],
            )
            v_re += v * real
            v_im += v * imaginary
            i_re += i * real
            i_im += i * imaginary
        sums += [v_re, v_im, i_re, i_im]
    return sums


def peak(size: int, span: int, bits: int) -> int:
    """Return the amplitude, in the units of `span`, that gives a segment's sum this size."""
    return size * 4 * span // (REFERENCE_PEAK * SEGMENT_PAIRS << bits)


class Spectra:
    """The power of each channel at one tone, and their cross power, summed over the segments."""

    def __init__(self, sums: list[int]) -> None:
        self.segments = len(sums) // 4
        vv = ii = vi_re = vi_im = 0
        for n in range(0, len(sums), 4):
            v_re, v_im, i_re, i_im = sums[n : n + 4]
            vv += v_re * v_re + v_im * v_im
            ii += i_re * i_re + i_im * i_im
            vi_re += v_re * i_re + v_im * i_im
            vi_im += v_im * i_re - v_re * i_im
        self.vv, self.ii, self.vi_re, self.vi_im = vv + 1, ii + 1, vi_re, vi_im  # never zero

    def ratio(self) -> tuple[int, int]:
        """Return V/I: its magnitude in billionths, and its phase in thousandths of a degree."""
        return polar(self.vi_re * 10**9 // self.ii, self.vi_im * 10**9 // self.ii)

    def error_ppm(self) -> int:
        """Return the standard deviation of the ratio."""
        unexplained = self._unexplained(self)
        explained = max(self.vv - unexplained, 1)
        return isqrt(unexplained * 10**12 // (explained * 2 * (self.segments - 1)))

    def ripple_ppm(self, quiet: "Spectra") -> int:
        """Return how far ripple, as heard with the injector off, could have moved the ratio.

        Ripple exactly on the tone is the same in every segment, so `error_ppm` cannot see it.
        """
        # Fewer segments give a rougher idea of the noise, and so need a wider margin.
        beyond_noise = self._unexplained(quiet) - 32 * self._unexplained(self) // self.segments
        return isqrt(max(beyond_noise, 0) * 10**12 // self.vv)

    def voltage_peak(self, span: int, bits: int) -> int:
        """Return the tone's amplitude in the units of `span`; up to 15 % low between bins."""
        return peak(isqrt(self.vv // self.segments), span, bits)

    def _unexplained(self, other: "Spectra") -> int:
        """Return Σ|V - Z·I|² over the segments of `other`, with this capture's Z."""
        along = self.vi_re * other.vi_re + self.vi_im * other.vi_im
        cross = self.vi_re * self.vi_re + self.vi_im * self.vi_im
        return other.vv + (cross * other.ii - 2 * along * self.ii) // (self.ii * self.ii)
