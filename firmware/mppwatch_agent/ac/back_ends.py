"""Choose the fastest lock-in that this interpreter has."""

import sys

from mppwatch_model import lockin

VIPER_BITS = 12  # wider samples would wrap its 32-bit sums


def fastest(bits: int) -> "lockin.Correlate":
    if sys.implementation.name == "micropython" and bits <= VIPER_BITS:
        try:
            from mppwatch_agent.ac import lockin_viper

            return lockin_viper.correlate
        except (ImportError, SyntaxError, ValueError):  # no native emitter, or another CPU's code
            pass
    try:
        from mppwatch_agent.ac import lockin_arrays

        return lockin_arrays.correlate
    except ImportError:
        return lockin.correlate
