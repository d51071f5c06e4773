"""Writes down the silence of a channel whose rows stop while its siblings' go on."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mppwatch_tools.log import Log, usual_step_s

_HOUR_S = 3600


def with_silences(logs: Sequence[Log]) -> list[Log]:
    """Give each such channel an empty row an hour, as a device would have sampled."""
    if all(np.array_equal(log.time_s, logs[0].time_s) for log in logs[1:]):
        return list(logs)
    hours_s = (
        np.unique(np.concatenate([np.unique(log.time_s // _HOUR_S) for log in logs])) * _HOUR_S
    )
    filled = []
    for log in logs:
        places = np.searchsorted(log.time_s, hours_s, side="right")
        silent = places > 0
        waited_s = hours_s[silent] - log.time_s[places[silent] - 1]
        silent[silent] = waited_s > max(_HOUR_S, 3 * usual_step_s(log.time_s))
        widened = partial(np.insert, obj=places[silent], values=np.nan)
        filled.append(
            replace(
                log,
                time_s=np.insert(log.time_s, places[silent], hours_s[silent]),
                v_mp=widened(log.v_mp),
                i_mp=widened(log.i_mp),
                temp_module=widened(log.temp_module),
                tracking=None if log.tracking is None else widened(log.tracking),
                temp_air=None if log.temp_air is None else widened(log.temp_air),
                extra={name: widened(column) for name, column in log.extra.items()},
            )
        )
    return filled
