"""DMA feeds the hardware. An interrupt could overflow this chip's 8 KB of stack."""

from array import array

import machine
import rp2

from mppwatch_agent.ports.micropython.watchdogs import PATIENCE_S, RP2_ENABLE, RP2_TIMEOUT_S

_CONTROL, _LOAD = 0x40058000, 0x40058004
_COUNTS_A_SECOND = 2_000_000  # it counts twice in each microsecond: erratum RP2040-E1
_DMA_TIMER, _DMA_TIMER_REQUEST = 0x50000420, 0x3B
_DMA_TIMER_CLOCKS = 0xFFFF  # between two requests; the most that it can count


class Watchdog:
    def __init__(self) -> None:
        self._hardware = machine.WDT(timeout=1000 * RP2_TIMEOUT_S)
        self._counts = array("I", (RP2_TIMEOUT_S * _COUNTS_A_SECOND,))
        machine.mem32[_DMA_TIMER] = 1 << 16 | _DMA_TIMER_CLOCKS
        self._dma = dma = rp2.DMA()
        dma.config(
            read=self._counts,
            write=_LOAD,
            count=machine.freq() // _DMA_TIMER_CLOCKS * (PATIENCE_S - RP2_TIMEOUT_S),
            ctrl=dma.pack_ctrl(inc_read=False, inc_write=False, treq_sel=_DMA_TIMER_REQUEST),
            trigger=True,
        )

    def feed(self) -> None:
        self._hardware.feed()
        self._dma.active(0)
        self._dma.active(1)  # with its whole count again

    def release(self) -> None:
        machine.mem32[_CONTROL] &= ~RP2_ENABLE
        self._dma.active(0)
        self._dma.close()
