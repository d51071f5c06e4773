"""Serves a host on the board's USB serial port, which is also MicroPython's console."""

import sys

import micropython

from mppwatch_agent.ports.micropython.native import select
from mppwatch_agent.usb.frames import INTERRUPT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from mppwatch_agent.usb.server import Server

_WAIT_MS = 1000
_MOST_BYTES = 256
_CTRL_C = 3


def serve(server: "Server", goes_on: "Callable[[bool], bool]") -> None:
    """Serve until INTERRUPT comes, or `goes_on` says no. That is told whether a reply went out."""
    waiting = select.poll()
    waiting.register(sys.stdin, select.POLLIN)
    before = reply = b""
    micropython.kbd_intr(-1)
    try:
        while goes_on(bool(reply)):
            data = _read(waiting)
            before = (before + data)[-len(INTERRUPT) :]
            if before == INTERRUPT:
                return
            if reply := server.receive(data):
                sys.stdout.buffer.write(reply)
    finally:
        micropython.kbd_intr(_CTRL_C)
        server.close()


def _read(waiting: "Any") -> bytes:
    """Stop at a Ctrl-C, since what follows it may be meant for the prompt."""
    data = bytearray()
    while len(data) < _MOST_BYTES and waiting.poll(0 if data else _WAIT_MS):
        data.extend(sys.stdin.buffer.read(1))  # a longer read would wait for all of its bytes
        if data[-1] == _CTRL_C:
            break
    return bytes(data)
