"""The lock-in: its cycles on an emulated Cortex-M0+, and its time beside a plain dot product."""

import importlib
import sys
import tempfile
import timeit
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import Row

from mppwatch_agent.ac.sweeper import CAPTURE_PAIRS
from mppwatch_agent.ports.linux import lockin_numpy
from mppwatch_model.ac import lockin

_BITS = 12
_CYCLES = 100
_ADC_BUDGET_CYCLES = 500  # 125 MHz over 250 kS/s


def _emulated(samples: "array[int]") -> Iterator[Row]:
    """Count the check for clipping, the table and the sums: all are done for each capture."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    with tempfile.TemporaryDirectory() as folder:
        chip = importlib.import_module("support.cortex_m0").ThumbLockin(Path(folder))
    wrong = 0
    for what, capture in (("a capture", samples), ("a slow tone", samples[:CAPTURE_PAIRS])):
        pairs, chip.cycles = len(capture) // 2, 0
        sums = chip.correlate(capture, _CYCLES, _BITS)
        exact = lockin.correlate(capture, _CYCLES, _BITS) or []
        wrong += sum(found != wanted for found, wanted in zip(sums, exact, strict=True))
        yield Row(
            f"Cortex-M0+ lock-in: cycles a pair in {what}, with its set-up",
            chip.cycles / pairs,
            f"emulated, {pairs} pairs; the ADC allows {_ADC_BUDGET_CYCLES}",
            ("at most", 60),
        )
    yield Row("Cortex-M0+ lock-in: sums that are not bit-exact", wrong, "", ("at most", 0))


def _numpy_us(samples: "array[int]") -> tuple[float, float]:
    """Return the microseconds of our back end, and of a dot product of each channel."""
    phasor = np.exp(-2j * np.pi * _CYCLES / lockin.SEGMENT_PAIRS * np.arange(CAPTURE_PAIRS))

    def plain() -> object:
        codes = np.frombuffer(samples, np.uint16)
        return np.dot(codes[0::2], phasor), np.dot(codes[1::2], phasor)

    def ours() -> object:
        return lockin_numpy.correlate(samples, _CYCLES, _BITS)

    rounds = [[timeit.timeit(work, number=200) for work in (ours, plain)] for _ in range(200)]
    ours_us, plain_us = np.min(rounds, axis=0) / 200 * 1e6
    return ours_us, plain_us


def rows() -> Iterator[Row]:
    codes = np.random.default_rng(0).integers(32, 4064, 2 * CAPTURE_PAIRS)
    samples = array("H", codes.tolist())
    yield from _emulated(samples)
    ours_us, plain_us = _numpy_us(samples)
    yield Row(
        "CPython lock-in: times a complex dot product",
        ours_us / plain_us,
        f"{ours_us:.1f} µs against {plain_us:.1f} µs",
        ("at most", 1.5),
    )


if __name__ == "__main__":
    for row in rows():
        print(f"{row.what}: {row.figure:.3g}", row.detail and f"({row.detail})")
