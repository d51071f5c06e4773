"""No payload stops `record` or `watch`, spoils a recording, or puts a control code on screen."""

import json
import tempfile
from pathlib import Path

from mppwatch_tools.mqtt.recording import Recorder
from mppwatch_tools.mqtt.watching import Fleet, render
from targets._agent import JSON_WORDS, STORED, live_a_day, new_device

WORDS = [*JSON_WORDS, b"0001-01-01T00:00:00+23:59", b"9998-12-31T23:59:59-23:59"]
_NOW_S = 1_750_000_000
_MARKER = (STORED / "recording-1/.mppwatch-recording").read_bytes()
_SWEEP = {"time": "2025-06-15T15:07:40Z", "v_mp": 17.4, "i_mp": 4.1, "frequency_hz": [70, 1130]}
_SWEEP |= {"magnitude_ohm": [4.2, 4.1], "phase_deg": [-0.4, -6.5], "curvature": 14.25}


def seeds() -> list[bytes]:
    device = new_device()
    live_a_day(device)
    state = json.loads(device.outbox.entries[-1][4])
    state["health"] |= {"uptime_s": 1, "problem": "source pv1: no answer"}
    swept = json.dumps(state | {"impedance": _SWEEP, "flags": ["crack"]}).encode()
    return [swept, (STORED / "recording-1/events.jsonl").read_bytes()]


def check(data: bytes) -> None:
    levels = ("status", "pv1/state", "pv1/event", "pv1/flags/no_output")
    messages = [(f"mppwatch/roof/{level}", data, 1, False) for level in levels]
    fleet = Fleet()
    for message in messages:
        fleet.take(message, _NOW_S)
    json.dumps(fleet.rows(_NOW_S), allow_nan=False)
    table = render(fleet.rows(_NOW_S), 10, True, 120)
    assert all(cell.plain.isprintable() for column in table.columns for cell in column.cells)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / ".mppwatch-recording").write_bytes(_MARKER)  # spares a wait for the disk
        Recorder(folder).write(messages[1:3], _NOW_S)
        again = Recorder(folder)  # as after a restart, when the broker repeats them
        again.write(messages[1:3], _NOW_S)
        assert again.events == 0
        for log in folder.glob("*.csv"):
            assert len({line.count(",") for line in log.read_text().splitlines()}) == 1
