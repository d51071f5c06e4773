"""Turns runs into the benchmark's two tables."""

from statistics import median
from typing import Any

import numpy as np

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.flags import (
    CALL_OUT_FLAGS,
    LOSS_FLAGS,
    MODULE_FLAGS,
    NO_OUTPUT,
    SENSOR,
    SHADING,
)
from mppwatch_tools.benchmark.trials import Run, Trial, month_of
from mppwatch_tools.benchmark.watchers import Alarm

Row = dict[str, Any]

_SUMMER_MONTHS = range(5, 10)
_SEASONS = ("May-Sep", "Oct-Apr")


def alarm_rows(runs: list[Run]) -> list[Row]:
    """Count the flags on each log with no fault put in."""
    return [_alarms(run.log_name, [run], run.note) for run in runs if not run.disturbance]


def total_rows(runs: list[Run]) -> list[Row]:
    """The same for each kind of system, for all logs as logged, and for each disturbance."""
    kinds: dict[str, list[Run]] = {}
    disturbed: dict[str, list[Run]] = {}
    for run in runs:
        groups = disturbed if run.disturbance else kinds
        groups.setdefault(run.disturbance or run.system.name, []).append(run)
    rows = [_alarms("all", group, "") for group in kinds.values() if len(group) > 1]
    unscaled = [run for group in kinds.values() for run in group if not run.system.cells]
    if len({run.system.name for run in unscaled}) > 1:
        rows.append({**_alarms("all", unscaled, ""), "system": "every kind"})
    return rows + [{**_alarms("all", group, ""), "system": how} for how, group in disturbed.items()]


def _dates(run: Run, no_data: bool) -> int:
    """An owner is disturbed once on a day, however many channels and flags there are."""
    alarms = [each for each in run.ours if each.flag in CALL_OUT_FLAGS and each.no_data == no_data]
    return len({alarm.time_s // DAY_S for alarm in alarms})


def _alarms(name: str, runs: list[Run], note: str) -> Row:
    flags = [alarm.flag for run in runs for alarm in run.ours]
    years = sum(run.years for run in runs)
    module_flags = sum(flag in MODULE_FLAGS for flag in flags)
    loss_flags = sum(flag in LOSS_FLAGS for flag in flags)
    call_outs = [_dates(run, no_data=False) for run in runs]

    def days_percent(shares: list[float]) -> float:
        return round(100 * float(np.average(shares, weights=[run.years for run in runs])), 1)

    return {
        "log": name,
        "system": runs[0].system.name,
        "years": round(years, 2),
        "module_flags": module_flags,
        "module_flags_per_year": round(module_flags / years, 2),
        "call_outs": sum(call_outs),
        "call_outs_per_year": round(sum(call_outs) / years, 2),
        "most_call_outs": max(call_outs),
        "loss_flags": loss_flags,
        "loss_flags_per_year": round(loss_flags / years, 2),
        "no_data_stretches": sum(_dates(run, no_data=True) for run in runs),
        "notices": sum(flag not in CALL_OUT_FLAGS for flag in flags),
        "flagged_days_percent": days_percent([run.flagged_share for run in runs]),
        "plain_rule_per_year": round(sum(len(run.plain) for run in runs) / years, 1),
        "plain_rule_days_percent": days_percent([run.plain_flagged_share for run in runs]),
        "no_output_flags": flags.count(NO_OUTPUT),
        "sensor_flags": flags.count(SENSOR),
        "shading_flags": flags.count(SHADING),
        "note": note,
    }


def fault_rows(runs: list[Run], by_log: bool, by_season: bool = False) -> list[Row]:
    groups: dict[tuple[str, str, str, str], list[Trial]] = {}
    for run in runs:
        for case in run.system.cases:
            for season in _SEASONS if by_season else ("all",):
                key = (run.log_name if by_log else "all", run.system.name, case.name, season)
                groups.setdefault(key, []).extend(
                    t for t in run.trials if t.case == case and season in ("all", _season(t))
                )
    return [
        {"log": log, "system": system, "fault": fault, "season": season, **_score(trials)}
        for (log, system, fault, season), trials in groups.items()
        if trials
    ]


def _season(trial: Trial) -> str:
    return _SEASONS[int(month_of(trial.onset_s // DAY_S)) not in _SUMMER_MONTHS]


def _is_right(trial: Trial, alarm: Alarm) -> bool:
    named = not alarm.flag or alarm.flag in trial.case.flags  # a portal names nothing
    return named and alarm.channel == trial.channel


def _score(trials: list[Trial]) -> Row:
    hits = [(t, t.ours) for t in trials if t.ours and _is_right(t, t.ours)]
    days = [(alarm.time_s - trial.onset_s) / DAY_S for trial, alarm in hits]
    errors = sorted(abs((a.size or 0) / t.case.size - 1) for t, a in hits if t.case.size)
    plain = [_is_right(t, t.plain) for t in trials if t.plain]
    costs = [abs((a.loss_percent or 0) / t.cost_percent - 1) for t, a in hits if t.cost_percent]

    def percent(count: int) -> float:
        return round(100 * count / len(trials), 1)

    return {
        "within_days": trials[0].case.within_days,
        "trials": len(trials),
        "hit_percent": percent(len(hits)),
        "wrong_name_percent": percent(sum(t.ours is not None for t in trials) - len(hits)),
        "median_days": round(median(days), 1) if days else None,
        "size_error_percent": round(100 * median(errors), 1) if errors else None,
        "size_error_p90_percent": round(100 * errors[len(errors) * 9 // 10], 1) if errors else None,
        "cost_error_percent": round(100 * median(costs), 1) if costs else None,
        "plain_rule_hit_percent": percent(sum(plain)),
        "plain_rule_wrong_name_percent": percent(len(plain) - sum(plain)),
    }
