"""A converter whose Modbus registers the user has listed in the config."""

import math
import struct
from typing import TYPE_CHECKING

from mppwatch_agent.interfaces import Put, Settings
from mppwatch_agent.ports.linux.quantities import NUMBERS, converted, put_numbers

if TYPE_CHECKING:
    from mppwatch_agent.sources.registers import Read

# Each type's format, and the value by which devices commonly say "none".
TYPES = {
    "u16": (">H", 0xFFFF),
    "s16": (">h", -0x8000),
    "u32": (">I", 0xFFFFFFFF),
    "s32": (">i", -0x80000000),
    "f32": (">f", None),
}


class RegisterMap:
    def __init__(self, read: "Read", settings: Settings) -> None:
        self.problem: str | None = None
        self.excused = False
        self._read = read
        self._points = {name: settings[name] for name in (*NUMBERS, "tracking") if settings[name]}
        # Neighbours are read in one request, so that they belong to the same moment.
        self._runs: list[list[tuple[str, int]]] = []
        for table, address in sorted({at for each in self._points.values() for at in _span(each)}):
            if not self._runs or self._runs[-1][-1] != (table, address - 1):
                self._runs.append([])
            self._runs[-1].append((table, address))

    def measure(self, put: Put) -> None:
        words: dict[tuple[str, int], int] = {}
        for run in self._runs:
            words.update(zip(run, self._read(*run[0], len(run))))
        raw = {
            name: _decode(point, [words[at] for at in _span(point)])
            for name, point in self._points.items()
        }
        faults = {name: 'the code for "no value"' for name, each in raw.items() if each is None}
        if "tracking" in raw:
            state = raw.pop("tracking")
            put("tracking", None if state is None else state in self._points["tracking"]["values"])
        values = {
            name: None if each is None else converted(name, self._points[name], each)
            for name, each in raw.items()
        }
        faults |= put_numbers(put, values)
        self.problem = None
        for name, fault in faults.items():
            self.problem = f"the {name} at register {self._points[name]['address']} is {fault}."


def _span(point: Settings) -> list[tuple[str, int]]:
    count = struct.calcsize(TYPES[point["type"]][0]) // 2
    return [(point["table"], point["address"] + n) for n in range(count)]


def _decode(point: Settings, words: list[int]) -> float | None:
    layout, none = TYPES[point["type"]]
    ordered = reversed(words) if point["low_word_first"] else words
    [value] = struct.unpack(layout, b"".join(word.to_bytes(2) for word in ordered))
    return None if value == none or math.isnan(value) else value
