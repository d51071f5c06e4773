"""A channel's AC hardware, run as a feed so that its failures stay its own."""

from mppwatch_agent.ac.schedule import Schedule
from mppwatch_agent.ac.sweeper import Sweeper
from mppwatch_agent.sampling.feed import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mppwatch_agent.interfaces import Clock, Put, Settings
    from mppwatch_agent.sampling.feed import Feed
    from mppwatch_agent.sampling.sampler import Sampler
    from mppwatch_model.ac.sweep import Sweep

_POLL_MS = 500
LONGEST_SWEEP_MS = 10_000
_REST_S = 600  # a new Sweeper knows nothing of the duty cycle that the last one used


class Sweeping:
    def __init__(
        self,
        sampler: "Sampler",
        settings: "Settings",
        clock: "Clock",
        log: "Callable[[str], None]",
        new_feed: "Callable[..., Feed]",
    ) -> None:
        self.channel = sampler.channel
        self.channel.request_sweep = self._request
        retry_s = settings.get("retry_s", _REST_S)
        feed_settings = dict(settings, max_age_s=0, retry_s=retry_s, busy_ms=LONGEST_SWEEP_MS)
        self.feed = new_feed(self.channel.name + ".ac", feed_settings, log, self._open)
        self.feed.readers.append(self.channel.name)
        self._sampler = sampler
        self._clock = clock
        self._requested = False
        self._seen: object = None
        self._taken: tuple[int | None, Sweep] | None = None

    def collect(self) -> bool:
        """Give the channel a finished sweep, if there is one. The feed may have its own thread."""
        taken = self._taken
        if taken:
            self._taken = None
            self.channel.observe_sweep(*taken)
        return bool(taken)

    def poll(self, now_ms: int, put: "Put") -> int:
        sampler, sweeper = self._sampler, self._sweeper
        if self._requested:
            self._requested = False
            sweeper.request()
        if sampler.latest is not self._seen:
            self._seen = latest = sampler.latest
            attempts, before_ms = sweeper.accepted + sweeper.rejected, sampler.disturbed_ms
            sampler.disturbed_ms = now_ms + LONGEST_SWEEP_MS
            sweep = sweeper.poll(now_ms, latest[1], latest[2], latest[3])
            if sweeper.accepted + sweeper.rejected == attempts:
                sampler.disturbed_ms = before_ms
            else:
                sampler.disturbed_ms = self._clock.monotonic_ms()
                self.channel.sweep_problem = sweeper.problem or None
                put("swept", True)  # tells the feed that the hardware works
            if sweep:
                self._taken = (latest[0], sweep)
        return _POLL_MS

    def close(self) -> None:
        try:
            self._sweeper.stop()
        finally:
            del self._sweeper  # a board may have no room for a second buffer when it opens again

    def _open(self, settings: "Settings") -> "Sweeping":
        opened = load(settings["open"])(settings)  # a front end, or one that sweeps by itself
        self._sweeper = opened if isinstance(opened, Schedule) else Sweeper(opened, settings)
        return self

    def _request(self) -> None:
        self._requested = True
