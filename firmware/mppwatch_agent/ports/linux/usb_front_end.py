"""AC hardware on Linux: a Pico on a USB serial port."""

from contextlib import ExitStack
from typing import Any

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.opening import opening
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.usb.client import Line, RemoteSweeper

_BAUD = 115_200  # USB ignores it, except that 1200 would start the Pico's boot loader
_READ_S = 0.05
_WRITE_S = 5  # a Pico that is sweeping reads nothing


class SerialPort:
    """Gives a pyserial port the methods that a `Line` needs."""

    def __init__(self, serial: Any) -> None:
        self._serial = serial
        serial.timeout, serial.write_timeout = _READ_S, _WRITE_S

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._lost(error) from None

    def read(self) -> bytes:
        try:
            return self._serial.read(self._serial.in_waiting or 1)
        except OSError as error:
            raise self._lost(error) from None

    def _lost(self, error: OSError) -> OSError:
        return OSError(f"lost {self._serial.port} ({error}). Check the USB cable and the isolator.")


def open_line(port: str, cleanup: ExitStack) -> Line:
    from serial import Serial

    with opening(port, "Check the path, and that the Pico is plugged in"):
        serial = cleanup.enter_context(Serial(port, _BAUD, exclusive=True))
    line = Line(SerialPort(serial), SystemClock())
    line.wake()
    return line


def open_sweeper(settings: Settings) -> RemoteSweeper:
    with ExitStack() as cleanup:
        line = open_line(settings["port"], cleanup)
        kept = ExitStack()
        sweeper = RemoteSweeper(line.ask, kept.close, settings)
        kept.push(cleanup.pop_all())
    return sweeper
