"""The one record that every kind of evidence fills in."""

from mppwatch_model.faults.causes import Cause

DC, AC, SIBLINGS = SOURCES = ("dc", "ac", "siblings")

# A sign's kind is a flag, or else one of these. The ledger tells them all as `sensor`.
BACKWARDS = "backwards"  # the current sensor's leads
CHANGED = "changed"  # the string has more voltage than it had
SWAPPED = "swapped"  # with another input
RESCALED = "rescaled"
DEAD_SENSOR = "dead_sensor"
PROBE_SHIFT = "probe_shift"
UNJUDGED = "unjudged"

# What else could explain a sign.
MAY_BE_SNOW = "snow"
TOGETHER = "together"  # all the channels have stopped, so the logger or the inverter
A_GAIN = "gain"  # of the only sibling


class Sign:
    """What one source sees. It counts only if it has no `reason` to wait.

    `size` is in days for a sensor or a stop, in mA for backflow, in µΩ from AC, and else in ppm.
    """

    def __init__(self, source: str, kind: str, size: int = 0, cause: Cause | None = None) -> None:
        self.source = source
        self.kind = kind
        self.size = size
        self.cause = cause  # of a loss: its shape and its scale
        self.detail = ""  # which sensor, which sibling, or why there is no output
        self.days = 0  # that have closed since its onset
        self.sudden = False  # it has stepped today
        self.doubts: tuple[str, ...] = ()  # what else could explain it
        self.score = self.needed = 0  # in tenths of `unit`
        self.unit = ""
        self.reason = ""

    def weighed(self, score: int, needed: int, unit: str, reason: str = "") -> "Sign":
        self.score, self.needed, self.unit, self.reason = score, needed, unit, reason
        return self
