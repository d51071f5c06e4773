"""The lock-in: its cycles on an emulated Cortex-M0+, and its time beside a plain dot product."""

import re
import subprocess
import sys
import tempfile
import timeit
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import Row
from rp2040py.rp2040 import RP2040

import mppwatch_agent.ac
from mppwatch_agent.ac.sweeper import CAPTURE_PAIRS
from mppwatch_agent.ports.linux import lockin_numpy
from mppwatch_model.ac import lockin

_BITS = 12
_CYCLES = 100
_ADC_BUDGET_CYCLES = 500  # 125 MHz over 250 kS/s
_PROLOGUE = b"\xfe\xb5"  # push {r1-r7, lr}, with which every native function starts
_RETURN = b"\x70\x47"  # bx lr
_RAM = 0x2000_0000


class _Chip:
    """Runs viper functions alone: no MicroPython firmware is on it."""

    def __init__(self) -> None:
        self._chip = RP2040()
        self._free = _RAM
        # A function reaches the runtime through its object, context, constants and table. All that
        # it asks for is to unbox its arguments, so it gets bare values and helpers that do nothing.
        self._function = self.place(_RETURN) | 1
        for _ in range(4):
            self._function = self.words(*[self._function] * 96)

    def place(self, data: bytes) -> int:
        address, self._free = self._free, self._free + len(data) + -len(data) % 4
        for offset, byte in enumerate(data):
            self._chip.write_uint8(address + offset, byte)
        return address

    def words(self, *values: int) -> int:
        return self.place(np.array(values, "<u4").tobytes())

    def read(self, address: int, count: int) -> list[int]:
        found = np.array([self._chip.read_uint32(address + 4 * n) for n in range(count)], np.uint32)
        return found.view(np.int32).tolist()

    def call(self, code: bytes, *arguments: int) -> int:
        """Return the cycles that it took."""
        core, stop = self._chip.core, self.words(0)
        for register, value in enumerate(
            (self._function, len(arguments), 0, self.words(*arguments))
        ):
            core.registers[register] = value
        core.pc, core.lr, core.sp = self.place(code), stop | 1, _RAM + 0x4_0000
        cycles = 0
        while core.pc != stop:
            cycles += core.execute_instruction()
        return cycles


def _viper_functions() -> list[bytes]:
    source = Path(mppwatch_agent.ac.__file__).with_name("lockin_viper.py")
    with tempfile.TemporaryDirectory() as folder:
        compiled = Path(folder, "kernel.mpy")
        command = [sys.executable, "-m", "mpy_cross", "-march=armv6m", "-o", compiled, source]
        subprocess.run(list(map(str, command)), check=True)
        code = compiled.read_bytes()
    return [code[match.start() :] for match in re.finditer(_PROLOGUE, code)]


def _emulated(samples: "array[int]") -> tuple[int, int, list[int]]:
    """Return the cycles of building the table and of the kernel, and the sums."""
    chip = _Chip()
    fill, kernel = _viper_functions()
    table = chip.place(bytes(8 * lockin.SEGMENT_PAIRS))
    table_cycles = chip.call(fill, chip.place(lockin.COSINE.tobytes()), table, _CYCLES)
    count = 4 * CAPTURE_PAIRS // lockin.SEGMENT_PAIRS
    sums = chip.words(count, lockin.rail_margin(_BITS), *[0] * (count - 2))
    kernel_cycles = chip.call(kernel, chip.place(samples.tobytes()), table, sums)
    return table_cycles, kernel_cycles, chip.read(sums, count)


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
    table_cycles, kernel_cycles, sums = _emulated(samples)
    yield Row(
        "Cortex-M0+ lock-in: cycles a pair, with its table",
        (table_cycles + kernel_cycles) / CAPTURE_PAIRS,
        f"emulated; the kernel alone takes {kernel_cycles / CAPTURE_PAIRS:.1f}; the ADC allows "
        f"{_ADC_BUDGET_CYCLES}",
        ("at most", 125),
    )
    exact = lockin.correlate(samples, _CYCLES, _BITS) or []
    wrong = sum(found != wanted for found, wanted in zip(sums, exact, strict=True))
    yield Row("Cortex-M0+ lock-in: sums that are not bit-exact", wrong, "", ("at most", 0))
    ours_us, plain_us = _numpy_us(samples)
    yield Row(
        "CPython lock-in: times a complex dot product",
        ours_us / plain_us,
        f"{ours_us:.1f} µs against {plain_us:.1f} µs",
        ("at most", 1.5),
    )
