"""Lends a board the self-test's program for one sitting. Its own files are left as they are."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import PurePosixPath
from typing import Any

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.ports.linux.usb_front_end import SerialPort
from mppwatch_agent.usb.client import Line, RemoteSweeper
from mppwatch_agent.usb.frames import INTERRUPT
from mppwatch_model.errors import OperationError
from mppwatch_tools.bundling import flashing
from mppwatch_tools.bundling.firmware import PACKAGE, THUMB_MODULE, firmware_for
from mppwatch_tools.config.boards import BOARDS
from mppwatch_tools.running.probing import Probed, outputs_of, shown
from mppwatch_tools.terminal.output import note

_FOLDER = "mppwatch_selftest"
_PROGRAM = "mppwatch_agent.ports.micropython.self_test:run"
_FRONT_END = "mppwatch_agent.ports.micropython.rp2_pin_tests:TestableFrontEnd"
_OPENERS = ("open", "driver")
_SILENCE_S = 10

# The files go as soon as they are loaded, and the board's own program starts however this ends.
_START = """
import machine, sys
try:
    sys.path.insert(0, {folder!r})
    try:
        import {package}
        try:
            import {thumb}
        except (ImportError, ValueError):
            pass
    finally:
        remove({folder!r})
    {package}.{program}({front_end!r})
except Exception as error:
    sys.print_exception(error)
finally:
    machine.reset()
"""


class Board:
    def __init__(self, line: Line, sources: Settings) -> None:
        self._line = line
        self._sources = sources

    def read(self, sources: Iterable[str]) -> dict[str, Probed]:
        return {name: self._read(self._sources[name]) for name in sources}

    def open_ac(self, settings: Settings) -> RemoteSweeper:
        return RemoteSweeper(self._line.ask, lambda: None, settings)

    def heap(self) -> Settings | None:
        return self._line.ask({"verb": "hello"})

    def _read(self, source: Settings) -> Probed:
        outputs = outputs_of(source)
        reply = self._line.ask({"verb": "read", "source": source, "outputs": outputs})
        if "error" in reply:
            return Probed(False, reply["error"], {})
        return Probed(True, shown(outputs, reply["values"]), reply["values"])


@contextmanager
def borrowed(config: Settings, port: str | None) -> Iterator[Board]:
    """Stop the board's program, and restart the board when the block ends."""
    from mpremote.transport import TransportError
    from mpremote.transport_serial import SerialTransport

    files, start, sources = _program(config)
    port = port or flashing.only_usb_port()
    console = None
    try:
        try:
            with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                console = SerialTransport(port, timeout=_SILENCE_S)
                console.enter_raw_repl()
                note("The board's own program has stopped. It starts again after the test.")
                _load(console, config["board"], files)
                console.exec_raw_no_follow(start)
        except TransportError as error:
            cause = str(error.args[-1]).strip().rpartition("\n")[2]
            raise OperationError(f"cannot test the board ({cause}). {flashing.NO_BOARD}") from None
        yield Board(Line(SerialPort(console.serial), SystemClock()), sources)
    finally:
        if console:
            with suppress(OSError):
                # This ends the program. If that never started, the rest restarts from the prompt.
                console.serial.write(INTERRUPT + b"\x02\x04")
            with suppress(OSError):
                console.close()
            console.serial.close()


def _program(config: Settings) -> tuple[dict[str, bytes], str, Settings]:
    """Return its files, the code that starts it, and the sources with the names that it knows."""
    sources = {name: dict(source) for name, source in config["sources"].items()}
    openers = [(source, key) for source in sources.values() for key in _OPENERS if key in source]
    has_ac = any(channel["ac"] for channel in config["channels"].values())
    called = [_PROGRAM, *[_FRONT_END] * has_ac, *(source[key] for source, key in openers)]
    architecture = BOARDS[config["board"]].architecture
    firmware = firmware_for(called, architecture, {})
    for source, key in openers:
        source[key] = f"{PACKAGE}:{firmware.names[source[key]]}"
    start = _START.format(
        folder=_FOLDER,
        package=PACKAGE,
        thumb=THUMB_MODULE,
        program=firmware.names[_PROGRAM],
        front_end=f"{PACKAGE}:{firmware.names[_FRONT_END]}" if has_ac else "",
    )
    return firmware.compile(architecture), start, sources


def _load(console: Any, board: str, files: dict[str, bytes]) -> None:
    present = flashing.check_board(board, console.exec(flashing.DESCRIBE).decode(errors="replace"))
    console.exec(flashing.REMOVE + f"remove({_FOLDER!r})\n" * (_FOLDER in present))
    paths = {PurePosixPath(_FOLDER, path): content for path, content in files.items()}
    for folder in sorted({parent for path in paths for parent in path.parents[:-1]}):
        console.fs_mkdir(str(folder))
    for path, content in paths.items():
        console.fs_writefile(str(path), content)
