"""The benchmark of siblings, and of a channel with no probe, beside the portals' rule."""

from dataclasses import replace

import numpy as np

from mppwatch_model.detector import Detector
from mppwatch_tools.benchmark.cases import SIBLING_MODULES, STRING_CASES, System
from mppwatch_tools.benchmark.disturbances import DISTURBANCES
from mppwatch_tools.benchmark.trials import (
    Run,
    Settings,
    calibration_end_s,
    play,
    scaled,
    string_of,
)
from mppwatch_tools.benchmark.watchers import DetectorWatcher, PortalRule
from mppwatch_tools.log import Log, full_sun_current, usual_step_s

_CELL_V = 0.55  # a typical Vmp in daylight
_ONE_PLANE = 0.95  # currents that correlate better than this probably share a plane
_FINE_STEP_S = 900


def aligned(logs: list[Log]) -> list[Log]:
    """Keep the times at which every channel has a row."""
    times_s = logs[0].time_s
    for log in logs[1:]:
        times_s = np.intersect1d(times_s, log.time_s, assume_unique=True)
    return [log.rows(np.searchsorted(log.time_s, times_s)) for log in logs]


def systems_of(logs: list[Log]) -> list[System]:
    """The system as logged; and single modules, where two channels are fine enough for that."""
    if len(logs) == 1:
        return [System("alone", STRING_CASES)]
    currents = np.nan_to_num([log.i_mp for log in logs[:2]])
    one_plane = np.corrcoef(currents)[0, 1] > _ONE_PLANE
    fine = one_plane and usual_step_s(logs[0].time_s) <= _FINE_STEP_S
    as_logged = System("one plane" if one_plane else "two planes", STRING_CASES)
    return [as_logged, *(SIBLING_MODULES if fine else ())]


def as_system(logs: list[Log], system: System) -> list[Log]:
    """Scale the first two channels to single modules with no thermometer, if the system says so."""
    if not system.cells:
        return logs
    blank = np.full(len(logs[0]), np.nan)
    return [
        replace(scaled(log, system, _cells(log)), temp_module=blank, temp_air=None)
        for log in logs[:2]
    ]


def run_siblings(name: str, logs: list[Log], system: System, settings: Settings) -> Run:
    """The detectors learn by themselves, as a device's do."""
    logs = as_system(logs, system)
    start_s = calibration_end_s(logs[0], settings.calibration_days)
    start = [log.between(None, start_s) for log in logs]
    ours = DetectorWatcher([Detector(None, system.cells or 0, system.half_cut) for _ in logs])
    run = Run(name, system, 0, "", ours=list(ours.alarms(*start)))
    strings = [string_of(log, system, system.cells or _cells(log), settings) for log in logs]
    play(run, logs, strings, start_s, (ours, PortalRule(start)), settings)
    return run


def run_disturbed(
    name: str, logs: list[Log], system: System, settings: Settings, disturbance: str
) -> Run:
    """Count the flags again, on a log that was changed in a way that is no fault."""
    logs = DISTURBANCES[disturbance](logs, np.random.default_rng([settings.seed, len(logs[0])]))
    run = run_siblings(name, logs, system, replace(settings, onsets=0, calibration_days=0))
    return replace(run, disturbance=disturbance)


def _cells(log: Log) -> int:
    bright = log.i_mp > 0.3 * full_sun_current(log.i_mp)
    return max(round(float(np.nanmedian(log.v_mp[bright])) / _CELL_V), 1)
