"""Runs logs through the agent's own channels, as fast as it goes."""

import hashlib
import heapq
import json
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from mppwatch_agent.device import Device
from mppwatch_agent.interfaces import Settings
from mppwatch_agent.mqtt.outbox import EVENT, Outbox
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_agent.ports.linux.vote_numpy import tally
from mppwatch_model.detector import Detector
from mppwatch_model.model import Model
from mppwatch_model.system import System
from mppwatch_tools.analysis.silences import with_silences
from mppwatch_tools.log import Log, usual_step_s
from mppwatch_tools.sweep_columns import sweeps
from mppwatch_tools.terminal.events import Event

DEFAULT_DEVICE = "replay"
DEFAULT_CHANNEL = "pv1"
_ROWS_A_REPORT = 50_000
_ROOM_FOR_EVENTS = 10**9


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

    Each `channels[name].detector` is as the latest row left it.
    """

    def __init__(
        self,
        logs: Sequence[Log],
        models: Mapping[str, Model] | None = None,
        cells: int = 0,
        half_cut: bool | None = None,
        device: str = DEFAULT_DEVICE,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        self._logs = with_silences(logs)
        self._progress = progress
        outbox = _ReplayOutbox()
        self._fresh = outbox.fresh
        self.device = Device(device, SystemClock(), outbox, usual_step_s(logs[0].time_s))
        detectors = {
            log.name: Detector((models or {}).get(log.name), cells, half_cut) for log in logs
        }
        self.channels = {
            name: self.device.add_channel(name, detector, lambda _: None)
            for name, detector in detectors.items()
        }
        self._system = System(detectors, tally) if len(logs) > 1 else None
        # When the reference in use was learned; None if it was given, or if there is none.
        self.learned_s: dict[str, int | None] = dict.fromkeys(detectors)

    def __iter__(self) -> Iterator[Event]:
        fresh, total = self._fresh, sum(map(len, self._logs))
        rows = heapq.merge(*(self._play(number, log) for number, log in enumerate(self._logs)))
        for count, _ in enumerate(rows):
            while fresh:
                yield fresh.popleft()
            if self._progress and not count % _ROWS_A_REPORT:
                self._progress(count / total)
        if self._system:
            self._system.close_day()
        for name, channel in self.channels.items():
            before = channel.detector.model
            channel.close_day()
            if channel.detector.model is not before:
                self.learned_s[name] = channel.time_s if channel.detector.model else None
        yield from fresh

    def _play(self, number: int, log: Log) -> Iterator[tuple[int, int]]:
        """Yield each row's time first, and take the row only when it is this channel's turn."""
        channel = self.channels[log.name]
        observe, detector, model = channel.observe, channel.detector, channel.detector.model
        swept = {int(log.time_s[row]): sweep for row, sweep in sweeps(log).items()}
        # From the system's first row, so that a channel that starts later keeps in step.
        last_s = min((int(each.time_s[0]) for each in self._logs if len(each)), default=0)
        for sample, air_cdeg in zip(log.samples(), log.air_samples(), strict=True):
            time_s, v_mv, i_ma, temp_cdeg, tracking = sample
            yield time_s, number
            observe(time_s - last_s, time_s, v_mv, i_ma, temp_cdeg, tracking, air_cdeg)
            last_s = time_s
            if time_s in swept:
                channel.observe_sweep(time_s, swept[time_s])
            if detector.model is not model:
                model = detector.model
                self.learned_s[log.name] = time_s if model else None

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
