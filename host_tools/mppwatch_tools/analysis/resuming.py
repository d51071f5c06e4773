"""A replay that skips the rows which an earlier one has played, and gives the same events."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from mppwatch_model.detector import STATE_VERSION, Detector
from mppwatch_model.model import Model
from mppwatch_tools.analysis.replaying import SystemReplay
from mppwatch_tools.analysis.silences import with_silences
from mppwatch_tools.log import Log
from mppwatch_tools.terminal.events import Event
from mppwatch_tools.terminal.progress import Progress


class Checkpoint(NamedTuple):
    """A replay after its last row, before that day is closed. It only saves time."""

    digest: str  # of all that led to it: the software, the settings and the rows
    last_s: list[int]  # of each channel's last row
    detectors: list[str]
    learned_s: dict[str, int | None]
    events: list[Event]
    doubts: dict[str, list[str]]


class ResumedReplay(SystemReplay):
    """Starts from the first row unless `earlier` fits. Once played, it has a new `checkpoint`."""

    def __init__(
        self,
        earlier: Checkpoint | None,
        logs: Sequence[Log],
        models: Mapping[str, Model] | None,
        cells: int,
        half_cut: bool | None,
        progress: Progress | None = None,
    ) -> None:
        self.checkpoint: Checkpoint | None = None
        references = sorted((name, model.to_bytes()) for name, model in (models or {}).items())
        self._settings = repr((version("mppwatch"), STATE_VERSION, cells, half_cut, references))
        self._whole = with_silences(logs)
        if earlier and earlier.digest != self._digest(max(earlier.last_s)):
            earlier = None
        detectors = None
        if earlier:
            saved = zip(logs, earlier.detectors, strict=True)
            detectors = {log.name: Detector.from_bytes(text.encode()) for log, text in saved}
        super().__init__(logs, models, cells, half_cut, progress=progress, detectors=detectors)
        self._events = list(earlier.events) if earlier else []
        if earlier:
            self._logs = [log.between(max(earlier.last_s) + 1) for log in self._whole]
            self._last_s, self.learned_s = list(earlier.last_s), dict(earlier.learned_s)
            self.doubts = dict(earlier.doubts)

    def __iter__(self) -> Iterator[Event]:
        self._events += self.play()
        self.checkpoint = Checkpoint(
            self._digest(max(self._last_s)),
            self._last_s,
            [channel.detector.to_bytes().decode() for channel in self.channels.values()],
            dict(self.learned_s),
            self._events,
            self.doubts,  # not a copy, since the review that follows adds to them
        )
        yield from self._events
        yield from self.close_last_day()

    def _digest(self, until_s: int) -> str:
        digest = hashlib.sha256(self._settings.encode())
        for whole in self._whole:
            log = whole.between(None, until_s + 1)
            digest.update(repr((log.name, len(log))).encode() + log.time_s.tobytes())
            for name, values in sorted(log.columns().items()):
                if not np.isnan(values).all():
                    digest.update(name.encode() + values.tobytes())
        return digest.hexdigest()
