"""The board's time. Its wall clock is unknown until a time server has answered."""

from mppwatch_agent.ports.micropython.native import time


class BoardClock:
    def __init__(self) -> None:
        self._ticks = time.ticks_ms()
        self._elapsed_ms = 0
        self._unix_ms_at_start: int | None = None

    def monotonic_ms(self) -> int:
        """The ticks wrap after 12 days, so this must be called at least every six."""
        ticks = time.ticks_ms()
        self._elapsed_ms += time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        return self._elapsed_ms

    def unix_s(self) -> "int | None":
        if self._unix_ms_at_start is None:
            return None
        return (self._unix_ms_at_start + self.monotonic_ms()) // 1000

    def set(self, unix_ms: int) -> None:
        self._unix_ms_at_start = unix_ms - self.monotonic_ms()
