"""The share of modules that still work, year by year."""

from pathlib import Path

from mppwatch_tools.lab.reliability.outlook import Outlook
from mppwatch_tools.terminal.plotting import BLUE, plot_to


def plot_outlook(path: Path, result: Outlook, title: str) -> None:
    with plot_to(path, 7, 4) as figure:
        axes = figure.subplots()
        axes.plot(result.years, result.reliability, color=BLUE, label="Share still working")
        axes.fill_between(
            result.years, result.lower, result.upper, alpha=0.25, label="95 % bootstrap bounds"
        )
        axes.set(title=title, xlabel="Years from now", ylabel="Reliability")
        axes.set(xlim=(0, result.years[-1]), ylim=(0, 1.02))
        axes.legend()
