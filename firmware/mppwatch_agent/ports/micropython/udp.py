"""One question and its answer over UDP, without waiting."""

from mppwatch_agent.ports.micropython.native import since_ms, socket, time

_RESEND_MS = 2000
_ATTEMPTS = 4


class Exchange:
    def __init__(self, ip: str, port: int, question: bytes) -> None:
        self._address = socket.getaddrinfo(ip, port)[0][-1]
        self._question = question
        self._attempts = 0
        self._sent_at = 0
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def poll(self) -> "bytes | None":
        """Return a datagram if one has come. Raises OSError when it is time to give up."""
        if self._attempts:
            try:
                return self._socket.recv(512)
            except OSError:
                if since_ms(self._sent_at) < _RESEND_MS:
                    return None
        if self._attempts == _ATTEMPTS:
            raise OSError("no answer")
        self._attempts += 1
        self._sent_at = time.ticks_ms()
        self._socket.sendto(self._question, self._address)
        return None

    def close(self) -> None:
        self._socket.close()
