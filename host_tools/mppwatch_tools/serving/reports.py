"""Each device's report so far, made on request from the history.

A report takes from seconds to minutes, and much memory. So one is made at a time, in a process
that ends with it, and the latest few are kept until their device's flags change.
"""

import multiprocessing
import signal
import threading
import time
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mppwatch_agent.interfaces import Settings
from mppwatch_model.errors import InputError
from mppwatch_model.model import Model
from mppwatch_tools.log import Log
from mppwatch_tools.verdict.episode import Episode

if TYPE_CHECKING:
    from mppwatch_tools.analysis.review import Review

_FRESH_S = 600
_RETRY_S = 30
_MOST_KEPT = 8

Flagged = dict[str, list[Episode]]  # what stands on each channel, by the device's own word


@dataclass(frozen=True)
class Report:
    page: str = ""
    refusal: str = ""  # why there is no page


class Reports:
    def __init__(self, config: Settings | None) -> None:
        self._channels = {config["device"]: config["channels"]} if config else {}
        self._lock = threading.Lock()
        self._kept: dict[str, tuple[Report, float, object]] = {}  # with its expiry and its flags
        self._worker: BaseProcess | None = None

    def get(self, device: str, files: dict[str, list[Path]], flagged: Flagged) -> Report | None:
        """Return the report, or None if the caller should ask again in a moment."""
        flags = {(name, each.flag, each.start_s) for name in flagged for each in flagged[name]}
        with self._lock:
            report, expires, shown = self._kept.get(device, (None, 0, None))
            if time.monotonic() < expires and shown == flags:
                return report
            if not self._worker:
                context = multiprocessing.get_context("spawn")
                answer, sender = context.Pipe(duplex=False)
                job = (device, files, self._channels.get(device, {}), flagged, sender)
                worker = context.Process(target=_work, args=job, daemon=True)
                with sender:
                    worker.start()
                self._worker = worker
                waiting = (device, flags, worker, answer)
                threading.Thread(target=self._collect, args=waiting, daemon=True).start()
            return None

    def _collect(self, device: str, flags: object, worker: BaseProcess, answer: Connection) -> None:
        try:
            with answer:
                report = answer.recv()
        except (EOFError, OSError):
            report = Report(refusal="The report failed. The log of 'mppwatch serve' may say why.")
        worker.join()
        with self._lock:
            self._kept.pop(device, None)
            expires = time.monotonic() + (_FRESH_S if report.page else _RETRY_S)
            self._kept[device] = report, expires, flags
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._worker = None


def _work(
    device: str,
    files: dict[str, list[Path]],
    channels: Settings,
    flagged: Flagged,
    sender: Connection,
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the server ends this process
    sender.send(make_report(device, files, channels, flagged))


def make_report(
    device: str, files: dict[str, list[Path]], channels: Settings, flagged: Flagged | None = None
) -> Report:
    """`channels` are those of the device's config, if that is known."""
    from mppwatch_tools.report.page import Live, render
    from mppwatch_tools.tables import read_log

    if not files:
        return Report(refusal="No readings are recorded yet. Come back after some hours of sun.")
    try:
        groups: dict[str, list[Log]] = {}
        for name, paths in files.items():
            group = groups.setdefault(channels.get(name, {}).get("group", ""), [])
            group.append(replace(read_log(paths), name=name))
        reviews = [each for logs in groups.values() for each in _review(logs, channels)]
        live = Live(flagged or {}, int(time.time()))
        reviews = [each.with_standing(live.flagged.get(each.log.name, [])) for each in reviews]
        return Report(page=render(reviews, device, live=live))
    except InputError as error:
        return Report(refusal=f"The recorded readings cannot be used: {error}")


def _review(siblings: list[Log], channels: Settings) -> "list[Review]":
    from mppwatch_tools.analysis.review import review_system

    tables = {log.name: channels.get(log.name, {}) for log in siblings}

    def shared(key: str) -> Any:
        """Siblings are reviewed with one value. If they differ, it counts as unknown."""
        values = {table.get(key) for table in tables.values()}
        return values.pop() if len(values) == 1 else None

    texts = {name: table["model"] for name, table in tables.items() if table.get("model")}
    models = {name: Model.from_bytes(text.encode()) for name, text in texts.items()}
    return review_system(siblings, models, shared("cells"), shared("half_cut"))
