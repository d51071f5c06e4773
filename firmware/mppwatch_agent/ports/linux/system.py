"""The host's clock, its free memory, and systemd's notification socket."""

import os
import socket
import time
from contextlib import suppress

_EARLIEST_S = 1_735_689_600  # 2025: a clock that reads less has never been set
_TIMESYNCD = "/run/systemd/timesync"
_RTC = "/sys/class/rtc/rtc0/since_epoch"


class SystemClock:
    def __init__(self) -> None:
        self._start_ns = time.monotonic_ns()
        # A Pi without a battery clock boots at the time it last saved, which looks plausible.
        self._awaits_sync = os.path.isdir(_TIMESYNCD) and not _rtc_is_set()

    def monotonic_ms(self) -> int:
        return (time.monotonic_ns() - self._start_ns) // 1_000_000

    def unix_s(self) -> int | None:
        if self._awaits_sync:
            self._awaits_sync = not os.path.exists(f"{_TIMESYNCD}/synchronized")
        now_s = int(time.time())
        return None if self._awaits_sync or now_s < _EARLIEST_S else now_s


def _rtc_is_set() -> bool:
    """A Pi 5 has a clock chip even without its battery, and that restarts from 1970."""
    with suppress(OSError, ValueError), open(_RTC) as rtc:
        return int(rtc.read()) >= _EARLIEST_S
    return False


def free_bytes() -> int | None:
    with suppress(OSError), open("/proc/meminfo") as lines:
        for line in lines:
            if line.startswith("MemAvailable:"):
                return int(line.split()[1]) * 1024
    return None


class Supervisor:
    """Tells systemd how the service is doing. Does nothing outside a Type=notify unit."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        timeout_us = os.environ.get("WATCHDOG_USEC", "")
        self._interval_ms = int(timeout_us) // 4000 if timeout_us.isdigit() else None
        self._due_ms = 0

    def notify(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
                sock.setblocking(False)
                sock.sendto(state.encode(), self._address)

    def show_life(self, now_ms: int) -> None:
        if self._interval_ms is not None and now_ms >= self._due_ms:
            self._due_ms = now_ms + self._interval_ms
            self.notify("WATCHDOG=1")
