"""What more channels cost: `replay` of 40 beside 4, and `report` of a year of 100."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from measuring import MPPWATCH, Command, Row, cost, ratio, side_by_side, typical

from mppwatch_model.day.clock import DAY_S
from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.simulation.siblings import sibling_logs, write_siblings
from mppwatch_tools.simulation.string import String
from mppwatch_tools.simulation.weather import make_weather

_MODULE = String(cells_per_module=60, diodes_per_module=3)
_GROWTH_DAYS = 120
_FAULTY_DAYS = 30  # at the end, in pv1
_LINEAR = ("at most", 11)
_GB_MIB = 1e9 / 2**20


def growth_rows(folder: Path, rounds: int) -> Iterator[Row]:
    commands: dict[str, Command] = {
        "few": [MPPWATCH, "replay", _simulated(folder, 4, _GROWTH_DAYS), "--json"],
        "many": [MPPWATCH, "replay", _simulated(folder, 40, _GROWTH_DAYS), "--json"],
        # Starting Python costs both the same, which would flatter the ratios.
        "start": [MPPWATCH, "replay", _simulated(folder, 4, 1), "--json"],
    }
    few, many, start = side_by_side(commands, rounds).values()
    for each in few + many:
        events = map(json.loads, each.output.splitlines())
        _require_the_fault({(event["channel"], event["flag"]) for event in events})
    for what, field in (("time", "wall_s"), ("CPU", "cpu_s"), ("memory", "peak_mib")):
        costs = f"{typical(many)}; against {typical(few)}" if field == "wall_s" else ""
        yield Row(f"40 channels: times the {what} of 4", ratio(many, few, field), costs, _LINEAR)
        more, less, fixed = (getattr(typical(each), field) for each in (many, few, start))
        yield Row("  the same, less the cost of starting", (more - fixed) / (less - fixed))


def plant_rows(folder: Path) -> Iterator[Row]:
    page = folder / "plant.html"
    report = cost(MPPWATCH, "report", _simulated(folder, 100, 365), "-o", page, "--json")
    worst = json.loads(report.output)["channels"][0]
    _require_the_fault({(worst["channel"], flag) for flag in worst["flags"]})
    detail = f"{report}; the page has {page.stat().st_size / 1e6:.1f} MB"
    yield Row(
        "report of a year of 100 channels: GB", report.peak_mib / _GB_MIB, detail, ("under", 1)
    )


def _simulated(folder: Path, channels: int, days: int) -> Path:
    """Write a table at five minutes with no probe, in which pv1 loses half its current."""
    weather = make_weather(days, 300)
    onset_s = int(weather.time_s[-1]) - _FAULTY_DAYS * DAY_S
    fault = Fault(current_loss=0.5)
    logs = sibling_logs([_MODULE] * channels, weather, fault=fault, onset_s=onset_s, probe=False)
    path = folder / f"{channels}-channels-{days}-days.csv"
    write_siblings(iter([logs]), str(path))
    return path


def _require_the_fault(found: set[tuple[str, str]]) -> None:
    if ("pv1", "current_loss") not in found:
        sys.exit("mppwatch did not find the loss of current, so its times would mean nothing.")
