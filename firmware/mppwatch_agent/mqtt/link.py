"""Keeps a connection to the broker, and empties the outbox through it.

Entries go out in batches. A batch leaves the outbox once the broker has confirmed all of it;
if the connection fails first, or stops confirming, the whole batch goes out again on the next one.
"""

from random import getrandbits

from mppwatch_agent.sampling.feed import describe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mppwatch_agent.interfaces import Connection, Dialect, Transport
    from mppwatch_agent.mqtt.outbox import Outbox

BUSY_MS = 5
IDLE_MS = 500
_ANSWER_MS = 30_000
_STABLE_MS = 60_000  # a connection that lasted this long ends the back-off
_FIRST_RETRY_MS = 1000
_LAST_RETRY_MS = 60_000
_LARGEST_BATCH = 64
_MESSAGES_A_TURN = 16  # so that a flood cannot hold up sampling


class Link:
    def __init__(
        self,
        transport: "Transport",
        dialect: "Dialect",
        outbox: "Outbox",
        log: "Callable[[str], None]",
    ) -> None:
        self.online = False
        self.error: str | None = None  # why the last connection failed
        self._transport = transport
        self._dialect = dialect
        self._outbox = outbox
        self._log = log
        self._batch = min(outbox.capacity // 6, _LARGEST_BATCH)  # a board has room for few
        self._connection: Connection | None = None
        self._since_ms = self._due_ms = self._moved_ms = 0
        self._unconfirmed = 0  # as it has been since `_moved_ms`
        self._retry_ms = _FIRST_RETRY_MS
        self._sent = 0  # serial of the last entry of the batch that is under way
        self._leaving = self._said_farewell = False

    def poll(self, now_ms: int) -> int:
        """Do what can be done without waiting. Return the milliseconds until the next call."""
        try:
            if self._connection is None:
                if now_ms < self._due_ms or self._said_farewell:
                    return IDLE_MS
                self._since_ms = now_ms
                self._connection = self._transport.connect(self._dialect.will())
            if self._connection.poll():
                # Pings may be answered while messages are not. A slow link still moves the count.
                count = self._connection.unacknowledged()
                if not count or count != self._unconfirmed:
                    self._unconfirmed, self._moved_ms = count, now_ms
                elif now_ms - self._moved_ms > _ANSWER_MS:
                    raise OSError("confirmed no message in 30 s. Check its log, and the network")
                return self._converse(self._connection)
            if now_ms - self._since_ms > _ANSWER_MS:
                raise OSError("gave no answer in 30 s. Check its address, and whether it needs TLS")
            return 4 * BUSY_MS
        except (OSError, MemoryError) as error:
            self._fail(describe(error), now_ms)
            return IDLE_MS

    @property
    def finished(self) -> bool:
        return self._said_farewell and self._connection is None

    def leave(self) -> None:
        """Have the next polls send what is left, say farewell and disconnect."""
        self._leaving = True

    def close(self, clean: bool = False) -> None:
        """Unless `clean`, the broker publishes the will, so the status is right either way."""
        if self._connection:
            self._connection.close(clean)
        self._connection = None
        self.online = False
        self._sent = 0

    def _converse(self, connection: "Connection") -> int:
        if not self.online:
            self.online = True
            self.error = None
            self._log("connected to the broker")
            self._dialect.start(connection)
        for _ in range(_MESSAGES_A_TURN):
            message = connection.receive()
            if message is None:
                break
            if not self._said_farewell:
                self._dialect.receive(connection, message)
        if message or connection.unacknowledged():
            return BUSY_MS
        self._outbox.acknowledge(self._sent)
        if self._said_farewell:
            self.close(True)
            return IDLE_MS
        if self._dialect.settle(connection) and self._outbox.entries:
            batch = self._outbox.entries[: self._batch]
            self._dialect.send(connection, batch)
            self._sent = batch[-1][0]
        elif self._leaving:
            self._dialect.farewell(connection)
            self._said_farewell = True
        return BUSY_MS if connection.unacknowledged() else IDLE_MS

    def _fail(self, cause: str, now_ms: int) -> None:
        if cause != self.error:
            self._log("broker: " + cause)
        self.error = cause
        if self.online and now_ms - self._since_ms > _STABLE_MS:
            self._retry_ms = _FIRST_RETRY_MS
        self.close()
        # Jitter keeps a whole plant from coming back in the same instant.
        self._due_ms = now_ms + self._retry_ms * (256 + getrandbits(8)) // 512
        self._retry_ms = min(2 * self._retry_ms, _LAST_RETRY_MS)
