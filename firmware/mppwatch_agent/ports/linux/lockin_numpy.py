"""The lock-in as one matrix product. Doubles hold its sums exactly."""

from array import array
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.ac.lockin import SEGMENT_PAIRS, rail_margin, reference


def correlate(samples: "array[int]", cycles: int, bits: int) -> list[int] | None:
    codes = np.frombuffer(samples, np.uint16)
    margin = rail_margin(bits)
    # On a buffer this short, argmin and argmax take half the time of min and max.
    if samples[codes.argmin()] < margin or samples[codes.argmax()] >= (1 << bits) - margin:
        return None
    segments = codes.reshape(-1, 2 * SEGMENT_PAIRS).astype(np.float64)
    return segments.dot(_matrix(cycles)).astype(np.int64).ravel().tolist()


@cache
def _matrix(cycles: int) -> NDArray[np.float64]:
    """Return the matrix that takes a segment of interleaved samples to its four sums."""
    matrix = np.zeros((2 * SEGMENT_PAIRS, 4), order="F")
    matrix[0::2, :2] = matrix[1::2, 2:] = np.reshape(reference(cycles), (-1, 2))
    return matrix
