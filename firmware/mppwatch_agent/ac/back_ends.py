"""Choose the fastest lock-in that this interpreter has."""

import sys

from mppwatch_model.ac import lockin

_THUMB_BITS = 12  # wider samples would wrap its sums


def fastest(bits: int) -> "lockin.Correlate":
    if sys.implementation.name != "micropython":
        # By name, so that what gathers a board's files does not follow this import.
        return __import__("mppwatch_agent.ports.linux.lockin_numpy", None, None, ["*"]).correlate
    if bits <= _THUMB_BITS:
        try:
            from mppwatch_agent.ac import lockin_thumb

            return lockin_thumb.correlate
        except (ImportError, SyntaxError, ValueError):  # not an Arm CPU, or no assembler
            pass
    try:
        from mppwatch_agent.ac import lockin_ulab

        return lockin_ulab.correlate
    except ImportError:
        return lockin.correlate
