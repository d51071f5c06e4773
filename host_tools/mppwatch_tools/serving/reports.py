"""Each device's report so far, made on request from the history.

A report takes from seconds to minutes, and much memory. So one is made at a time, in a process
that ends with it, and the latest few are kept.
"""

import multiprocessing
import signal
import threading
import time
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path

from mppwatch_model.errors import InputError

_FRESH_S = 600
_RETRY_S = 30
_MOST_KEPT = 8


@dataclass(frozen=True)
class Report:
    page: str = ""
    refusal: str = ""  # why there is no page


class Reports:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: dict[str, tuple[Report, float]] = {}  # with when each expires
        self._worker: BaseProcess | None = None

    def get(self, device: str, files: dict[str, list[Path]]) -> Report | None:
        """Return the report, or None if the caller should ask again in a moment."""
        with self._lock:
            report, expires = self._kept.get(device, (None, 0))
            if time.monotonic() < expires:
                return report
            if not self._worker:
                context = multiprocessing.get_context("spawn")
                answer, sender = context.Pipe(duplex=False)
                worker = context.Process(target=_work, args=(device, files, sender), daemon=True)
                with sender:
                    worker.start()
                self._worker = worker
                waiting = (device, worker, answer)
                threading.Thread(target=self._collect, args=waiting, daemon=True).start()
            return None

    def _collect(self, device: str, worker: BaseProcess, answer: Connection) -> None:
        try:
            with answer:
                report = answer.recv()
        except (EOFError, OSError):
            report = Report(refusal="The report failed. The log of 'mppwatch serve' may say why.")
        worker.join()
        with self._lock:
            self._kept.pop(device, None)
            self._kept[device] = report, time.monotonic() + (_FRESH_S if report.page else _RETRY_S)
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._worker = None


def _work(device: str, files: dict[str, list[Path]], sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the server ends this process
    sender.send(make_report(device, files))


def make_report(device: str, files: dict[str, list[Path]]) -> Report:
    from mppwatch_tools.analysis.review import review_system
    from mppwatch_tools.report.page import render
    from mppwatch_tools.tables import read_log

    if not files:
        return Report(refusal="No readings are recorded yet. Come back after some hours of sun.")
    try:
        logs = [replace(read_log(paths), name=channel) for channel, paths in files.items()]
        return Report(page=render(review_system(logs), device))
    except InputError as error:
        return Report(refusal=f"The recorded readings cannot be used: {error}")
