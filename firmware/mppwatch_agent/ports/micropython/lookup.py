"""Turn a host name into an IPv4 address without waiting.

The firmware's own look-up stops everything, sampling included, while a name server is silent.
"""

import os

from mppwatch_agent.ports.micropython.packets import word_at
from mppwatch_agent.ports.micropython.udp import Exchange

_DNS_PORT = 53
_MDNS = ("224.0.0.251", 5353)  # names in .local; a query from another port is answered directly
_A_RECORD = b"\x00\x01\x00\x01"


def question(host: str, tag: bytes) -> bytes:
    labels = b"".join(bytes((len(label),)) + label for label in host.encode().split(b".") if label)
    return tag + b"\x01\x00\x00\x01\x00\x00\x00\x00\x00\x00" + labels + b"\x00" + _A_RECORD


def address_in(answer: bytes) -> "str | None":
    """Return the first address of a DNS answer, passing over aliases."""
    try:
        at = 12
        for _ in range(word_at(answer, 4)):
            at = _after_name(answer, at) + 4
        for _ in range(word_at(answer, 6)):
            at = _after_name(answer, at)
            if word_at(answer, at) == 1 and word_at(answer, at + 8) == 4:
                return ".".join([str(answer[at + 10 + n]) for n in range(4)])
            at += 10 + word_at(answer, at + 8)
    except IndexError:
        pass
    return None


def _after_name(answer: bytes, at: int) -> int:
    while 0 < answer[at] < 0xC0:
        at += 1 + answer[at]
    return at + (2 if answer[at] else 1)


class Lookup:
    def __init__(self, host: str, name_server: "str | None") -> None:
        """With no name server, the name is left for the system to resolve."""
        self._host = host
        self._tag = os.urandom(2)
        self._exchange = None
        if name_server and not host.replace(".", "").isdigit():
            ip, port = _MDNS if host.endswith(".local") else (name_server, _DNS_PORT)
            self._exchange = Exchange(ip, port, question(host, self._tag))

    def poll(self) -> "str | None":
        """Return the address once it is known. Raises OSError if there is none."""
        if not self._exchange:
            return self._host
        try:
            answer = self._exchange.poll()
        except OSError:
            raise OSError("no name server answers for %s. Try its IP address." % self._host)
        if not answer or answer[:2] != self._tag:
            return None
        address = address_in(answer)
        if not address:
            raise OSError("the name %s is not known. Check its spelling." % self._host)
        return address

    def close(self) -> None:
        if self._exchange:
            self._exchange.close()
        self._exchange = None
