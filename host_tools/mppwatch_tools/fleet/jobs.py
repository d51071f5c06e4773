"""The work on one system, and the rows and files that come of it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mppwatch_model.errors import InputError
from mppwatch_model.model import Model
from mppwatch_tools.analysis.ranking import Row, row_of
from mppwatch_tools.analysis.resuming import ResumedReplay
from mppwatch_tools.analysis.review import Review, review_system
from mppwatch_tools.fleet import MODEL_SUFFIX
from mppwatch_tools.fleet.changes import Change, take_changes
from mppwatch_tools.fleet.joining import add_export, logs_in_use
from mppwatch_tools.fleet.memory import Memory, read_memory
from mppwatch_tools.fleet.names import file_stem
from mppwatch_tools.log import Log
from mppwatch_tools.tables import read_system
from mppwatch_tools.terminal.events import json_lines


@dataclass(frozen=True)
class Job:
    system: str
    paths: dict[str, Path]  # by the name that its results get
    log_options: dict[str, Any]
    models: dict[str, Model | InputError] | None = None  # by file stem
    cells: int | None = None
    half_cut: bool | None = None
    until_s: int | None = None
    with_report: bool = False
    keeps_state: bool = False
    state_path: Path | None = None  # if there is a state to go on from


@dataclass(frozen=True)
class Outcome:
    rows: list[Row] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)  # by file name
    without_model: list[str] = field(default_factory=list)  # the channels that --models lacks
    changes: list[Change] = field(default_factory=list)
    states: dict[str, bytes] = field(default_factory=dict)  # by system


def run_job(job: Job) -> Outcome:
    outcome = Outcome()
    logs: dict[str, Log] = {}  # by the channel's name in the fleet
    models: dict[str, Model] = {}
    notes: dict[str, list[str]] = {}
    memory = _recall(job) if job.keeps_state else None
    if memory:
        job = replace(job, system=memory.system)
    for name in dict.fromkeys([*(memory.inputs if memory else ()), *job.paths]):
        try:
            read, lines = _read(job, name, memory)
            models |= _models(job, name, read, outcome)
        except (InputError, OSError) as error:
            message = str(error).removeprefix(f"{job.paths.get(name)}: ")
            outcome.rows.append(Row(name, "error", message=message, system=job.system))
        else:
            logs |= read
            notes[name] = lines
    if not logs or (memory and outcome.rows):  # a state takes all of a run or nothing
        return outcome

    if memory:
        reviews = _go_on(job, memory, list(logs.values()), models)
        outcome.changes.extend(take_changes(memory, dict(zip(logs, reviews, strict=True))))
        outcome.states[job.system] = memory.to_bytes()
    else:
        reviews = review_system(list(logs.values()), models, job.cells, job.half_cut, job.until_s)
    for channel, review in zip(logs, reviews, strict=True):
        outcome.rows.append(replace(row_of(review, job.system), channel=channel))
        events = [event | {"channel": channel} for event in review.events]
        outcome.files[file_stem(channel) + ".events.jsonl"] = json_lines(events).encode()
        if review.model:
            outcome.files[file_stem(channel) + MODEL_SUFFIX] = review.model.to_bytes()
    for name, lines in notes.items():
        outcome.files[file_stem(name) + ".notes"] = "\n".join([*lines, ""]).encode(errors="replace")
    if job.with_report:
        from mppwatch_tools.report.page import render

        first_notes = next(iter(notes.values()))
        page = render(reviews, job.system, first_notes, job.log_options.get("timezone"))
        pages = [file_stem(name) + ".html" for name in notes]
        outcome.files.update(dict.fromkeys(pages, page.encode(errors="replace")))
    return outcome


def _recall(job: Job) -> Memory:
    if not job.state_path:
        return Memory(job.system)
    memory = read_memory(job.state_path)
    if file_stem(memory.system) != file_stem(job.system):
        raise InputError(
            f"{job.state_path} is the state of {memory.system!r}. Give it its old name again."
        )
    return memory


def _go_on(job: Job, memory: Memory, logs: list[Log], models: dict[str, Model]) -> list[Review]:
    replays = []

    def resume(*settings: Any, **more: Any) -> ResumedReplay:
        replays.append(ResumedReplay(memory.checkpoint, *settings, **more))
        return replays[-1]

    reviews = review_system(logs, models, job.cells, job.half_cut, job.until_s, new_replay=resume)
    memory.checkpoint = replays[-1].checkpoint
    return reviews


def _read(job: Job, name: str, memory: Memory | None) -> tuple[dict[str, Log], list[str]]:
    """In the fleet a channel is SYSTEM.INPUT, or SYSTEM if it is alone. Its log is named INPUT."""
    notes: list[str] = []
    if not memory:
        logs = read_system(job.paths[name], note=notes.append, **job.log_options)
    else:
        if name in job.paths:
            add_export(memory, name, job.paths[name], job.log_options)
        logs, notes = logs_in_use(memory, name), memory.notes[name]
    by_channel = {f"{name}.{log.name}" if logs[1:] else name: log for log in logs}
    return {
        channel: replace(log, name=channel.removeprefix(f"{job.system}."))
        for channel, log in by_channel.items()
    }, notes


def _models(job: Job, name: str, logs: dict[str, Log], outcome: Outcome) -> dict[str, Model]:
    """A damaged model is an error: to learn a new one could hide the fault that it would show."""
    if job.models is None:
        return {}
    for stem in map(file_stem, (name, *logs)):
        if isinstance(error := job.models.get(stem), InputError):
            raise error
    models = {}
    for channel, log in logs.items():
        if isinstance(model := job.models.get(file_stem(channel)), Model):
            models[log.name] = model
        else:
            outcome.without_model.append(channel)
    return models
