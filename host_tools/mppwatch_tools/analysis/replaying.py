"""Runs logs through the agent's own channels, as fast as it goes."""

import hashlib
import heapq
import json
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from operator import itemgetter

import numpy as np

from mppwatch_agent.device import Device
from mppwatch_agent.interfaces import Settings
from mppwatch_agent.mqtt.outbox import EVENT, Outbox
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.ports.linux.vote_numpy import tally
from mppwatch_model.detector import Detector
from mppwatch_model.model import Model
from mppwatch_model.system import System
from mppwatch_tools.analysis.silences import with_silences
from mppwatch_tools.log import Log, NumberedSample, usual_step_s
from mppwatch_tools.sweep_columns import sweeps
from mppwatch_tools.terminal.events import Event

DEFAULT_DEVICE = "replay"
DEFAULT_CHANNEL = "pv1"
_ROWS_A_REPORT = 50_000
_ROOM_FOR_EVENTS = 10**9


def _rows_in_time_order(logs: Sequence[Log]) -> Iterator[NumberedSample]:
    streams = [log.numbered_samples(number) for number, log in enumerate(logs)]
    if all(np.array_equal(log.time_s, logs[0].time_s) for log in logs[1:]):
        return chain.from_iterable(zip(*streams, strict=True))
    return heapq.merge(*streams, key=itemgetter(0))


class _ReplayOutbox(Outbox):
    """Names each event after its content, and keeps the new ones in `fresh`.

    A second replay, also of a log that has grown, then repeats an alarm under its first id.
    """

    def __init__(self) -> None:
        super().__init__(_ROOM_FOR_EVENTS, "")
        self.fresh: deque[Event] = deque()

    def next_event_id(self) -> str:
        return ""

    def add(self, kind: str, channel: str, time_s: int | None, text: str) -> None:
        if kind == EVENT:
            digest = hashlib.sha256(text.encode()).hexdigest()[:16]
            text = text.replace('"id":""', f'"id":"{digest}"', 1)
            self.fresh.append(json.loads(text))
        super().add(kind, channel, time_s, text)


class SystemReplay:
    """The channels of one system, named after their logs. Iterate once for the events.

    Each `channels[name].detector` is as the latest row left it. `detectors`, by name, take the
    place of those that `models`, `cells` and `half_cut` would make.
    """

    def __init__(
        self,
        logs: Sequence[Log],
        models: Mapping[str, Model] | None = None,
        cells: int = 0,
        half_cut: bool | None = None,
        device: str = DEFAULT_DEVICE,
        progress: Callable[[float], None] | None = None,
        detectors: dict[str, Detector] | None = None,
    ) -> None:
        self._logs = with_silences(logs)
        # From the system's first row, so that a channel that starts later keeps in step.
        first_s = min((int(log.time_s[0]) for log in logs if len(log)), default=0)
        self._last_s = [first_s] * len(logs)
        self._progress = progress
        outbox = _ReplayOutbox()
        self._fresh = outbox.fresh
        self.device = Device(device, SystemClock(), outbox, usual_step_s(logs[0].time_s))
        detectors = detectors or {
            log.name: Detector((models or {}).get(log.name), cells, half_cut) for log in logs
        }
        self.channels = {
            log.name: self.device.add_channel(log.name, detectors[log.name], lambda _: None)
            for log in logs
        }
        if len(logs) > 1:
            System(detectors, tally)
        self._models = {name: detector.model for name, detector in detectors.items()}
        # When the reference in use was learned; None if it was given, or if there is none.
        self.learned_s: dict[str, int | None] = dict.fromkeys(detectors)
        # A review's warnings about each learned reference. They cost as much as weeks of rows.
        self.doubts: dict[str, list[str]] = {}

    def __iter__(self) -> Iterator[Event]:
        yield from self.play()
        yield from self.close_last_day()

    def play(self) -> Iterator[Event]:
        """Take the rows, and leave the last day open."""
        fresh, logs, channels = self._fresh, self._logs, list(self.channels.values())
        updates = [channel.detector.update for channel in channels]
        swept = {
            (int(log.time_s[row]), number): sweep
            for number, log in enumerate(logs)
            for row, sweep in sweeps(log).items()
        }
        last_s, roof, total = self._last_s, channels[0].detector.roof, sum(map(len, logs))
        judged = roof.judgements
        latest: list[NumberedSample | None] = [None] * len(logs)
        for count, row in enumerate(_rows_in_time_order(logs)):
            time_s, number, v_mv, i_ma, temp_cdeg, tracking, air_cdeg = latest[row[1]] = row
            updates[number](time_s - last_s[number], v_mv, i_ma, temp_cdeg, tracking, air_cdeg)
            last_s[number] = time_s
            if swept and (time_s, number) in swept:
                channels[number].observe_sweep(time_s, swept[time_s, number])
            if roof.judgements != judged:  # nothing else brings an event
                judged = roof.judgements
                self._report([time_s] * len(logs))
                while fresh:
                    yield fresh.popleft()
            if self._progress and not count % _ROWS_A_REPORT:
                self._progress(count / total)
        for channel, last in zip(channels, latest, strict=True):
            if last:
                channel.v_mv, channel.i_ma, channel.temp_cdeg, channel.tracking = last[2:6]
        self._report(last_s)
        while fresh:
            yield fresh.popleft()

    def close_last_day(self) -> Iterator[Event]:
        """Only for a log's true end: it changes the events of any rows that follow."""
        next(iter(self.channels.values())).detector.close_day()
        self._report(self._last_s)
        yield from self._fresh

    def _report(self, times_s: list[int]) -> None:
        for (name, channel), time_s in zip(self.channels.items(), times_s, strict=True):
            channel.time_s, model = time_s, channel.detector.model
            channel.report_changes()
            if model is not self._models[name]:
                self._models[name], self.learned_s[name] = model, time_s if model else None

    def publish(self, broker: Settings, timeout_s: float) -> None:
        """Send the events so far and the last state. Raises OperationError unless all arrive."""
        from mppwatch_agent.mqtt.dialects.plain import Plain
        from mppwatch_agent.mqtt.link import Link
        from mppwatch_agent.ports.linux.mqtt import PahoTransport
        from mppwatch_tools.mqtt.delivery import require_delivery

        transport, outbox = PahoTransport(broker), self.device.outbox
        self.device.refresh_states()
        link = Link(transport, Plain(self.device, broker), outbox, lambda _: None)
        require_delivery(link, outbox, transport, timeout_s)


class Replay(SystemReplay):
    """One channel by itself."""

    def __init__(
        self,
        log: Log,
        model: Model | None = None,
        cells: int = 0,
        device: str = DEFAULT_DEVICE,
        channel: str = DEFAULT_CHANNEL,
        half_cut: bool | None = None,
    ) -> None:
        models = {channel: model} if model else None
        super().__init__([replace(log, name=channel)], models, cells, half_cut, device)
        self.channel = self.channels[channel]


def replay(
    log: Log,
    model: Model | None = None,
    cells: int = 0,
    device: str = DEFAULT_DEVICE,
    channel: str = DEFAULT_CHANNEL,
) -> Iterator[Event]:
    """Yield the events that a device would have published. Without a model it learns one."""
    return iter(Replay(log, model, cells, device, channel))
