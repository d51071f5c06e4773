"""The lock-in on ulab, whose integers would wrap. With 32-bit floats the sums are not exact."""

from ulab import numpy as np

from mppwatch_model.ac.lockin import SEGMENT_PAIRS, rail_margin, reference

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array


def correlate(samples: "array[int]", cycles: int, bits: int) -> list[int] | None:
    codes = np.frombuffer(samples, dtype=np.uint16)
    margin = rail_margin(bits)
    if np.min(codes) < margin or np.max(codes) >= (1 << bits) - margin:
        return None
    table = np.array(reference(cycles))
    parts = table[0::2], table[1::2]
    sums = []
    for start in range(0, len(samples), 2 * SEGMENT_PAIRS):
        for channel in (0, 1):
            segment = codes[start + channel : start + 2 * SEGMENT_PAIRS : 2]
            sums += [int(np.dot(segment, part)) for part in parts]
    return sums
