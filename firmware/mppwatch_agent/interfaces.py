"""What a port gives the agent. For type checking alone: a board never imports this file.

Settings are the plain dicts that `mppwatch_tools.config.load_config` returns. They hold only
strings, integers, booleans, lists and None, so they pass through JSON unchanged.
"""

from collections.abc import Callable, Iterable
from typing import Any, Protocol

Settings = dict[str, Any]
Message = tuple[str, bytes, int, bool]  # topic, payload, QoS, retained
Entry = tuple[int, str, str, int | None, str]  # of the outbox: serial, kind, channel, time, JSON


class Put(Protocol):
    def __call__(self, output: str, value: int | None) -> None:
        """Hand over one fresh value, or None if the hardware says that it has none.

        `output` is `v_mv`, `i_ma`, `temp_cdeg` or `tracking` (a bool).
        """


class Source(Protocol):
    """A sensor or a converter. The agent ages its values, so it need not remember any.

    To fail, raise any exception with the cause and the remedy as its text. The agent counts it,
    closes the source and later opens a new one. On Linux each source has its own thread, and may
    block up to a timeout. On a board it must return within a few milliseconds.

    A source that goes on but lacks a value says why in an attribute `problem`; see `Feed`.
    """

    def poll(self, now_ms: int, put: Put) -> int:
        """Do what is due, and return the milliseconds until the next call."""

    def close(self) -> None: ...


OpenSource = Callable[[Settings], Source]


class Connection(Protocol):
    """One MQTT 3.1.1 connection with a clean session. No method waits for the network.

    It never reconnects or resends: the agent does both. Any method may raise OSError, with the
    cause as its text; the agent then calls `close` and drops the object.
    """

    sent_connect: bool  # the CONNECT packet has gone out, and with it the will

    def poll(self) -> bool:
        """Move bytes, ping when due, and return whether the broker has accepted the connection.

        Raises OSError once it is refused or lost, or a ping has gone unanswered.
        """

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> None:
        """Queue a message, to go out in order."""

    def subscribe(self, topic: str) -> None:
        """Queue a subscription at QoS 1, in order with the messages."""

    def unacknowledged(self) -> int:
        """Count the QoS 1 messages and the subscriptions that the broker has yet to confirm."""

    def receive(self) -> Message | None:
        """Return the next message. One over 4096 bytes may be cut to its first 4097."""

    def close(self, clean: bool) -> None:
        """Free the socket, without raising. If `clean`, send DISCONNECT, which cancels the will."""


class Transport(Protocol):
    """The way to one broker, made from the `mqtt` settings."""

    def connect(self, will: Message | None) -> Connection:
        """Start connecting and return at once. Raises OSError if there is no network."""


class Dialect(Protocol):
    """How messages look on MQTT. It is made from the Device and the `mqtt` settings."""

    def will(self) -> Message:
        """Called once for each CONNECT packet, before it is sent."""

    def start(self, connection: Connection) -> None:
        """Subscribe, and announce the present state."""

    def receive(self, connection: Connection, message: Message) -> None:
        """May raise `link.Dismissed`, to have the link say farewell and connect anew."""

    def settle(self, connection: Connection) -> bool:
        """Called when the broker has confirmed everything. Return whether `send` may follow."""

    def send(self, connection: Connection, batch: list[Entry]) -> None:
        """Publish outbox entries, so that `unacknowledged` is 0 only once the broker has them."""

    def farewell(self, connection: Connection) -> None:
        """Publish what the will would have said."""


class Storage(Protocol):
    """A few small files. Each method raises OSError if the medium fails or is full."""

    def names(self) -> list[str]:
        """List the files. It may raise OSError while there are none."""

    def read(self, name: str) -> bytes | None:
        """Return the content, or None if there is no such file."""

    def write(self, name: str, pieces: Iterable[bytes]) -> None:
        """Replace a file, so that a power cut at any moment leaves the old or the new content."""


class Part(Protocol):
    """Something whose failures the agent reports in its health."""

    errors: int
    error: str | None


class Clock(Protocol):
    def monotonic_ms(self) -> int:
        """Return milliseconds since some start. It never wraps, steps or goes back."""

    def unix_s(self) -> int | None:
        """Return seconds since 1970 in UTC, or None while the clock is not set."""
