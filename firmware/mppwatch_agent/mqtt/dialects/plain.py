"""The JSON dialect, under mppwatch/<device>/."""

import json

from mppwatch_agent.mqtt.outbox import EVENT
from mppwatch_model.flags import FLAGS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.device import Device
    from mppwatch_agent.interfaces import Connection, Entry, Message, Settings


class Plain:
    def __init__(self, device: "Device", settings: "Settings") -> None:
        self.device = device
        self.root = "mppwatch/%s/" % device.name
        self.inbox = None
        if settings["commands"]:  # otherwise a board keeps the memory that this import takes
            from mppwatch_agent.mqtt.commands import Inbox

            self.inbox = Inbox(self.root + "command")

    def will(self) -> "Message":
        return (self.root + "status", b"offline", 1, True)

    def start(self, connection: "Connection") -> None:
        self._restore(connection)  # a restarted broker may have forgotten it all
        connection.subscribe(self.root + "status")
        if self.inbox:
            self.inbox.open(connection)

    def receive(self, connection: "Connection", message: "Message") -> None:
        topic, payload, _, retained = message
        if topic == self.root + "status" and payload != b"online":
            # The late will of an earlier connection, or the end of a replay under this name.
            self._restore(connection)
        elif topic == self.root + "command" and self.inbox:
            self.inbox.hold(connection, payload, retained)

    def settle(self, connection: "Connection") -> bool:
        for payload, retained in self.inbox.release() if self.inbox else ():
            from mppwatch_agent.mqtt.commands import obey

            reply = obey(self.device, payload, retained)
            connection.publish(self.root + "reply", reply.encode(), 1, False)
        return True

    def send(self, connection: "Connection", batch: "list[Entry]") -> None:
        for _, kind, channel, _, text in batch:
            if kind == EVENT:
                event = json.loads(text)
                if channel not in self.device.retired:
                    self._publish_flag(connection, channel, event["flag"], event["active"])
                if not self.device.may_send(event["flag"]):
                    continue
            connection.publish(self.root + channel + "/" + kind, text.encode(), 1, kind != EVENT)

    def farewell(self, connection: "Connection") -> None:
        connection.publish(*self.will())

    def _restore(self, connection: "Connection") -> None:
        """Put every retained topic right."""
        for channel in self.device.channels:
            active = channel.detector.findings
            for flag in FLAGS:
                self._publish_flag(connection, channel.name, flag, flag in active)
        for name in self.device.retired:  # an empty payload deletes what is retained
            for topic in ["/state"] + ["/flags/" + flag for flag in FLAGS]:
                connection.publish(self.root + name + topic, b"", 1, True)
        connection.publish(self.root + "status", b"online", 1, True)
        self.device.refresh_states()

    def _publish_flag(self, connection: "Connection", channel: str, flag: str, up: bool) -> None:
        connection.publish(self.root + channel + "/flags/" + flag, b"1" if up else b"0", 1, True)
