"""Home Assistant's discovery messages. The short keys are its own abbreviations.

A board loads this code only to announce itself. So the tables stand inside the functions, and
each entity becomes bytes at once: there is no room for the whole as dicts.
"""

import json

from mppwatch_model.flags import FLAGS, SNOW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mppwatch_agent.channel import Channel
    from mppwatch_agent.device import Device

    Entity = dict[str, Any]


def announcement(device: "Device", channels: "list[Channel]", commands: bool) -> bytes:
    """Describe the system's own entities, and those of some of its channels."""
    pieces: list[bytes] = []
    for key, entity in _system_entities(device):
        entity["unique_id"] = "mppwatch_%s/%s" % (device.name, key)
        pieces.append(_member(key, entity))
    for channel in channels:
        name = channel.name
        buttons = ("relearn", "sweep") if channel.request_sweep else ("relearn",)
        for key, entity in _channel_entities(device, name, buttons if commands else ()):
            entity["unique_id"] = "mppwatch_%s/%s/%s" % (device.name, name, key)
            entity["name"] = name + " " + entity["name"]
            pieces.append(_member(name + "_" + key, entity))
    return _message(device, pieces)


def withdrawal(device: "Device", commands: bool) -> "bytes | None":
    """Remove what may have been announced before. An entity with only its platform goes."""
    pieces = []
    for name in device.retired:
        for key, entity in _channel_entities(device, name, ("relearn", "sweep")):
            pieces.append(_member(name + "_" + key, {"p": entity["p"]}))
    for channel in device.channels:
        if commands and not channel.request_sweep:
            pieces.append(_member(channel.name + "_sweep", {"p": "button"}))
    return _message(device, pieces) if pieces else None


def _system_entities(device: "Device") -> "list[tuple[str, Entity]]":
    topic = "mppwatch/%s/attention" % device.name
    attention = _sensor(device, "needs attention", topic, "'ON' if value_json.causes else 'OFF'")
    attention.update(p="binary_sensor", dev_cla="problem", json_attr_t=topic)
    # A state holds 255 characters, and `truncate` may go 5 beyond its limit.
    worst = "value_json.causes[0]"
    text = "(%s.channels|join(', ')~': '~%s.message)|truncate(250)" % (worst, worst)
    advice = _sensor(device, "advice", topic, text + " if value_json.causes else 'Nothing to do.'")
    topic = "mppwatch/%s/%s/state" % (device.name, device.channels[0].name)
    problem = _sensor(device, "problem", topic, "(value_json.health.problem or 'OK')|truncate(250)")
    problem["ent_cat"] = "diagnostic"
    # The blueprint's memory. The broker keeps it, and it works while the device is offline.
    topic = "homeassistant/mppwatch/%s/notified" % device.name
    notified = {"p": "text", "name": "notified", "cmd_t": topic, "stat_t": topic, "ret": True}
    notified.update(qos=1, opt=True, ent_cat="diagnostic", avty_tpl="online")
    return [
        ("attention", attention),
        ("advice", advice),
        ("problem", problem),
        ("notified", notified),
    ]


def _channel_entities(
    device: "Device", channel: str, buttons: "tuple[str, ...]"
) -> "list[tuple[str, Entity]]":
    root = "mppwatch/%s/" % device.name
    state = root + channel + "/state"
    status = _sensor(device, "status", state, "value_json.status")
    status["json_attr_t"] = state
    basis = "value_json|items|selectattr(0,'in',['note','rests_on'])"
    status["json_attr_tpl"] = "{{dict(%s)|tojson}}" % basis
    entities = [("status", status)]
    for key, name, unit, places, device_class, diagnostic in (
        ("power_w", "power", "W", 0, "power", False),
        ("v_mp", "voltage", "V", 1, "voltage", False),
        ("i_mp", "current", "A", 2, "current", False),
        ("temp_module", "temperature", "°C", 1, "temperature", False),
        ("power_loss_percent", "power loss", "%", 1, None, False),
        ("energy_lost_kwh", "energy lost", "kWh", 1, "energy", False),
        ("learning_percent", "learning", "%", 0, None, True),
        ("residual_percent", "voltage residual", "%", 2, None, True),
    ):
        # The broker may still hold a state from before an upgrade, without the later keys.
        later = key in ("power_w", "energy_lost_kwh", "learning_percent")
        sensor = _sensor(
            device, name, state, "value_json." + ("get('%s')" if later else "%s") % key
        )
        sensor.update(unit_of_meas=unit, sug_dsp_prc=places)
        sensor["stat_cla"] = "total_increasing" if device_class == "energy" else "measurement"
        if device_class:
            sensor["dev_cla"] = device_class
        if diagnostic:
            sensor["ent_cat"] = "diagnostic"
        entities.append((key, sensor))
    details = "{{value_json.get('findings')|selectattr('flag','eq','%s')|first|default({})|tojson}}"
    for flag in FLAGS:
        alarm = {"p": "binary_sensor", "dev_cla": "problem", "pl_on": "1", "pl_off": "0"}
        alarm.update(name=flag.replace("_", " "), stat_t=root + channel + "/flags/" + flag)
        alarm.update(json_attr_t=state, json_attr_tpl=details % flag)
        if flag == SNOW:
            del alarm["dev_cla"]  # dashboards and automations gather every "problem"
        entities.append((flag, alarm))
    for command in buttons:
        button = {"p": "button", "name": command, "cmd_t": root + "command"}
        button["pl_prs"] = json.dumps({"command": command, "channel": channel})
        button["ent_cat"] = "config" if command == "relearn" else "diagnostic"
        entities.append((command, button))
    return entities


def _sensor(device: "Device", name: str, topic: str, expression: str) -> "Entity":
    sensor: Entity = {"p": "sensor", "name": name, "stat_t": topic}
    sensor["val_tpl"] = "{{" + expression + "}}"
    # After three missed states, as in `watch`. A device can die and leave no will.
    sensor["exp_aft"] = 3 * device.interval_s + 5
    return sensor


def _member(key: str, value: object) -> bytes:
    return (',"%s":%s' % (key, json.dumps(value, separators=(",", ":")))).encode()


def _message(device: "Device", entities: list[bytes]) -> bytes:
    name = device.name
    entities[0] = b'{"cmps":{' + entities[0][1:]
    entities.append(b"}")
    entities.append(_member("dev", {"ids": "mppwatch_" + name, "name": name, "mdl": "mppwatch"}))
    entities.append(_member("o", {"name": "mppwatch"}))
    entities.append(_member("avty_t", "mppwatch/%s/status" % name) + b"}")
    return b"".join(entities)
