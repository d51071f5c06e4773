"""One channel's readings in memory: what every host tool works on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.errors import InputError
from mppwatch_model.numeric.fixed import SMALL_INT_MAX

Floats = NDArray[np.float64]
Sample = tuple[int, int | None, int | None, int | None, bool | None]
NumberedSample = tuple[int, int, int | None, int | None, int | None, bool | None, int | None]

_OWN_COLUMNS = ("v_mp", "i_mp", "temp_module", "tracking", "temp_air")
_FULL_SUN_PERCENTILE = 98
_ROWS_AT_ONCE = 1024  # few, since a system has this many in memory for each channel


@dataclass(frozen=True)
class Log:
    """Readings in rising time order. NaN is an unknown value; its row is kept."""

    time_s: NDArray[np.int64]  # Unix time
    v_mp: Floats  # V
    i_mp: Floats  # A
    temp_module: Floats  # °C; all NaN where there is no probe
    tracking: Floats | None = None  # as the converter reports it: 1 tracking, 0 limited or off
    extra: dict[str, Floats] = field(default_factory=dict)  # further columns, such as impedance
    name: str = "log"
    temp_air: Floats | None = None  # °C

    def __len__(self) -> int:
        return len(self.time_s)

    def columns(self) -> dict[str, Floats]:
        """Return all but the times, by name."""
        own = {name: getattr(self, name) for name in _OWN_COLUMNS}
        return {name: each for name, each in own.items() if each is not None} | self.extra

    @classmethod
    def from_columns(cls, name: str, time_s: NDArray[np.int64], given: dict[str, Floats]) -> "Log":
        extra = {key: each for key, each in given.items() if key not in _OWN_COLUMNS}
        readings = given["v_mp"], given["i_mp"], given["temp_module"]
        return cls(time_s, *readings, given.get("tracking"), extra, name, given.get("temp_air"))

    def rows(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Log":
        return replace(
            self,
            time_s=self.time_s[which],
            v_mp=self.v_mp[which],
            i_mp=self.i_mp[which],
            temp_module=self.temp_module[which],
            tracking=None if self.tracking is None else self.tracking[which],
            temp_air=None if self.temp_air is None else self.temp_air[which],
            extra={name: column[which] for name, column in self.extra.items()},
        )

    def between(self, start_s: float | None = None, end_s: float | None = None) -> "Log":
        """Return the rows from `start_s` up to, and not including, `end_s`."""
        first = 0 if start_s is None else int(np.searchsorted(self.time_s, start_s))
        last = len(self) if end_s is None else int(np.searchsorted(self.time_s, end_s))
        return self.rows(slice(first, last))

    def samples(self) -> Iterator[Sample]:
        """Yield (time_s, v_mv, i_ma, temp_cdeg, tracking) as the agent's sources would."""
        return map(itemgetter(0, 2, 3, 4, 5), self.numbered_samples(0))

    def numbered_samples(self, number: int) -> Iterator[NumberedSample]:
        """The same with a channel's number after the time, and the air's temperature last."""
        firsts = range(0, len(self), _ROWS_AT_ONCE)
        parts = (self.rows(slice(first, first + _ROWS_AT_ONCE)) for first in firsts)
        return chain.from_iterable(part._numbered(number) for part in parts)

    def _numbered(self, number: int) -> Iterator[NumberedSample]:
        states: Iterable[bool | None] = repeat(None)
        if self.tracking is not None:
            states = [None if s is None else bool(s) for s in _integers(self.tracking, 1)]
        readings = _integers(self.v_mp, 1000), _integers(self.i_mp, 1000)
        probe = _integers(self.temp_module, 100)
        air = repeat(None) if self.temp_air is None else _integers(self.temp_air, 100)
        return zip(self.time_s.tolist(), repeat(number), *readings, probe, states, air)


def full_sun_current(i_mp: Floats) -> float:
    """Estimate Imp at one sun: the current that few daylight samples exceed."""
    flowing = i_mp[i_mp > 0]
    if not len(flowing):
        raise InputError("the log never shows a current. Check the current column and its sign")
    daylight = flowing[flowing > 0.1 * np.percentile(flowing, 95)]
    return float(np.percentile(daylight, _FULL_SUN_PERCENTILE))


def usual_step_s(times_s: NDArray[np.int64]) -> int:
    return max(int(np.median(np.diff(times_s[:1000]))), 1) if len(times_s) > 1 else 1


def _integers(values: Floats, scale: int) -> list[int | None]:
    known = np.abs(values) <= SMALL_INT_MAX / scale
    if not known.any():
        return [None] * len(values)
    scaled = np.rint(np.where(known, values, 0) * scale).astype(np.int64)
    integers: list[int | None] = scaled.tolist()
    for row in np.flatnonzero(~known).tolist():
        integers[row] = None
    return integers
