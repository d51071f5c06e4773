"""Turns runs into the benchmark's two tables."""

from statistics import median
from typing import Any

from mppwatch_model.daily.day import DAY_S
from mppwatch_model.flags import MODULE_FLAGS, SENSOR, SHADING
from mppwatch_tools.benchmark.trials import Run, Trial

Row = dict[str, Any]


def alarm_row(run: Run) -> Row:
    """Count the flags on the log with no fault put in."""
    flags = [alarm.flag for alarm in run.ours]
    module_flags = sum(flag in MODULE_FLAGS for flag in flags)
    return {
        "log": run.log_name,
        "system": run.system.name,
        "years": round(run.years, 2),
        "module_flags": module_flags,
        "module_flags_per_year": round(module_flags / run.years, 2),
        "plain_rule_per_year": round(len(run.plain) / run.years, 1),
        "sensor_flags": flags.count(SENSOR),
        "shading_flags": flags.count(SHADING),
        "note": run.note,
    }


def fault_rows(runs: list[Run], by_log: bool) -> list[Row]:
    groups: dict[tuple[str, str, str], list[Trial]] = {}
    for run in runs:
        for case in run.system.cases:
            key = (run.log_name if by_log else "all", run.system.name, case.name)
            groups.setdefault(key, []).extend(t for t in run.trials if t.case == case)
    return [
        {"log": log, "system": system, "fault": fault, **_score(trials)}
        for (log, system, fault), trials in groups.items()
        if trials
    ]


def _score(trials: list[Trial]) -> Row:
    hits = [(t, t.ours) for t in trials if t.ours and t.ours.flag == t.case.flag]
    days = [(alarm.time_s - trial.onset_s) / DAY_S for trial, alarm in hits]
    errors = sorted(abs((a.size or 0) / t.case.size - 1) for t, a in hits if t.case.size)
    plain = [t.plain.flag == t.case.flag for t in trials if t.plain]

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
        "plain_rule_hit_percent": percent(sum(plain)),
        "plain_rule_wrong_name_percent": percent(len(plain) - sum(plain)),
    }
