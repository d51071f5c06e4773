"""Real MicroPython behind a pseudo-terminal, as a board is behind its USB port."""

import contextlib
import os
import select
import subprocess
import threading
import tty

from support.board import HARDWARE
from support.modbus_server import terminal
from support.needs import program

PICO_W = "Raspberry Pi Pico W with RP2040"
# Skips the PIO's clock-by-clock run, and works each waveform out only once.
QUICK_HARDWARE = """
import rp2, world
from array import array
waves = {}
def fill(dma, control, period_s, work_out=rp2.DMA.fill):
    hz = rp2.StateMachine.burst[2] if "pio" in world.levels.values() else 0
    key = (hz, len(dma.samples), len(world.pulled_up))
    if key not in waves:
        work_out(dma, control, period_s)
        waves[key] = array("H", dma.samples)
    dma.samples[:] = waves[key]
rp2.DMA.fill = fill
rp2.StateMachine.active = lambda tone, on: on and setattr(
    rp2.StateMachine, "burst", (world.bench.now_ms, 2000, tone.clock_hz / 128, 0)
)
"""
_INTERRUPT = b"\r\x03"
_BOOT = """
import sys
class Pretence:
    stdin, stdout, path, modules = sys.stdin, sys.stdout, sys.path, sys.modules
    print_exception = sys.print_exception
    class implementation:
        name, _mpy = sys.implementation.name, sys.implementation._mpy
        _machine, version = {machine!r}, {version!r}
sys.modules["sys"] = Pretence
"""


class UsbBoard:
    """The Unix port exits where a board would soft-reset, so it is started again each time.

    `to_board` and `to_host` are the two wires of the cable. A test may put faults in them.
    """

    def __init__(self, folder, boot, runs_main):
        self.port = folder.with_name(folder.name + ".tty")
        self.to_board = self.to_host = lambda data: data
        self.starts = 0
        self._folder, self._boot, self._runs_main = folder, boot, runs_main
        self._ends = self._process = None
        self._wanted = self._done = False

    def plug_in(self):
        far, near = os.openpty()
        tty.setraw(near)
        self.port.symlink_to(os.ttyname(near))
        self._ends, self._wanted = (far, near), True

    def unplug(self):
        """The board has its own supply, and goes on running."""
        self.port.unlink()
        self._wanted = False

    def restart(self):
        self._process.kill()

    def live(self):
        is_raw = False
        while not self._done:
            with terminal() as (console, path), open(path, "r+b", 0) as stream:
                is_raw = self._one_life(console, stream, is_raw)
        self._wanted = False
        self._usb()

    def end(self):
        self._done = True

    def _one_life(self, console, stream, is_raw):
        """A soft reset in raw mode stays in that mode, and does not run main.py."""
        runs_main = self._runs_main and not is_raw and (self._folder / "main.py").exists()
        command = [program("micropython"), "-i", "-c", self._boot + "\nimport main" * runs_main]
        env = {"MICROPYPATH": f":{HARDWARE}"}
        self._process = subprocess.Popen(
            command, cwd=self._folder, env=env, stdin=stream, stdout=stream
        )
        if not runs_main:
            self._await_prompt(console)
        if is_raw:
            self._send(b"soft reboot\r\n")
            os.write(console, b"\x01")
        self.starts += 1
        while self._process.poll() is None and not self._done:
            usb = self._usb()
            for end in select.select([console] + [usb] * bool(usb), [], [], 0.02)[0]:
                data = os.read(end, 4096)
                if end == console:
                    is_raw = b"raw REPL" in data or (is_raw and b">>> " not in data)
                    self._send(data.replace(b"\r\r", b"\r"))
                else:
                    first, interrupt, rest = self.to_board(data).partition(_INTERRUPT)
                    os.write(console, first + interrupt)
                    if interrupt:
                        self._await_prompt(console)
                    is_raw = is_raw and not rest.startswith(b"\x02")
                    os.write(console, rest)
        self._process.kill()
        self._process.wait()
        return is_raw

    def _await_prompt(self, console):
        """Unlike a board, the Unix port discards what is typed before its prompt."""
        heard = b""
        while not heard.endswith((b">>> ", b"\x04>")) and select.select([console], [], [], 20)[0]:
            heard += os.read(console, 4096)

    def _usb(self):
        if self._ends and not self._wanted:
            ends, self._ends = self._ends, None
            for end in ends:
                os.close(end)
        return self._ends and self._ends[0]

    def _send(self, data):
        data = self.to_host(data)
        if usb := self._usb():
            os.write(usb, data)


@contextlib.contextmanager
def board_on_usb(folder, machine=PICO_W, version=(1, 26, 0), setup="", runs_main=False):
    """`setup` is code that wires the fake hardware at each start."""
    folder.mkdir(exist_ok=True)
    program("micropython")
    board = UsbBoard(folder, _BOOT.format(machine=machine, version=version) + setup, runs_main)
    board.plug_in()
    thread = threading.Thread(target=board.live, daemon=True)
    thread.start()
    try:
        yield board
    finally:
        board.end()
        thread.join()
