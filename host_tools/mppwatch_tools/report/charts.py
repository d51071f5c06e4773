"""The report's charts, each as an SVG data address. No text from a user's file is drawn."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mppwatch_model.flags import CRACK, CURRENT_LOSS, SERIES_RESISTANCE
from mppwatch_model.model import Model
from mppwatch_tools.analysis.daylight import BRIGHT, usable_rows
from mppwatch_tools.analysis.review import Review
from mppwatch_tools.log import Floats, Log
from mppwatch_tools.report import curves
from mppwatch_tools.report.timeline import draw_timeline
from mppwatch_tools.simulation.faults import Fault
from mppwatch_tools.terminal.plotting import BLUE, GREEN, GREY, ORANGE, RED, STYLE
from mppwatch_tools.verdict.words import figure

_STYLE: dict[Any, Any] = STYLE | {
    "font.size": 9.5,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "legend.columnspacing": 1.1,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.4,
    "svg.hashsalt": "mppwatch",  # the same log gives the same page
}
_HALF_WIDTH_IN, _FULL_WIDTH_IN = 4.1, 9.4
_FINE_DPI, _COARSE_DPI = 170, 80  # of the clouds of dots, which take most of the page's bytes
_FEW_READINGS = 1000
_CABLE_FROM_HZ = 12_000  # above this the cable swings the phase, and would dwarf a crack
_CRACKS = (0.07, 0.14, 0.2)
_RESISTANCE_DROPS = (0.01, 0.03, 0.06)  # of Vmp in full light
_FAULT_LINES = ((GREEN, ":"), (ORANGE, "--"), (BLUE, "-."))


def draw(review: Review, corrected: Log | None, in_full: bool) -> dict[str, str]:
    """Return the charts that mean something for this channel, by name.

    `corrected` is its log with the weather taken out. Unless `in_full`, one chart is drawn.
    """
    log, model = review.readings, review.model
    lit = log.rows((log.i_mp > 0) & (log.v_mp > 0))
    measured = curves.thinned(usable_rows(log, model) if model else lit)
    if not len(measured):
        return {}
    span_v = _span(measured.v_mp)
    by_heat = review.has_probe or (not model and bool(np.isfinite(measured.temp_module).all()))
    if not (model and corrected and curves.shows_the_verdict(review, corrected)):
        dpi = _FINE_DPI if in_full else _COARSE_DPI
        return {"raw": _svg(partial(_raw, measured, span_v, by_heat), dpi=dpi)} | _spectra(log)
    usable = usable_rows(corrected, model)
    shown = curves.thinned(usable) if in_full else curves.thinned(usable, _FEW_READINGS)
    ends_v = [span_v, _span(curves.corrected(model, shown).v_25), curves.reference(model).v_25]
    span_v = _span(np.concatenate(ends_v), 0)
    latest = curves.latest_rows(review, usable)
    v_label = "Vmp at 25 °C (V)" if review.has_probe else "Vmp (V)"
    curve = partial(_corrected, model, shown, latest, span_v, v_label)
    if not in_full:
        return {"corrected": _svg(curve, dpi=_COARSE_DPI)}
    ohm = model.expected_mv(model.full_ma) / model.full_ma
    rises = [float(f"{drop * ohm:.1g}") for drop in _RESISTANCE_DROPS]
    cracks = {f"{size:.0%}".replace("%", " %"): Fault(crack=size) for size in _CRACKS}
    resistances = {f"+{figure(rise)} Ω": Fault(extra_rs=rise) for rise in rises}
    weak = curves.daily_residual(corrected, model, 0.2, BRIGHT)
    bright = curves.daily_residual(corrected, model, BRIGHT, np.inf)
    timeline = partial(draw_timeline, review, weak, bright)
    charts = {
        "raw": _svg(partial(_raw, measured, span_v, by_heat)),
        "corrected": _svg(curve),
        "time_narrow": _svg(timeline),
        "time_wide": _svg(timeline, _FULL_WIDTH_IN),
    }
    standing = [each.flag for each in review.faults]
    if CURRENT_LOSS not in standing:  # it moves the dots, which would seem to show these faults
        if review.smallest.crack_percent or CRACK in standing:
            charts["cracks"] = _svg(partial(_beside_faults, model, latest, cracks, v_label))
        if review.smallest.resistance_ohm or SERIES_RESISTANCE in standing:
            beside = partial(_beside_faults, model, latest, resistances, v_label)
            charts["resistances"] = _svg(beside)
    return charts | _spectra(log)


def _spectra(log: Log) -> dict[str, str]:
    if not (spectra := curves.spectra(log)):
        return {}
    low = {name: rows[rows[:, 0] <= _CABLE_FROM_HZ] for name, rows in spectra.items()}
    return {
        "magnitude": _svg(partial(_impedance, spectra, 1, "|Z| × Imp / Vmp")),
        "phase": _svg(partial(_impedance, low, 2, "Phase of Z (°)")),
    }


def _svg(
    draw: Callable[[Axes], None], width_in: float = _HALF_WIDTH_IN, dpi: int = _FINE_DPI
) -> str:
    stream = io.BytesIO()
    with rc_context(_STYLE):
        canvas = Figure((width_in, 3.4), layout="constrained")
        draw(canvas.subplots())
        canvas.savefig(stream, format="svg", dpi=dpi, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()


def _span(values: Floats, outliers_percent: float = 0.5) -> Floats:
    low, high = np.percentile(values, [outliers_percent, 100 - outliers_percent])
    margin = 0.04 * (high - low) + 0.002 * abs(high) + 1e-3
    return np.array([low - margin, high + margin])


def _legend(axes: Axes, columns: int) -> None:
    axes.figure.legend(loc="outside upper center", ncols=columns)


def _raw(rows: Log, span_v: Floats, by_heat: bool, axes: Axes) -> None:
    axes.set(xlabel="Vmp as measured (V)", ylabel="Imp (A)", xlim=span_v)
    dots = axes.scatter(rows.v_mp, rows.i_mp, 5, GREY, linewidths=0, rasterized=True)
    axes.set_ylim(0)
    if by_heat:
        coolest, hottest = np.percentile(rows.temp_module, [1, 99])
        dots.set(array=rows.temp_module, facecolor=None, cmap="plasma", clim=(coolest, hottest + 1))
        scale = axes.figure.colorbar(dots, location="top", aspect=40, shrink=0.9, pad=0.02)
        scale.ax.locator_params("x", nbins=5)
        scale.ax.xaxis.set_major_formatter("{x:g} °C")


def _corrected(
    model: Model, rows: Log, latest: Log, span_v: Floats, v_label: str, axes: Axes
) -> None:
    earlier = rows.rows(rows.time_s < latest.time_s.min())
    for part, colour, label in ((earlier, "#a9b4bd", "earlier"), (latest, RED, "latest")):
        points = curves.corrected(model, curves.thinned(part, max(len(earlier), 1000)))
        axes.plot(*points, ".", color=colour, markersize=3, markeredgewidth=0, rasterized=True)
        axes.plot([], [], "o", color=colour, markersize=5, label=label)
    axes.plot(*curves.reference(model), color="black", linewidth=1.3, label="reference")
    axes.set(xlabel=v_label, ylabel="Imp (A)", xlim=span_v, ylim=(0, None))
    _legend(axes, 3)


def _beside_faults(
    model: Model, latest: Log, faults: dict[str, Fault], v_label: str, axes: Axes
) -> None:
    axes.plot(*curves.reference(model), color="black", linewidth=1.3)
    for (label, fault), (colour, line) in zip(faults.items(), _FAULT_LINES, strict=False):
        axes.plot(*curves.simulated(model, fault, latest), line, color=colour, label=label)
    axes.plot(*curves.band_medians(model, latest), "o", color=RED, markersize=4.5, label="latest")
    axes.set(xlabel=v_label, ylabel="Imp (A)", ylim=(0, None))
    axes.locator_params("x", nbins=6)
    _legend(axes, 4)


def _impedance(spectra: dict[str, Floats], column: int, label: str, axes: Axes) -> None:
    for (name, rows), colour in zip(spectra.items(), (GREY, RED), strict=False):
        axes.semilogx(rows[:, 0], rows[:, column], "o-", color=colour, markersize=4, label=name)
    axes.set(xlabel="Frequency (Hz)", ylabel=label)
    _legend(axes, 2)
