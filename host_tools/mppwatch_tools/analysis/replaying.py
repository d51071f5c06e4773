"""Runs a log through the agent's own channel, as fast as it goes."""

import hashlib
import json
from collections import deque
from collections.abc import Iterator

from mppwatch_agent.device import Device
from mppwatch_agent.interfaces import Settings
from mppwatch_agent.mqtt.outbox import EVENT, Outbox
from mppwatch_agent.ports.linux.system import SystemClock
from mppwatch_model.detector import Detector
from mppwatch_model.model import Model
from mppwatch_tools.log import Log, usual_step_s
from mppwatch_tools.sweep_columns import sweeps
from mppwatch_tools.terminal.events import Event

DEFAULT_DEVICE = "replay"
DEFAULT_CHANNEL = "pv1"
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


class Replay:
    """Iterate once for the events. `channel.detector` is as the latest row left it."""

    def __init__(
        self,
        log: Log,
        model: Model | None = None,
        cells: int = 0,
        device: str = DEFAULT_DEVICE,
        channel: str = DEFAULT_CHANNEL,
    ) -> None:
        self._log = log
        outbox = _ReplayOutbox()
        self._fresh = outbox.fresh
        self.device = Device(device, SystemClock(), outbox, usual_step_s(log.time_s))
        self.channel = self.device.add_channel(channel, Detector(model, cells), lambda _: None)

    def __iter__(self) -> Iterator[Event]:
        observe, fresh = self.channel.observe, self._fresh
        swept = {int(self._log.time_s[row]): sweep for row, sweep in sweeps(self._log).items()}
        last_s = int(self._log.time_s[0]) if len(self._log) else 0
        for time_s, v_mv, i_ma, temp_cdeg, tracking in self._log.samples():
            observe(time_s - last_s, time_s, v_mv, i_ma, temp_cdeg, tracking)
            last_s = time_s
            if time_s in swept:
                self.channel.observe_sweep(time_s, swept[time_s])
            while fresh:
                yield fresh.popleft()
        self.channel.close_day()
        yield from fresh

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


def replay(
    log: Log,
    model: Model | None = None,
    cells: int = 0,
    device: str = DEFAULT_DEVICE,
    channel: str = DEFAULT_CHANNEL,
) -> Iterator[Event]:
    """Yield the events that a device would have published. Without a model it learns one."""
    return iter(Replay(log, model, cells, device, channel))
