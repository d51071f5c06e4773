"""One scan as the page sees it. A voltage is read only once the page has shown its pattern."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mppwatch_agent.ports.linux.files import write_atomically
from mppwatch_model.errors import InputError, OperationError
from mppwatch_tools.lab.hotspot.cells import SIMULATED, ScannedCell, by_module, write_scan
from mppwatch_tools.lab.hotspot.procedure import Pattern, Procedure, scan_module
from mppwatch_tools.lab.hotspot.verdicts import Verdict, judge, scan_warnings
from mppwatch_tools.lab.hotspot.voltmeter import Reading, Voltmeter
from mppwatch_tools.terminal.output import note, warn

_CORNERS_FORMAT = 1


class Session:
    def __init__(
        self,
        path: Path,
        cells: list[ScannedCell],
        threshold_percent: float,
        voltmeter: Voltmeter,
        source_kind: str,
        on_pattern: Callable[[Pattern], None] = lambda _: None,
    ) -> None:
        self._path, self._cells, self._threshold_percent = path, cells, threshold_percent
        self._voltmeter, self._source_kind, self._on_pattern = voltmeter, source_kind, on_pattern
        self._modules = by_module(cells)
        self._corners_path = path.with_name(path.name + ".corners.json")
        self._corners = self._stored_corners()
        self._procedure: Procedure | None = None
        self._pattern: Pattern | None = None
        self._step = 0
        self._problem: str | None = None

    def state(self) -> dict[str, Any]:
        return {
            "modules": [
                {
                    "name": name,
                    "corners": self._corners.get(name),
                    "cells": [
                        asdict(each) | {"words": each.words} for each in self._verdicts(cells)
                    ],
                }
                for name, cells in self._modules.items()
            ],
            "threshold_percent": self._threshold_percent,
            "source": self._source_kind,
            "problem": self._problem,
            "warnings": list(scan_warnings(self._cells, self._threshold_percent)),
        }

    def place(self, module: str, corners: list[list[float]]) -> dict[str, Any]:
        """Keep a module's four corners, as fractions of the screen."""
        self._check_module(module)
        self._corners[module] = _checked_corners(corners)
        stored = {"format": _CORNERS_FORMAT, "corners": self._corners}
        write_atomically(self._corners_path, json.dumps(stored))
        return {}

    def start(self, module: str | None) -> dict[str, Any]:
        """Read what is missing or in doubt, in one module or in all.

        A module that is named, and has nothing missing, is read afresh.
        """
        if module is not None:
            self._check_module(module)
        self._procedure, self._problem = self._scan(module), None
        return self._advance(lambda: None)

    def shown(self, step: int) -> dict[str, Any]:
        """Read the voltage under the pattern of `step`, and return the next pattern."""
        if step != self._step or self._pattern is None:
            raise InputError("another page has taken over this scan. Close one of them.")
        self._on_pattern(self._pattern)
        return self._advance(self._voltmeter.read)

    def _advance(self, read: Callable[[], Reading | None]) -> dict[str, Any]:
        assert self._procedure
        self._step, self._pattern = self._step + 1, None
        try:
            with suppress(StopIteration):
                reading = read()
                self._pattern = self._procedure.send(reading) if reading else next(self._procedure)
        except (OperationError, OSError) as error:
            self._problem = f"The scan has stopped: {error}"
            note(self._problem)
        return {"step": self._step, "pattern": self._pattern and self._pattern._asdict()}

    def _scan(self, only: str | None) -> Procedure:
        for name in [only] if only else self._modules:
            cells = self._modules[name]
            todo = [
                cell
                for cell, verdict in zip(cells, self._verdicts(cells), strict=True)
                if verdict.hsi_percent is None or verdict.doubt
            ]
            if todo or only:
                if name not in self._corners and self._source_kind != SIMULATED:
                    raise OperationError(f"module {name} is not placed. Drag its corners onto it.")
                note(f"Module {name}: reading {len(todo or cells)} cells.")
                yield from scan_module(todo or cells, self.save)

    def save(self) -> None:
        for cell in self._cells:
            if cell.hsi_percent is not None:
                cell.source = cell.source or self._source_kind
        write_scan(self._path, self._cells)

    def _verdicts(self, cells: list[ScannedCell]) -> list[Verdict]:
        return [judge(cell, self._threshold_percent) for cell in cells]

    def _check_module(self, module: str) -> None:
        if module not in self._modules:
            raise InputError(f"there is no module {module!r}. Reload the page.")

    def _stored_corners(self) -> dict[str, list[list[float]]]:
        try:
            stored = json.loads(self._corners_path.read_bytes())
            if stored["format"] > _CORNERS_FORMAT:
                raise ValueError
            return {name: _checked_corners(each) for name, each in stored["corners"].items()}
        except FileNotFoundError:
            pass
        except (ValueError, LookupError, TypeError, AttributeError, InputError):
            warn(f"{self._corners_path} cannot be read. Place the corners again.")
        return {}


def _checked_corners(corners: list[list[float]]) -> list[list[float]]:
    if len(corners) != 4 or not all(0 <= x <= 1 and 0 <= y <= 1 for x, y in corners):
        raise InputError("a module needs four corners on the screen. Drag them again.")
    return corners
