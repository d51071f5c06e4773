"""A channel's saved state: what its detector knows, and its events that are still unsent.

Both are in one file that is replaced in one step, so no power cut can part a flag from its
event. The file has a sealed heading line, then a line for each event, then the detector.
"""

from binascii import crc32

from mppwatch_agent.mqtt.outbox import EVENT
from mppwatch_agent.sampling.feed import describe
from mppwatch_model.checked_json import seal, unseal
from mppwatch_model.detector import Detector
from mppwatch_model.errors import InputError
from mppwatch_model.flags import Finding
from mppwatch_model.model import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from mppwatch_agent.channel import Channel
    from mppwatch_agent.interfaces import Settings, Storage
    from mppwatch_agent.mqtt.outbox import Outbox

_FORMAT = "channel state"
_VERSION = 1

# The write budget: one an hour, of which up to _BURST may be saved up.
_WRITE_MS = 3_600_000
_BURST = 12
_RETRY_MS = 60_000
_LOST = "The saved state was lost, and this flag with it. The fault may still be there."


def new_detector(settings: "Settings") -> Detector:
    model = settings["model"] and Model.from_bytes(settings["model"].encode())
    return Detector(model, settings["cells"] or 0)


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
        self._file = channel.name + ".state"
        self._origin = ""  # tells whether the config's model or cell count has been changed
        self._configured: Detector | None = None  # until it replaces one made with other settings
        self._lost_flags: list[list[str]] = []  # name and unit, until the detector has loaded
        self._may_replace = True
        self._revision = channel.detector.revision
        self._events = 0
        self._repaid_ms = 0  # when the budget will be whole again
        self._retry_ms = 0

    def restore(self, settings: "Settings") -> None:
        """Load the saved state, if any."""
        self._origin = "%d-%08x" % (settings["cells"] or 0, _crc(settings["model"] or ""))
        try:
            data = self._storage.read(self._file)
            try:
                if data is not None:
                    self._load(data)
            except (ValueError, LookupError, TypeError) as error:  # no file may stop the start
                cause = error if isinstance(error, InputError) else "its content is not understood"
                self._fail("%s: %s. It is kept as %s.bad" % (self._file, cause, self._file))
                self._storage.write(self._file + ".bad", [data or b""])
        except OSError as error:
            self._may_replace = False  # it may hold years of learning
            self._fail("cannot use %s (%s). Mend that, and restart" % (self._file, describe(error)))

    def resume(self) -> None:
        """Clear, each with an event, the saved flags that cannot be carried on."""
        channel = self._channel
        for flag, unit in self._lost_flags:
            channel.report(Finding(flag, 0, unit, 0, _LOST, active=False))
        if self._configured:
            self._log("%s: its model or cell count has changed, so it starts afresh" % channel.name)
            channel.detector.relearn()
            channel.report_changes()
            channel.detector, self._configured = self._configured, None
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
        events = self._outbox.events_of(self._channel.name)
        heading = {
            "origin": self._origin,
            "time_s": self._channel.time_s,
            "flags": [[each.flag, each.unit] for each in self._channel.detector.findings.values()],
            "events": [[serial, time_s, _crc(text)] for serial, _, _, time_s, text in events],
        }
        yield seal(_FORMAT, _VERSION, heading)
        for entry in events:
            yield (entry[4] + "\n").encode()
        yield from self._channel.detector.to_pieces()

    def _load(self, data: bytes) -> None:
        end = data.find(b"\n") + 1
        heading = unseal(_FORMAT, _VERSION, data[:end])
        entries = []
        for serial, time_s, crc in heading["events"]:
            start, end = end, data.find(b"\n", end) + 1
            line = data[start : end - 1]
            if end and crc32(line) & 0xFFFFFFFF == crc:
                entries.append((serial, EVENT, self._channel.name, time_s, line.decode()))
        self._outbox.dropped[EVENT] += len(heading["events"]) - len(entries)
        self._outbox.restore(entries)
        self._lost_flags = heading.get("flags", [])
        detector = Detector.from_bytes(data[end:])
        self._lost_flags = []
        if heading["origin"] != self._origin:
            self._configured = self._channel.detector
        self._channel.detector, self._channel.time_s = detector, heading["time_s"]
        self._revision = detector.revision

    def _fail(self, cause: str) -> None:
        self.errors += 1
        if cause != self.error:
            self._log(cause)
        self.error = cause


def _crc(text: str) -> int:
    return crc32(text.encode()) & 0xFFFFFFFF
