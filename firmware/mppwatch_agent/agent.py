"""The agent: sources in, detectors, saved state, and messages out."""

from random import getrandbits

from mppwatch_agent.device import Device
from mppwatch_agent.mqtt.link import Link
from mppwatch_agent.mqtt.outbox import Outbox
from mppwatch_agent.retired import find_retired, forget_events
from mppwatch_agent.sampling.feed import Feed, load
from mppwatch_agent.sampling.sampler import Sampler
from mppwatch_agent.saving import Keeper, new_detector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mppwatch_agent.ac import sweeping as ac
    from mppwatch_agent.interfaces import Clock, Settings, Storage, Transport

_TICK_MS = 1000
_STATUS_GAP_MS = 10_000  # a status that flaps is published no more often than this
_WAKING_S = 5  # except while the sources give their first readings


class Agent:
    def __init__(
        self,
        config: "Settings",
        clock: "Clock",
        storage: "Storage | None",
        transport: "Transport | None",
        log: "Callable[[str], None]" = print,
        new_feed: "Callable[..., Feed]" = Feed,
        on_event: "Callable[[str], None] | None" = None,
    ) -> None:
        """`new_feed` takes Feed's arguments. Events go to `on_event`, or else to `log`."""
        mqtt = config["mqtt"]
        self._clock = clock
        self._publish_ms = 1000 * max(config["publish_s"], config["sample_s"])
        run_id = "%06x%06x" % (getrandbits(24), getrandbits(24))
        capacity = mqtt["outbox"] if mqtt else 0
        most_states = max(capacity // 4, 2 * len(config["channels"])) if config["board"] else 0
        self._outbox = Outbox(capacity, run_id, most_states)
        self.device = Device(config["device"], clock, self._outbox, self._publish_ms // 1000)
        self.device.all_flags = not mqtt or mqtt.get("all_flags", False)
        self.device.version = config.get("version")
        self.device.log, self.device.storage = log, storage
        feeds = {name: new_feed(name, each, log) for name, each in config["sources"].items()}
        self._feeds = list(feeds.values())
        self._samplers: list[Sampler] = []
        self._keepers: list[Keeper] = []
        self._sweepings: list[ac.Sweeping] = []
        for name, settings in sorted(config["channels"].items()):
            channel = self.device.add_channel(name, new_detector(settings), on_event or log)
            channel.cells = settings["cells"]
            inputs = [feeds.get(source) for source in settings["inputs"]]
            self._samplers.append(
                Sampler(channel, inputs, config["sample_s"], settings.get("air_output") or "")
            )
            if storage:
                keeper = Keeper(channel, self._outbox, storage, log)
                self._keepers.append(keeper)
                channel.save = keeper.save
                keeper.restore(settings)
            if settings["ac"]:
                from mppwatch_agent.ac.sweeping import Sweeping

                sweeping = Sweeping(self._samplers[-1], settings["ac"], clock, log, new_feed)
                self._sweepings.append(sweeping)
                self.device.sources.append(sweeping.feed)
        # The retired channels whose events are still to be delivered.
        self._owed = find_retired(self.device, storage) if storage else []
        for keeper in self._keepers:  # only now, so that new events follow all saved ones
            keeper.resume()
        if len(self.device.channels) > 1:
            from mppwatch_agent.groups import join_siblings

            join_siblings(self.device.channels, config["channels"])
        self.device.sources.extend(self._feeds)
        self.device.stores.extend(self._keepers)
        self._tick_due_ms = self._publish_due_ms = self._published_ms = clock.monotonic_ms()
        self._in_step = False
        self.link = None
        if transport and mqtt:
            self.link = Link(transport, load(mqtt["open"])(self.device, mqtt), self._outbox, log)

    def step(self) -> int:
        """Do all that is due. Return the milliseconds until the next call, at most 1000."""
        self._in_step = True
        wait_ms = self.measure()
        if self.link:
            wait_ms = min(wait_ms, self.link.poll(self._clock.monotonic_ms()))
        self._in_step = False
        return wait_ms

    def measure(self) -> int:
        """Do all but the network's part. Events are saved here, before they can be sent."""
        now_ms = self._clock.monotonic_ms()
        wait_ms = _TICK_MS
        for feed in self._feeds:
            wait_ms = min(wait_ms, feed.poll(now_ms))
        if now_ms >= self._tick_due_ms:
            self._tick_due_ms = _next_due(self._tick_due_ms, _TICK_MS, now_ms)
            time_s = self._clock.unix_s()
            for sampler in self._samplers:
                sampler.sample(now_ms, time_s)
            if self.link:
                self._queue_states(now_ms)
            self._sweep(now_ms)
        for keeper in self._keepers:
            keeper.poll(now_ms)
        if self._owed:
            self._settle_retired()
        return max(min(now_ms + wait_ms, self._tick_due_ms) - self._clock.monotonic_ms(), 0)

    def halt(self) -> None:
        """Switch off every injector and close every source; the link goes on."""
        for feed in [sweeping.feed for sweeping in self._sweepings] + self._feeds:
            feed.stop()

    def stop(self) -> None:
        """Halt, save and drop the connection, which makes the broker publish the will."""
        self.halt()
        if not self._in_step:  # one that was cut short may have left a detector half changed
            for keeper in self._keepers:
                keeper.finish(self.device.uptime_s())
            self._settle_retired()
        if self.link:
            self.link.close()

    def _settle_retired(self) -> None:
        storage = self.device.storage
        for name in self._owed[:]:
            if storage and not self._outbox.events_of(name):
                self._owed.remove(name)
                forget_events(self.device, storage, name)

    def _sweep(self, now_ms: int) -> None:
        for sweeping in self._sweepings:
            # On a board a sweep blocks, and two in one step would outlast the watchdog.
            if self._clock.monotonic_ms() - now_ms < _TICK_MS:
                sweeping.feed.poll(now_ms)
            if sweeping.collect() and self.link:
                self.device.queue_states([sweeping.channel])

    def _queue_states(self, now_ms: int) -> None:
        channels = self.device.channels
        if now_ms >= self._publish_due_ms:
            self._publish_due_ms = _next_due(self._publish_due_ms, self._publish_ms, now_ms)
        else:
            calm = now_ms - self._published_ms >= _STATUS_GAP_MS
            status_counts = calm or self.device.uptime_s() < _WAKING_S
            channels = [channel for channel in channels if channel.has_news(status_counts)]
        if channels:
            self._published_ms = now_ms
            self.device.queue_states(channels)


def _next_due(due_ms: int, period_ms: int, now_ms: int) -> int:
    """Keep to the grid, and skip the turns that were missed."""
    return due_ms + ((now_ms - due_ms) // period_ms + 1) * period_ms
