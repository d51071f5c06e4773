"""The files and the table that a fleet's run leaves."""

from dataclasses import astuple, fields
from pathlib import Path

from mppwatch_agent.ports.linux.files import write_atomically
from mppwatch_tools.fleet import MODEL_SUFFIX
from mppwatch_tools.fleet.jobs import Outcome, Row
from mppwatch_tools.tables import write_csv
from mppwatch_tools.terminal.events import json_lines


def save_summary(rows: list[Row], folder: Path) -> None:
    cells = (["; ".join(c) if isinstance(c, list) else c for c in astuple(row)] for row in rows)
    write_csv(folder / "summary.csv", [field.name for field in fields(Row)], cells)


def save_channel(outcome: Outcome, folder: Path) -> None:
    files = {
        MODEL_SUFFIX: outcome.model,
        ".events.jsonl": json_lines(outcome.events),
        ".notes": "\n".join([*outcome.reader_notes, ""]).encode(errors="replace"),
        ".html": outcome.report,
    }
    for suffix, content in files.items():
        if content is not None and outcome.row.status != "error":
            write_atomically(folder / (outcome.row.channel + suffix), content)


def print_table(rows: list[Row]) -> None:
    def shown(name: str) -> str:
        return name if name.isprintable() else ascii(name)

    width = max(7, *(len(shown(row.channel)) for row in rows))
    print(f"{'Channel':{width}}  Status   Power lost  kWh a year  Since       Flags")
    for row in rows:
        power = "" if row.power_loss_percent is None else f"{row.power_loss_percent:.1f} %"
        energy = "" if row.yearly_loss_kwh is None else f"{row.yearly_loss_kwh:,.0f}"
        detail = row.message if row.status in ("error", "unknown") else ", ".join(row.flags)
        if row.warnings and row.status != "unknown":
            detail += " (doubtful reference)"
        print(
            f"{shown(row.channel):{width}}  {row.status:7}  {power:>10}  {energy:>10}  "
            f"{(row.since or '')[:10]:10}  {detail.strip()}".rstrip()
        )
