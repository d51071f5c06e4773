"""Modbus RTU and TCP through pymodbus. Only the two functions that read registers are used."""

import logging
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException

from mppwatch_agent.interfaces import Put, Settings
from mppwatch_agent.ports.linux.register_map import RegisterMap
from mppwatch_agent.sources.epever import Epever
from mppwatch_agent.sources.registers import HOLDING, Refused
from mppwatch_agent.sources.sunspec import SunSpec

if TYPE_CHECKING:
    from mppwatch_agent.sources.registers import Read

_NO_SUCH_REGISTERS = (1, 2, 3)  # exception codes: illegal function, address or count

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # the agent reports each failure once


class _Decoder(Protocol):
    def measure(self, put: Put) -> None: ...


class _Line:
    """One serial port or TCP connection. Many inverters take only one, so sources share it."""

    def __init__(self, settings: Settings) -> None:
        self.users = 0
        self._turn = threading.Lock()
        self._client: ModbusTcpClient | ModbusSerialClient
        timeout_s = settings["timeout_ms"] / 1000
        if settings["host"]:
            self._client = ModbusTcpClient(
                settings["host"], port=settings["tcp_port"], timeout=timeout_s, retries=0
            )
            self._remedy = "Check its address, and that Modbus TCP is switched on"
        else:
            self._client = ModbusSerialClient(
                settings["port"],
                baudrate=settings["baud"],
                parity=settings["parity"][0].upper(),
                stopbits=settings["stop_bits"],
                timeout=timeout_s,
                retries=0,
            )
            self._remedy = "Check the path, the dialout group, and that nothing else uses it"
        self._name = _name_of(settings)

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        client = self._client
        ask = client.read_holding_registers if table == HOLDING else client.read_input_registers
        with self._turn:
            if not client.connect():
                raise OSError(f"cannot open {self._name}. {self._remedy}.")
            try:
                answer = ask(address, count=count, device_id=unit)
            except (ModbusException, OSError):
                self.close()  # a late answer must not be taken for the next one
                raise OSError(
                    f"unit {unit} at {self._name} does not answer. Unless it is asleep for the "
                    "night, check unit, the wiring and the baud rate."
                ) from None
        what = f"unit {unit} at {self._name}, asked for {count} {table} registers at {address},"
        if answer.isError() and answer.exception_code in _NO_SUCH_REGISTERS:
            raise Refused(f"{what} has none. Check the address, which counts from 0.")
        if answer.isError():
            raise OSError(f"{what} gave Modbus exception {answer.exception_code}. Check unit.")
        if len(answer.registers) != count:
            raise OSError(f"{what} gave {len(answer.registers)}. Check for a second master.")
        return list(answer.registers)

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]


_lines: dict[str, _Line] = {}
_lines_lock = threading.Lock()


class ModbusSource:
    def __init__(self, settings: Settings, new_decoder: "Callable[[Read], _Decoder]") -> None:
        self._settings = settings
        self._new_decoder = new_decoder
        self._decoder: _Decoder | None = None
        self._name = _name_of(settings)
        with _lines_lock:
            self._line = _lines[self._name] = _lines.get(self._name) or _Line(settings)
            self._line.users += 1

    def poll(self, now_ms: int, put: Put) -> int:
        self._decoder = self._decoder or self._new_decoder(self._read)
        self._decoder.measure(put)
        return 1000 * self._settings["sample_s"]

    def close(self) -> None:
        with _lines_lock:
            self._line.users -= 1
            if not self._line.users:
                _lines.pop(self._name).close()

    def _read(self, table: str, address: int, count: int) -> list[int]:
        return self._line.read(self._settings["unit"], table, address, count)


def _name_of(settings: Settings) -> str:
    return f"{settings['host']}:{settings['tcp_port']}" if settings["host"] else settings["port"]


def open_sunspec(settings: Settings) -> ModbusSource:
    return ModbusSource(settings, lambda read: SunSpec(read, settings["input"]))


def open_epever(settings: Settings) -> ModbusSource:
    return ModbusSource(settings, Epever)


def open_register_map(settings: Settings) -> ModbusSource:
    return ModbusSource(settings, lambda read: RegisterMap(read, settings))
