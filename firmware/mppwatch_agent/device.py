"""What a dialect sees of the agent: its channels, its outbox and its health."""

import gc

from mppwatch_agent.channel import Channel
from mppwatch_agent.mqtt.outbox import EVENT, STATE
from mppwatch_agent.mqtt.payloads import FIRST_FLAGS, plain, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mppwatch_agent.interfaces import Clock, Part, Storage
    from mppwatch_agent.mqtt.outbox import Outbox
    from mppwatch_agent.sampling.feed import Feed
    from mppwatch_model.detector import Detector


class Device:
    def __init__(self, name: str, clock: "Clock", outbox: "Outbox", interval_s: int) -> None:
        self.name = name
        self.clock = clock
        self.outbox = outbox
        self.interval_s = interval_s  # between a channel's states
        self.all_flags = True  # see `may_send`. Set it before adding channels
        self.version: str | None = None  # of the software
        self.log: Callable[[str], None] = lambda _: None
        self.storage: Storage | None = None
        self.channels: list[Channel] = []
        self.retired: list[str] = []  # names that an earlier config gave to channels
        self.sources: list[Feed] = []  # with the AC hardware
        self.stores: list[Part] = []
        self.free_bytes: Callable[[], int | None] = getattr(gc, "mem_free", lambda: None)
        self._started_ms = clock.monotonic_ms()

    def add_channel(
        self, name: str, detector: "Detector", on_event: "Callable[[str], None]"
    ) -> Channel:
        channel = Channel(self.name, name, detector, self.outbox, on_event, self.all_flags)
        self.channels.append(channel)
        return channel

    def may_send(self, flag: str) -> bool:
        """Tell whether this flag's events may be published. Its own topic always is."""
        if self.all_flags or flag in FIRST_FLAGS:
            return True
        self.log("no event is sent for %s. To send it, set all_flags = true in [mqtt]" % flag)
        return False

    def queue_states(self, channels: list[Channel]) -> None:
        for channel in channels:
            state = channel.state(self.interval_s, self.health(channel.name))
            self.outbox.add(STATE, channel.name, channel.time_s, state)

    def refresh_states(self) -> None:
        """Queue a state for each channel that has none waiting."""
        waiting = {entry[2] for entry in self.outbox.entries if entry[1] == STATE}
        self.queue_states([channel for channel in self.channels if channel.name not in waiting])

    def uptime_s(self) -> int:
        return (self.clock.monotonic_ms() - self._started_ms) // 1000

    def health(self, channel: str = "") -> str:
        """The problem is the storage's, or else that of the channel's own source, or else any."""
        own = [feed for feed in self.sources if channel in feed.readers]
        failing = [part for part in self.stores + own + self.sources if part.error]
        return record(
            ("version", plain(self.version)),
            ("uptime_s", plain(self.uptime_s())),
            ("free_bytes", plain(self.free_bytes())),
            ("clock_set", plain(self.clock.unix_s() is not None)),
            ("source_errors", plain(sum([source.errors for source in self.sources]))),
            ("outbox", plain(len(self.outbox.entries))),
            ("dropped_events", plain(self.outbox.dropped[EVENT])),
            ("dropped_states", plain(self.outbox.dropped[STATE])),
            ("problem", plain(failing[0].error if failing else None)),
        )
