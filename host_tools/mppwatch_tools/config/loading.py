"""Read a config, check all of it, and wire each channel to its sources."""

import os
import tomllib
from collections.abc import Callable, Mapping
from importlib.metadata import version

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_model.model import MAX_CELLS
from mppwatch_tools.config import ac_kinds, hardware, keys, playback
from mppwatch_tools.config.ac import AC_KEYS, check_ac
from mppwatch_tools.config.boards import BOARD_KEYS, BOARDS
from mppwatch_tools.config.broker import (
    BOARD_OUTBOX,
    CONNECTION_KEYS,
    DIALECTS,
    LINUX_OUTBOX,
    MQTT_KEYS,
    finish_connection,
)
from mppwatch_tools.config.converter_kinds import CONVERTER_KINDS
from mppwatch_tools.config.inputs import INPUT_KEY, split_inputs
from mppwatch_tools.config.keys import Checker, Key, Keys, Kind
from mppwatch_tools.config.sensor_kinds import SENSOR_KINDS
from mppwatch_tools.config.source_ids import source_id
from mppwatch_tools.config.wiring import wire_channels
from mppwatch_tools.model_file import read_model

SOURCE_KINDS = {**SENSOR_KINDS, **CONVERTER_KINDS, **playback.SOURCE_KINDS}
AC_KINDS = {**ac_kinds.AC_KINDS, **playback.AC_KINDS}
_LARGEST_FILE_BYTES = 4_000_000


def load_config(
    path: str | os.PathLike[str],
    board: str | None = None,
    on_missing_secret: Callable[[str], None] | None = None,
) -> Settings:
    """Return the settings for Linux, or for a board named here or in the file.

    Raises InputError naming every problem. A secret that cannot be read is one of them, unless
    `on_missing_secret` takes the message.
    """
    given = read_toml(path)
    if board:
        given["board"] = board
    checker = Checker(os.path.dirname(os.path.abspath(path)), given.get("board"))
    config = checker.table("", given, top_level_keys(bool(checker.board)))
    split_inputs(config, SOURCE_KINDS, checker)
    wire_channels(config, SOURCE_KINDS, checker)
    _share_broker(config, checker)
    if not checker.problems:
        checker.problems += playback.clashes(config) + hardware.clashes(config)
    for message in checker.missing_secrets:
        (on_missing_secret or checker.problems.append)(message)
    checker.problems = list(
        dict.fromkeys(checker.problems)
    )  # the inputs of one source share its faults
    if len(checker.problems) == 1:
        raise InputError(f"{path}: {checker.problems[0]}")
    if checker.problems:
        heading = f"{path} has {len(checker.problems)} problems:"
        raise InputError("\n  ".join([heading, *checker.problems]))
    _fill_in(config, checker.suits_first_release)
    return config


def _share_broker(config: Settings, checker: Checker) -> None:
    """Give the broker and the login of [mqtt] to each source that reads MQTT and names none."""
    for name, source in (config["sources"] or {}).items():
        if source and source.get("broker", True) is None:
            checker.suits_first_release = False
            if config["mqtt"]:
                del source["broker"]
                shared = (*CONNECTION_KEYS, "host", "port", "tls")
                source.update({key: config["mqtt"][key] for key in shared if key in config["mqtt"]})
            else:
                where = f"sources.{name.partition('.')[0]}"
                checker.problems.append(f"{where}.broker is missing. Add it, or an [mqtt] table.")


def _fill_in(config: Settings, suits_first_release: bool) -> None:
    """Work out the defaults that depend on other keys."""
    config["version"] = version("mppwatch")  # a board has no other way to know
    for source in config["sources"].values():
        source["sample_s"] = config["sample_s"]
        source["max_age_s"] = source["max_age_s"] or max(30, 3 * config["sample_s"])
    for channel in config["channels"].values():
        channel["group"] = channel["group"] or ""
        if not config["board"] and not playback.is_playback(config):
            channel["source_id"] = source_id(channel, config["sources"])
    if mqtt := config["mqtt"]:
        if mqtt["all_flags"] is None:  # a subscriber may check against the first JSON Schema
            mqtt["all_flags"] = not suits_first_release
        mqtt["client_id"] = mqtt["client_id"] or f"mppwatch-{config['device']}"
        roomy = max(LINUX_OUTBOX, 20 * len(config["channels"]))
        mqtt["outbox"] = mqtt["outbox"] or (BOARD_OUTBOX if config["board"] else roomy)
        mqtt["open"] = DIALECTS[mqtt["dialect"]]


def top_level_keys(on_board: bool) -> Keys:
    on_linux = {"state_dir": keys.path(None, must_exist=False), "speed": keys.whole(1, 10**9, None)}
    return {
        "device": keys.name(),
        "board": keys.choice(BOARDS, None),
        "sample_s": keys.whole(1, 3600, 1),
        "publish_s": keys.whole(1, 3600, 60),
        **(BOARD_KEYS if on_board else on_linux),
        "mqtt": Key(_mqtt, None),
        "sources": keys.named(_by_kind(SOURCE_KINDS, SOURCE_KEYS)),
        "channels": keys.named(Key(_channel)),
    }


def read_toml(path: str | os.PathLike[str]) -> Settings:
    with open(path, "rb") as stream:
        data = stream.read(_LARGEST_FILE_BYTES + 1)
    is_toml = os.fspath(path).lower().endswith(".toml")
    hint = "" if is_toml else " If it is a log, and no config, give it to 'mppwatch report'."
    if len(data) > _LARGEST_FILE_BYTES:
        raise InputError(f"{path} is too large to be a config. Check the path.{hint}")
    try:
        return tomllib.loads(data.decode(encoding_of(data)))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.{hint}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Mend that line.{hint}") from None


def encoding_of(data: bytes) -> str:
    return "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"


def _mqtt(given: object, where: str, checker: Checker) -> Settings:
    known_problems = len(checker.problems)
    settings = checker.table(where, given, MQTT_KEYS)
    if len(checker.problems) == known_problems:
        finish_connection(settings, checker.board)
    return settings


def _by_kind(kinds: Mapping[str, Kind], common: Keys) -> Key:
    """Declare a table whose `kind` decides its other keys. It is None if any is wrong."""

    def parse(given: object, where: str, checker: Checker) -> Settings | None:
        if not isinstance(given, dict) or "kind" not in given:
            raise InputError(f"this needs a table with a kind. Use one of: {', '.join(kinds)}.")
        known_problems = len(checker.problems)
        if checker.value(f"{where}.kind", given["kind"], keys.choice(kinds)) is None:
            return None
        kind = kinds[given["kind"]]
        checker.suits_first_release &= not kind.is_later
        driver = kind.board if checker.board else kind.linux
        if driver is None:
            remedy = "Use it on Linux" if checker.board else "Set board"
            platform = checker.board or "Linux"
            raise InputError(f"{given['kind']} does not work on {platform}. {remedy}.")
        declared = {"kind": keys.text(), **common, **kind.keys, **driver.keys}
        settings = checker.table(where, given, declared)
        if len(checker.problems) > known_problems:
            return None
        if kind.check:
            kind.check(settings, checker.board)
        return {**settings, "open": driver.opener}

    return Key(parse)


def _model(given: object, where: str, checker: Checker) -> str:
    channel = where.split(".")[-2]
    return read_model(keys.path().parse(given, where, checker), channel).to_bytes().decode()


def _ac(given: object, where: str, checker: Checker) -> Settings | None:
    settings = _by_kind(AC_KINDS, AC_KEYS).parse(given, where, checker)
    if settings:
        check_ac(settings)
    return settings


def _channel(given: object, where: str, checker: Checker) -> Settings | None:
    if not isinstance(given, dict):
        raise InputError("each channel is a table of its own. Write [channels.NAME].")
    channel = checker.table(where, given, CHANNEL_KEYS)
    if channel["half_cut"] and channel["cells"]:  # the agent counts the cells in series
        if channel["cells"] % 2:
            raise InputError("with half_cut, cells counts half cells. Give an even number.")
        channel["cells"] //= 2
    return channel


SOURCE_KEYS = {"max_age_s": keys.whole(1, 86_400, None)}
CHANNEL_KEYS = {
    "source": keys.text(None),
    "input": INPUT_KEY,
    "voltage": keys.text(None),
    "current": keys.text(None),
    "temperature": keys.text(None),
    "tracking": keys.text(None),
    "air_temperature": keys.later(keys.text(None)),
    "group": keys.later(keys.name(None)),
    "cells": keys.whole(1, MAX_CELLS, None),
    "half_cut": keys.later(keys.boolean(None)),
    "model": Key(_model, None),
    "ac": Key(_ac, None),
}
