"""A bundle: a folder with all that a board needs, laid out as on the board."""

import copy
import json
import os
import shutil
import tempfile
import time
from pathlib import Path

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_tools.bundling import certificates
from mppwatch_tools.bundling.overlay_map import OVERLAYS
from mppwatch_tools.config.boards import BOARDS

FORMAT = 2  # 2 adds FRONT_END; a board's own bundle is still written as 1
FRONT_END = "usb"  # in place of a board's name: any Pico, as the front end of a Linux agent
SETTINGS_FILE = "mppwatch.json"
START_FILE = "main.py"
_TLS_FILES = {key: f"mppwatch_{key[:-5]}.der" for key in ("ca_file", "cert_file", "key_file")}
# All that a bundle may hold. `flash` replaces just these, so the board's state stays.
TOP_LEVEL = (START_FILE, SETTINGS_FILE, "mppwatch_agent", *_TLS_FILES.values())

_RUN = "mppwatch_agent.ports.micropython.board:run"
_WATCHDOG = "mppwatch_agent.ports.micropython.watchdogs.{board}:Watchdog"
_AC_MODULE = "mppwatch_agent.ac.sweeping"
_SIBLINGS_MODULE = "mppwatch_agent.groups"
_COMMANDS_MODULE = "mppwatch_agent.mqtt.commands"
_RUN_FRONT_END = "mppwatch_agent.ports.micropython.usb_front_end:run"
_START = """import network

# The radio first: an ESP32's heap grows into the memory that its Wi-Fi driver needs.
network.WLAN(network.STA_IF)

import mppwatch_agent

mppwatch_agent.{run}()
"""


def build(config: Settings, architecture: str | None = None) -> dict[str, bytes]:
    """Return the bundle's files by their path."""
    from mppwatch_tools.bundling.firmware import PACKAGE, firmware_for

    settings = {**copy.deepcopy(config), "format": 1, "bundled_s": int(time.time())}
    settings["watchdog"] = {"open": _WATCHDOG.format(board=config["board"])}
    files = {}
    mqtt = settings["mqtt"] or {}
    for key, content in certificates.board_files(mqtt).items() if mqtt else ():
        mqtt[key] = _TLS_FILES[key]
        files[_TLS_FILES[key]] = content

    ac = [channel["ac"] for channel in settings["channels"].values() if channel["ac"]]
    parts = [*settings["sources"].values(), *ac, mqtt, settings["watchdog"]]
    openers = [(part, key) for part in parts for key in ("open", "driver") if key in part]
    called = [_RUN, *(part[key] for part, key in openers)]
    leave_out = [] if ac else [_AC_MODULE]
    architecture = architecture or BOARDS[config["board"]].architecture
    if not mqtt.get("commands") and mqtt.get("dialect") != "sparkplug":
        leave_out.append(_COMMANDS_MODULE)
    if len(settings["channels"]) == 1:
        leave_out.append(_SIBLINGS_MODULE)
    firmware = firmware_for(called, architecture, OVERLAYS, leave_out)
    for part, key in openers:
        part[key] = f"{PACKAGE}:{firmware.names[part[key]]}"

    files[START_FILE] = _START.format(run=firmware.names[_RUN]).encode()
    files[SETTINGS_FILE] = json.dumps(settings, separators=(",", ":"), ensure_ascii=False).encode()
    return files | firmware.compile(architecture)


def build_front_end() -> dict[str, bytes]:
    """The host sends all settings, so one bundle suits every config, and both chips."""
    from mppwatch_tools.bundling.firmware import PACKAGE, firmware_for

    architecture = BOARDS["pico_w"].architecture  # which a Pico 2 also runs
    firmware = firmware_for([_RUN_FRONT_END], architecture, {})
    start = f"import {PACKAGE}\n\n{PACKAGE}.{firmware.names[_RUN_FRONT_END]}()\n"
    settings = json.dumps({"format": FORMAT, "board": FRONT_END})
    files = {START_FILE: start.encode(), SETTINGS_FILE: settings.encode()}
    return files | firmware.compile(architecture)


def write(files: dict[str, bytes], folder: Path) -> None:
    """Put a bundle in `folder`, which may be absent, empty or an older bundle."""
    folder = folder.resolve()
    held = (
        [each.name for each in folder.iterdir() if each.name[0] != "."] if folder.exists() else []
    )
    if held and (SETTINGS_FILE not in held or not set(held) <= set(TOP_LEVEL)):
        raise InputError(f"{folder} holds files that are not a bundle. Name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        draft = Path(scratch, "new")
        for path, content in files.items():
            (draft / path).parent.mkdir(parents=True, exist_ok=True)
            (draft / path).write_bytes(content)
            if path in (SETTINGS_FILE, _TLS_FILES["key_file"]):
                (draft / path).chmod(0o600)  # they hold secrets
        # The start file goes first and comes last, so that a bundle which has it is whole.
        for name in TOP_LEVEL:
            if name in held:
                shutil.move(folder / name, scratch)
        for name in reversed(TOP_LEVEL):
            if (draft / name).exists():
                os.replace(draft / name, folder / name)


def read_settings(folder: Path) -> Settings:
    """Return the settings of a whole bundle."""
    try:
        settings = json.loads((folder / SETTINGS_FILE).read_bytes())
        newer = settings["format"] > FORMAT
        whole = settings.get("board") in (*BOARDS, FRONT_END) and (folder / START_FILE).is_file()
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        newer = whole = False
    if newer:
        raise InputError(f"{folder} was made by a newer mppwatch. Update this one.")
    if not whole:
        raise InputError(f"{folder} is not a whole bundle. Make one with 'mppwatch bundle'.")
    return settings
