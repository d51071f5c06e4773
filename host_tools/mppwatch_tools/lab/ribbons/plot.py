"""The I-V curves of a whole and a damaged string, over a map of the damage."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mppwatch_tools.lab.ribbons.effects import curve, performance
from mppwatch_tools.lab.ribbons.network import CUT, Network
from mppwatch_tools.terminal.plotting import GREY, ORANGE, RED, plot_to


def plot_strings(path: Path, strings: Mapping[str, Network]) -> None:
    """Draw each string's curve, and where the last one is damaged."""
    with plot_to(path, 8, 6) as figure:
        curves, damage = figure.subplots(2, height_ratios=(4, 1))
        for name, network in strings.items():
            best = performance(network)
            points = curve(network)
            label = f"{name}: {best.p_mp:.4g} W, fill factor {best.fill_factor:.3f}"
            [line] = curves.plot(points["v"], points["i"], label=label)
            curves.plot(best.v_mp, best.i_mp, "o", color=line.get_color())
        curves.set(xlabel="Voltage (V)", ylabel="Current (A)", xlim=(0, None), ylim=(0, None))
        curves.legend(loc="lower left")

        damage.hlines(range(1, network.busbars + 1), 0.5, network.links + 0.5, GREY, linewidth=1)
        for label, marker, colour, cut in (("cut", "X", RED, True), ("joint", "o", ORANGE, False)):
            places = [place for place, ohm in network.faults.items() if (ohm == CUT) == cut]
            if places:
                damage.plot(*(np.array(places).T + 1), marker, color=colour, label=label)
                damage.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        damage.set(xlabel="Link", ylabel="Ribbon", ylim=(network.busbars + 0.5, 0.5))
        damage.set_title(name, loc="left", size="medium")
        damage.locator_params(integer=True)
        damage.grid(False)
