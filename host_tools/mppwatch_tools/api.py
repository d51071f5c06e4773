"""mppwatch from Python, for notebooks and scripts. See docs/reference/python-api.md.

Wherever a function takes `data`, it takes a pandas DataFrame, a mapping of column names to arrays,
a path or a list of paths, or a `Log` from `read_log`. Bad input raises `InputError`.
"""

import os
from typing import Any

import numpy as np

from mppwatch_agent.ports.linux.files import write_atomically
from mppwatch_model.errors import InputError
from mppwatch_model.model import MAX_CELLS, Model
from mppwatch_tools import tables
from mppwatch_tools.analysis import calibration, replaying
from mppwatch_tools.analysis.calibration import Calibration
from mppwatch_tools.analysis.daylight import usable_rows
from mppwatch_tools.analysis.fit_checks import residual_percent
from mppwatch_tools.analysis.log_span import rows_between
from mppwatch_tools.analysis.review import review
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.model_file import read_model
from mppwatch_tools.terminal import output

__all__ = [
    "InputError",
    "calibrate",
    "load_model",
    "read_log",
    "replay",
    "report",
    "residual",
    "save_model",
]


def read_log(data: Any, *, quiet: bool = False, **options: Any) -> Log:
    """Return one channel's readings in time order, in V, A and °C.

    `options` are those of the command line, such as `timezone="Europe/Madrid"` or
    `voltage_column="U1"`. Unless `quiet`, what was chosen and dropped goes to standard error.
    """
    return tables.read_log(data, note=(lambda _: None) if quiet else output.note, **options)


def calibrate(
    data: Any, *, cells: int | None = None, since: object = None, until: object = None
) -> Calibration:
    """Fit a reference to healthy readings. A date or time without a zone is in UTC."""
    start, end = (None if bound is None else str(bound) for bound in (since, until))
    return calibration.calibrate(rows_between(_log(data), start, end, None), _cells(cells))


def replay(
    data: Any, model: Model | None = None, *, cells: int | None = None
) -> list[dict[str, Any]]:
    """Return the events that a device would have published. Without a model it learns one."""
    return list(replaying.replay(_log(data), _optional(model), _cells(cells) or 0))


def residual(data: Any, model: Model) -> dict[str, Any]:
    """Return arrays `time` (UTC) and `residual_percent`: how far Vmp lies above the reference.

    It is NaN in weak light, while the converter is not tracking, and where a reading is missing.
    """
    log = _log(data)
    usable = usable_rows(log, _model(model))
    percent: Floats = np.full(len(log), np.nan)
    percent[np.searchsorted(log.time_s, usable.time_s)] = residual_percent(model, usable)
    return {"time": log.time_s.astype("datetime64[s]"), "residual_percent": percent}


def report(data: Any, model: Model | None = None, *, cells: int | None = None) -> str:
    """Return the HTML page of `mppwatch report`. It needs the [host] extra."""
    from mppwatch_tools.report import render

    return render(review(_log(data), _optional(model), _cells(cells)))


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model that `mppwatch calibrate` or `save_model` wrote."""
    return read_model(path)


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model for a device's config, or for --model."""
    write_atomically(path, _model(model).to_bytes())


def _log(data: Any) -> Log:
    return data if isinstance(data, Log) else read_log(data)


def _optional(model: object) -> Model | None:
    return None if model is None else _model(model)


def _model(model: object) -> Model:
    if isinstance(model, Model):
        return model
    raise InputError("that is not a model. Use calibrate(data).model or load_model(path).")


def _cells(cells: int | None) -> int | None:
    if cells is not None and cells not in range(1, MAX_CELLS + 1):
        raise InputError(f"cells is {cells!r}. Give a whole number from 1 to {MAX_CELLS}.")
    return None if cells is None else int(cells)
