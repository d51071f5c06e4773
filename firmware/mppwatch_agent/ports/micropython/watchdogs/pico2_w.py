"""An interrupt feeds the hardware. This chip's 12 KB of stack have room for it."""

import machine

from mppwatch_agent.ports.micropython.watchdogs import PATIENCE_S, RP2_ENABLE, RP2_TIMEOUT_S

_CONTROL = 0x400D8000


class Watchdog:
    def __init__(self) -> None:
        self._hardware = machine.WDT(timeout=1000 * RP2_TIMEOUT_S)
        self._starved_s = 0
        self._timer = machine.Timer(period=1000, callback=self._tick, hard=True)

    def feed(self) -> None:
        self._starved_s = 0
        self._hardware.feed()

    def release(self) -> None:
        machine.mem32[_CONTROL] &= ~RP2_ENABLE
        self._timer.deinit()

    def _tick(self, timer: object) -> None:
        if self._starved_s < PATIENCE_S - RP2_TIMEOUT_S:
            self._starved_s += 1
            self._hardware.feed()
