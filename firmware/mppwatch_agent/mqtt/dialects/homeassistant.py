"""The JSON dialect, with one discovery message that makes the device appear in Home Assistant."""

import json

from mppwatch_agent.mqtt.dialects.plain import Plain
from mppwatch_model.flags import FLAGS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from mppwatch_agent.interfaces import Connection, Message

_HOST_STATUS = "homeassistant/status"
_SENSORS = (  # key in the state, name, unit, device class
    ("status", "status", None, None),
    ("v_mp", "voltage", "V", "voltage"),
    ("i_mp", "current", "A", "current"),
    ("temp_module", "temperature", "°C", "temperature"),
    ("residual_percent", "voltage residual", "%", None),
    ("power_loss_percent", "power loss", "%", None),
)


class HomeAssistant(Plain):
    def start(self, connection: "Connection") -> None:
        self._announce(connection)
        connection.subscribe(_HOST_STATUS)
        super().start(connection)

    def receive(self, connection: "Connection", message: "Message") -> None:
        if message[0] != _HOST_STATUS:
            super().receive(connection, message)
        elif message[1] == b"online":
            self._announce(connection)

    def _announce(self, connection: "Connection") -> None:
        node = "mppwatch_" + self.device.name
        # Built piece by piece as bytes: a board has no room for the whole as dicts.
        head = {
            "dev": {"ids": node, "name": self.device.name, "mdl": "mppwatch"},
            "o": {"name": "mppwatch"},
            "avty_t": self.root + "status",
        }
        pieces = [json.dumps(head)[:-1].encode() + b',"cmps":']
        for channel in self.device.channels:
            for key, component in self._components(channel.name):
                component["unique_id"] = "%s/%s/%s" % (node, channel.name, key)
                component["name"] = channel.name + " " + component["name"]
                text = '"%s_%s":%s' % (channel.name, key, json.dumps(component))
                pieces.append((b"," if len(pieces) > 1 else b"{") + text.encode())
        pieces.append(b"}}")
        topic = "homeassistant/device/%s/config" % self.device.name
        connection.publish(topic, b"".join(pieces), 1, True)

    def _components(self, channel: str) -> "Iterator[tuple[str, dict[str, str]]]":
        root = self.root + channel
        for key, name, unit, device_class in _SENSORS:
            sensor = {"p": "sensor", "name": name, "stat_t": root + "/state"}
            sensor["val_tpl"] = "{{value_json.%s}}" % key
            if unit:
                sensor["unit_of_meas"] = unit
                sensor["stat_cla"] = "measurement"
            if device_class:
                sensor["dev_cla"] = device_class
            yield key, sensor
        for flag in FLAGS:
            alarm = {"p": "binary_sensor", "dev_cla": "problem", "pl_on": "1", "pl_off": "0"}
            alarm["name"] = flag.replace("_", " ")
            alarm["stat_t"] = root + "/flags/" + flag
            yield flag, alarm
        if self.inbox:
            for command in ("sweep", "relearn"):
                press = json.dumps({"command": command, "channel": channel})
                topic = self.root + "command"
                yield command, {"p": "button", "name": command, "cmd_t": topic, "pl_prs": press}
