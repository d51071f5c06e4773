"""A source as the agent sees it: values with an age, and failures that stay its own.

A source that fails raises, and is replaced. One that goes on, but lacks a value, says why in its
attribute `problem`. It sets `excused` if that needs no remedy, as when an inverter sleeps.
A source, or its exception, sets `cut_off` while the agent cannot even listen, as without a broker.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from mppwatch_agent.interfaces import OpenSource, Settings, Source

_LAST_RETRY_MS = 60_000
_RELOG_MS = 600_000
_NEVER = (None, 0)


def load(opener: str) -> "Any":
    """Return what "package.module:name" names. Only what a config names is ever imported."""
    module, name = opener.split(":")
    return getattr(__import__(module, None, None, (name,)), name)


def describe(error: BaseException) -> str:
    return str(error) or type(error).__name__


class Feed:
    def __init__(
        self,
        name: str,
        settings: "Settings",
        log: "Callable[[str], None]",
        open_source: "OpenSource | None" = None,
    ) -> None:
        self.name = name
        self.errors = 0
        self.error: str | None = None  # why it is failing now
        self.cut_off = False
        self.readers: list[str] = []  # the channels that it serves
        self._settings = settings
        self._log = log
        self._open = open_source
        self._source: Source | None = None
        self._max_age_ms = settings["max_age_s"] * 1000
        self._readings: dict[str, tuple[int | None, int]] = {}
        self._now_ms = self._due_ms = self._logged_ms = 0
        self._logged: str | None = None
        self._has_news = False
        self._retry_ms = self._first_retry_ms = 1000 * settings.get("retry_s", 1)

    def reading(self, output: str, now_ms: int) -> "tuple[int | None, int]":
        """Return the latest (value, time). The value is None if unknown or too old."""
        reading = self._readings.get(output, _NEVER)
        return reading if now_ms - reading[1] <= self._max_age_ms else _NEVER

    def poll(self, now_ms: int) -> int:
        """Give the source its turn if that is due. Return the milliseconds until the next."""
        if now_ms >= self._due_ms:
            self._now_ms = now_ms
            try:
                if self._source is None:
                    self._source = (self._open or load(self._settings["open"]))(self._settings)
                self._due_ms = now_ms + self._source.poll(now_ms, self._put)
                self.cut_off = getattr(self._source, "cut_off", False)
                self._report(getattr(self._source, "problem", None))
            except Exception as error:  # whatever a driver does, the other channels go on
                self.cut_off = getattr(error, "cut_off", False)
                self._fail(describe(error))
        return self._due_ms - now_ms

    def stop(self) -> None:
        self._close()

    def _close(self) -> None:
        source, self._source = self._source, None
        try:
            if source:
                source.close()
        except Exception as error:
            self._log("source %s did not close: %s" % (self.name, describe(error)))

    def _put(self, output: str, value: "int | None") -> None:
        self._readings[output] = (value, self._now_ms)
        self._retry_ms = self._first_retry_ms
        self._has_news = True

    def _report(self, problem: "str | None") -> None:
        if problem:
            self.error = "source %s: %s" % (self.name, problem)
            # Its text may quote a value, and so change with every reading.
            if not self._logged or self._now_ms - self._logged_ms >= _RELOG_MS:
                self._log_error()
        elif self.error and self._has_news:
            self.error = self._logged = None
            self._log("source %s works again" % self.name)
        self._has_news = False

    def _log_error(self) -> None:
        if self.error and self.error != self._logged:
            self._logged, self._logged_ms = self.error, self._now_ms
            self._log(self.error)

    def _fail(self, cause: str) -> None:
        self.errors += 1
        self.error = "source %s: %s" % (self.name, cause)
        self._log_error()
        self._logged_ms = self._now_ms - _RELOG_MS  # a problem that follows is news
        self._has_news = False
        self._close()
        self._due_ms = self._now_ms + self._retry_ms
        self._retry_ms = max(min(2 * self._retry_ms, _LAST_RETRY_MS), self._first_retry_ms)
