"""The rules that the benchmark compares, each fed a log in consecutive parts."""

import copy
import pickle
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from mppwatch_agent.ports.linux.vote_numpy import tally
from mppwatch_model.day.clock import DAY_S
from mppwatch_model.detector import Detector
from mppwatch_model.flags import (
    CALL_OUT_FLAGS,
    CRACK,
    LOSS_FLAGS,
    SERIES_RESISTANCE,
)
from mppwatch_model.model import Model
from mppwatch_model.system import System
from mppwatch_tools.analysis.fit_checks import residual_percent
from mppwatch_tools.log import Log

_PORTAL_SHARE = 0.8
_LEAST_MV = 1000


class Alarm(NamedTuple):
    time_s: int
    flag: str
    size: float | None = None
    unit: str = ""
    channel: int = 0
    loss_percent: float | None = None
    no_data: bool = False  # the whole system has shown only zeros or nothing for a day


class Watcher(Protocol):
    flagged_dates: set[int]

    def copy(self) -> "Watcher": ...

    def alarms(self, *logs: Log) -> Iterator[Alarm]: ...


class DetectorWatcher:
    """One detector, or the detectors of siblings whose logs have the same times."""

    def __init__(self, detectors: list[Detector]) -> None:
        self._detectors = detectors
        self._last_s: int | None = None
        self._last_volts_s = 0  # when any channel last showed a voltage
        self.flagged_dates: set[int] = set()  # under a flag of a loss
        if len(detectors) > 1:
            System({f"pv{number:03}": each for number, each in enumerate(detectors)}, tally)

    def copy(self) -> "DetectorWatcher":
        return pickle.loads(pickle.dumps(self))  # several times as fast as deepcopy

    @property
    def ready(self) -> bool:
        """Whether a new fault could be the first call-out."""
        learned = all(each.model for each in self._detectors)
        return learned and not self._stands(CALL_OUT_FLAGS)

    def alarms(self, *logs: Log) -> Iterator[Alarm]:
        streams = [log.numbered_samples(number) for number, log in enumerate(logs)]
        flagged = self._stands(LOSS_FLAGS)
        for rows in zip(*streams, strict=True):
            time_s = rows[0][0]
            dt_s, self._last_s = time_s - (self._last_s or time_s), time_s
            for _, channel, v_mv, i_ma, temp_cdeg, tracking, air_cdeg in rows:
                detector = self._detectors[channel]
                detector.update(dt_s, v_mv, i_ma, temp_cdeg, tracking, air_cdeg)
                if v_mv and v_mv > _LEAST_MV:
                    self._last_volts_s = time_s
                while found := detector.next_change():
                    flagged = self._stands(LOSS_FLAGS)
                    if found.active:
                        size = (found.size_micro or 0) / 1e6
                        loss = (found.power_loss_ppm or 0) / 1e4
                        no_data = time_s - self._last_volts_s >= DAY_S
                        yield Alarm(time_s, found.flag, size, found.unit, channel, loss, no_data)
            if flagged:
                self.flagged_dates.add(time_s // DAY_S)

    def _stands(self, flags: tuple[str, ...]) -> bool:
        return any(flag in each.findings for each in self._detectors for flag in flags)


class PortalRule:
    """What inverter portals do: an alarm when a day's energy is 20 % under the best sibling's.

    Each channel's energy is first scaled by its share in `reference`, as if the sizes were known.
    """

    def __init__(self, reference: list[Log]) -> None:
        self._sizes = np.array([max(np.nansum(log.v_mp * log.i_mp), 1) for log in reference])
        self._low = np.zeros(len(reference), bool)
        self.flagged_dates: set[int] = set()

    def copy(self) -> "PortalRule":
        return copy.deepcopy(self)

    def alarms(self, *logs: Log) -> Iterator[Alarm]:
        dates, firsts = np.unique(logs[0].time_s // DAY_S, return_index=True)
        if not len(dates):
            return
        powers = np.nan_to_num([log.v_mp * log.i_mp for log in logs])
        energies = np.add.reduceat(powers, firsts, axis=1).T / self._sizes
        for date, energy in zip(dates.tolist(), energies, strict=True):
            before, self._low = self._low, energy < _PORTAL_SHARE * energy.max()
            if self._low.any():
                self.flagged_dates.add(date)
            for channel in np.flatnonzero(self._low & ~before).tolist():
                yield Alarm((date + 1) * DAY_S, "", channel=channel)


class PlainRule:
    """The paper's rule: an alarm for each run of days whose median is off by more than 1 %.

    It is given our fitted reference, which is better than the paper's fixed constant.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._flag: str | None = None
        self.flagged_dates: set[int] = set()

    def copy(self) -> "PlainRule":
        return copy.deepcopy(self)

    def alarms(self, *logs: Log) -> Iterator[Alarm]:
        [log] = logs
        log = log.rows((log.i_mp >= 0.3e-3 * self._model.full_ma) & readable(log))
        _, firsts = np.unique(log.time_s // DAY_S, return_index=True)
        residual = residual_percent(self._model, log)
        for first, end in zip(firsts, [*firsts[1:], len(log)], strict=False):
            median = np.median(residual[first:end])
            flag = CRACK if median > 1 else SERIES_RESISTANCE if median < -1 else None
            before, self._flag = self._flag, flag
            if flag:
                self.flagged_dates.add(int(log.time_s[first]) // DAY_S)
            if flag and flag != before:
                yield Alarm(int(log.time_s[end - 1]), flag)


def readable(log: Log) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    return (log.v_mp > 0) & (log.temp_module > -40) & (log.temp_module < 100)
