"""A feed whose source runs in a thread, so that a blocked bus holds up nothing else."""

import threading
from collections.abc import Callable

from mppwatch_agent.interfaces import Clock, OpenSource, Settings
from mppwatch_agent.sampling.feed import Feed

_NO_HURRY_MS = 60_000
_USUAL_BUSY_MS = 500
_HUNG_MS = 60_000


class ThreadedFeed(Feed):
    def __init__(
        self,
        clock: Clock,
        name: str,
        settings: Settings,
        log: Callable[[str], None],
        open_source: OpenSource | None = None,
    ) -> None:
        super().__init__(name, settings, log, open_source)
        self._clock = clock
        self._busy_since_ms: int | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    def poll(self, now_ms: int) -> int:
        if self._thread.ident is None:
            self._thread.start()
        since_ms = self._busy_since_ms
        if since_ms is not None and now_ms - since_ms > _HUNG_MS and not self.error:
            self.error = f"source {self.name}: a read has not ended for over a minute."
            self._log_error()
        return _NO_HURRY_MS

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.ident is not None:
            # A hung source is abandoned, but a sweep must get to switch its tone off.
            self._thread.join(self._settings.get("busy_ms", _USUAL_BUSY_MS) / 1000)

    def _work(self) -> None:
        while not self._stopping.is_set():
            self._busy_since_ms = now_ms = self._clock.monotonic_ms()
            super().poll(now_ms)
            self._busy_since_ms = None
            self._stopping.wait(max(self._due_ms - self._clock.monotonic_ms(), 1) / 1000)
        super().stop()

    def _put(self, output: str, value: int | None) -> None:
        self._now_ms = self._clock.monotonic_ms()  # the source may have blocked for seconds
        super()._put(output, value)
