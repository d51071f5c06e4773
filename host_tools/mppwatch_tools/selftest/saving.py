"""What a self-test can leave behind: its captures, a plot of them, and a file for a bug report."""

import json
import platform
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mppwatch_agent.interfaces import Settings
from mppwatch_agent.ports.linux.files import write_atomically
from mppwatch_tools.selftest.captures import INPUTS
from mppwatch_tools.selftest.sitting import Sitting
from mppwatch_tools.tables import write_csv
from mppwatch_tools.terminal.output import make_folder
from mppwatch_tools.terminal.plotting import BLUE, GREY, ORANGE, plot_to

REPORT_VERSION = 1
_CYCLES_DRAWN = 4


def summary(sitting: Sitting) -> dict[str, Any]:
    return {
        "passed": sitting.passed,
        "checks": [{"part": part, **check._asdict()} for part, check in sitting.checks],
        "calibration": sitting.calibration,
    }


def write_captures(folder: Path, config: Settings, sitting: Sitting) -> None:
    """Write each as the ADC's codes, and as a scope would, for `impedance estimate`."""
    make_folder(folder)
    for name, captures in sitting.captures.items():
        settings = config["channels"][name]["ac"]
        spans = np.array([settings["v_span_uv"], settings["i_span_ua"]]) / 1e6
        for each in captures:
            v, i = ((each.in_step - 0.5) * spans).T
            columns = (each.time_s, v, i, *each.codes.T)
            write_csv(
                folder / f"{name}_{each.frequency_hz}hz_{'on' if each.is_driven else 'off'}.csv",
                ["time", "v", "i", "v_code", "i_code"],
                zip(*(column.tolist() for column in columns), strict=True),
            )


def write_report(path: Path, config: Settings, sitting: Sitting) -> None:
    report = {
        "format": "mppwatch selftest",
        "version": REPORT_VERSION,
        "software": config["version"],
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "board": config["board"],
        **summary(sitting),
        "sources": {name: _hardware(source) for name, source in config["sources"].items()},
        "ac": {name: _hardware(config["channels"][name]["ac"]) for name in sitting.captures},
        "captures": [
            {"channel": name, **asdict(each)}
            for name, captures in sitting.captures.items()
            for each in captures
        ],
    }
    text = json.dumps(report, default=lambda codes: codes.tolist(), separators=(",", ":"))
    write_atomically(path, text + "\n")


def _hardware(settings: Settings) -> Settings:
    """Keep the kind and the numbers. Any other text could be a secret, or an address."""
    lists = {key: settings[key] for key in ("kind", "tones_hz", "calibration") if key in settings}
    return lists | {key: value for key, value in settings.items() if type(value) in (int, bool)}


def plot(path: Path, sitting: Sitting) -> None:
    """A row for each tone: a few cycles of both inputs, and each input's spectrum."""
    rows = defaultdict(list)
    for name, captures in sitting.captures.items():
        for each in captures:
            rows[name, each.frequency_hz].append(each)
    with plot_to(path, 11, 0.6 + 1.5 * len(rows)) as figure:
        grid = figure.subplots(len(rows), 3, squeeze=False)
        for (waves, *spectra), ((name, hz), captures) in zip(grid, rows.items(), strict=True):
            last = captures[-1]  # the driven one, if the test came so far
            shown = last.time_s < max(_CYCLES_DRAWN / hz, 40 / last.rate_hz)
            for column, colour in enumerate((BLUE, ORANGE)):
                waves.plot(1000 * last.time_s[shown], 100 * last.shares[shown, column], c=colour)
                for each in reversed(captures):
                    at_hz, amplitudes = each.spectrum
                    percent = 100 * np.maximum(amplitudes[:, column], 1e-6)
                    tint = colour if each.is_driven else GREY
                    spectra[column].semilogy(at_hz / 1000, percent, c=tint, lw=0.6)
            waves.set_ylabel(f"{name}\n{hz} Hz")
        grid[0][0].set_title("Samples, in % of the ADC's range")
        grid[-1][0].set_xlabel("ms")
        for column, name in enumerate(INPUTS, 1):
            grid[0][column].set_title(f"The {name}, in %. Grey: injector off")
            grid[-1][column].set_xlabel("kHz")
