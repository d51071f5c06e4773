"""A channel's saved state: what its detector knows, and its events that are still unsent.

Both are in one file that is replaced in one step, so no power cut can part a flag from its
event. `state_file` describes it.
"""

from mppwatch_agent.sampling.feed import describe
from mppwatch_agent.state_file import MISREAD, SUFFIX, checksum, heading_line, read_front
from mppwatch_model.detector import Detector
from mppwatch_model.errors import InputError
from mppwatch_model.flags import FLAGS, Finding
from mppwatch_model.model import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from mppwatch_agent.channel import Channel
    from mppwatch_agent.interfaces import Settings, Storage
    from mppwatch_agent.mqtt.outbox import Outbox

# The write budget: one an hour, of which up to _BURST may be saved up.
_WRITE_MS = 3_600_000
_BURST = 12
_RETRY_MS = 60_000
_LOST = "The saved state was lost, and this flag with it. The fault may still be there."


def new_detector(settings: "Settings") -> Detector:
    model = settings["model"] and Model.from_bytes(settings["model"].encode())
    return Detector(model, settings["cells"] or 0, settings.get("half_cut"))


class Keeper:
    def __init__(
        self, channel: "Channel", outbox: "Outbox", storage: "Storage", log: "Callable[[str], None]"
    ) -> None:
        self.errors = 0
        self.error: str | None = None
        self._channel = channel
        self._outbox = outbox
        self._storage = storage
        self._log = log
        self._file = channel.name + SUFFIX
        self._origin = ""  # tells whether the config's model or cell count has been changed
        self._source: str | None = None  # which input the channel reads; only Linux names it
        self._configured: Detector | None = None  # until it replaces one made with other settings
        self._lost_flags: list[list[Any]] = []  # as in the heading, until the detector has loaded
        self._may_replace = True
        self._revision = channel.detector.revision
        self._events = 0
        self._repaid_ms = 0  # when the budget will be whole again
        self._retry_ms = 0

    def restore(self, settings: "Settings") -> None:
        """Load the saved state, if any."""
        self._origin = "%d-%08x" % (settings["cells"] or 0, checksum(settings["model"] or ""))
        self._source = settings.get("source_id")
        try:
            data = self._storage.read(self._file)
            try:
                if data is None:
                    self._revision = -1  # save at once: only its file tells of a later rename
                else:
                    self._load(data)
            except MISREAD as error:  # no file may stop the start
                cause = error if isinstance(error, InputError) else "its content is not understood"
                self._fail("%s: %s. It is kept as %s.bad" % (self._file, cause, self._file))
                self._storage.write(self._file + ".bad", [data or b""])
        except OSError as error:
            self._may_replace = False  # it may hold years of learning
            self._fail("cannot use %s (%s). Mend that, and restart" % (self._file, describe(error)))

    def resume(self) -> None:
        """Clear, each with an event, the saved flags that cannot be carried on."""
        channel = self._channel
        for flag, unit, _, _ in self._lost_flags:
            if flag in FLAGS:
                channel.report(Finding(flag, 0, unit, 0, _LOST, active=False))
        if self._configured:
            self._log("%s: its model or cell count has changed, so it starts afresh" % channel.name)
            channel.detector.relearn()
            channel.report_changes()
            channel.detector, self._configured = self._configured, None
            channel.time_s = None
            self.save()

    def poll(self, now_ms: int) -> None:
        """Save whatever is new, as far as the write budget allows."""
        channel = self._channel
        if channel.events != self._events:
            allowance = _BURST
        elif channel.detector.revision != self._revision or (
            channel.name in self._outbox.changed and not self._outbox.entries
        ):
            allowance = _BURST // 2  # the rest is kept for new events, which cannot wait
        else:
            return
        within_budget = self._repaid_ms - now_ms <= (allowance - 1) * _WRITE_MS
        if within_budget and now_ms >= self._retry_ms:
            self._repaid_ms = max(self._repaid_ms, now_ms) + _WRITE_MS
            if not self.save():
                self._retry_ms = now_ms + _RETRY_MS

    def finish(self, uptime_s: int) -> None:
        """Save the unfinished day too, unless the run was so short that it may be a crash loop."""
        channel = self._channel
        news = channel.events != self._events or channel.detector.revision != self._revision
        if news or channel.name in self._outbox.changed or 1000 * uptime_s >= _WRITE_MS:
            self.save()

    def save(self) -> bool:
        if not self._may_replace:
            return False
        channel = self._channel
        try:
            self._storage.write(self._file, self._dump())
        except (OSError, MemoryError) as error:
            remedy = "Check the disk" if isinstance(error, OSError) else "Do without TLS or AC"
            self._fail("cannot save %s (%s). %s" % (self._file, describe(error), remedy))
            return False
        self.error = None
        self._revision, self._events = channel.detector.revision, channel.events
        self._outbox.changed.discard(channel.name)
        return True

    def _dump(self) -> "Iterator[bytes]":
        channel = self._channel
        events = self._outbox.events_of(channel.name)
        flags = [
            (flag, each.unit) + channel.raised_by(flag)
            for flag, each in sorted(channel.detector.findings.items())
        ]
        heading = {"origin": self._origin, "time_s": channel.time_s, "flags": flags}
        heading["source"] = self._source
        yield heading_line(heading, events)
        for entry in events:
            yield (entry[4] + "\n").encode()
        yield from channel.detector.to_pieces()

    def _load(self, data: bytes) -> None:
        channel = self._channel
        heading, start = read_front(data, channel.device, channel.name, self._outbox)
        self._lost_flags = heading["flags"]
        detector = Detector.from_bytes(data[start:])
        if heading["origin"] != self._origin:
            self._configured = channel.detector
        detector.set_layout(channel.detector.half_cut)
        self._lost_flags = []
        channel.detector, channel.time_s = detector, heading["time_s"]
        channel.raised = {each[0]: (each[2], each[3]) for each in heading["flags"]}
        self._revision = detector.revision
        if not self._source:
            self._source = heading["source"]
        elif not heading["source"]:
            self._revision = -1  # save at once, so that `init` can keep the channel's name
        elif self._source != heading["source"]:
            # It may be the same modules by a new route, so only the user can decide.
            self._fail(
                "%s now reads %s, but its saved state is from %s. If these are other modules, "
                "correct the config, or relearn" % (channel.name, self._source, heading["source"])
            )

    def _fail(self, cause: str) -> None:
        self.errors += 1
        if cause != self.error:
            self._log(cause)
        self.error = cause
