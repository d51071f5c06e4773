"""Read the sensors that devices announce to Home Assistant through MQTT discovery."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.quantities import UNITS

_TOPIC = re.compile(r"[^#+]+/(sensor|device)/(?:([^/]+)/)?([^/]+)/config")
_STATE_TOPIC = re.compile(r"[^#+{\x00\ud800-\udfff]{1,256}")
_SHORT_KEYS = {
    "cmps": "components",
    "dev": "device",
    "dev_cla": "device_class",
    "exp_aft": "expire_after",
    "ids": "identifiers",
    "mdl": "model",
    "p": "platform",
    "stat_t": "state_topic",
    "unit_of_meas": "unit_of_measurement",
    "val_tpl": "value_template",
}
_STEP = r"""\.(\w+)|\[(\d+)\]|\[['"]([^'".{\x00\ud800-\udfff]+)['"]\]"""
_HARMLESS_FILTER = re.compile(
    r"\|\s*(?:float|int|is_defined|default|round)\b(?:\((?![^()]*base)[^()]*\))?"
)
_GET = re.compile(r"""\.get\((['"][^'"]*['"])(?:,[^()]*)?\)""")
# Ways to give nothing while a field is missing, as the agent does too.
_GUARDS = re.compile(
    r"\{%-?\s*if value_json\S* is defined\s*-?%\}|\{%-?\s*endif\s*-?%\}"
    r"| if value_json\S* is defined(?: else [\w.'\"]+)?(?=\s*-?\}\})"
)
_FACTOR = r"(?:([*/])|\|\s*multiply)\s*(\d+\.?\d*)"
_TEMPLATE = re.compile(
    rf"\{{\{{\s*(?:value|value_json((?:{_STEP})*))\s*(?P<factor>{_FACTOR})?\s*\}}\}}"
)


class Sensor(NamedTuple):
    device_id: str
    device: str  # its name
    model: str
    name: str
    object_id: str
    quantity: str  # voltage, current, power, or "ac" for what only alternating current has
    topic: str
    point: Settings | None  # as a config gives it; None if the template cannot be followed
    expire_s: int | None


def is_announcement(topic: str) -> bool:
    return bool(_TOPIC.fullmatch(topic))


def sensors_in(topic: str, payload: bytes) -> Iterator[Sensor]:
    """Yield the electrical sensors of one message, be it about one sensor or a whole device."""
    if not (match := _TOPIC.fullmatch(topic)):
        return
    try:
        config = _table(json.loads(payload))
    except (ValueError, RecursionError):
        return
    parts = {match[3]: config}
    if match[1] == "device":
        components = config.get("components")
        parts = {
            object_id: config | {"name": ""} | _table(part)
            for object_id, part in (components.items() if isinstance(components, dict) else ())
            if _table(part).get("platform") == "sensor"
        }
    node = match[2] or (match[3] if match[1] == "device" else "")
    for object_id, part in parts.items():
        if sensor := _sensor(part, node, object_id):
            yield sensor


def point_of(topic: str, template: str, scale: float) -> Settings | None:
    """Turn a value template into a field and a scale, if it does no more than that."""
    plain = _GUARDS.sub("", template.strip()[:300] or "{{value}}")
    plain = _GET.sub(r"[\1]", _HARMLESS_FILTER.sub("", plain))
    plain = re.sub(r"\bfloat\(|[()]|(?<=\{\{)-|-(?=\}\})", " ", plain)
    if not (match := _TEMPLATE.fullmatch(" ".join(plain.split()))):
        return None
    point: Settings = {"topic": topic}
    if match[1]:
        point["field"] = ".".join("".join(step) for step in re.findall(_STEP, match[1]))
    if factor := re.fullmatch(_FACTOR, match["factor"] or ""):
        if not 1e-6 <= float(factor[2]) <= 1e6:
            return None
        scale = scale / float(factor[2]) if factor[1] == "/" else scale * float(factor[2])
    if not 1e-6 <= scale <= 1e6:
        return None
    return point if scale == 1 else point | {"scale": float(f"{scale:.9g}")}


def _sensor(config: Settings, node: str, object_id: str) -> Sensor | None:
    topic, base = _text(config, "state_topic"), _text(config, "~")
    topic = re.sub(r"^~|~$", lambda _: base, topic) if base else topic
    unit = _text(config, "unit_of_measurement")
    quantity = next((name for name in ("voltage", "current", "power") if unit in UNITS[name]), "")
    if unit in ("Hz", "VA", "var") or config.get("device_class") == "power_factor":
        quantity = "ac"
    if not quantity or not _STATE_TOPIC.fullmatch(topic) or topic.startswith("mppwatch/"):
        return None
    device, expire_s = _table(config.get("device")), config.get("expire_after")
    identifiers = device.get("identifiers")
    first = identifiers[0] if isinstance(identifiers, list) and identifiers else identifiers
    scale = UNITS[quantity][unit][0] if quantity in UNITS else 1
    return Sensor(
        device_id=first if isinstance(first, str) else _text(device, "name") or node,
        device=_text(device, "name") or node,
        model=_text(device, "model"),
        name=_text(config, "name"),
        object_id=object_id,
        quantity=quantity,
        topic=topic,
        point=point_of(topic, _text(config, "value_template"), scale),
        expire_s=expire_s if type(expire_s) is int and 0 < expire_s <= 86_400 else None,
    )


def _table(value: Any) -> Settings:
    pairs = value.items() if isinstance(value, dict) else ()
    return {_SHORT_KEYS.get(key) or key: each for key, each in pairs}


def _text(table: Settings, key: str) -> str:
    return table[key][:300] if isinstance(table.get(key), str) else ""
