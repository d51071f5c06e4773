"""Measure every speed and memory target, each beside its yardstick in the same run.

It needs Linux and mosquitto, and takes about 20 minutes. Exit status 1 means a missed target.
"""

import argparse
import compileall
import os
import platform
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import agent_cost
import lockin
import log_cost
import start_up
import system_cost
from measuring import Row

import mppwatch_agent
import mppwatch_model
import mppwatch_tools
from mppwatch_tools.terminal.options import whole_number

_PARTS = ("logs", "channels", "plant", "lockin", "agent", "start")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    peer = parser.add_mutually_exclusive_group().add_argument
    peer("--peer", type=Path, metavar="PYTHON", help="the Python of a venv that has PV-Pro")
    peer("--install-peer", type=Path, metavar="DIR", help="make that venv here first (2 GB)")
    add = parser.add_argument
    add("--rounds", type=whole_number(1, 100), default=5, metavar="N", help="of each command (5)")
    add("--only", choices=_PARTS, action="append", help="measure this part; may be repeated")
    args = parser.parse_args()
    if args.peer and not args.peer.is_file():
        parser.error(f"there is no {args.peer}. Give a venv's bin/python, or use --install-peer")
    return args


def _hardware() -> str:
    model = re.search(r"(?im)^model(?: name)?\s*: (\D.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"Linux, Python {platform.python_version()}"
    )


def _line(row: Row) -> str:
    figure = "" if row.figure is None else f"{row.figure:.4g}"
    target = "{} {:g}".format(*row.target) if row.target else ""
    return f"{row.what:50} {figure:>7}  {target:13} {row.verdict:7} {row.detail}".rstrip()


def _others_cpu_s() -> float:
    """Return the processor time of the whole machine, less that of this run."""
    ticks = [int(count) for count in Path("/proc/stat").read_text().split()[1:9]]
    idle = ticks[3] + ticks[4]
    return (sum(ticks) - idle) / os.sysconf("SC_CLK_TCK") - sum(os.times()[:4])


def main() -> int:
    args = _arguments()
    peer = log_cost.install_peer(args.install_peer) if args.install_peer else args.peer
    for package in (mppwatch_model, mppwatch_agent, mppwatch_tools):
        compileall.compile_dir(package.__path__[0], quiet=1)  # as pip has for the yardsticks
    print(_hardware())
    verdicts = []
    with tempfile.TemporaryDirectory() as name:
        parts: list[Callable[[], Iterator[Row]]] = [
            lambda: log_cost.rows(Path(name), args.rounds, peer),
            lambda: system_cost.growth_rows(Path(name), args.rounds),
            lambda: system_cost.plant_rows(Path(name)),
            lockin.rows,
            lambda: agent_cost.rows(Path(name)),
            lambda: start_up.rows(args.rounds),
        ]
        for part, rows in zip(_PARTS, parts, strict=True):
            if args.only and part not in args.only:
                continue
            started_s, others_s = os.times().elapsed, _others_cpu_s()
            print()
            for row in rows():
                print(_line(row), flush=True)
                verdicts.append(row.verdict)
            load = (_others_cpu_s() - others_s) / (os.times().elapsed - started_s)
            print(f"Meanwhile, other work kept {max(load, 0):.1f} cores busy.")
    counts = (f"{verdicts.count(each)} {each}" for each in ("met", "missed", "not measured"))
    print(f"\nTargets: {', '.join(counts)}.")
    return "missed" in verdicts


if __name__ == "__main__":
    sys.exit(main())
