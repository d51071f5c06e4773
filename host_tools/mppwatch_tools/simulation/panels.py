"""I-V curves of strings, alone or in parallel."""

from collections.abc import Sequence

import numpy as np

from mppwatch_tools.log import Floats
from mppwatch_tools.simulation.string import String

_POINTS = 400
_CURRENTS = 8000


def parallel_curve(strings: Sequence[String]) -> tuple[Floats, Floats]:
    """Return (v, i) from short to open circuit, at 25 °C and one sun, with no blocking diodes."""
    # Near open circuit a weak string takes current from the others, so negative currents count.
    top_a = 1.01 * max(string.cell.photocurrent for string in strings)
    amps = np.linspace(top_a, -top_a, _CURRENTS)
    traces = [string.voltage(amps) for string in strings]

    def total_a(volts: Floats) -> Floats:
        return np.sum([np.interp(volts, trace, amps) for trace in traces], axis=0)

    wide_v = np.linspace(max(np.interp(0, -amps, trace) for trace in traces), 0, _CURRENTS)
    volts = np.linspace(0, np.interp(0, total_a(wide_v), wide_v), _POINTS)
    return volts, total_a(volts)
