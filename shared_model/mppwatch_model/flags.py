"""The flags, and the record of which are raised."""

CRACK = "crack"
SERIES_RESISTANCE = "series_resistance"
SUBSTRING_LOSS = "substring_loss"
VOLTAGE_LOSS = "voltage_loss"
SHADING = "shading"
SENSOR = "sensor"
NO_OUTPUT = "no_output"
CURRENT_LOSS = "current_loss"

MODULE_FLAGS = (CRACK, SERIES_RESISTANCE, SUBSTRING_LOSS, VOLTAGE_LOSS)
LOSS_FLAGS = MODULE_FLAGS + (CURRENT_LOSS,)  # the channel still gives power, but less
CALL_OUT_FLAGS = MODULE_FLAGS + (NO_OUTPUT, CURRENT_LOSS)  # they send someone to the roof
FLAGS = MODULE_FLAGS + (SHADING, SENSOR, NO_OUTPUT, CURRENT_LOSS)

_CLEARED = {
    CRACK: "The signs of a cracked cell are gone.",
    SERIES_RESISTANCE: "Series resistance is back to normal.",
    SUBSTRING_LOSS: "All substrings are working again.",
    VOLTAGE_LOSS: "The voltage is back to normal.",
    SHADING: "The loss from shade or snow has ended.",
    SENSOR: "The readings are usable again.",
    NO_OUTPUT: "The channel gives power again.",
    CURRENT_LOSS: "The current is back to normal.",
}
_MAX_WAITING = 2 * len(FLAGS)


class Finding:
    """A flag as raised or cleared. `size_micro` counts millionths of `unit`.

    The size and the loss are None for a crack that only AC can see.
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
    ) -> None:
        self.flag = flag
        self.size_micro = size_micro
        self.unit = unit
        self.power_loss_ppm = power_loss_ppm
        self.message = message
        self.evidence = tuple(evidence)
        self.active = active

    def fields(self) -> list[object]:
        """Return the constructor's arguments, for storage."""
        size = [self.flag, self.size_micro, self.unit, self.power_loss_ppm]
        return size + [self.message, self.evidence, self.active]


class FlagBoard:
    """The active findings. Each raise and each clear is handed out once; a new size is silent."""

    def __init__(self) -> None:
        self.findings: dict[str, Finding] = {}
        self.changes: list[Finding] = []

    def set(self, flag: str, finding: Finding | None, why_cleared: str = "") -> None:
        before = self.findings.pop(flag, None)
        if finding:
            self.findings[flag] = finding
            if not before:
                self._announce(finding)
        elif before:
            message = why_cleared or _CLEARED[flag]
            self._announce(Finding(flag, 0, before.unit, 0, message, before.evidence, False))

    def _announce(self, finding: Finding) -> None:
        # Memory stays bounded even for a caller that reads `findings` alone.
        self.changes = self.changes[1 - _MAX_WAITING :] + [finding]
