"""Keeps a connection to the broker, and empties the outbox through it.

The rules:

1. There is one connection at a time. After one has closed, the link rests: about a second at
   first, and twice as long after each failure in a row.
2. Each CONNECT packet carries a new will. An attempt that sent none leaves its will to the next.
3. Entries go out in batches, and only while ONLINE. A batch leaves the outbox once the broker has
   confirmed all of it. If the link leaves ONLINE first, the batch goes out again next time.
4. Any wait for the broker ends after 30 s without progress, and the connection is closed.
5. However a session ends, subscribers are told once. Either the link says farewell, waits until
   that is confirmed and disconnects; or it drops the connection, and the broker sends the will.
6. The dialect may dismiss a session. The link then says farewell, and connects again.
7. After `leave`, the link sends all that it can, and then says farewell for good.

`_NEXT` holds every change of state that these rules allow.
"""

from random import getrandbits

from mppwatch_agent.sampling.feed import describe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mppwatch_agent.interfaces import Connection, Dialect, Message, Transport
    from mppwatch_agent.mqtt.outbox import Outbox

BUSY_MS = 5
IDLE_MS = 500
_ANSWER_MS = 30_000
_STABLE_MS = 60_000  # a connection that lasted this long ends the back-off
_FIRST_RETRY_MS = 1000
_LAST_RETRY_MS = 60_000
_LARGEST_BATCH = 64
_MESSAGES_A_TURN = 16  # so that a flood cannot hold up sampling

_RESTING, _CONNECTING, _ONLINE, _WITHDRAWING, _LEAVING, _FINISHED = 0, 1, 2, 3, 4, 5
_DIALLED, _ACCEPTED, _DISMISSED, _DRAINED, _CLOSED = 0, 1, 2, 3, 4
_NEXT = {  # state: {what happens: next state}
    _RESTING: {_DIALLED: _CONNECTING, _CLOSED: _RESTING},
    _CONNECTING: {_ACCEPTED: _ONLINE, _CLOSED: _RESTING},
    _ONLINE: {_DISMISSED: _WITHDRAWING, _DRAINED: _LEAVING, _CLOSED: _RESTING},
    _WITHDRAWING: {_CLOSED: _RESTING},
    _LEAVING: {_CLOSED: _FINISHED},
    _FINISHED: {_CLOSED: _FINISHED},
}


class Dismissed(Exception):
    """A dialect ends the session. The text says why."""


class Link:
    def __init__(
        self,
        transport: "Transport",
        dialect: "Dialect",
        outbox: "Outbox",
        log: "Callable[[str], None]",
    ) -> None:
        self.error: str | None = None  # why the last connection failed
        self._transport = transport
        self._dialect = dialect
        self._outbox = outbox
        self._log = log
        self._batch = min(outbox.capacity // 6, _LARGEST_BATCH)  # a board has room for few
        self._state = _RESTING
        self._connection: Connection | None = None  # None while RESTING or FINISHED
        self._will: Message | None = None  # until a CONNECT packet has carried it
        self._since_ms = self._due_ms = self._moved_ms = 0
        self._unconfirmed = 0  # as it has been since `_moved_ms`
        self._retry_ms = _FIRST_RETRY_MS
        self._sent = 0  # serial of the last entry of the batch that is under way
        self._asked_to_leave = False

    def poll(self, now_ms: int) -> int:
        """Do what can be done without waiting. Return the milliseconds until the next call."""
        try:
            if self._connection is None:
                if now_ms < self._due_ms or self._state == _FINISHED:
                    return IDLE_MS
                self._since_ms = now_ms
                self._will = self._will or self._dialect.will()
                self._connection = self._transport.connect(self._will)
                self._change(_DIALLED)
            if self._connection.poll():
                # Pings may be answered while messages are not. A slow link still moves the count.
                count = self._connection.unacknowledged()
                if not count or count != self._unconfirmed:
                    self._unconfirmed, self._moved_ms = count, now_ms
                elif now_ms - self._moved_ms > _ANSWER_MS:
                    raise OSError("confirmed no message in 30 s. Check its log, and the network")
                return self._converse(self._connection, now_ms)
            if now_ms - self._since_ms > _ANSWER_MS:
                raise OSError("gave no answer in 30 s. Check its address, and whether it needs TLS")
            return 4 * BUSY_MS
        except (OSError, MemoryError) as error:
            self._note(describe(error))
            self._rest(now_ms, False)
            return IDLE_MS

    @property
    def online(self) -> bool:
        return self._state in (_ONLINE, _WITHDRAWING, _LEAVING)

    @property
    def finished(self) -> bool:
        return self._state == _FINISHED

    def leave(self) -> None:
        """Have the next polls send what is left, say farewell and disconnect."""
        self._asked_to_leave = True

    def close(self, clean: bool = False) -> None:
        """Unless `clean`, the broker publishes the will, so the status is right either way."""
        if self._connection:
            self._connection.close(clean)
            if self.online or self._connection.sent_connect:
                self._will = None
        self._connection = None
        self._sent = 0
        self._change(_CLOSED)

    def _change(self, happening: int) -> None:
        self._state = _NEXT[self._state][happening]

    def _converse(self, connection: "Connection", now_ms: int) -> int:
        if self._state == _CONNECTING:
            self._change(_ACCEPTED)
            self.error = None
            self._log("connected to the broker")
            self._dialect.start(connection)
        for _ in range(_MESSAGES_A_TURN):
            message = connection.receive()
            if message is None:
                break
            try:
                if self._state == _ONLINE:
                    self._dialect.receive(connection, message)
            except Dismissed as reason:
                self._note(str(reason))
                self._dialect.farewell(connection)
                self._change(_DISMISSED)
        if message or connection.unacknowledged():
            return BUSY_MS
        if self._state != _ONLINE:  # the farewell is confirmed
            self._rest(now_ms, True)
            return IDLE_MS
        self._outbox.acknowledge(self._sent)
        if self._dialect.settle(connection) and self._outbox.entries:
            batch = self._outbox.entries[: self._batch]
            self._dialect.send(connection, batch)
            self._sent = batch[-1][0]
        elif self._asked_to_leave:
            self._dialect.farewell(connection)
            self._change(_DRAINED)
        return BUSY_MS if connection.unacknowledged() else IDLE_MS

    def _note(self, cause: str) -> None:
        if cause != self.error:
            self._log("broker: " + cause)
        self.error = cause

    def _rest(self, now_ms: int, clean: bool) -> None:
        if self.online and now_ms - self._since_ms > _STABLE_MS:
            self._retry_ms = _FIRST_RETRY_MS
        self.close(clean)
        # Jitter keeps a whole plant from coming back in the same instant.
        self._due_ms = now_ms + self._retry_ms * (256 + getrandbits(8)) // 512
        self._retry_ms = min(2 * self._retry_ms, _LAST_RETRY_MS)
