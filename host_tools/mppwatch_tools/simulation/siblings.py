"""Logs of several channels under one sky, with a fault in the first."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from mppwatch_tools.log import Floats, Log
from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.synthetic import synthetic_log
from mppwatch_tools.simulation.weather import Weather
from mppwatch_tools.tables import write_csv

# No two strings are mounted alike. These are assumed: rms differences from the first channel.
_LIGHT_SPREAD = 0.02
_HEAT_SPREAD_K_PER_SUN = 2.0
_HEALTHY = Fault()


def sibling_logs(
    strings: Sequence[String],
    weather: Weather,
    seed: int = 0,
    fault: Fault = _HEALTHY,
    onset_s: int = 0,
    probe: bool = True,
    noise_percent: float = 0.25,
) -> list[Log]:
    """Return a log for each string, named pv1, pv2 and so on. `fault` is in pv1 from `onset_s`."""
    return next(sibling_parts(strings, [weather], seed, fault, onset_s, probe, noise_percent))


def sibling_parts(
    strings: Sequence[String],
    spells: Iterable[Weather],
    seed: int,
    fault: Fault,
    onset_s: int,
    probe: bool,
    noise_percent: float,
) -> Iterator[list[Log]]:
    """Yield the same logs in parts, one for each spell of weather, so that memory stays small."""
    faulty = fault.applied_to(strings[0])
    randoms = [np.random.default_rng([seed, 100 + k] if k else seed) for k in range(len(strings))]
    mountings = [(0.0, 0.0), *(random.normal(size=2).tolist() for random in randoms[1:])]
    for weather in spells:
        logs = []
        for k, (string, (light, heat)) in enumerate(zip(strings, mountings, strict=True)):
            own = replace(
                weather,
                suns=weather.suns * (1 + _LIGHT_SPREAD * light),
                temp_module=weather.temp_module + _HEAT_SPREAD_K_PER_SUN * heat * weather.suns,
            )
            log = synthetic_log(
                string, own, randoms[k], noise_percent, None if k else faulty, onset_s
            )
            if not k:
                log = fault.in_readings(log, onset_s, string)
            if not probe:
                log = replace(log, temp_module=np.full(len(log), np.nan))
            logs.append(replace(log, name=f"pv{k + 1}"))
        yield logs


def write_siblings(parts: Iterator[list[Log]], path: str) -> None:
    """Write the parts as one table, which has the first channel's probe if there is one."""
    first = next(parts)

    def rows() -> Iterator[Sequence[object]]:
        for logs in chain([first], parts):
            times = np.datetime_as_string(logs[0].time_s.astype("datetime64[s]"), timezone="UTC")
            values = np.round(list(_columns(logs).values()), 4)
            cells = values.astype(object)
            cells[np.isnan(values)] = ""
            yield from zip(times.tolist(), *cells, strict=True)

    write_csv(path, ["time", *_columns(first)], rows())


def _columns(logs: list[Log]) -> dict[str, Floats]:
    columns: dict[str, Floats] = {}
    for number, log in enumerate(logs, 1):
        names = (f"v{number}", f"i{number}") if len(logs) > 1 else ("v_mp [V]", "i_mp [A]")
        columns |= dict(zip(names, (log.v_mp, log.i_mp), strict=True))
    if not np.isnan(logs[0].temp_module).all():
        columns["temp_module [C]"] = logs[0].temp_module
    return columns
