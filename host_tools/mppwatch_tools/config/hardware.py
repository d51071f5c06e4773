"""The sensors, converters, AC hardware and boards that a config may name."""

from mppwatch_tools.config.keys import Key, Kind

BOARDS = ("pico_w", "pico2_w", "esp32")
SOURCE_KINDS: dict[str, Kind] = {}
AC_KINDS: dict[str, Kind] = {}
BOARD_KEYS: dict[str, Key] = {}  # top-level keys and tables that only a board has
