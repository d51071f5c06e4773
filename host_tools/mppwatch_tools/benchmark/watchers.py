"""The two rules that the benchmark compares, each fed a log in consecutive parts."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from mppwatch_model.daily.day import DAY_S
from mppwatch_model.detector import Detector
from mppwatch_model.flags import CRACK, MODULE_FLAGS, SERIES_RESISTANCE
from mppwatch_model.model import Model
from mppwatch_tools.analysis.fit_checks import residual_percent
from mppwatch_tools.log import Log


class Alarm(NamedTuple):
    time_s: int
    flag: str
    size: float | None = None
    unit: str = ""


class Watcher(Protocol):
    def alarms(self, log: Log) -> Iterator[Alarm]: ...


class DetectorWatcher:
    def __init__(self, model: Model | None, cells: int) -> None:
        self.detector = Detector(model, cells)
        self._last_s: int | None = None

    @property
    def ready(self) -> bool:
        """Whether a new fault could be the first module flag."""
        flagged = any(flag in self.detector.findings for flag in MODULE_FLAGS)
        return self.detector.model is not None and not flagged

    def alarms(self, log: Log) -> Iterator[Alarm]:
        update, next_change = self.detector.update, self.detector.next_change
        for time_s, v_mv, i_ma, temp_cdeg, tracking in log.samples():
            update(time_s - (self._last_s or time_s), v_mv, i_ma, temp_cdeg, tracking)
            self._last_s = time_s
            while change := next_change():
                if change.active:
                    yield Alarm(time_s, change.flag, (change.size_micro or 0) / 1e6, change.unit)


class PlainRule:
    """The paper's rule: an alarm for each run of days whose median is off by more than 1 %.

    It is given our fitted reference, which is better than the paper's fixed constant.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._flag: str | None = None

    def alarms(self, log: Log) -> Iterator[Alarm]:
        log = log.rows((log.i_mp >= 0.3e-3 * self._model.full_ma) & readable(log))
        _, firsts = np.unique(log.time_s // DAY_S, return_index=True)
        residual = residual_percent(self._model, log)
        for first, end in zip(firsts, [*firsts[1:], len(log)], strict=False):
            median = np.median(residual[first:end])
            flag = CRACK if median > 1 else SERIES_RESISTANCE if median < -1 else None
            before, self._flag = self._flag, flag
            if flag and flag != before:
                yield Alarm(int(log.time_s[end - 1]), flag)


def readable(log: Log) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    return (log.v_mp > 0) & (log.temp_module > -40) & (log.temp_module < 100)
