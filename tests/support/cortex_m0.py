"""The lock-in's machine code, cut from a compiled file and run on an emulated Cortex-M0+.

No MicroPython is on the chip. The module's own Python runs here, and calls the machine code.
"""

import re
import runpy
import sys
from types import SimpleNamespace
from unittest.mock import patch

from rp2040py.rp2040 import RP2040

from mppwatch_tools.bundling import bundle
from mppwatch_tools.config import load_config
from support.board import pico_example
from support.needs import ROOT

SOURCE = ROOT / "firmware/mppwatch_agent/ac/lockin_thumb.py"
_FUNCTION = re.compile(rb"\xf2\xb5.*?\xf2\xbd", re.DOTALL)  # from push {r1, r4-r7, lr} to its pop
_RAM = 0x2000_0000
_STACK = _RAM + 0x4_0000
_SAVED_REGISTERS = range(4, 12)


class ThumbLockin:
    """The lock-in as a bundle for `board` holds it. `cycles` adds up over all calls."""

    def __init__(self, folder, board="pico_w"):
        (folder / "roof.toml").write_text(pico_example(ac=True))
        files = bundle.build(load_config(folder / "roof.toml", board))
        functions = _FUNCTION.findall(files["mppwatch_agent/ac/lockin_thumb.mpy"])

        def asm_thumb(_):
            code = functions.pop(0)
            return lambda *arguments: self._call(code, arguments)

        with patch.dict(sys.modules, micropython=SimpleNamespace(asm_thumb=asm_thumb)):
            self.correlate = runpy.run_path(str(SOURCE))["correlate"]
        assert not functions
        self.cycles = 0
        self._chip = RP2040()

    def _call(self, code, arguments):
        core, ram = self._chip.core, self._chip.sram
        ram[: len(code)] = code
        stop = free = 1024
        buffers = {}
        for register, value in enumerate(arguments):
            if not isinstance(value, int):
                buffers[free] = data = memoryview(value).cast("B")
                ram[free : free + len(data)] = data
                value, free = _RAM + free, free + len(data)
            core.registers[register] = value
        for register in _SAVED_REGISTERS:
            core.registers[register] = register
        core.pc, core.lr, core.sp = _RAM, _RAM + stop | 1, _STACK
        while core.pc != _RAM + stop:
            self.cycles += core.execute_instruction()
        assert core.sp == _STACK
        assert all(core.registers[register] == register for register in _SAVED_REGISTERS)
        for start, data in buffers.items():
            data[:] = bytes(ram[start : start + len(data)])
        return core.registers[0]
