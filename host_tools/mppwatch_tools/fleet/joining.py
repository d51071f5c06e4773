"""Adds an export to the readings that are kept of a system, unless it is of another one."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.errors import InputError
from mppwatch_tools.analysis.daylight import in_sun
from mppwatch_tools.fleet.memory import Memory
from mppwatch_tools.log import Log
from mppwatch_tools.tables import read_system
from mppwatch_tools.tables.system.channels import NEVER_USED

_LEAST_COMMON_ROWS = 6  # with current. Fewer may be rows that a logger was still writing
_ROUNDING = 0.02  # by which two exports of one reading may differ
# One string can lose a third of its voltage to a fault. All strings at once seldom lose a fifth.
_MOST_VOLTAGE_RATIO = 1.25
_MOST_LONE_VOLTAGE_RATIO = 1.6
_RECENT_S = 60 * DAY_S
_REMEDY = (
    "Nothing was changed. If this is another system, give its file another name. "
    "If it is the same, {}."
)


class _EveryInput:
    def __contains__(self, name: object) -> bool:
        return True


def add_export(memory: Memory, export: str, path: Path, options: dict[str, Any]) -> None:
    kept, in_use = memory.inputs.get(export, []), memory.in_use.get(export, [])
    notes: list[str] = []
    logs = used = read_system(path, note=notes.append, in_use=in_use, **options)
    if any(line.endswith(NEVER_USED) for line in notes):
        with suppress(InputError):  # one of them may start to work in a later export
            logs = read_system(path, in_use=_EveryInput(), **options)
    if len(kept) == len(logs) == 1:  # a lone input is named after its file
        logs = used = [replace(logs[0], name=kept[0].name)]
    by_name = {log.name: log for log in kept}
    if kept:
        _require_the_same_system(by_name, logs, in_use)
    for log in logs:
        by_name[log.name] = _joined(by_name[log.name], log) if log.name in by_name else log
    working = [log.name for log in used if (np.abs(log.i_mp) > 0).any()]
    memory.inputs[export] = list(by_name.values())
    memory.in_use[export] = sorted({*in_use, *working})
    memory.notes[export] = notes


def logs_in_use(memory: Memory, export: str) -> list[Log]:
    logs = memory.inputs[export]
    return [log for log in logs if log.name in memory.in_use[export]] or logs


def _joined(old: Log, new: Log) -> Log:
    """Where both have a value, the new export's is taken."""
    time_s = np.union1d(old.time_s, new.time_s)
    columns = {name: np.full(len(time_s), np.nan) for name in old.columns() | new.columns()}
    for log in (old, new):
        rows = np.searchsorted(time_s, log.time_s)
        for name, values in log.columns().items():
            known = ~np.isnan(values)
            columns[name][rows[known]] = values[known]
    return Log.from_columns(old.name, time_s, columns)


def _require_the_same_system(kept: dict[str, Log], logs: list[Log], in_use: list[str]) -> None:
    pairs = [(kept[log.name], log) for log in logs if log.name in kept]
    if not pairs:
        raise InputError(
            f"the log has the inputs {', '.join(log.name for log in logs)}, but the state has "
            f"{', '.join(kept)}. " + _REMEDY.format("export it with the same columns as before")
        )
    pairs = [(old, new) for old, new in pairs if old.name in in_use]
    agreeing = np.concatenate([np.empty(0), *(_agreeing_rows(*pair) for pair in pairs)])
    if len(agreeing) >= _LEAST_COMMON_ROWS:
        if agreeing.mean() < 0.5:
            raise InputError(
                "the log and the state have different readings for the same times. "
                + _REMEDY.format("read it with the same --timezone and units as before")
            )
        return
    volts = [
        (before[0], now[0])
        for old, new in pairs
        if (before := in_sun(old.between(old.time_s[-1] - _RECENT_S))) and (now := in_sun(new))
    ]
    most = _MOST_VOLTAGE_RATIO if volts[1:] else _MOST_LONE_VOLTAGE_RATIO
    if volts and all(max(pair) > most * min(pair) for pair in volts):
        raise InputError(
            f"the log has {volts[0][1]:.0f} V in sun, where the state has {volts[0][0]:.0f} V. "
            + _REMEDY.format("begin the export with a day that the state already has")
        )


def _agreeing_rows(old: Log, new: Log) -> np.ndarray:
    """Return a truth value for each time at which both have a reading, and either has current."""
    _, old_rows, new_rows = np.intersect1d(old.time_s, new.time_s, return_indices=True)
    ours, theirs = (np.stack([x.v_mp, x.i_mp]) for x in (old.rows(old_rows), new.rows(new_rows)))
    telling = np.isfinite(ours + theirs).all(axis=0) & (np.fmax(ours[1], theirs[1]) > 0)
    return np.asarray(np.isclose(ours, theirs, rtol=_ROUNDING).all(axis=0))[telling]
