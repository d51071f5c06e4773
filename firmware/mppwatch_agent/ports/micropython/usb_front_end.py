"""The main loop of a Pico that is the AC front end of a Linux agent. It needs no radio."""

import machine

from mppwatch_agent.ports.micropython.clock import BoardClock
from mppwatch_agent.ports.micropython.console import serve
from mppwatch_agent.ports.micropython.rp2_pin_tests import TestableFrontEnd, chip
from mppwatch_agent.ports.micropython.watchdogs import pico2_w, pico_w
from mppwatch_agent.usb.server import Server


def run() -> None:
    """Run until mpremote interrupts. An exception restarts the board."""
    watchdog = pico2_w.Watchdog() if chip() == "RP2350" else pico_w.Watchdog()
    clock = BoardClock()

    def goes_on(replied: bool) -> bool:
        clock.monotonic_ms()  # which must see each wrap of the ticks, also with no host
        watchdog.feed()
        return True

    try:
        serve(Server(TestableFrontEnd, clock), goes_on)
    except Exception:
        machine.reset()
    watchdog.release()
