"""A sweep with its name and its analysis, from a file or from the simulator."""

from dataclasses import replace
from pathlib import Path

from mppwatch_model.errors import InputError
from mppwatch_tools.lab.iv.analysis import Analysis, analyse
from mppwatch_tools.lab.iv.sweep import Sweep, tidy
from mppwatch_tools.lab.reading import Hints
from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.panels import parallel_curve
from mppwatch_tools.simulation.string import Defect, String
from mppwatch_tools.tables import read_columns
from mppwatch_tools.terminal.output import warn

Curve = tuple[str, Sweep, Analysis]

_COLUMNS = {
    "v": ["v", "voltage", "volts", "u", "v_dc", "v_pv", "pv voltage", "v_meas", "v_module"],
    "i": ["i", "current", "amps", "i_dc", "i_pv", "pv current", "i_meas", "i_module"],
}


def read_curve(path: str, hints: Hints) -> Curve:
    return analysed(Path(path).name, **read_columns(path, _COLUMNS, **vars(hints)))


def simulated(
    in_series: bool,
    half_cut: bool,
    modules: int,
    diodes: int,
    damaged_cells: int,
    crack: float,
    shade: float,
) -> list[tuple[Floats, Floats]]:
    """Return V and I with the first module damaged, and with none."""
    length, strings = (modules, 1) if in_series else (1, modules)
    whole = String(
        cells_per_module=String.cells_per_module * (2 if half_cut else 1),
        diodes_per_module=diodes,
        modules=length,
        half_cut=half_cut,
    )
    damaged = replace(whole, defects=tuple(Defect(n, crack, shade) for n in range(damaged_cells)))
    return [parallel_curve([first, *[whole] * (strings - 1)]) for first in (damaged, whole)]


def analysed(name: str, v: Floats, i: Floats) -> Curve:
    try:
        sweep = tidy(v, i)
        found = analyse(sweep)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    for message in found.warnings:
        warn(f"{name}: {message}")
    return name, sweep, found
