"""mppwatch from Python, for notebooks and scripts. See docs/reference/python-api.md.

Wherever a function takes `data`, it takes a pandas DataFrame, a mapping of column names to arrays,
a path or a list of paths, or what `read_log` or `read_system` returned. A `model` is one channel's
`Model`, or a system's: a dictionary of them by channel. Bad input raises `InputError`.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mppwatch_agent.ports.linux.files import write_atomically
from mppwatch_model.errors import InputError
from mppwatch_model.model import MAX_CELLS, Model
from mppwatch_tools import tables
from mppwatch_tools.analysis.calibration import Calibration
from mppwatch_tools.analysis.daylight import usable_rows
from mppwatch_tools.analysis.fit_checks import residual_percent
from mppwatch_tools.analysis.log_span import rows_between
from mppwatch_tools.analysis.ranking import ranked
from mppwatch_tools.analysis.replaying import DEFAULT_CHANNEL, SystemReplay
from mppwatch_tools.analysis.review import Review, review_system
from mppwatch_tools.analysis.system_calibration import SystemCalibration, calibrate_system
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.model_file import models_for, models_to_bytes, read_models
from mppwatch_tools.report.wording import system_name
from mppwatch_tools.terminal import output
from mppwatch_tools.terminal.options import cells_in_series

__all__ = [
    "InputError",
    "calibrate",
    "load_model",
    "rank",
    "read_log",
    "read_system",
    "replay",
    "report",
    "residual",
    "save_model",
]

Models = Model | Mapping[str, Model]


def read_log(data: Any, *, quiet: bool = False, **options: Any) -> Log:
    """Return one channel's readings in time order, in V, A and °C.

    `options` are those of the command line, such as `timezone="Europe/Madrid"` or
    `voltage_column="U1"`. Unless `quiet`, what was chosen and dropped goes to standard error.
    """
    return tables.read_log(data, note=_notes(quiet), progress=_notes(quiet), **options)


def read_system(data: Any, *, quiet: bool = False, **options: Any) -> list[Log]:
    """Return a log for every channel in the data, as `read_log` does for one."""
    return tables.read_system(data, note=_notes(quiet), progress=_notes(quiet), **options)


def calibrate(
    data: Any,
    *,
    cells: int | None = None,
    half_cut: bool | None = None,
    since: object = None,
    until: object = None,
) -> Calibration | SystemCalibration:
    """Fit a reference to each channel's healthy readings. A time without a zone is in UTC."""
    start, end = (None if bound is None else str(bound) for bound in (since, until))
    logs = _logs(data)
    system = calibrate_system(
        logs, lambda log: rows_between(log, start, end, None), _cells(cells, half_cut), half_cut
    )
    return system if logs[1:] else system.channels[logs[0].name]


def replay(
    data: Any,
    model: Models | None = None,
    *,
    cells: int | None = None,
    half_cut: bool | None = None,
) -> list[dict[str, Any]]:
    """Return the events that a device would have published. Without a model it learns one."""
    logs = _logs(data)
    if len(logs) == 1 and not isinstance(model, Mapping):
        logs = [replace(logs[0], name=DEFAULT_CHANNEL)]
    return list(SystemReplay(logs, _matched(logs, model), _cells(cells, half_cut) or 0, half_cut))


def residual(data: Any, model: Models) -> dict[str, Any]:
    """Return arrays `time` (UTC) and `residual_percent`: how far Vmp lies above the reference.

    It is NaN in weak light, while the converter is not tracking, and where a reading is missing.
    """
    log, *others = _logs(data)
    if others:
        raise InputError("residual takes one channel. Give it one of the logs from read_system.")
    reference = models_for([log], _by_channel(model))[log.name]
    usable = usable_rows(log, reference)
    percent: Floats = np.full(len(log), np.nan)
    percent[np.searchsorted(log.time_s, usable.time_s)] = residual_percent(reference, usable)
    return {"time": log.time_s.astype("datetime64[s]"), "residual_percent": percent}


def rank(
    data: Any,
    model: Models | None = None,
    *,
    cells: int | None = None,
    half_cut: bool | None = None,
) -> list[dict[str, Any]]:
    """Return each channel's verdict, worst first, as `mppwatch report --json` lists them."""
    return [asdict(row) for row, _ in ranked(*_reviewed(data, model, cells, half_cut))]


def report(
    data: Any,
    model: Models | None = None,
    *,
    cells: int | None = None,
    half_cut: bool | None = None,
) -> str:
    """Return the HTML page of `mppwatch report`. It needs the [host] extra."""
    from mppwatch_tools.report.page import render

    return render(*_reviewed(data, model, cells, half_cut))


def load_model(path: str | os.PathLike[str]) -> Model | dict[str, Model]:
    """Read what `mppwatch calibrate` or `save_model` wrote."""
    models = read_models(path)
    return models.get("") or models


def save_model(model: Models, path: str | os.PathLike[str]) -> None:
    """Write a model for a device's config, or for --model."""
    content = model.to_bytes() if isinstance(model, Model) else models_to_bytes(_by_channel(model))
    write_atomically(path, content)


def _notes(quiet: bool) -> Callable[[str], None]:
    return (lambda _: None) if quiet else output.note


def _logs(data: Any) -> list[Log]:
    if isinstance(data, Log):
        data = [data]
    if not (isinstance(data, list | tuple) and data and all(isinstance(x, Log) for x in data)):
        return read_system(data)
    if empty := [log.name for log in data if not len(log)]:
        raise InputError(f"the log {empty[0]!r} has no rows. Leave it out.")
    names = [log.name for log in data]
    if len(set(names)) < len(names):
        # As when each was read from a DataFrame of its own.
        return [replace(log, name=f"pv{number}") for number, log in enumerate(data, 1)]
    return list(data)


def _reviewed(
    data: Any, model: Models | None, cells: int | None, half_cut: bool | None
) -> tuple[list[Review], str]:
    """Return the channels' reviews, and the system's name."""
    logs = _logs(data)
    reviews = review_system(logs, _matched(logs, model), _cells(cells, half_cut), half_cut)
    if isinstance(data, str | os.PathLike):
        return reviews, system_name([data])
    return reviews, "data" if logs[1:] else logs[0].name


def _matched(logs: list[Log], model: Models | None) -> dict[str, Model] | None:
    return None if model is None else models_for(logs, _by_channel(model))


def _by_channel(model: object) -> Mapping[str, Model]:
    if isinstance(model, Model):
        return {"": model}
    if isinstance(model, Mapping) and model and all(isinstance(x, Model) for x in model.values()):
        return model
    raise InputError("that is not a model. Use calibrate(data).model or load_model(path).")


def _cells(cells: int | None, half_cut: bool | None) -> int | None:
    """Return the number in series."""
    if cells is not None and cells not in range(1, MAX_CELLS + 1):
        raise InputError(f"cells is {cells!r}. Give a whole number from 1 to {MAX_CELLS}.")
    return None if cells is None else cells_in_series(int(cells), half_cut)
