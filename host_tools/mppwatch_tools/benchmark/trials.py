"""Replays one log as one system, and branches off a faulty copy at each onset."""

import copy
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from mppwatch_model.daily.day import DAY_S
from mppwatch_model.errors import InputError
from mppwatch_model.flags import MODULE_FLAGS
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.benchmark.cases import Case, System, as_logged
from mppwatch_tools.benchmark.watchers import Alarm, DetectorWatcher, PlainRule, Watcher, readable
from mppwatch_tools.log import Log
from mppwatch_tools.simulation.faults import equivalent_string, full_sun_current, inject

_LONG_CASE_DAYS = 100
_ONSETS_PER_LONG_TRIAL = 5
_COVERED_SHARE = 0.8


@dataclass(frozen=True)
class Settings:
    calibration_days: int = 21
    onsets: int = 40
    seed: int = 0
    learn: bool = False  # let the detector learn its reference, as a device with no model does
    shunt_ratio: float = 1.0  # of the simulated cells, to the paper's


@dataclass(frozen=True)
class Trial:
    """The first module flag within the case's time, from each rule."""

    case: Case
    onset_s: int
    ours: Alarm | None
    plain: Alarm | None


@dataclass
class Run:
    log_name: str
    system: System
    years: float  # the days with usable readings
    note: str
    ours: list[Alarm] = field(default_factory=list)  # on the log with no fault put in
    plain: list[Alarm] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)


def calibration_end_s(log: Log, days: int) -> int:
    """Return the time by which the log has held this many days of usable readings."""
    dates = _usable_dates(log)
    if len(dates) < days + 7:
        raise InputError(
            f"{log.name} has {len(dates)} days of usable readings; the benchmark needs {days + 7}. "
            "Give a longer log, or lower --days"
        )
    return int(dates[days]) * DAY_S


def system_as_logged(log: Log, settings: Settings) -> System:
    """Raises InputError for a log that is too short, or that cannot be calibrated."""
    model = calibrate(log.between(None, calibration_end_s(log, settings.calibration_days))).model
    return as_logged(model.expected_mv(model.full_ma) / model.full_ma)


def run_system(log: Log, system: System, settings: Settings) -> Run:
    start_s = calibration_end_s(log, settings.calibration_days)
    if system.cells and system.full_sun_a:
        cells = calibrate(log.between(None, start_s)).model.cells
        log = replace(
            log,
            v_mp=log.v_mp * system.cells / cells,
            i_mp=log.i_mp * system.full_sun_a / full_sun_current(log.i_mp),
        )
    fitted = calibrate(log.between(None, start_s), system.cells)
    string = equivalent_string(
        fitted.model.cells, full_sun_current(log.i_mp), system.substrings, settings.shunt_ratio
    )
    ours = DetectorWatcher(None if settings.learn else fitted.model, system.cells or 0)
    plain = PlainRule(fitted.model)
    dates = _usable_dates(log.between(start_s))
    run = Run(log.name, system, len(dates) / 365.25, fitted.limits.note)
    if settings.learn:
        run.ours += ours.alarms(log.between(None, start_s))

    cool_c = _median_daylight_c(log)
    for number, onset_s in enumerate(_onsets(dates, settings)):
        run.ours += ours.alarms(log.between(start_s, onset_s))
        run.plain += plain.alarms(log.between(start_s, onset_s))
        start_s = onset_s
        for case in system.cases if ours.ready else ():
            window = log.between(onset_s, onset_s + case.within_days * DAY_S)
            if case.within_days > _LONG_CASE_DAYS and number % _ONSETS_PER_LONG_TRIAL:
                continue
            if not _covers(dates, onset_s, case.within_days):
                continue
            if case.cool_only and _median_daylight_c(window) > cool_c:
                continue
            faulty = inject(window, case.fault, onset_s, string)
            found = _first(ours, faulty, case), _first(plain, faulty, case)
            run.trials.append(Trial(case, onset_s, *found))
    run.ours += ours.alarms(log.between(start_s))
    run.plain += plain.alarms(log.between(start_s))
    return run


def _first(watcher: Watcher, log: Log, case: Case) -> Alarm | None:
    """Return the first module flag; failing that, the case's own flag if it is another."""
    own = None
    for alarm in copy.deepcopy(watcher).alarms(log):
        if alarm.flag in MODULE_FLAGS:
            return alarm
        if alarm.flag == case.flag and alarm.unit != "day":  # not the log's own dead channel
            own = own or alarm
    return own


def _onsets(dates: NDArray[np.int64], settings: Settings) -> list[int]:
    """Spread the onsets evenly through the usable days, each at a random time of day."""
    random = np.random.default_rng(settings.seed)
    places = (np.arange(settings.onsets) + random.random(settings.onsets)) / settings.onsets
    chosen = np.unique(dates[(places * len(dates)).astype(int)])
    return (chosen * DAY_S + random.integers(0, DAY_S, len(chosen))).tolist()


def _usable_dates(log: Log) -> NDArray[np.int64]:
    """Return the days on which the system produced and its probe moved, dull ones included."""
    lit = log.rows(readable(log) & (log.i_mp > 0.02 * full_sun_current(log.i_mp)))
    dates = lit.time_s // DAY_S
    return np.unique(dates[1:][(np.diff(lit.temp_module) != 0) & (np.diff(dates) == 0)])


def _covers(dates: NDArray[np.int64], onset_s: int, days: int) -> bool:
    """A trial needs a logger that ran; nothing can be found in a gap."""
    first, end = np.searchsorted(dates, [onset_s // DAY_S, onset_s // DAY_S + days + 1])
    return bool(end - first >= _COVERED_SHARE * (days + 1))


def _median_daylight_c(log: Log) -> float:
    return float(
        np.median(log.temp_module[readable(log) & (log.i_mp > 0.1 * np.nanmean(log.i_mp))])
    )
