"""The work on one channel, and the line of the summary that comes of it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mppwatch_model.model import Model
from mppwatch_tools.analysis.review import review
from mppwatch_tools.tables import read_log
from mppwatch_tools.terminal.events import Event, iso_time

# Worst first. What could not be judged ranks above what is known to be well.
_STATUSES = ("fault", "sensor", "error", "unknown", "ok")


@dataclass(frozen=True)
class Job:
    channel: str
    path: Path
    log_options: dict[str, Any]
    model: bytes | None = None
    cells: int | None = None
    until_s: int | None = None
    with_report: bool = False


@dataclass(frozen=True)
class Row:
    """One line of the summary; its fields are the public JSON keys and CSV columns."""

    channel: str
    status: str
    flags: list[str] = field(default_factory=list)
    power_loss_percent: float | None = None
    yearly_loss_kwh: float | None = None
    since: str | None = None
    last_reading: str | None = None
    smallest_crack_percent: float | None = None
    smallest_resistance_ohm: float | None = None
    message: str = ""
    note: str = ""
    warnings: list[str] = field(default_factory=list)

    def rank(self) -> tuple[int, float, str]:
        return _STATUSES.index(self.status), -(self.power_loss_percent or 0), self.channel


@dataclass(frozen=True)
class Outcome:
    row: Row
    reader_notes: list[str] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    model: bytes | None = None
    report: str | None = None


def run_job(job: Job) -> Outcome:
    notes: list[str] = []
    log = replace(read_log(job.path, note=notes.append, **job.log_options), name=job.channel)
    model = Model.from_bytes(job.model) if job.model else None
    result = review(log, model, job.cells, job.until_s)
    status, doubt = result.verdict()
    active, faults = result.active, result.faults
    losses = [each.power_loss_percent for each in faults if each.power_loss_percent is not None]
    messages = [episode.message for episode in active]
    judged = status == "ok" or bool(losses)
    row = Row(
        channel=job.channel,
        status=status,
        flags=[episode.flag for episode in active],
        power_loss_percent=round(sum(losses, 0.0), 2) if judged else None,
        yearly_loss_kwh=round(sum(map(result.yearly_kwh, faults)), 1) if judged else None,
        since=iso_time(active[0].start_s) if active else None,
        last_reading=iso_time(int(log.time_s[-1])),
        smallest_crack_percent=result.smallest_crack_percent,
        smallest_resistance_ohm=result.smallest_resistance_ohm,
        message=doubt if status == "unknown" else " ".join([*messages, doubt]).strip(),
        note=result.limits_note,
        warnings=result.warnings,
    )
    page = None
    if job.with_report:
        from mppwatch_tools.report import render

        page = render(result, notes, job.log_options.get("timezone"))
    events = [event | {"channel": job.channel} for event in result.events]
    return Outcome(row, notes, events, result.model.to_bytes() if result.model else None, page)
