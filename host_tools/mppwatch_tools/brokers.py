"""How a host command reaches a broker: its options, and a subscriber that stays connected."""

import argparse
import os
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

from mppwatch_agent.interfaces import Message, Settings
from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.config.broker import mqtt_settings
from mppwatch_tools.config.keys import checked_name, secret_from_file
from mppwatch_tools.output import note, warn

if TYPE_CHECKING:
    from mppwatch_agent.ports.linux.mqtt import PahoConnection

PASSWORD_VARIABLE = "MPPWATCH_PASSWORD"
_FIRST_ANSWER_S = 10
_RETRY_S = 1.0
_LAST_RETRY_S = 15.0


def add_broker_options(parser: argparse.ArgumentParser, required: bool, purpose: str = "") -> None:
    group = parser.add_argument_group("broker")
    add = group.add_argument
    form = "mqtt://host:port or mqtts://host:port"
    add("--broker", required=required, metavar="URL", help=f"{purpose} {form}".strip())
    add("--username", metavar="NAME", help="log in as this user")
    add("--password-file", metavar="FILE", help=f"holds the password; or set {PASSWORD_VARIABLE}")
    add("--ca-file", metavar="FILE", help="trust this CA instead of the system's")
    add("--cert-file", metavar="FILE", help="a client certificate")
    add("--key-file", metavar="FILE", help="the client certificate's key")


def topic_name(text: str) -> str:
    """An argparse type for a device's or a channel's name."""
    try:
        return checked_name(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None


def broker_settings(args: argparse.Namespace) -> Settings:
    password = os.environ.get(PASSWORD_VARIABLE) if args.username else None
    if args.password_file:
        password = secret_from_file(args.password_file)
    login = {key: getattr(args, key) for key in ("username", "ca_file", "cert_file", "key_file")}
    return mqtt_settings(args.broker, password=password, **login)


class Subscriber:
    """Entering fails unless the broker answers. After that, a lost connection is retried."""

    def __init__(self, settings: Settings, topics: Sequence[str], session: str | None = None):
        """With a `session` name, the broker keeps each message until it is `confirm`ed."""
        from mppwatch_agent.ports.linux.mqtt import PahoTransport

        self._transport = PahoTransport({**settings, "client_id": session}, bool(session))
        self._topics = topics
        self._connection: PahoConnection | None = None
        self._arrived: list[Message] = []
        self._problem = ""
        self._retry_at = 0.0
        self._retry_s = _RETRY_S
        self.online = False

    def __enter__(self) -> Self:
        deadline = time.monotonic() + _FIRST_ANSWER_S
        try:
            while not self._turn(0.01):
                if time.monotonic() > deadline:
                    raise OSError(f"gave no answer in {_FIRST_ANSWER_S} s. Check its address")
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
        connection = self._connection
        connection.wait(timeout_s)
        try:
            accepted = connection.poll()
        finally:  # a session's backlog comes ahead of the answer to a subscription
            self._arrived += iter(connection.receive, None)
        if connection.subscription_refused:
            raise OSError("refused a subscription. Let this login read mppwatch/# in its ACL")
        if accepted and not self.online:
            self.online = True
            for topic in self._topics:
                connection.subscribe(topic)
        return self.online and not connection.unacknowledged()

    def _close(self, clean: bool) -> None:
        if self._connection:
            self._connection.close(clean)
        self._connection = None
        self.online = False
