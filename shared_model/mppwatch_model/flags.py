"""The flags, and what is said of one that is raised or cleared."""

CRACK = "crack"
SERIES_RESISTANCE = "series_resistance"
SUBSTRING_LOSS = "substring_loss"
VOLTAGE_LOSS = "voltage_loss"
SHADING = "shading"
SENSOR = "sensor"
NO_OUTPUT = "no_output"
CURRENT_LOSS = "current_loss"
REVERSE_CURRENT = "reverse_current"
DROPOUTS = "dropouts"
SNOW = "snow"

MODULE_FLAGS = (CRACK, SERIES_RESISTANCE, SUBSTRING_LOSS, VOLTAGE_LOSS)
LOSS_FLAGS = MODULE_FLAGS + (CURRENT_LOSS,)  # the channel still gives power, but less
STOP_FLAGS = (REVERSE_CURRENT, NO_OUTPUT, DROPOUTS)  # it gives none, for all or part of the day
CALL_OUT_FLAGS = LOSS_FLAGS + STOP_FLAGS  # they ask someone to act
# Consumers number them in this order, so a new one goes last.
FLAGS = MODULE_FLAGS + (SHADING, SENSOR, NO_OUTPUT, CURRENT_LOSS, REVERSE_CURRENT, DROPOUTS, SNOW)


def urgency(flag: str, loss: "float | None") -> "tuple[int, float]":
    """Return a key that sorts the worst first: a risk of fire, stops, losses by size, notices."""
    if flag in (REVERSE_CURRENT, NO_OUTPUT):  # whose loss may be unknown
        return int(flag == NO_OUTPUT), 0
    return 2 if flag in CALL_OUT_FLAGS else 3 if flag == SENSOR else 4, -(loss or 0)


class Finding:
    """A flag as raised or cleared. `size_micro` counts millionths of `unit`.

    The size and the loss are None where they cannot be known.
    """

    def __init__(
        self,
        flag: str,
        size_micro: int | None,
        unit: str,
        power_loss_ppm: int | None,
        message: str,
        evidence: tuple[str, ...] = ("dc",),
        active: bool = True,
        cause: str | None = None,
        lost_mwh: int | None = None,
        proof: str = "",
    ) -> None:
        self.flag = flag
        self.size_micro = size_micro
        self.unit = unit
        self.power_loss_ppm = power_loss_ppm
        self.message = message
        self.evidence = tuple(evidence)
        self.active = active
        self.cause = cause  # of `no_output`
        self.lost_mwh = lost_mwh  # by this fault alone, since its onset
        self.proof = proof  # the evidence that raised it, in figures

    def fields(self) -> list[object]:
        """Return the constructor's arguments, for storage."""
        size = [self.flag, self.size_micro, self.unit, self.power_loss_ppm]
        words = [self.message, self.evidence, self.active, self.cause]
        return size + words + [self.lost_mwh, self.proof]
