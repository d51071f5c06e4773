"""An MQTT connection that never waits, with TLS. Reconnecting and resending are the agent's."""

import errno
import gc

from mppwatch_agent.ports.micropython import packets
from mppwatch_agent.ports.micropython.lookup import Lookup
from mppwatch_agent.ports.micropython.native import select, since_ms, socket, time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from mppwatch_agent.interfaces import Message, Settings

_LONGEST_BACKLOG_BYTES = 16384
_READS_PER_POLL = 64  # a flood must not hold up sampling
_WAITING_MESSAGES = 2


class SocketTransport:
    def __init__(
        self, settings: "Settings", name_server: "Callable[[], str | None]" = lambda: None
    ) -> None:
        """`name_server` raises OSError while there is no network."""
        self._settings = settings
        self._name_server = name_server
        self._tls: Any = None

    def connect(self, will: "Message | None") -> "SocketConnection":
        settings = self._settings
        if settings["tls"] and not self._tls:
            self._tls = _tls_context(settings)
        lookup = Lookup(settings["host"], self._name_server())
        return SocketConnection(settings, will, lookup, self._tls)


class SocketConnection:
    def __init__(
        self, settings: "Settings", will: "Message | None", lookup: Lookup, tls: "Any"
    ) -> None:
        self.sent_connect = False
        self._settings = settings
        self._lookup = lookup
        self._tls = tls
        self._socket: Any = None
        self._stream: Any = None  # the socket once connected, or TLS over it
        self._reader = packets.Reader()
        self._backlog = [packets.connect(settings, will)]
        self._inbox: list[Message] = []
        self._awaited_ids: list[int] = []
        self._last_id = 0
        self._accepted = False
        self._pinged_at = time.ticks_ms()
        self._silent = False  # nothing has come since the last ping

    def poll(self) -> bool:
        try:
            if self._stream or self._open():
                self._send()
                self._read()
                self._keep_alive()
        except OSError as error:
            raise self._explained(error)
        return self._accepted

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> None:
        self._queue(packets.publish(topic, payload, retain, self._new_id() if qos else 0))

    def subscribe(self, topic: str) -> None:
        self._queue(packets.subscribe(topic, self._new_id()))

    def unacknowledged(self) -> int:
        return len(self._awaited_ids)

    def receive(self) -> "Message | None":
        return self._inbox.pop(0) if self._inbox else None

    def close(self, clean: bool) -> None:
        try:
            if clean and self._accepted:
                self._queue(packets.DISCONNECT)
        except OSError:
            pass
        for resource in (self._lookup, self._stream, self._socket):
            try:
                if resource:
                    resource.close()
            except OSError:
                pass
        self._stream = self._socket = None

    def _open(self) -> bool:
        """Take the next step towards a stream, and return whether there is one."""
        if not self._socket:
            ip = self._lookup.poll()
            if not ip:
                return False
            self._lookup.close()
            address = socket.getaddrinfo(ip, self._settings["port"], socket.AF_INET)[0][-1]
            self._socket = socket.socket()
            self._socket.setblocking(False)
            try:
                self._socket.connect(address)
            except OSError as error:
                if error.errno != errno.EINPROGRESS:
                    raise
        poller = select.poll()
        poller.register(self._socket, select.POLLOUT)
        events = poller.poll(0)
        if not events:
            return False
        if events[0][1] != select.POLLOUT:
            raise OSError(errno.ECONNREFUSED)
        if self._tls:
            gc.collect()  # TLS needs 16 KB in one piece
            self._stream = self._tls.wrap_socket(
                self._socket, server_hostname=self._settings["host"], do_handshake_on_connect=False
            )
        else:
            self._stream = self._socket
        return True

    def _new_id(self) -> int:
        self._last_id = self._last_id % 0xFFFF + 1
        self._awaited_ids.append(self._last_id)
        return self._last_id

    def _queue(self, packet: bytes) -> None:
        if sum(map(len, self._backlog)) > _LONGEST_BACKLOG_BYTES:
            raise OSError("the broker has stopped taking data. Check the network.")
        self._backlog.append(packet)
        if self._accepted:
            try:
                self._send()
            except OSError as error:
                raise self._explained(error)

    def _send(self) -> None:
        backlog = self._backlog
        while backlog:
            try:
                sent = self._stream.write(backlog[0])
            except ValueError as error:  # the first write carries the TLS handshake
                raise OSError(
                    "the broker's certificate was refused: %s. Check ca_file, the broker's name "
                    "and time_server." % str(error).strip().replace("\n", "; ")
                )
            if not sent:
                return
            backlog[0] = backlog[0][sent:]
            if not backlog[0]:
                backlog.pop(0)
                self.sent_connect = True  # it is the first packet

    def _read(self) -> None:
        if self._backlog and self._tls and not self._accepted:
            return  # still shaking hands
        for _ in range(_READS_PER_POLL):
            if len(self._inbox) >= _WAITING_MESSAGES:
                return
            data = self._stream.read(self._reader.wanted())
            if data is None:
                return
            if not data:
                raise OSError(errno.ECONNRESET)
            self._silent = False
            try:
                packet = self._reader.feed(data)
                if packet:
                    self._handle(packet[0], packet[1])
            except (IndexError, ValueError):
                raise OSError("the answer is not MQTT. Check the port, and mqtt:// or mqtts://.")

    def _handle(self, first_byte: int, body: bytes) -> None:
        kind = first_byte >> 4
        if not self._accepted:
            if kind != packets.CONNACK:
                raise ValueError
            if body[1] in (4, 5):
                raise OSError("the broker refused the login. Check username and password.")
            if body[1]:
                raise OSError("the broker refused, with code %d. See its log." % body[1])
            self._accepted = True
        elif kind == packets.PUBLISH:
            message, packet_id = packets.read_publish(first_byte, body)
            self._inbox.append(message)
            if packet_id:
                self._queue(packets.acknowledge(packet_id))
        elif kind in (packets.PUBACK, packets.SUBACK):
            packet_id = packets.word_at(body, 0)
            if packet_id in self._awaited_ids:
                self._awaited_ids.remove(packet_id)

    def _keep_alive(self) -> None:
        # Pings go out even while publishing: QoS 0 messages prove nothing about the link.
        waited_ms = since_ms(self._pinged_at)
        keepalive_ms = self._settings["keepalive_s"] * 1000
        if self._silent:
            if waited_ms > keepalive_ms:
                raise OSError("the broker has stopped answering. Check the network.")
        elif self._accepted and waited_ms >= keepalive_ms // 2:
            self._pinged_at = time.ticks_ms()
            self._silent = True
            self._queue(packets.PING)

    def _explained(self, error: OSError) -> OSError:
        if isinstance(error.args[0], str):
            return error
        if self._accepted:
            return OSError("the connection was lost (%s)." % error)
        if error.errno in (errno.ENOMEM, errno.ENOBUFS) or "ALLOC" in str(error):
            return OSError("no memory to connect. Do without TLS or AC, or use a Pico 2 W.")
        # A Pico's socket is writable before it has connected, so a refusal looks like a hang-up.
        return OSError(
            "cannot reach the broker (%s). Check its address and port, mqtt:// or mqtts://, "
            "and the certificates." % error
        )


def _tls_context(settings: "Settings") -> "Any":
    import tls

    context = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
    context.verify_mode = tls.CERT_REQUIRED if settings["verify_tls"] else tls.CERT_NONE
    try:
        trusted = _content(settings["ca_file"]) if settings["ca_file"] else b""
        while trusted:  # DER certificates end to end: 30 82, a length of two bytes, the rest
            size = 4 + packets.word_at(trusted, 2)
            context.load_verify_locations(trusted[:size])
            trusted = trusted[size:]
        if settings["cert_file"]:
            context.load_cert_chain(_content(settings["cert_file"]), _content(settings["key_file"]))
    except (OSError, ValueError, IndexError) as error:
        raise OSError("cannot load a certificate or key (%s). Bundle and flash again." % error)
    return context


def _content(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()
