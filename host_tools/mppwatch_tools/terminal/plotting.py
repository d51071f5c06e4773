"""The --plot option. Figures need no display, and matplotlib loads only when one is drawn."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mppwatch_agent.ports.linux.files import atomic_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From the Okabe-Ito palette, which stays distinct with every common colour blindness.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#666666"
STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.3,
    "legend.frameon": False,
}

_ENDINGS = (".png", ".svg", ".pdf")


def add_plot_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plot", type=_plot_path, metavar="FILE", help="also draw it, as .png, .svg or .pdf"
    )


@contextmanager
def plot_to(path: Path, width_in: float = 9, height_in: float = 4) -> Iterator["Figure"]:
    """Yield an empty figure, and save it in one step when the block ends."""
    from cycler import cycler
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(STYLE | {"axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, GREY])}):
        figure = Figure((width_in, height_in), dpi=120, layout="constrained")
        yield figure
        with atomic_output(path) as stream:
            figure.savefig(stream, format=path.suffix[1:].lower())


def _plot_path(text: str) -> Path:
    if Path(text).suffix.lower() not in _ENDINGS:
        raise argparse.ArgumentTypeError(f"{text!r} must end in one of {', '.join(_ENDINGS)}")
    return Path(text)
