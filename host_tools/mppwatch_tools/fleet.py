"""Review many channels, on this machine's cores or on a Dask cluster."""

import importlib
import multiprocessing
import signal
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mppwatch_model.errors import InputError, OperationError
from mppwatch_model.model import Model
from mppwatch_tools.events import Event
from mppwatch_tools.review import review
from mppwatch_tools.tables import read_log
from mppwatch_tools.tables.files import bare_name, is_table, tables_under
from mppwatch_tools.tables.times import format_time

# Worst first. What could not be judged ranks above what is known to be well.
_STATUSES = ("fault", "sensor", "error", "unknown", "ok")
_CONNECT_TIMEOUT_S = 10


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


def find_channels(paths: Sequence[Path], apart_from: Sequence[Path]) -> dict[str, Path]:
    """Each file that is named is a channel; so is each table and subfolder of a folder."""
    skipped = [path.resolve() for path in apart_from]
    found: list[Path] = []
    for path in paths:
        path.stat()  # a mistyped path is the user's error, not a channel's
        found += filter(_is_channel, sorted(path.iterdir())) if path.is_dir() else [path]
    found = [
        path for path in dict.fromkeys(map(Path.absolute, found)) if path.resolve() not in skipped
    ]
    if not found:
        raise InputError(
            f"{paths[0]} holds no logs. Give it a file or a subfolder for each channel."
        )
    counts = Counter(bare_name(path).casefold() for path in found)
    channels: dict[str, Path] = {}
    for path in found:
        name = bare_name(path)
        name = name if counts[name.casefold()] == 1 else f"{path.parent.name}.{path.name}"
        if channels.setdefault(name, path) != path:
            raise InputError(f"{path} and {channels[name]} would share a name. Rename one.")
    return channels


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
        since=_iso(active[0].start_s) if active else None,
        last_reading=_iso(log.time_s[-1]),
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


def run_here(jobs: Sequence[Job], processes: int) -> Iterator[Outcome]:
    """Yield each outcome as it comes. A process that is killed costs only its own channel."""
    pool = ProcessPoolExecutor(
        min(processes, len(jobs)),
        multiprocessing.get_context("spawn"),  # the progress bar's thread makes forking unsafe
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_DFL),  # Ctrl-C ends them without a traceback
    )
    unfinished = []
    try:
        for job, future in _completed(pool, jobs):
            if isinstance(future.exception(), BrokenProcessPool) and len(jobs) > 1:
                unfinished.append(job)
            else:
                yield _outcome(job, future)
    finally:
        pool.shutdown(cancel_futures=True)
    # Any of them may have been the cause; halving finds it.
    for half in filter(None, (unfinished[::2], unfinished[1::2])):
        yield from run_here(half, processes)


def run_on_cluster(jobs: Sequence[Job], scheduler: str) -> Iterator[Outcome]:
    distributed: Any = importlib.import_module("distributed")  # optional, and only partly typed
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"{scheduler!r} is no scheduler's address. Use tcp://HOST:PORT."
        ) from error
    except OSError as error:
        raise OperationError(f"no Dask scheduler answers at {scheduler}. Start one.") from error
    with client:
        for job, future in _completed(client.get_executor(pure=False), jobs):
            yield _outcome(job, future)


def _completed(executor: Executor, jobs: Sequence[Job]) -> Iterator[tuple[Job, Future[Outcome]]]:
    waiting = {executor.submit(run_job, job): job for job in jobs}
    for future in as_completed(waiting):
        yield waiting.pop(future), future


def _outcome(job: Job, future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except (InputError, OSError) as error:
        message = str(error).removeprefix(f"{job.path}: ")
    except BrokenProcessPool:
        message = "its process was killed, perhaps for lack of memory. Try a shorter log."
    except Exception as error:  # whatever one channel does, the others go on
        message = f"{type(error).__name__}: {error}"
    return Outcome(Row(job.channel, "error", message=message))


def _is_channel(path: Path) -> bool:
    if path.is_dir():
        return not path.name.startswith(".") and bool(tables_under(path))
    return is_table(Path(path.name))


def _iso(time_s: int) -> str:
    return format_time(time_s, "%Y-%m-%dT%H:%M:%SZ")
