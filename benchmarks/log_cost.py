"""`calibrate` and then `replay` of a simulated log: beside PV-Pro, longer, and as daily files."""

import json
import math
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

from measuring import MPPWATCH, Command, Cost, Row, in_turn, ratio, side_by_side, typical

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.log import Log
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.simulation.synthetic import synthetic_log
from mppwatch_tools.simulation.weather import make_weather
from mppwatch_tools.tables import write_log

# PV-Pro imports more than it declares.
_PEER_PACKAGES = (
    "pvpro==0.2.1 pvlib scikit-learn matplotlib seaborn tqdm solar-data-tools rdtools pvanalytics "
    "pandas<3"
)
_MODULE = String(cells_per_module=60, diodes_per_module=3)
_CRACKED = replace(_MODULE, defects=(Defect(crack=0.14),))
_CRACKED_DAYS = 45  # at the end: both tools have something to find
_LINEAR = ("at most", 11)
_FORTNIGHTS = 26
_PEER_ERROR = 0.03  # in Pmp; beyond this it has not done its work


def install_peer(folder: Path) -> Path:
    """Make PV-Pro's venv, and return its Python."""
    python = folder.absolute() / "bin/python"
    for step in (
        [sys.executable, "-m", "venv", str(folder)],
        [str(python), "-m", "pip", "install", "--quiet", *_PEER_PACKAGES.split()],
    ):
        if subprocess.run(step, stdout=sys.stderr).returncode:
            sys.exit(f"could not install PV-Pro into {folder}. The cause is above.")
    return python


def rows(folder: Path, rounds: int, peer_python: Path | None) -> Iterator[Row]:
    year, decade = _simulated(1), _simulated(10)
    write_log(year, folder / "year.csv")
    write_log(decade, folder / "decade.csv")
    (folder / "days").mkdir()
    for start_s in range(int(year.time_s[0]) // DAY_S * DAY_S, int(year.time_s[-1]), DAY_S):
        write_log(year.between(start_s, start_s + DAY_S), folder / f"days/{start_s}.csv")
    logs = ("year.csv", "decade.csv", "days")
    commands: dict[str, Command] = {}
    for name in logs:
        log, model = folder / name, folder / "model.json"
        commands[f"calibrate {name}"] = [MPPWATCH, "calibrate", log, "-o", model]
        commands[f"replay {name}"] = [MPPWATCH, "replay", log, "--model", model]
    if peer_python:
        commands["peer"] = _peer_command(peer_python, folder / "year.csv")
    costs = side_by_side(commands, rounds)
    short, long, split = (
        list(map(in_turn, costs[f"calibrate {name}"], costs[f"replay {name}"])) for name in logs
    )
    if not all("RAISED  crack" in each.output for each in short + long + split):
        sys.exit("mppwatch did not find the crack, so its times would mean nothing.")

    yield from _beside_peer(short, costs.get("peer"), len(year))
    detail = f"{len(decade):,} rows: {typical(long)}"
    yield Row("Ten times the rows: times the time", ratio(long, short, "wall_s"), detail, _LINEAR)
    yield Row("Ten times the rows: times the CPU", ratio(long, short, "cpu_s"), "", _LINEAR)
    for what, field, detail in (("time", "wall_s", str(typical(split))), ("CPU", "cpu_s", "")):
        daily = ratio(split, short, field)
        yield Row(f"The year as 365 files: times the {what}", daily, detail, ("at most", 1.3))
    short_mib, long_mib = (typical(costs[f"replay {name}"]).peak_mib for name in logs[:2])
    yield Row(
        "replay: bytes for each further row",
        (long_mib - short_mib) * 2**20 / (len(decade) - len(year)),
        f"{short_mib:.0f} MiB for a year, {long_mib:.0f} MiB for ten",
    )


def _simulated(years: int) -> Log:
    """Return the daylight hours at five minutes, with the irradiance that PV-Pro needs."""
    weather = make_weather(365 * years, 300)
    onset_s = int(weather.time_s[-1]) - _CRACKED_DAYS * DAY_S
    log = synthetic_log(_MODULE, weather, faulty=_CRACKED, onset_s=onset_s)
    return replace(log, extra={"poa": (1000 * weather.suns).round(1)}).rows(weather.suns > 0)


def _peer_command(python: Path, log: Path) -> Command:
    cell = _MODULE.cell
    datasheet = {
        "cells_in_series": _MODULE.cells,
        "alpha_isc": cell.alpha_per_k * cell.photocurrent,
        "resistance_shunt_ref": cell.resistance_shunt * _MODULE.cells,
    }
    return [python, Path(__file__).with_name("pvpro_example.py"), log, json.dumps(datasheet)]


def _beside_peer(ours: list[Cost], peer: list[Cost] | None, count: int) -> Iterator[Row]:
    own = f"{count:,} rows: {typical(ours)}"
    theirs = f"PV-Pro: {typical(peer)}" if peer else "give --peer or --install-peer"
    for what, field, detail, least in (
        ("faster than PV-Pro", "wall_s", own, 10),
        ("less CPU", "cpu_s", theirs, 10),
        ("less memory", "peak_mib", _check_peer(peer[-1]) if peer else "", 6),
    ):
        figure = ratio(peer, ours, field) if peer else None
        yield Row(f"calibrate + replay: times {what}", figure, detail, ("at least", least))


def _check_peer(peer: Cost) -> str:
    """Stop unless PV-Pro has fitted every fortnight, and found the module's true power."""
    fitted_w = [watts for watts in json.loads(peer.output.splitlines()[-1]) if math.isfinite(watts)]
    true_w = float(math.prod(_MODULE.mpp(1, 25)))
    if len(fitted_w) < _FORTNIGHTS - 1 or abs(median(fitted_w) / true_w - 1) > _PEER_ERROR:
        sys.exit(f"PV-Pro should find {true_w:.1f} W each fortnight, but found {fitted_w}.")
    return f"PV-Pro fitted {len(fitted_w)} fortnights: {median(fitted_w):.1f} W for {true_w:.1f} W"
