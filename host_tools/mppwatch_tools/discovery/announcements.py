"""Read the sensors that devices announce to Home Assistant through MQTT discovery."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.quantities import UNITS

_TOPIC = re.compile(r"[^#+]+/(sensor|device)/(?:([^/]+)/)?([^/]+)/config")
TOPIC_ENDS = ("sensor/+/config", "sensor/+/+/config", "device/+/config", "device/+/+/config")
_STATE_TOPIC = re.compile(r"[^#+{\x00\ud800-\udfff]{1,256}")
_SHORT_KEYS = {
    "cdev": "child_device",
    "cdevs": "child_devices",
    "cmps": "components",
    "cns": "connections",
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
    child_id: str  # of the part of the device that has it, if the device names one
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
    is_device = match[1] == "device"
    node = match[2] or (match[3] if is_device else "")
    for object_id, part in _components(config) if is_device else [(match[3], config)]:
        if sensor := _sensor(part, node, object_id):
            yield sensor


def _components(config: Settings) -> Iterator[tuple[str, Settings]]:
    """Yield the sensors of a device and of its children, each as if it were announced alone."""
    for child in [{}, *map(_table, _listed(config.get("child_devices")))]:
        device = _table(config.get("device")) | ({"child_device": child} if child else {})
        components = (child or config).get("components")
        for object_id, part in components.items() if isinstance(components, dict) else ():
            if _table(part).get("platform") == "sensor":
                yield object_id, config | {"name": ""} | _table(part) | {"device": device}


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
    child = _table(device.get("child_device"))
    scale = UNITS[quantity][unit][0] if quantity in UNITS else 1
    return Sensor(
        device_id=_id_of(device) or _text(device, "name") or node,
        device=_text(device, "name") or node,
        model=_text(device, "model"),
        child_id=_id_of(child),
        name=f"{_text(child, 'name')} {_text(config, 'name')}".strip(),
        object_id=object_id,
        quantity=quantity,
        topic=topic,
        point=point_of(topic, _text(config, "value_template"), scale),
        expire_s=expire_s if type(expire_s) is int and 0 < expire_s <= 86_400 else None,
    )


def _id_of(device: Settings) -> str:
    """A device has identifiers, or connections such as ["mac", "02:00:00:00:00:01"], or both."""
    connections = [
        each for pair in _listed(device.get("connections")) for each in _listed(pair)[1:]
    ]
    ids = [*_listed(device.get("identifiers")), *connections]
    return next((str(each) for each in ids if isinstance(each, str | int)), "")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _table(value: Any) -> Settings:
    pairs = value.items() if isinstance(value, dict) else ()
    return {_SHORT_KEYS.get(key) or key: each for key, each in pairs}


def _text(table: Settings, key: str) -> str:
    return table[key][:300] if isinstance(table.get(key), str) else ""
