"""One serial port or TCP connection, through pymodbus. Only the two read functions are used."""

import logging
import socket
import sys
import threading
import time
from array import array
from collections.abc import Callable
from typing import Any

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.opening import NO_SERIAL_PORT, opening
from mppwatch_agent.sources.registers import HOLDING, Refused, Silent

Ask = Callable[[Any], Any]  # sends one request through a pymodbus client, and returns the answer

# When to ask after connecting. Some dongles ignore, or hang up on, a request that comes early.
PAUSES_S = (0.0, 2.0, 5.0)
_DEAD_S = 20  # a connection that gives no answer for this long is replaced
_FRAMERS = {"tcp": FramerType.SOCKET, "rtu": FramerType.RTU}

_NO_SUCH_REGISTERS = (1, 2, 3)  # exception codes: illegal function, address or count
_BUSY = (5, 6)
_EXCEPTIONS = {
    4: "reports a failure of its own",
    **dict.fromkeys(_BUSY, "is busy"),
    10: "is not known to the gateway",
    11: "does not answer the gateway, and may be asleep",
}
_TIOCGRS485, _TIOCSRS485 = 0x542E, 0x542F  # from Linux's ioctls.h
_RS485_ON, _RTS_ON_SEND = 1, 2

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # the agent reports each failure once


class OtherFraming(OSError):
    """The device answers, but only to the framing that was not configured."""


class Line:
    """Many inverters take only one connection, so sources share a line."""

    def __init__(self, settings: Settings, client: Any) -> None:
        self.users = 0
        self._settings = settings
        self._client = client
        self._timeout_s = settings["timeout_ms"] / 1000
        self._turn = threading.Lock()
        self._heard_bytes = False

    def read(self, unit: int, table: str, address: int, count: int, proven: bool) -> list[int]:
        """`proven` says that this unit has answered before, so its settings are right."""

        def ask(client: Any) -> Any:
            read = (
                client.read_holding_registers if table == HOLDING else client.read_input_registers
            )
            return read(address, count=count, device_id=unit)

        who = f"unit {unit} at {line_name(self._settings)}"
        with self._turn:
            self._heard_bytes = False
            answer = self._exchange(ask, proven)
            if answer is None:
                raise Silent(f"{who} does not answer. {self._why_silent(proven)}")
        what = f"{who}, asked for {count} {table} registers at {address},"
        if answer.isError() and answer.exception_code in _NO_SUCH_REGISTERS:
            raise Refused(f"{what} has none. Check the address, which counts from 0.")
        if answer.isError():
            code = answer.exception_code
            raise Silent(f"{who} {_EXCEPTIONS.get(code, 'refuses')} (Modbus exception {code}).")
        if len(answer.registers) != count:
            raise OSError(
                f"{what} gave {len(answer.registers)}. A second master may be on the line."
            )
        return list(answer.registers)

    def close(self) -> None:
        self._client.close()

    def _exchange(self, ask: Ask, proven: bool) -> Any:
        """Return the answer, or None if none comes."""
        raise NotImplementedError

    def _why_silent(self, proven: bool) -> str:
        if self._heard_bytes:
            return (
                "Bytes came, but not a valid answer. Compare the config with its Modbus settings."
            )
        if proven:
            return "It answered before, so it may be asleep for the night, or switched off."
        return (
            "It may be asleep or switched off. If this lasts in daylight, compare the config "
            "with its Modbus settings."
        )

    def _trace(self, sending: bool, data: bytes) -> bytes:
        self._heard_bytes |= not sending
        return data


class TcpLine(Line):
    def __init__(self, settings: Settings) -> None:
        self._framing = settings["framing"]
        super().__init__(settings, self._new_client(settings, self._framing))
        self._opened_s = self._alive_s = 0.0
        self._has_answered = self._tried_other_framing = False

    def _new_client(self, settings: Settings, framing: str) -> ModbusTcpClient:
        return ModbusTcpClient(
            settings["host"],
            port=settings["tcp_port"],
            framer=_FRAMERS[framing],
            timeout=settings["timeout_ms"] / 1000,
            retries=0,
            trace_packet=self._trace,
        )

    def _exchange(self, ask: Ask, proven: bool) -> Any:
        answer = self._ask_patiently(ask)
        if answer is not None:
            self._alive_s = time.monotonic()
            self._has_answered = self._tried_other_framing = True
            return answer
        if time.monotonic() - self._alive_s > _DEAD_S:
            self.close()
        if not (proven or self._tried_other_framing):
            self._tried_other_framing = True
            self._try_other_framing(ask)
        return None

    def _ask_patiently(self, ask: Ask) -> Any:
        answer = None
        for pause_s in PAUSES_S:
            if not self._client.socket:
                self._client.socket = self._dial()
                self._opened_s = self._alive_s = time.monotonic()
                self._has_answered = False
            time.sleep(max(self._opened_s + pause_s - time.monotonic(), 0))
            too_early = not self._has_answered and time.monotonic() - self._opened_s < PAUSES_S[-1]
            try:
                answer = ask(self._client)
                if not (too_early and answer.isError() and answer.exception_code in _BUSY):
                    break
            except (ConnectionException, OSError):
                self.close()  # it hung up, as some do on a connection that has been idle
            except ModbusException:
                if self._framing == "rtu":  # no number tells a late answer from the next one
                    self.close()
                if not too_early:
                    break
        return answer

    def _try_other_framing(self, ask: Ask) -> None:
        other = "rtu" if self._framing == "tcp" else "tcp"
        self.close()
        client: Any = self._new_client(self._settings, other)
        try:
            client.socket = self._dial()
            ask(client)
        except (ModbusException, OSError):
            return
        finally:
            client.close()
        frames = "RTU frames over TCP" if other == "rtu" else "Modbus TCP frames"
        name = line_name(self._settings)
        raise OtherFraming(f'{name} answers only to {frames}. Set framing = "{other}".')

    def _dial(self) -> socket.socket:
        """pymodbus would connect by itself, but it hides the reason for a failure."""
        address = (self._settings["host"], self._settings["tcp_port"])
        try:
            return socket.create_connection(address, self._timeout_s)
        except OSError as error:
            if isinstance(error, socket.gaierror):
                why = "Check the host's name"
            elif isinstance(error, ConnectionRefusedError):
                why = "It may be asleep, serve another client, or have Modbus TCP switched off"
            else:
                why = "It may be asleep or switched off, or have another address"
            raise OSError(
                f"{line_name(self._settings)} does not answer: cannot open a connection "
                f"({error.strerror or error}). {why}."
            ) from None


class SerialLine(Line):
    def __init__(self, settings: Settings) -> None:
        self._form = {
            "baudrate": settings["baud"],
            "parity": settings["parity"][0].upper(),
            "stopbits": settings["stop_bits"],
            "timeout": settings["timeout_ms"] / 1000,
        }
        client = ModbusSerialClient(
            settings["port"], retries=0, trace_packet=self._trace, **self._form
        )
        super().__init__(settings, client)

    def _exchange(self, ask: Ask, proven: bool) -> Any:
        if not self._client.socket:
            self._open()
        answer = self._try(ask)
        if answer is None and self._client.socket and sys.platform == "linux":
            answer = self._try_rs485_mode(ask)
        if answer is None:
            self.close()  # a late answer must not be taken for the next one
        return answer

    def _open(self) -> None:
        from serial import Serial

        with opening(self._settings["port"], NO_SERIAL_PORT):
            self._client.socket = Serial(
                self._settings["port"],
                exclusive=True,
                write_timeout=self._timeout_s,
                inter_byte_timeout=self._client.inter_byte_timeout,
                **self._form,
            )

    def _try(self, ask: Ask) -> Any:
        try:
            return ask(self._client)
        except (ModbusException, OSError):
            return None

    def _try_rs485_mode(self, ask: Ask) -> Any:
        """An Exar adapter, as in EPEver's older cable, sends nothing until it is in this mode."""
        from fcntl import ioctl

        port, before = self._client.socket.fileno(), array("I", [0] * 8)
        answer = None
        try:
            ioctl(port, _TIOCGRS485, before)
            if not before[0] & _RS485_ON:
                ioctl(port, _TIOCSRS485, array("I", [_RS485_ON | _RTS_ON_SEND, *before[1:]]))
                answer = self._try(ask)
                if answer is None and self._client.socket:
                    ioctl(port, _TIOCSRS485, before)
        except OSError:  # most adapters have no such mode
            pass
        return answer


def line_name(settings: Settings) -> str:
    return f"{settings['host']}:{settings['tcp_port']}" if settings["host"] else settings["port"]
