"""Gathers one channel's values from its sources, and gives each reading to it once."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mppwatch_agent.channel import Channel
    from mppwatch_agent.sampling.feed import Feed

    Sample = tuple[int | None, int | None, int | None, int | None]  # time, V, I, temperature

_UNKNOWN = (None, 0)


class Sampler:
    def __init__(
        self, channel: "Channel", feeds: "list[Feed | None]", sample_s: int, air: str = ""
    ) -> None:
        """`feeds` give V, I, the temperature, the tracker's state, and the output named `air`."""
        self.channel = channel
        self.latest: Sample = (None, None, None, None)  # in one piece, for the AC thread
        self.disturbed_ms = 0  # readings before this may have caught the AC tone
        self._feeds = feeds
        for feed in feeds:
            if feed and channel.name not in feed.readers:
                feed.readers.append(channel.name)
        self._air = air
        self._gap_ms = 1000 * sample_s - 500
        self._due_ms = 0
        self._last_s: int | None = None
        self._v_ms = self._i_ms = -1

    def sample(self, now_ms: int, time_s: "int | None") -> None:
        """Call it every second, so that a slow source's reading is taken while it is fresh."""
        v_mv, v_ms = self._reading(0, "v_mv", now_ms)
        i_ma, i_ms = self._reading(1, "i_ma", now_ms)
        if (v_mv is not None and v_ms == self._v_ms) or (i_ma is not None and i_ms == self._i_ms):
            return  # a slow source's reading, counted again, would look like a stuck sensor
        if v_mv is not None and i_ma is not None:
            if now_ms < self._due_ms or v_ms < self.disturbed_ms:
                return
            self._due_ms = now_ms + self._gap_ms
        self._v_ms, self._i_ms = v_ms, i_ms
        if time_s and time_s <= self.channel.played_s:
            return
        temp_cdeg = self._reading(2, "temp_cdeg", now_ms)[0]
        tracking = self._reading(3, "tracking", now_ms)[0]
        tracking = None if tracking is None else bool(tracking)
        self.latest = (time_s, v_mv, i_ma, temp_cdeg)
        air_cdeg = self._reading(4, self._air, now_ms)[0] if self._air else None
        dt_s = self._dt_s(now_ms, time_s)
        volts, amps = self._feeds[0], self._feeds[1]
        watched = not ((volts and volts.cut_off) or (amps and amps.cut_off))
        self.channel.observe(dt_s, time_s, v_mv, i_ma, temp_cdeg, tracking, air_cdeg, watched)

    def _reading(self, index: int, output: str, now_ms: int) -> "tuple[int | None, int]":
        feed = self._feeds[index]
        return feed.reading(output, now_ms) if feed else _UNKNOWN

    def _dt_s(self, now_ms: int, time_s: "int | None") -> int:
        last_s, self._last_s = self._last_s, now_ms // 1000
        if last_s is not None:
            return self._last_s - last_s
        # Only the wall clock can say how long the agent was off.
        saved_s = self.channel.time_s
        return max(time_s - saved_s, 0) if time_s and saved_s else 0
