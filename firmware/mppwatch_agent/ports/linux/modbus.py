"""The sources that are read over Modbus."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from mppwatch_agent.interfaces import Put, Settings
from mppwatch_agent.ports.linux.modbus_line import Line, SerialLine, TcpLine, line_name
from mppwatch_agent.ports.linux.register_map import RegisterMap
from mppwatch_agent.sources.epever import Epever
from mppwatch_agent.sources.sunspec import SunSpec

if TYPE_CHECKING:
    from mppwatch_agent.sources.registers import Read


class _Decoder(Protocol):
    problem: str | None
    excused: bool

    def measure(self, put: Put) -> None: ...


_lines: dict[str, Line] = {}
_lines_lock = threading.Lock()


class ModbusSource:
    def __init__(self, settings: Settings, new_decoder: "Callable[[Read], _Decoder]") -> None:
        self.problem: str | None = None
        self.excused = False
        self._settings = settings
        self._new_decoder = new_decoder
        self._decoder: _Decoder | None = None
        self._name = line_name(settings)
        with _lines_lock:
            if self._name not in _lines:
                _lines[self._name] = (TcpLine if settings["host"] else SerialLine)(settings)
            self._line = _lines[self._name]
            self._line.users += 1

    def poll(self, now_ms: int, put: Put) -> int:
        decoder = self._decoder = self._decoder or self._new_decoder(self._read)
        decoder.measure(put)
        self.problem, self.excused = decoder.problem, decoder.excused
        return 1000 * self._settings["sample_s"]

    def close(self) -> None:
        with _lines_lock:
            self._line.users -= 1
            if not self._line.users:
                _lines.pop(self._name).close()

    def _read(self, table: str, address: int, count: int) -> list[int]:
        settings = self._settings  # they outlive this source, which is replaced after a failure
        words = self._line.read(settings["unit"], table, address, count, "proven" in settings)
        settings["proven"] = True
        return words


def open_sunspec(settings: Settings) -> ModbusSource:
    return ModbusSource(settings, lambda read: SunSpec(read, settings["input"]))


def open_epever(settings: Settings) -> ModbusSource:
    return ModbusSource(settings, Epever)


def open_register_map(settings: Settings) -> ModbusSource:
    return ModbusSource(settings, lambda read: RegisterMap(read, settings))
