"""The JSON dialect, under mppwatch/<device>/."""

import json

from mppwatch_agent.outbox import EVENT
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
            from mppwatch_agent.commands import Inbox

            self.inbox = Inbox(self.root + "command")

    def will(self) -> "Message":
        return (self.root + "status", b"offline", 1, True)

    def start(self, connection: "Connection") -> None:
        # A restarted broker may have forgotten every retained message.
        for channel in self.device.channels:
            for flag in FLAGS:
                self._publish_flag(
                    connection, channel.name, flag, flag in channel.detector.findings
                )
        connection.publish(self.root + "status", b"online", 1, True)
        connection.subscribe(self.root + "status")
        if self.inbox:
            self.inbox.open(connection)
        self.device.refresh_states()

    def receive(self, connection: "Connection", message: "Message") -> None:
        topic, payload, _, retained = message
        if topic == self.root + "status" and payload != b"online":
            # The will of an earlier connection can arrive after this one has begun.
            connection.publish(topic, b"online", 1, True)
        elif topic == self.root + "command" and self.inbox:
            self.inbox.hold(connection, payload, retained)

    def settle(self, connection: "Connection") -> bool:
        for payload, retained in self.inbox.release() if self.inbox else ():
            from mppwatch_agent.commands import obey

            reply = obey(self.device, payload, retained)
            connection.publish(self.root + "reply", reply.encode(), 1, False)
        return True

    def send(self, connection: "Connection", batch: "list[Entry]") -> None:
        for _, kind, channel, _, text in batch:
            if kind == EVENT:
                event = json.loads(text)
                self._publish_flag(connection, channel, event["flag"], event["active"])
            connection.publish(self.root + channel + "/" + kind, text.encode(), 1, kind != EVENT)

    def farewell(self, connection: "Connection") -> None:
        connection.publish(*self.will())

    def _publish_flag(self, connection: "Connection", channel: str, flag: str, up: bool) -> None:
        connection.publish(self.root + channel + "/flags/" + flag, b"1" if up else b"0", 1, True)
