"""Copy a bundle to a board with mpremote."""

import importlib
import json
import re
import subprocess
import sys
from pathlib import Path

from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.bundling.bundle import (
    FRONT_END,
    SETTINGS_FILE,
    START_FILE,
    TOP_LEVEL,
    read_settings,
)

OLDEST_MICROPYTHON = [1, 26]
KEPT_START_FILE = "main.py.before_mppwatch"
NO_BOARD = (
    "Check the cable and --port, that the board has MicroPython, and that no other program uses it."
)
_MPY_VERSION = 6
_TIMEOUT_S = 300

# For each board: how the firmware names its chip, and the firmware's name at micropython.org.
# Variants of the original ESP32, such as ESP32-D2WD, run the same bundle. The later series do not.
_FIRMWARE = {
    "pico_w": (r"RP2040", "RPI_PICO_W"),
    "pico2_w": (r"RP2350", "RPI_PICO2_W"),
    "esp32": (r"ESP32(?!-?[CHPS]\d)", "ESP32_GENERIC"),
}

DESCRIBE = """
import json, os, sys
it = sys.implementation
try:
    import network
    radio = hasattr(network, "WLAN")
except ImportError:
    radio = False
print(json.dumps([it._machine, it.version[:2], it._mpy & 255, radio, os.listdir()]))
"""

REMOVE = """
import os
def remove(path):
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            remove(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)
"""


def flash(folder: Path, port: str | None) -> bool:
    """Replace the program on the board, and restart it. Return whether another's main.py was kept.

    The start file is removed first and copied last, so an interrupted copy never runs.
    """
    board = read_settings(folder)["board"]
    importlib.import_module("mpremote")  # if it is missing, say so before anything else
    port = port or only_usb_port()
    present = check_board(board, _mpremote(folder, port, "exec", DESCRIBE))
    foreign = START_FILE in present and SETTINGS_FILE not in present
    script = REMOVE
    for name in TOP_LEVEL:
        if name == START_FILE and foreign:
            script += f"os.rename({name!r}, {KEPT_START_FILE!r})\n"
        elif name in present:
            script += f"remove({name!r})\n"
    names = [name for name in reversed(TOP_LEVEL) if (folder / name).exists()]
    _mpremote(folder, port, "exec", script, "+", "cp", "-r", *names, ":.", "+", "reset")
    return foreign


def only_usb_port() -> str:
    """Never guess between ports: another one may lead to a charger."""
    from serial.tools.list_ports import comports

    ports = sorted(each.device for each in comports() if each.vid is not None)
    if len(ports) > 1:
        raise InputError(
            f"there are several USB ports: {', '.join(ports)}. Choose one with --port."
        )
    if not ports:
        raise OperationError(
            "no board found. Plug it in with a data cable, or name it with --port."
        )
    return ports[0]


def check_board(board: str, description: str) -> list[str]:
    """Return the names of the files on the board, if it can run the bundle."""
    try:
        machine, version, mpy_version, has_radio, present = json.loads(description.splitlines()[-1])
    except (ValueError, IndexError, TypeError):
        raise OperationError("the board's answer makes no sense. Reset it and try again.") from None
    chip = machine.rpartition(" with ")[2]
    found = next((name for name, (mark, _) in _FIRMWARE.items() if re.match(mark, chip)), None)
    if not found:
        raise InputError(
            f"this is a {machine}, which mppwatch does not support. "
            "Use a Pico 2 W, a Pico W or an original ESP32."
        )
    name = _FIRMWARE[found][1].removesuffix("" if has_radio or board != FRONT_END else "_W")
    firmware = f"the {name} firmware"
    if chip.endswith("RISCV"):
        raise InputError(
            f"this board has RISC-V firmware. Install the Arm build of {firmware}, "
            "from micropython.org."
        )
    if board == FRONT_END and found == "esp32":
        raise InputError(f"this is a {machine}. A front end needs a Pico or a Pico 2.")
    if not has_radio and board != FRONT_END:
        raise InputError(
            f"this {machine} has no Wi-Fi. If the board has a radio, install {firmware}, "
            "from micropython.org."
        )
    if board not in (found, FRONT_END):
        raise InputError(
            f"this is a {machine}, and not a {board}. Bundle and test it with --board {found}."
        )
    if version < OLDEST_MICROPYTHON or mpy_version != _MPY_VERSION:
        has, oldest = ("{}.{}".format(*each) for each in (version, OLDEST_MICROPYTHON))
        raise InputError(
            f"the board has MicroPython {has}. Install {firmware}, version {oldest} or a later 1.x."
        )
    return present


def _mpremote(folder: Path, port: str, *words: str) -> str:
    # Without -P, Python would import from the bundle, which is the working folder.
    command = [sys.executable, "-P", "-m", "mpremote", "connect", port, *words]
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        raise OperationError("the board has stopped answering. Reset it and try again.") from None
    if done.returncode:
        cause = (done.stderr.strip() or done.stdout.strip()).rpartition("\n")[2]
        raise OperationError(f"cannot flash ({cause.removeprefix('mpremote: ')}). {NO_BOARD}")
    return done.stdout
