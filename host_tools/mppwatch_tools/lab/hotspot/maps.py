"""Show each module's cells where they lie, as text or as a picture."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from mppwatch_tools.lab.hotspot.verdicts import Verdict
from mppwatch_tools.terminal.plotting import ORANGE, RED, plot_to

Modules = Mapping[str, Sequence[Verdict]]

_MODULES_ACROSS = 4


def text_maps(modules: Modules, threshold_percent: float) -> Iterator[str]:
    yield "The map gives each cell's number and its Hot-Spot Index in percent."
    yield f"A cell is at risk (*) if its index is {threshold_percent:g} % or under."
    for name, verdicts in modules.items():
        yield f"\nModule {name}: {_summary(verdicts)}"
        if any(verdict.hsi_percent is not None for verdict in verdicts):
            rows, columns = _size(verdicts)
            text = {(verdict.row, verdict.column): _as_text(verdict) for verdict in verdicts}
            for row in range(1, rows + 1):
                places = (text.get((row, column), "") for column in range(1, columns + 1))
                yield "".join(f"{place:14}" for place in places).rstrip()


def plot_maps(path: Path, modules: Modules, threshold_percent: float) -> None:
    from matplotlib.patches import Rectangle

    rows, columns = _size([verdict for verdicts in modules.values() for verdict in verdicts])
    across = min(len(modules), _MODULES_ACROSS)
    down = math.ceil(len(modules) / across)
    width_in, height_in = max(across * (0.65 * columns + 0.3), 6), down * (0.5 * rows + 0.5) + 0.4
    with plot_to(path, width_in, height_in) as figure:
        figure.suptitle(
            f"A cell is at risk if its Hot-Spot Index is {threshold_percent:g} % or under"
        )
        for index, (name, verdicts) in enumerate(modules.items(), 1):
            axes = figure.add_subplot(down, across, index)
            axes.set(xlim=(1, columns + 1), ylim=(rows + 1, 1))
            axes.set_title(f"Module {name}", parse_math=False)
            axes.set_axis_off()
            for verdict in verdicts:
                x, y, hsi = verdict.column, verdict.row, verdict.hsi_percent
                axes.add_patch(Rectangle((x, y), 0.95, 0.95, color=_colour(verdict)))
                label = verdict.words if hsi is None else f"{hsi:.1f} %\n{verdict.words}"
                axes.text(x + 0.03, y + 0.04, str(verdict.cell), size=6, va="top", in_layout=False)
                axes.text(x + 0.5, y + 0.6, label, size=7.5, ha="center", va="center")


def _summary(verdicts: Sequence[Verdict]) -> str:
    read = sum(verdict.hsi_percent is not None for verdict in verdicts)
    at_risk = ", ".join(str(verdict.cell) for verdict in verdicts if verdict.at_risk)
    doubts = sum(bool(verdict.doubt) for verdict in verdicts)
    if not read:
        return "not read"
    return (
        (f"AT RISK: cell {at_risk}" if at_risk else "OK")
        + (f"; only {read} of {len(verdicts)} cells read" if read < len(verdicts) else "")
        + (f"; {doubts} in doubt (?)" if doubts else "")
    )


def _size(verdicts: Sequence[Verdict]) -> tuple[int, int]:
    return max(each.row for each in verdicts), max(each.column for each in verdicts)


def _as_text(verdict: Verdict) -> str:
    hsi = "-" if verdict.hsi_percent is None else f"{verdict.hsi_percent:.1f}"
    return f"{verdict.cell:4}:{hsi:>6}{'*' * bool(verdict.at_risk)}{'?' * bool(verdict.doubt)}"


def _colour(verdict: Verdict) -> str:
    if verdict.at_risk is None:
        return "#eeeeee"
    return ORANGE if verdict.doubt else RED if verdict.at_risk else "#cfe6f5"
