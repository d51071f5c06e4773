"""Restarts the board if the main loop has not come round for a minute."""

import machine

_PATIENCE_S = 60
_RP2_TIMEOUT_MS = 8000
_RP2_ENABLE = 1 << 30
_RP2_CONTROL = {"pico_w": 0x40058000, "pico2_w": 0x400D8000}
_ESP32_RELEASED_MS = 1_800_000


class Watchdog:
    def __init__(self, board: str) -> None:
        self._control = _RP2_CONTROL.get(board)
        self._starved_s = 0
        self._hardware = machine.WDT(
            timeout=_RP2_TIMEOUT_MS if self._control else 1000 * _PATIENCE_S
        )
        if self._control:
            # The chip allows 8.3 s at most, which one step of a TLS handshake can exceed.
            # So an interrupt feeds it for as long as the main loop is within its own limit.
            self._timer = machine.Timer(period=1000, callback=self._tick, hard=True)

    def feed(self) -> None:
        self._starved_s = 0
        self._hardware.feed()

    def release(self) -> None:
        """Leave time to work at the prompt, or to copy a new bundle."""
        if self._control:
            machine.mem32[self._control] &= ~_RP2_ENABLE
            self._timer.deinit()
        else:
            machine.WDT(timeout=_ESP32_RELEASED_MS)  # it cannot be stopped

    def _tick(self, timer: object) -> None:
        if self._starved_s < _PATIENCE_S - _RP2_TIMEOUT_MS // 1000:
            self._starved_s += 1
            self._hardware.feed()
