"""JSON text made without floats, so that every port writes the same bytes."""

import json

from mppwatch_model.flags import MODULE_FLAGS, SENSOR, SHADING
from mppwatch_model.numeric.fixed import decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from mppwatch_model.model import Model

NULL = "null"
SCHEMA = ("schema", "1")
# The first release's schema allows no other words, so a config must ask for more: `all_flags`.
FIRST_FLAGS = MODULE_FLAGS + (SHADING, SENSOR)
FIRST_EVIDENCE = ("dc", "ac")


def record(*pairs: tuple[str, str]) -> str:
    """Join (key, JSON text) pairs into an object, in the order given."""
    return "{" + ",".join(['"%s":%s' % pair for pair in pairs]) + "}"


def array(items: "Iterable[str]") -> str:
    return "[" + ",".join(items) + "]"


def plain(value: "str | int | None") -> str:
    return json.dumps(value)


def number(value: "int | None", places: int) -> str:
    """Write value/10**places, without needless zeros."""
    if value is None:
        return NULL
    digits = decimal(value, places).rstrip("0")
    return digits + "0" if digits[-1] == "." else digits


def model_id(model: "Model") -> str:
    """Return the checksum that the model's file has, so that an operator can match the two."""
    return json.loads(model.to_bytes())["crc32"]


def timestamp(unix_s: "int | None") -> str:
    """Write ISO 8601 in UTC. The boards' own calendars differ in their epoch."""
    if unix_s is None:
        return NULL
    # Years are counted from 1 March 1600, which puts each leap day at the end of its year.
    day = unix_s // 86400 + 135080
    centuries = (4 * day + 3) // 146097
    day -= 146097 * centuries // 4
    years = (4 * day + 3) // 1461
    day -= 1461 * years // 4
    month = (5 * day + 2) // 153
    day -= (153 * month + 2) // 5
    year = 1600 + 100 * centuries + years + month // 10
    second = unix_s % 86400
    clock = (second // 3600, second // 60 % 60, second % 60)
    return '"%04d-%02d-%02dT%02d:%02d:%02dZ"' % ((year, (month + 2) % 12 + 1, day + 1) + clock)
