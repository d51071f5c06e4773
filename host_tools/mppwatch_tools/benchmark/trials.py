"""Replays one system's logs, and branches off a faulty copy at each onset."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.detector import Detector
from mppwatch_model.errors import InputError
from mppwatch_model.flags import CALL_OUT_FLAGS, LOSS_FLAGS, NO_OUTPUT, SENSOR
from mppwatch_model.model import PROBE
from mppwatch_tools.analysis.calibration import calibrate
from mppwatch_tools.analysis.daylight import best_thermometer
from mppwatch_tools.benchmark.cases import Case, System, as_logged
from mppwatch_tools.benchmark.watchers import (
    Alarm,
    DetectorWatcher,
    PlainRule,
    Watcher,
    readable,
)
from mppwatch_tools.log import Log, full_sun_current
from mppwatch_tools.simulation.faults import equivalent_string, inject
from mppwatch_tools.simulation.string import String

_LONG_CASE_DAYS = 100
_ONSETS_PER_LONG_TRIAL = 5
_COVERED_SHARE = 0.8


@dataclass(frozen=True)
class Settings:
    calibration_days: int = 21
    onsets: int | None = None  # None for one in each month
    seed: int = 0
    learn: bool = False  # let the detector learn its reference, as a device with no model does
    shunt_ratio: float = 1.0  # of the simulated cells, to the paper's
    months: tuple[int, ...] = tuple(range(1, 13))  # in which faults may begin


@dataclass(frozen=True)
class Trial:
    """The first call-out within the case's time, from each rule."""

    case: Case
    onset_s: int
    ours: Alarm | None
    plain: Alarm | None
    channel: int = 0  # that has the fault
    cost_percent: float | None = None  # of a crack, in truth


@dataclass
class Run:
    log_name: str
    system: System
    years: float  # the days with usable readings
    note: str
    flagged_share: float = 0  # of those days
    plain_flagged_share: float = 0
    ours: list[Alarm] = field(default_factory=list)  # on the log with no fault put in
    plain: list[Alarm] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)
    disturbance: str = ""  # of the log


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
    """Try one channel with a probe, beside the paper's rule."""
    start_s = calibration_end_s(log, settings.calibration_days)
    if system.cells:
        log = scaled(log, system, calibrate(log.between(None, start_s)).model.cells)
    fitted = calibrate(log.between(None, start_s), system.cells, system.half_cut)
    string = string_of(log, system, fitted.model.cells, settings)
    detector = Detector(
        None if settings.learn else fitted.model, system.cells or 0, system.half_cut
    )
    run = Run(log.name, system, 0, fitted.limits.note)
    watchers = DetectorWatcher([detector]), PlainRule(fitted.model)
    if settings.learn:
        run.ours += watchers[0].alarms(log.between(None, start_s))
    play(run, [log], [string], start_s, watchers, settings)
    return run


def scaled(log: Log, system: System, cells: float) -> Log:
    """Return a log of `cells` in series as if it came from the system's."""
    v_mp = log.v_mp * (system.cells or cells) / cells
    full_sun_a = full_sun_current(log.i_mp)
    return replace(log, v_mp=v_mp, i_mp=log.i_mp * (system.full_sun_a or full_sun_a) / full_sun_a)


def string_of(log: Log, system: System, cells: int, settings: Settings) -> String:
    half_cut = bool(system.half_cut)
    sizes = cells * (1 + half_cut), full_sun_current(log.i_mp), system.substrings
    return equivalent_string(*sizes, settings.shunt_ratio, half_cut)


def play(
    run: Run,
    logs: list[Log],
    strings: list[String],
    start_s: int,
    watchers: tuple[DetectorWatcher, Watcher],
    settings: Settings,
) -> None:
    """Fill in the run from `start_s` on. Each onset puts its faults into the next channel."""
    ours, plain = watchers
    dates = _usable_dates(logs[0].between(start_s))
    cool_c = _median_daylight_c(logs[0]) if any(c.cool_only for c in run.system.cases) else 0
    for number, onset_s in enumerate([*_onsets(dates, settings), None]):
        healthy = [log.between(start_s, onset_s) for log in logs]
        run.ours += ours.alarms(*healthy)
        run.plain += plain.alarms(*healthy)
        if onset_s is None:
            break
        start_s, channel = onset_s, number % len(logs)
        for case in run.system.cases if ours.ready else ():
            windows = [log.between(onset_s, onset_s + case.within_days * DAY_S) for log in logs]
            if case.within_days > _LONG_CASE_DAYS and number % _ONSETS_PER_LONG_TRIAL:
                continue
            if not _covers(dates, onset_s, case.within_days):
                continue
            if case.cool_only and _median_daylight_c(windows[0]) > cool_c:
                continue
            string = strings[channel]
            windows[channel] = inject(windows[channel], case.fault, onset_s, string)
            found = [first_alarm(watcher, windows, case.flags) for watcher in watchers]
            cost = _cost_percent(case, string) if case.fault.crack else None
            run.trials.append(Trial(case, onset_s, found[0], found[1], channel, cost))
    run.years = len(dates) / 365.25
    run.flagged_share, run.plain_flagged_share = (
        float(np.isin(dates, list(watcher.flagged_dates)).mean()) for watcher in watchers
    )


def first_alarm(watcher: Watcher, logs: list[Log], flags: tuple[str, ...]) -> Alarm | None:
    """Return the first call-out; failing that, the notice among the case's own `flags`."""
    own = None
    # A log's own outages are true, so they neither hit nor spoil a trial of something else.
    counted = CALL_OUT_FLAGS if NO_OUTPUT in flags else LOSS_FLAGS
    for alarm in watcher.copy().alarms(*logs):
        if not alarm.flag or alarm.flag in counted:
            return alarm
        if alarm.flag in flags and (alarm.flag, alarm.unit) != (SENSOR, "day"):  # the log's own
            own = own or alarm
    return own


@cache
def _cost_percent(case: Case, string: String) -> float:
    return 100 * float(1 - np.prod(case.fault.applied_to(string).mpp()) / np.prod(string.mpp()))


def _onsets(dates: NDArray[np.int64], settings: Settings) -> list[int]:
    """Spread the onsets evenly through the usable days, each at a random time of day."""
    dates = dates[np.isin(month_of(dates), settings.months)]
    if not len(dates):
        return []
    count = max(len(dates) // 30, 1) if settings.onsets is None else settings.onsets
    random = np.random.default_rng(settings.seed)
    places = (np.arange(count) + random.random(count)) / count
    chosen = np.unique(dates[(places * len(dates)).astype(int)])
    return (chosen * DAY_S + random.integers(0, DAY_S, len(chosen))).tolist()


def month_of(dates: ArrayLike) -> NDArray[np.int64]:
    """Take days since 1970, and return 1 to 12."""
    return np.asarray(dates).astype("M8[D]").astype("M8[M]").astype(np.int64) % 12 + 1


def _usable_dates(log: Log) -> NDArray[np.int64]:
    """Return the days on which the system produced, dull ones included, and any probe moved."""
    producing = (log.v_mp > 0) & (log.i_mp > 0.02 * full_sun_current(log.i_mp))
    if best_thermometer(log) != PROBE:
        return np.unique(log.time_s[producing] // DAY_S)
    lit = log.rows(producing & readable(log))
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
