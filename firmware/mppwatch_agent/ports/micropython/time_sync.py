"""Sets the clock by SNTP in the background. Sampling never waits for it."""

import os

import machine

from mppwatch_agent.ports.micropython.lookup import Lookup
from mppwatch_agent.ports.micropython.native import time
from mppwatch_agent.ports.micropython.udp import Exchange

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mppwatch_agent.ports.micropython.clock import BoardClock

_NTP_PORT = 123
_RESYNC_MS = 6 * 3_600_000
_FIRST_RETRY_MS = 2000
_LAST_RETRY_MS = 600_000
_NTP_TO_UNIX_S = 2_208_988_800
_UNIX_S_IN_2000 = 946_684_800


def set_firmware_clock(unix_s: int) -> None:
    """TLS checks a certificate's dates against this clock, which starts years in the past."""
    since_epoch_s = unix_s - (_UNIX_S_IN_2000 if time.gmtime(0)[0] == 2000 else 0)
    year, month, day, hour, minute, second, weekday = time.gmtime(since_epoch_s)[:7]
    machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))


def unix_ms_in(answer: bytes, token: bytes) -> "int | None":
    """Return the server's time, if this answers our question and the server is sure of it."""
    if len(answer) < 48 or answer[24:32] != token:
        return None
    if answer[0] & 7 != 4 or answer[0] >> 6 == 3 or not 0 < answer[1] < 16:
        return None
    seconds = int.from_bytes(answer[40:44], "big")
    return (seconds - _NTP_TO_UNIX_S) % (1 << 32) * 1000 + answer[44] * 1000 // 256  # wraps in 2036


class TimeSync:
    def __init__(
        self,
        server: str,
        clock: "BoardClock",
        name_server: "Callable[[], str | None]",
        log: "Callable[[str], None]",
    ) -> None:
        self._server = server
        self._clock = clock
        self._name_server = name_server
        self._log = log
        self._lookup: Lookup | None = None
        self._exchange: Exchange | None = None
        self._token = b""
        self._due_ms = 0
        self._retry_ms = _FIRST_RETRY_MS

    def poll(self, now_ms: int) -> None:
        if now_ms < self._due_ms:
            return
        try:
            unix_ms = self._ask()
        except OSError as error:
            if self._lookup:  # else there is no network yet, which Wi-Fi reports
                self._log("no time from %s: %s" % (self._server, error))
                self._retry_ms = min(2 * self._retry_ms, _LAST_RETRY_MS)
            self._rest(now_ms + self._retry_ms)
            return
        if unix_ms:
            self._clock.set(unix_ms)
            set_firmware_clock(unix_ms // 1000)
            self._retry_ms = _FIRST_RETRY_MS
            self._rest(now_ms + _RESYNC_MS)

    def _ask(self) -> "int | None":
        if not self._exchange:
            self._lookup = self._lookup or Lookup(self._server, self._name_server())
            ip = self._lookup.poll()
            if not ip:
                return None
            self._lookup.close()
            self._token = os.urandom(8)  # sent as our own time, which the server echoes
            self._exchange = Exchange(ip, _NTP_PORT, b"\x23" + bytes(39) + self._token)
        return unix_ms_in(self._exchange.poll() or b"", self._token)

    def _rest(self, until_ms: int) -> None:
        for step in (self._lookup, self._exchange):
            if step:
                step.close()
        self._lookup = self._exchange = None
        self._due_ms = until_ms
