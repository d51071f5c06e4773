"""The benchmark's two tables, as text."""

from mppwatch_tools.benchmark.scores import Row

_ALARM_COLUMNS = {
    "log": "log",
    "system": "system",
    "years": "years",
    "call_outs": "call-outs",
    "call_outs_per_year": "a year",
    "most_call_outs": "most",
    "loss_flags": "of a loss",
    "loss_flags_per_year": "a year",
    "flagged_days_percent": "days %",
    "no_data_stretches": "no data",
    "notices": "notices",
    "plain_rule_per_year": "plain rule",
    "plain_rule_days_percent": "days %",
}
_FAULT_COLUMNS = {
    "log": "log",
    "system": "system",
    "fault": "fault",
    "season": "onset",
    "within_days": "within",
    "trials": "trials",
    "hit_percent": "hit %",
    "wrong_name_percent": "wrong %",
    "median_days": "days",
    "size_error_percent": "size %",
    "size_error_p90_percent": "p90",
    "cost_error_percent": "cost %",
    "plain_rule_hit_percent": "plain hit %",
    "plain_rule_wrong_name_percent": "wrong %",
}


def print_tables(alarms: list[Row], faults: list[Row]) -> None:
    print("Flags on the real logs, with no fault put in\n")
    _print_table(alarms, _ALARM_COLUMNS)
    print("Call-outs are the days on which any rose, but for stretches with no data at all.")
    print("The plain rule is the paper's 1 % for a lone probe, and the portals' 20 % for siblings.")
    for name, text in {row["log"]: row["note"] for row in reversed(alarms)}.items():
        if text:
            print(f"{name}: {text}")
    if faults:
        print("\nSimulated faults on real noise.", end=" ")
        print("A hit: the first call-out is right, on the right channel, and in time\n")
        _print_table(faults, _FAULT_COLUMNS)


def _print_table(rows: list[Row], columns: dict[str, str]) -> None:
    cells = [list(columns.values())]
    cells += [["-" if row[key] is None else str(row[key]) for key in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
