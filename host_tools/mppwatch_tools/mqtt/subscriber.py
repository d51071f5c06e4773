"""A subscriber that stays connected."""

import math
import time
from collections.abc import Sequence
from typing import Self

from mppwatch_agent.interfaces import Message, Settings
from mppwatch_agent.ports.linux.mqtt import PahoConnection, PahoTransport
from mppwatch_model.errors import OperationError
from mppwatch_tools.terminal.output import note, warn

EVERY_STATUS = "mppwatch/+/status"

_ANSWER_S = 10
_RETRY_S = 1.0
_LAST_RETRY_S = 15.0
_SHORTEST_QUEUE = 100  # the default of mosquitto 1; that of mosquitto 2 is 1000
_DEVICES_AT_ONCE = 20


class Subscriber:
    """Entering fails unless the broker answers. After that, a lost connection is retried.

    A broker silently drops the retained messages that do not fit in its queue for one client. So
    where the topics begin with EVERY_STATUS, a large fleet is asked for again, device by device.
    """

    def __init__(self, settings: Settings, topics: Sequence[str], session: str | None = None):
        """With a `session` name, the broker keeps each message until it is `confirm`ed."""
        self._transport = PahoTransport({**settings, "client_id": session}, bool(session))
        self._topics = topics
        self._connection: PahoConnection | None = None
        self._arrived: list[Message] = []
        self._retained = 0  # how many this connection has brought
        self._devices_to_fetch: list[str] = []
        self._problem = ""
        self._retry_at = self._answer_by = 0.0
        self._retry_s = _RETRY_S
        self.online = False

    def __enter__(self) -> Self:
        try:
            while not self._turn(0.01):
                pass
        except OSError as error:
            self._close(False)
            raise OperationError(f"the broker {error}.") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._close(True)

    def publish(self, topic: str, payload: bytes) -> None:
        if self._connection and self.online:
            self._connection.publish(topic, payload, 1, False)

    def messages(self, timeout_s: float) -> list[Message]:
        """Return what has arrived, after waiting up to `timeout_s` for the first of it."""
        try:
            if self._turn(0 if self._arrived else timeout_s) and self._problem:
                note("connected to the broker again")
                self._problem, self._retry_s = "", _RETRY_S
        except OSError as error:
            if str(error) != self._problem:
                warn(f"the broker {error}. Trying again.")
            self._problem = str(error)
            self._close(False)
            self._retry_at = time.monotonic() + self._retry_s
            self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)
        arrived, self._arrived = self._arrived, []
        return arrived

    def confirm(self) -> None:
        """Say that all that `messages` has returned is safe. A session's broker waits for this."""
        if self._connection:
            self._connection.confirm()

    def _turn(self, timeout_s: float) -> bool:
        """Return whether the subscriptions stand."""
        if self._connection is None:
            if time.monotonic() < self._retry_at:
                time.sleep(timeout_s)
                return False
            self._connection = self._transport.connect(None)
            self._answer_by = time.monotonic() + _ANSWER_S
        connection = self._connection
        connection.wait(timeout_s)
        try:
            accepted = connection.poll()
        finally:  # a session's backlog comes ahead of the answer to a subscription
            for message in iter(connection.receive, None):
                self._take(message)
        if connection.subscription_refused:
            raise OSError("refused a subscription. Let this login read mppwatch/# in its ACL")
        if accepted and not self.online:
            self.online = True
            for topic in self._topics:
                # At QoS 0 the short statuses pass the queue, and so name every device.
                connection.subscribe(topic, qos=0 if topic == EVERY_STATUS else 1)
        if self.online and not connection.unacknowledged():
            self._answer_by = math.inf
            self._fetch_some(connection)
            return True
        if time.monotonic() > self._answer_by:
            raise OSError(f"gave no answer in {_ANSWER_S} s. Check its address, and its log")
        return False

    def _take(self, message: Message) -> None:
        self._arrived.append(message)
        topic, _, _, retained = message
        self._retained += retained
        if retained and self._topics[0] == EVERY_STATUS and topic.endswith("/status"):
            self._devices_to_fetch.append(topic.split("/")[1])

    def _fetch_some(self, connection: PahoConnection) -> None:
        if self._devices_to_fetch and self._retained >= _SHORTEST_QUEUE:
            devices = self._devices_to_fetch[-_DEVICES_AT_ONCE:]
            del self._devices_to_fetch[-_DEVICES_AT_ONCE:]
            connection.fetch_retained(
                [topic.replace("+", device, 1) for device in devices for topic in self._topics[1:]]
            )

    def _close(self, clean: bool) -> None:
        if self._connection:
            self._connection.close(clean)
        self._connection = None
        self._retained, self._devices_to_fetch = 0, []
        self.online = False
