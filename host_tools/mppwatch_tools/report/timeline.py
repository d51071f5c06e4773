"""The chart of each day's residual, under a lane for each flag."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from mppwatch_model.day.clock import DAY_S
from mppwatch_model.flags import CALL_OUT_FLAGS, FLAGS
from mppwatch_tools.analysis.review import Review
from mppwatch_tools.log import Floats
from mppwatch_tools.terminal.plotting import BLUE, GREEN, GREY, RED
from mppwatch_tools.verdict.words import of_flag

Daily = tuple[Floats, Floats]  # Unix time, and the residual in percent

_LINEAR_PERCENT = 2  # beyond this the scale is logarithmic, so that snow does not flatten a crack
_TICKS_PERCENT = [-50, -20, -10, -5, -2, -1, 0, 1, 2, 5, 10, 20, 50]
_DAYS_FOR_MONTHS = 200  # in a shorter chart, ticks may fall within a month
_LANE_IN = 0.3
_LANE_HEIGHT = 0.11  # of the residual's axes
_BAR = (0.68, 0.24)  # top and height within its lane; the flag's name stands above it


def draw_timeline(review: Review, weak: Daily, bright: Daily, axes: Axes) -> None:
    first_day, last_day = review.log.time_s[[0, -1]] / DAY_S
    days = last_day - first_day
    for (time_s, residual), colour, label in ((weak, BLUE, "weak"), (bright, RED, "bright")):
        size = 7 if days < 200 else 3
        points = (time_s / DAY_S, np.clip(residual, -100, 100))
        axes.plot(*points, ".", color=colour, ms=size, mew=0, rasterized=days > 400)
        axes.plot([], [], "o", color=colour, markersize=5, label=f"{label} light")
    axes.axhline(0, color="black", linewidth=1)
    if review.reference_until_s:
        learning = (first_day, min(review.reference_until_s / DAY_S, last_day))
        axes.axvspan(*learning, color=GREEN, alpha=0.12, linewidth=0, label="reference days")

    extremes = np.clip(np.concatenate([[-1, 1], weak[1], bright[1]]), -100, 100)
    axes.set_yscale("symlog", linthresh=_LINEAR_PERCENT, linscale=0.6)
    axes.set_yticks(_TICKS_PERCENT, [f"{tick:+}".replace("+0", "0") for tick in _TICKS_PERCENT])
    axes.minorticks_off()
    axes.set(ylim=(1.3 * extremes.min(), 1.3 * extremes.max()), ylabel="Vmp from the reference (%)")
    axes.set_xlim(first_day - 0.5, last_day + 0.5)
    most = round(1.4 * axes.figure.bbox.width / 100)
    ticks = dates.AutoDateLocator(minticks=2, maxticks=most)  # type: ignore[no-untyped-call]
    pattern = "%b\n%Y" if days > _DAYS_FOR_MONTHS else "%d %b\n%Y"
    labels = dates.DateFormatter(pattern)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=ticks, major_formatter=labels)
    _draw_lanes(review, axes)
    axes.figure.legend(loc="outside upper center", ncols=3)


def _draw_lanes(review: Review, axes: Axes) -> None:
    raised = [flag for flag in FLAGS if any(each.flag == flag for each in review.episodes)]
    if not raised:
        return
    figure = axes.figure.figure
    figure.set_figheight(figure.get_figheight() + _LANE_IN * len(raised))
    grid = axes.figure.add_gridspec(2, height_ratios=[_LANE_HEIGHT * len(raised), 1], hspace=0)
    axes.set_subplotspec(grid[1])
    lanes = axes.figure.add_subplot(grid[0])
    lanes.set(xlim=axes.get_xlim(), ylim=(len(raised), 0))
    lanes.set_axis_off()
    last_s, thinnest = review.log.time_s[-1], np.ptp(axes.get_xlim()) / 200
    for lane, flag in enumerate(raised):
        spans = [
            (each.start_s / DAY_S, max(((each.end_s or last_s) - each.start_s) / DAY_S, thinnest))
            for each in review.episodes
            if each.flag == flag
        ]
        colour = RED if flag in CALL_OUT_FLAGS else BLUE
        top, height = lane + _BAR[0], _BAR[1]
        lanes.axhspan(top, top + height, color=GREY, alpha=0.12, linewidth=0)
        lanes.broken_barh(spans, (top, height), color=colour, linewidth=0)
        at = lanes.get_yaxis_transform()
        lanes.text(0, top - 0.02, of_flag(flag).title, transform=at, va="bottom", size=8.5)
