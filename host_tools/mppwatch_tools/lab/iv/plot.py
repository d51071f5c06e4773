"""I-V and P-V curves, with the peak and the steps marked."""

from collections.abc import Iterable
from pathlib import Path

from mppwatch_tools.lab.iv.curves import Curve
from mppwatch_tools.terminal.plotting import RED, plot_to


def plot_sweeps(path: Path, sweeps: Iterable[Curve]) -> None:
    with plot_to(path, 10, 4.5) as figure:
        current, power = figure.subplots(1, 2, sharex=True)
        for name, sweep, found in sweeps:
            label = f"{name}: {found.p_mp:.4g} W, fill factor {found.fill_factor:.3f}"
            [line] = current.plot(sweep.v, sweep.i, label=label)
            power.plot(sweep.v, sweep.v * sweep.i)
            current.plot(found.v_mp, found.i_mp, "o", color=line.get_color())
            power.plot(found.v_mp, found.p_mp, "o", color=line.get_color())
            for step in found.step_corners:
                current.plot(step.v, step.i, "D", color=RED)
                current.annotate("step", (step.v, step.i), (6, 6), textcoords="offset points")
        current.set(xlabel="Voltage (V)", ylabel="Current (A)", xlim=(0, None), ylim=(0, None))
        power.set(xlabel="Voltage (V)", ylabel="Power (W)", ylim=(0, None))
        figure.legend(loc="outside upper center", ncols=2)
