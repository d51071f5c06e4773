"""The boards, their pins, and the keys that only a board has."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_tools.config import keys
from mppwatch_tools.config.keys import Checker, Key


class Board(NamedTuple):
    chip: str  # as the firmware names it, in sys.implementation._machine
    architecture: str  # for mpy-cross
    pins: tuple[int, ...]
    input_only_pins: tuple[int, ...] = ()


HOST_NAME = r"[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*"
_PICO_PINS = (*range(23), 26, 27, 28)
# Not 0 or 12: a line held low on the first, or pulled up on the second, stops it from booting.
_ESP32_PINS = (2, 4, 5, *range(13, 20), 21, 22, 23, 25, 26, 27, 32, 33)

BOARDS = {
    "pico_w": Board("RP2040", "armv6m", _PICO_PINS),
    "pico2_w": Board("RP2350", "armv7m", _PICO_PINS),
    "esp32": Board("ESP32", "xtensawin", _ESP32_PINS, (34, 35, 36, 39)),
}


def pin(default: object = keys.REQUIRED, is_input: bool = False) -> Key:
    """Declare a GPIO number."""

    def parse(value: object, where: str, checker: Checker) -> int:
        number: int = keys.whole(0, 99).parse(value, where, checker)
        board = BOARDS.get(str(checker.board))
        free = board and board.pins + (board.input_only_pins if is_input else ())
        if free and number not in free:
            listed = ", ".join(map(str, free))
            raise InputError(f"GPIO {number} cannot do this on {checker.board}. Use {listed}.")
        return number

    return Key(parse, default)


def matching(pattern: str, remedy: str, default: object = keys.REQUIRED) -> Key:
    """Declare text of a certain form."""

    def parse(value: object) -> str:
        if not isinstance(value, str) or not re.fullmatch(pattern, value):
            raise InputError(f"{value!r} is not valid. {remedy}.")
        return value

    return keys.key(parse, default)


def host_name(default: object = keys.REQUIRED) -> Key:
    return matching(HOST_NAME, "Give a host name or an IPv4 address, with no port", default)


BOARD_KEYS = {
    "wifi": keys.table(
        {
            "ssid": keys.text(),
            "password": keys.secret(None),
            "country": matching("[A-Z]{2}", "Use two capitals, such as DE", None),
        }
    ),
    "time_server": host_name(None),
}


def doubts(config: Settings) -> Iterator[str]:
    """Name what is valid in a board's config, but may not do what was meant."""
    if not config["mqtt"]:
        yield "there is no [mqtt] table, so the board will only print its events."
    elif config["mqtt"]["host"] in ("localhost", "127.0.0.1"):
        yield "to a board, localhost is the board. Set mqtt.broker to your broker's address."
    if config["mqtt"] and config["mqtt"]["tls"]:
        has_ac = any(channel["ac"] for channel in config["channels"].values())
        if config["board"] == "pico_w" and has_ac:
            yield "AC and TLS together may not fit in a Pico W's memory. A Pico 2 W has room."
        elif config["board"] == "esp32":
            yield "TLS may not fit in an ESP32's memory, unless it has PSRAM and firmware for that."
    if not config["time_server"]:
        yield "there is no time_server, so the board's messages will have no time."
