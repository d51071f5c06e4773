"""The hardware can wait the whole minute, but it cannot be stopped."""

import machine

from mppwatch_agent.ports.micropython.watchdogs import PATIENCE_S

_RELEASED_MS = 1_800_000


class Watchdog:
    def __init__(self) -> None:
        self.feed = machine.WDT(timeout=1000 * PATIENCE_S).feed

    def release(self) -> None:
        machine.WDT(timeout=_RELEASED_MS)
