"""The files and the table that a fleet's run leaves."""

from dataclasses import astuple, fields, replace
from pathlib import Path

from mppwatch_agent.ports.linux.files import write_atomically
from mppwatch_tools.analysis.ranking import Row
from mppwatch_tools.fleet.jobs import Outcome
from mppwatch_tools.tables import write_csv
from mppwatch_tools.terminal.output import warn
from mppwatch_tools.verdict.words import figure

_WIDEST_NAME = 40  # a longer one shifts only its own line


class Folder:
    """Where the results go. A file that cannot be written affects only its own system."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._written: set[str] = set()

    def save(self, outcome: Outcome) -> list[Row]:
        """Return its rows, with a warning for each file that is missing."""
        problems = []
        for name, content in outcome.files.items():
            if name.casefold() in self._written:
                problems.append(f"{name} was not written: another log's results have that name.")
                continue
            try:
                write_atomically(self._path / name, content)
                self._written.add(name.casefold())
            except OSError as error:
                problems.append(f"{name} was not written: {error.strerror}.")
        for problem in problems:
            warn(problem)
        return [replace(row, warnings=row.warnings + problems) for row in outcome.rows]

    def save_summary(self, rows: list[Row]) -> None:
        cells = (["; ".join(c) if isinstance(c, list) else c for c in astuple(row)] for row in rows)
        write_csv(self._path / "summary.csv", [field.name for field in fields(Row)], cells)


def print_table(rows: list[Row]) -> None:
    lines = [
        ("Channel", "Status", "kWh lost", "Power lost", "kWh a year", "Since", "Rests on", "Flags")
    ]
    lines += map(_cells, rows)
    widths = [max(len(line[k]) for line in lines if len(line[k]) <= _WIDEST_NAME) for k in range(7)]
    for *cells, detail in lines:
        padded = (
            f"{c:{side}{width}}" for c, side, width in zip(cells, "<<>>><<", widths, strict=True)
        )
        print("  ".join([*padded, detail]).rstrip())


def _cells(row: Row) -> tuple[str, str, str, str, str, str, str, str]:
    if row.status == "ok":
        detail = f"{', '.join(row.flags) or 'none'}, but {_unseen(row)}"
    elif row.status in ("error", "unknown"):
        detail = f"{row.message} {row.note}".strip()
    else:
        detail = ", ".join(row.flags)
    if row.warnings:
        detail += " (has warnings)"
    return (
        row.channel if row.channel.isprintable() else ascii(row.channel),
        row.status,
        "" if row.energy_lost_kwh is None else f"{row.energy_lost_kwh:,.1f}",
        "" if row.power_loss_percent is None else f"{row.power_loss_percent:.1f} %",
        "" if row.yearly_loss_kwh is None else f"{row.yearly_loss_kwh:,.0f}",
        (row.since or "")[:10],
        ", ".join(row.rests_on),
        detail,
    )


def _unseen(row: Row) -> str:
    limits = {
        "crack": (row.smallest_crack_percent, "%"),
        "resistance": (row.smallest_resistance_ohm, "ohm"),
        "voltage loss": (row.smallest_voltage_step_percent, "%"),
        "current loss": (row.smallest_current_loss_percent, "%"),
    }
    return "may miss " + ", ".join(
        f"{kind} under {figure(size)} {unit}" if size else f"any {kind}"
        for kind, (size, unit) in limits.items()
    )
