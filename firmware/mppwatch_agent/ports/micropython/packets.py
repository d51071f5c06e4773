"""MQTT 3.1.1 packets at QoS 0 and 1, as far as a client needs them. No I/O."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.interfaces import Message, Settings

CONNACK = 2
PUBLISH = 3
PUBACK = 4
SUBACK = 9
PING = b"\xc0\x00"
DISCONNECT = b"\xe0\x00"

_LONGEST_PAYLOAD = 4097  # one more than any command, so that the agent sees what is too long
_LONGEST_BODY = _LONGEST_PAYLOAD + 260  # with a topic and a packet id


def connect(settings: "Settings", will: "Message | None") -> bytes:
    flags = 0x02  # clean session
    fields = _field(settings["client_id"].encode())
    if will:
        flags |= 0x04 | will[2] << 3 | will[3] << 5
        fields += _field(will[0].encode()) + _field(will[1])
    for key, flag in (("username", 0x80), ("password", 0x40)):
        if settings[key] is not None:
            flags |= flag
            fields += _field(settings[key].encode())
    keepalive = _word(settings["keepalive_s"])
    return _packet(0x10, b"\x00\x04MQTT\x04" + bytes((flags,)) + keepalive, fields)


def publish(topic: str, payload: bytes, retain: bool, packet_id: int) -> bytes:
    """A packet id of 0 means QoS 0."""
    head = _field(topic.encode())
    if packet_id:
        return _packet(0x32 | retain, head + _word(packet_id), payload)
    return _packet(0x30 | retain, head, payload)


def subscribe(topic: str, packet_id: int) -> bytes:
    return _packet(0x82, _word(packet_id) + _field(topic.encode()), b"\x01")


def acknowledge(packet_id: int) -> bytes:
    return b"\x40\x02" + _word(packet_id)


def word_at(data: bytes, at: int) -> int:
    return data[at] << 8 | data[at + 1]


def read_publish(first_byte: int, body: bytes) -> "tuple[Message, int]":
    """Return the message and its packet id. Raises IndexError or ValueError if it is malformed."""
    qos = first_byte >> 1 & 3
    end = 2 + word_at(body, 0)
    if qos > 1 or end > len(body):  # no subscription asks for more than QoS 1
        raise ValueError("not a message")
    topic = body[2:end].decode()
    packet_id = word_at(body, end) if qos else 0
    start = end + 2 if qos else end
    return (topic, body[start : start + _LONGEST_PAYLOAD], qos, bool(first_byte & 1)), packet_id


class Reader:
    """Cuts a stream into packets. The end of a very long one is dropped."""

    def __init__(self) -> None:
        self._restart()

    def _restart(self) -> None:
        self._first_byte = -1
        self._in_header = True
        self._shift = 0
        self._missing = 0
        self._body = b""

    def wanted(self) -> int:
        """Return how many bytes `feed` takes next, at most."""
        return 1 if self._in_header else min(self._missing, 512)

    def feed(self, data: bytes) -> "tuple[int, bytes] | None":
        """Return a packet's first byte and its body, once it is whole."""
        if self._first_byte < 0:
            self._first_byte = data[0]
        elif self._in_header:
            if self._shift > 21:
                raise ValueError("packet length")
            self._missing |= (data[0] & 0x7F) << self._shift
            self._shift += 7
            self._in_header = data[0] > 0x7F
        else:
            self._missing -= len(data)
            if len(self._body) < _LONGEST_BODY:
                self._body += data
        if self._in_header or self._missing:
            return None
        packet = self._first_byte, self._body
        self._restart()
        return packet


def _word(value: int) -> bytes:
    return bytes((value >> 8, value & 0xFF))


def _field(data: bytes) -> bytes:
    return _word(len(data)) + data


def _packet(first_byte: int, head: bytes, tail: bytes) -> bytes:
    header = [first_byte]
    length = len(head) + len(tail)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    header.append(length)
    return bytes(header) + head + tail
