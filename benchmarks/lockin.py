"""Measure the lock-in: cycles on an emulated Cortex-M0+, and time beside a plain dot product.

Run: python benchmarks/lockin.py
"""

import subprocess
import sys
import tempfile
import timeit
from array import array
from pathlib import Path

import numpy as np
from rp2040py.rp2040 import RP2040

import mppwatch_agent.ac
from mppwatch_agent.ac.sweeper import CAPTURE_PAIRS
from mppwatch_agent.ports.linux import lockin_numpy
from mppwatch_model import lockin

_BITS = 12
_CYCLES = 100
_ADC_BUDGET_CYCLES = 500  # 125 MHz over 250 kS/s
_PROLOGUE = b"\xfe\xb5"  # push {r1-r7, lr}, with which every native function starts
_RETURN = b"\x70\x47"  # bx lr
_RAM = 0x2000_0000


def _machine_code() -> bytes:
    source = Path(mppwatch_agent.ac.__file__).with_name("lockin_viper.py")
    with tempfile.TemporaryDirectory() as folder:
        compiled = Path(folder, "kernel.mpy")
        command = [sys.executable, "-m", "mpy_cross", "-march=armv6m", "-o", compiled, source]
        subprocess.run(list(map(str, command)), check=True)
        code = compiled.read_bytes()
    return code[code.index(_PROLOGUE) :]


def emulated_cycles(samples: "array[int]") -> tuple[int, list[int]]:
    """Run the viper kernel alone, and return its cycles and its sums."""
    chip = RP2040()
    free = _RAM

    def place(data: bytes) -> int:
        nonlocal free
        address, free = free, free + len(data) + -len(data) % 4
        for offset, byte in enumerate(data):
            chip.write_uint8(address + offset, byte)
        return address

    def words(*values: int) -> int:
        return place(np.array(values, "<u4").tobytes())

    # The kernel reaches the runtime through function, context, constants and table. All that it
    # asks for is to unbox its arguments, so it gets bare addresses and helpers that do nothing.
    function = place(_RETURN) | 1
    for _ in range(4):
        function = words(*[function] * 96)
    count = 4 * CAPTURE_PAIRS // lockin.SEGMENT_PAIRS
    sums = words(count, lockin.rail_margin(_BITS), *[0] * (count - 2))
    arguments = words(place(samples.tobytes()), place(lockin.reference(_CYCLES).tobytes()), sums)
    core, stop = chip.core, words(0)
    for register, value in enumerate((function, 3, 0, arguments)):
        core.registers[register] = value
    core.pc, core.lr, core.sp = place(_machine_code()), stop | 1, _RAM + 0x4_0000
    cycles = 0
    while core.pc != stop:
        cycles += core.execute_instruction()
    found = np.array([chip.read_uint32(sums + 4 * n) for n in range(count)], np.uint32)
    return cycles, found.view(np.int32).tolist()


def numpy_ratio(samples: "array[int]") -> tuple[float, float]:
    """Return the microseconds of our back end, and of a dot product of each channel."""
    phasor = np.exp(-2j * np.pi * _CYCLES / lockin.SEGMENT_PAIRS * np.arange(CAPTURE_PAIRS))

    def plain() -> object:
        codes = np.frombuffer(samples, np.uint16)
        return np.dot(codes[0::2], phasor), np.dot(codes[1::2], phasor)

    def ours() -> object:
        return lockin_numpy.correlate(samples, _CYCLES, _BITS)

    rounds = [[timeit.timeit(work, number=200) for work in (ours, plain)] for _ in range(50)]
    ours_us, plain_us = np.min(rounds, axis=0) / 200 * 1e6
    return ours_us, plain_us


def main() -> None:
    codes = np.random.default_rng(0).integers(32, 4064, 2 * CAPTURE_PAIRS)
    samples = array("H", codes.tolist())
    cycles, sums = emulated_cycles(samples)
    exact = sums == lockin.correlate(samples, _CYCLES, _BITS)
    print(
        f"viper on an emulated Cortex-M0+: {cycles / CAPTURE_PAIRS:.1f} cycles a pair, of the "
        f"{_ADC_BUDGET_CYCLES} that the ADC allows (target 125); bit-exact: {exact}"
    )
    ours_us, plain_us = numpy_ratio(samples)
    print(
        f"numpy: {ours_us:.1f} µs a capture, {ours_us / plain_us:.2f} times a plain complex dot "
        f"product's {plain_us:.1f} µs (target 1.5)"
    )


if __name__ == "__main__":
    main()
