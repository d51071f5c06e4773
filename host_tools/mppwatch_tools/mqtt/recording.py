"""Writes what devices publish to a folder: a CSV log for each channel, and events.jsonl.

Files are only appended to, and a new recorder carries on where the last one stopped.
A message that cannot be used is set aside in a file of its own, and stops nothing.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mppwatch_agent.interfaces import Message
from mppwatch_agent.ports.linux.files import take_lock, write_atomically
from mppwatch_model.checked_json import seal, unseal
from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.mqtt.channel_log import ChannelLog, append, last_lines
from mppwatch_tools.mqtt.payloads import parse_event, parse_object, parse_state, parse_topic
from mppwatch_tools.terminal.events import Event, iso_time, json_lines
from mppwatch_tools.terminal.output import make_folder, warn

_MARKER = ".mppwatch-recording"
_LOCK = ".mppwatch-lock"
_VERSION = 1
_SET_ASIDE = ".mppwatch-set-aside.jsonl"
_SET_ASIDE_BYTES = 10**7  # past this, messages are only counted
_PAYLOAD_BYTES = 65_536  # kept of each
_RECENT_EVENTS = 100_000
_EVENTS_TAIL_BYTES = 100 * 2**15


def is_recording(folder: Path) -> bool:
    return (folder / _MARKER).exists()


@contextmanager
def sole_recorder(folder: Path) -> Iterator["Recorder"]:
    """Lock the folder first: a second recorder would repeat rows, and cut off unfinished ones."""
    make_folder(folder)
    try:
        lock = take_lock(folder / _LOCK)
    except BlockingIOError:
        raise OperationError(
            f"another recorder is writing to {folder}. Stop it, or give -o another folder."
        ) from None
    with lock:
        yield Recorder(folder)


class Recorder:
    def __init__(self, folder: Path) -> None:
        self.rows = self.events = self.ignored = 0
        self._folder = folder
        self.logs: dict[tuple[str, str], ChannelLog] = {}
        self.set_aside_file = folder / _SET_ASIDE
        self._blocked: set[tuple[str, str]] = set()  # another file has the name of their log
        self._new_events: list[Event] = []
        self._unwritten: set[ChannelLog] = set()
        folder.mkdir(parents=True, exist_ok=True)
        if is_recording(folder):
            unseal("recording", _VERSION, (folder / _MARKER).read_bytes())
        else:
            write_atomically(folder / _MARKER, seal("recording", _VERSION, {}))
        self._events_file = folder / "events.jsonl"
        known = map(parse_object, last_lines(self._events_file, _EVENTS_TAIL_BYTES))
        self._event_ids = dict.fromkeys(map(_identity, known))

    def write(self, messages: Iterable[Message], now_s: int) -> None:
        """On return the events are on the disk, and the rows with the operating system."""
        try:
            for message in messages:
                self._take(message, now_s)
        finally:
            if self._new_events:
                append(self._events_file, json_lines(self._new_events), sync=True)
                self._new_events.clear()
            while self._unwritten:
                self._unwritten.pop().flush()

    def _take(self, message: Message, now_s: int) -> None:
        topic, payload, _, retained = message
        device, channel, kind = parse_topic(topic) or ("", None, "")
        if channel and kind == "event" and (event := parse_event(payload, device)):
            self._take_event(event)
        elif (
            channel
            and kind == "state"
            and (state := parse_state(payload))
            and (log := self._log(device, channel))
        ):
            # A live state from a device without a clock is of now; a retained one may be ancient.
            if time_s := state.time_s or (None if retained else now_s):
                self.rows += log.add(time_s, state)
                self._unwritten.add(log)
        elif payload:
            self._set_aside(topic, payload, now_s)

    def _log(self, device: str, channel: str) -> ChannelLog | None:
        key = (device, channel)
        if key not in self.logs:
            try:
                self.logs[key] = ChannelLog(self._folder / f"{device}.{channel}.csv")
            except InputError as error:
                if key not in self._blocked:
                    warn(f"{error} Until then, {device}/{channel} has no log.")
                self._blocked.add(key)
        return self.logs.get(key)

    def _set_aside(self, topic: str, payload: bytes, now_s: int) -> None:
        file = self.set_aside_file
        if not self.ignored:
            warn(f"a message on {topic} cannot be used. Such messages are kept in {file}.")
        self.ignored += 1
        if not file.exists() or file.stat().st_size < _SET_ASIDE_BYTES:
            text = payload[:_PAYLOAD_BYTES].decode(errors="backslashreplace")
            line = {"version": _VERSION, "time": iso_time(now_s), "topic": topic, "payload": text}
            append(file, json.dumps(line) + "\n")

    def _take_event(self, event: Event) -> None:
        if _identity(event) not in self._event_ids:
            self._event_ids[_identity(event)] = None
            if len(self._event_ids) > _RECENT_EVENTS:
                del self._event_ids[next(iter(self._event_ids))]
            self._new_events.append(event)
            self.events += 1


def _identity(event: Event) -> str:
    return f"{event.get('device')}/{event.get('id')}"
