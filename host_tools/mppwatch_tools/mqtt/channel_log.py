"""One channel's CSV file in a recording: a row for each state and each sweep, each once."""

import os
from collections import deque
from pathlib import Path
from typing import Any

from mppwatch_agent.ports.linux.files import atomic_output
from mppwatch_model.day.clock import DAY_S
from mppwatch_model.errors import InputError
from mppwatch_tools.mqtt.payloads import State, finite, unix_time
from mppwatch_tools.terminal.events import iso_time

Row = dict[str, str]

_COLUMNS = ("time", "v_mp [V]", "i_mp [A]", "temp_module [C]", "tracking")
_TONE_COLUMNS = {"magnitude_ohm": "ohm", "phase_deg": "deg", "error_percent": "percent"}
_MOST_COLUMNS = 200
_HIGHEST_HZ = 10**9
_RECENT_ROWS = 128  # more than a device ever repeats after a lost connection
_TAIL_BYTES = 32_768


class ChannelLog:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._waiting: list[Row] = []
        self._header: list[str] = []
        if path.is_file() and path.stat().st_size:
            with path.open(errors="replace") as stream:
                self._header = stream.readline().rstrip("\n").split(",")
        if path.is_dir() or (self._header and tuple(self._header[: len(_COLUMNS)]) != _COLUMNS):
            raise InputError(f"{path} is not a recording. Move it, or use another folder.")
        self._recent: deque[int] = deque(maxlen=_RECENT_ROWS)
        self._sweep_s = 0  # sweeps up to this time have been written
        for line in last_lines(path, _TAIL_BYTES):
            cells = line.decode(errors="replace").split(",")
            if time_s := unix_time(cells[0]):
                self._recent.append(time_s)
                swept = any(cells[len(_COLUMNS) :])
                self._sweep_s = time_s if swept else self._sweep_s or time_s - 1

    def add(self, time_s: int, state: State) -> int:
        """Return how many rows were new."""
        before = len(self._waiting)
        sweep = state.impedance
        sweep_s = unix_time(sweep.get("time"))
        # A time far before the last sweep's means that the device's clock was put back.
        if sweep_s and (sweep_s > self._sweep_s or time_s < self._sweep_s - DAY_S):
            self._sweep_s = sweep_s
            point = [finite(sweep.get(key)) for key in ("v_mp", "i_mp", "temp_module")]
            # Its sample may have had a row already, and two rows must not share a time.
            self._add_row(sweep_s + (sweep_s in self._recent), point, state.tracking, _tones(sweep))
        self._add_row(time_s, [state.v_mp, state.i_mp, state.temp_module], state.tracking, {})
        return len(self._waiting) - before

    def flush(self) -> None:
        if not self._waiting:
            return
        names = (name for row in self._waiting for name in row)
        header = list(dict.fromkeys([*self._header, *names]))[:_MOST_COLUMNS]
        if header != self._header:
            self._widen(header)
        rows = (",".join(row.get(name, "") for name in header) + "\n" for row in self._waiting)
        append(self._path, "".join(rows))
        self._waiting.clear()

    def _add_row(
        self, time_s: int, point: list[float | None], tracking: bool | None, tones: Row
    ) -> None:
        if time_s not in self._recent:
            self._recent.append(time_s)
            cells = [iso_time(time_s), *map(_cell, [*point, tracking])]
            self._waiting.append(dict(zip(_COLUMNS, cells, strict=True)) | tones)

    def _widen(self, header: list[str]) -> None:
        """Rewrite the file for new columns, which the first sweep with a new tone brings."""
        padding = b"," * (len(header) - len(self._header)) + b"\n"
        with atomic_output(self._path) as new:
            new.write(",".join(header).encode() + b"\n")
            if self._header:
                with self._path.open("rb") as old:
                    old.readline()
                    new.writelines(line.rstrip(b"\r\n") + padding for line in old)
        self._header = header


def _tones(sweep: dict[str, Any]) -> Row:
    cells = {}
    for key, suffix in _TONE_COLUMNS.items():
        frequencies, values = sweep.get("frequency_hz"), sweep.get(key)
        if isinstance(frequencies, list) and isinstance(values, list):
            for frequency_hz, value in zip(frequencies, values, strict=False):
                if type(frequency_hz) is int and 0 < frequency_hz <= _HIGHEST_HZ:
                    cells[f"z{frequency_hz}_{suffix}"] = _cell(finite(value))
    for key, column in (("curvature", "z_curvature"), ("adc_bias", "z_bias")):
        if cells and (value := finite(sweep.get(key))) is not None:
            cells[column] = _cell(value)
    return cells


def _cell(value: float | None) -> str:
    return "" if value is None else f"{value:.10g}"


def append(path: Path, text: str, sync: bool = False) -> None:
    with path.open("ab") as stream:
        stream.write(text.encode())
        if sync:
            stream.flush()
            os.fsync(stream.fileno())


def last_lines(path: Path, most_bytes: int) -> list[bytes]:
    """Return a file's last lines, after cutting off one that a crash left unfinished."""
    if not path.exists():
        return []
    with path.open("r+b") as stream:
        stream.seek(max(stream.seek(0, os.SEEK_END) - most_bytes, 0))
        *lines, unfinished = stream.read().split(b"\n")
        if unfinished and lines:
            stream.truncate(stream.tell() - len(unfinished))
        elif unfinished:
            stream.write(b"\n")
    return lines
