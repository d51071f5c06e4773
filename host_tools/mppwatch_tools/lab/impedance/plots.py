"""Bode and Nyquist plots of a spectrum and its fit."""

from pathlib import Path

import numpy as np

from mppwatch_tools.lab.impedance.lines import Complexes
from mppwatch_tools.lab.impedance.spectrum import Fit
from mppwatch_tools.log import Floats
from mppwatch_tools.terminal.plotting import plot_to


def plot_spectrum(path: Path, frequency_hz: Floats, impedance: Complexes, fit: Fit) -> None:
    smooth_hz = np.geomspace(frequency_hz.min(), frequency_hz.max(), 300)
    with plot_to(path, 10, 4.5) as figure:
        axes = figure.subplot_mosaic([["magnitude", "nyquist"], ["phase", "nyquist"]])
        for hz, z, style, label in (
            (frequency_hz, impedance, ".", "measured"),
            (smooth_hz, fit.impedance(smooth_hz), "-", f"fit, {fit.rms_percent:.1f} % rms"),
        ):
            axes["magnitude"].loglog(hz, abs(z), style)
            axes["phase"].semilogx(hz, np.degrees(np.angle(z)), style)
            axes["nyquist"].plot(z.real, -z.imag, style, label=label)
        axes["magnitude"].set(title="Bode", ylabel="|Z| (Ω)")
        axes["phase"].set(xlabel="Frequency (Hz)", ylabel="Phase of V/I (°)")
        axes["nyquist"].set(title="Nyquist", xlabel="Re Z (Ω)", ylabel="−Im Z (Ω)")
        axes["nyquist"].set_aspect("equal", "datalim")
        axes["nyquist"].legend()
