"""The JSON dialect, with what Home Assistant needs: discovery, and one topic for the system."""

import sys

from mppwatch_agent.mqtt.dialects.attention import attention
from mppwatch_agent.mqtt.dialects.discovery import announcement, withdrawal
from mppwatch_agent.mqtt.dialects.plain import Plain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Connection, Entry, Message

_HOST_STATUS = "homeassistant/status"
_BOARD_CHANNELS = 1  # in one discovery message: each takes some 7 KB, twice over while it is sent


class HomeAssistant(Plain):
    _announced = 0  # channels

    def start(self, connection: "Connection") -> None:
        self._announced = 0
        self._announce(connection)
        connection.subscribe(_HOST_STATUS)
        super().start(connection)

    def receive(self, connection: "Connection", message: "Message") -> None:
        if message[0] != _HOST_STATUS:
            super().receive(connection, message)
        elif message[1] == b"online":
            self._announced = 0

    def settle(self, connection: "Connection") -> bool:
        if self._announced < len(self.device.channels):
            self._announce(connection)
        return super().settle(connection)

    def send(self, connection: "Connection", batch: "list[Entry]") -> None:
        super().send(connection, batch)
        connection.publish(self.root + "attention", attention(self.device).encode(), 1, True)

    def _announce(self, connection: "Connection") -> None:
        """Send the next channels. Home Assistant keeps the entities that a message leaves out."""
        device, first, commands = self.device, self._announced, bool(self.inbox)
        topic = "homeassistant/device/%s/config" % device.name
        if not first and (gone := withdrawal(device, commands)):
            connection.publish(topic, gone, 1, False)
        on_board = sys.implementation.name == "micropython"
        self._announced += _BOARD_CHANNELS if on_board else len(device.channels)
        channels = device.channels[first : self._announced]
        connection.publish(topic, announcement(device, channels, commands), 1, True)
