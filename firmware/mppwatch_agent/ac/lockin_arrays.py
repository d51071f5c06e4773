"""The lock-in as one matrix product: numpy on CPython, ulab on MicroPython.

Doubles hold these sums exactly. Where ulab has 32-bit floats, it rounds them slightly.
"""

from mppwatch_model.lockin import SEGMENT_PAIRS, rail_margin, reference

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

try:
    from ulab import numpy as np

    _FLOAT = np.float
except ImportError:
    import numpy as np

    _FLOAT = np.float64

_matrices: "dict[int, Any]" = {}


def correlate(samples: "array[int]", cycles: int, bits: int) -> list[int] | None:
    codes = np.frombuffer(samples, dtype=np.uint16)
    margin = rail_margin(bits)
    if np.min(codes) < margin or np.max(codes) >= (1 << bits) - margin:
        return None
    if cycles not in _matrices:
        _matrices[cycles] = _matrix(cycles)
    segments = codes.reshape((len(samples) // (2 * SEGMENT_PAIRS), 2 * SEGMENT_PAIRS))
    sums = np.dot(np.array(segments, dtype=_FLOAT), _matrices[cycles])
    return [int(value) for value in sums.flatten().tolist()]


def _matrix(cycles: int) -> "Any":
    """Return the matrix that takes a segment of interleaved samples to its four sums."""
    table = reference(cycles)
    matrix = np.zeros((len(table), 4), dtype=_FLOAT)
    for n in range(0, len(table), 2):
        matrix[n, 0] = matrix[n + 1, 2] = table[n]
        matrix[n, 1] = matrix[n + 1, 3] = table[n + 1]
    return matrix
