"""Run jobs on this machine's cores or on a Dask cluster. A job that fails stops no other.

A job is a whole system, so siblings are always on one worker.
"""

import importlib
import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.analysis.ranking import Row
from mppwatch_tools.fleet.jobs import Job, Outcome, run_job

_CONNECT_TIMEOUT_S = 10


def run_here(jobs: Sequence[Job], processes: int | None) -> Iterator[Outcome]:
    """Yield each outcome as it comes. A process that is killed costs only its own system."""
    pool = ProcessPoolExecutor(
        min(processes or _cores(), len(jobs)),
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
    except InputError as error:
        message = str(error)
    except BrokenProcessPool:
        message = "its process was killed, perhaps for lack of memory. Try a shorter log."
    except Exception as error:  # whatever one system does, the others go on
        message = f"{type(error).__name__}: {error}"
    names = job.paths or [job.system]
    return Outcome([Row(name, "error", message=message, system=job.system) for name in names])


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
