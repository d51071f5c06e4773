"""The smallest faults that a channel's evidence and its noise let the detector see."""

from mppwatch_model.faults import signatures
from mppwatch_model.model import PROBE, Model

_NOISY_DROP_PPM = 20000  # about 0.1 Ω in one module
_PARALLEL_MA = 20000  # more than any one module gives


class Limits:
    """Each figure is None where no such fault would be detected. `note` says what that means."""

    def __init__(self) -> None:
        self.resistance_uohm: int | None = None
        self.crack_ppm: int | None = None  # of a cell
        self.voltage_step_ppm: int | None = None
        self.current_loss_ppm: int | None = None
        self.note = ""

    def sees_voltage(self, step_ppm: int, drop_ppm: int | None, model: Model) -> None:
        """`drop_ppm` is the smallest drop in full light that would be named resistance."""
        self.voltage_step_ppm = min(step_ppm, self.voltage_step_ppm or step_ppm)
        if drop_ppm:
            self.sees_resistance(model.resistance_uohm(drop_ppm))

    def sees_resistance(self, uohm: int) -> None:
        self.resistance_uohm = min(uohm, self.resistance_uohm or uohm)

    def sees_crack(self, shape: int) -> None:
        crack_ppm = 10000 * signatures.CRACK_PERCENT[signatures.crack_size(shape)]
        self.crack_ppm = min(crack_ppm, self.crack_ppm or crack_ppm)

    def sees_current(self, loss_ppm: int) -> None:
        self.current_loss_ppm = min(loss_ppm, self.current_loss_ppm or loss_ppm)

    def write_note(self, model: Model, has_siblings: bool) -> None:
        notes = []
        if model.voltage_held:
            notes.append(
                "The voltage is held steady, by optimisers or at the inverter's lowest. It is not "
                "the modules' own voltage, so cracks and joints cannot be judged."
            )
        elif self.resistance_uohm is None:
            notes.append(
                "Cracks and joints cannot be judged without a working probe, or a sibling on the "
                "same plane."
            )
        elif self.resistance_uohm > model.resistance_uohm(_NOISY_DROP_PPM) and not has_siblings:
            remedy = "" if model.coarse else ": check where and how the probe is fixed"
            notes.append("Too noisy for small faults%s." % remedy)
        if model.coarse:
            notes.append("The readings are coarse. If you can, log them with more decimals.")
        long = model.cells > signatures.LONG_STRING_CELLS
        if long and self.resistance_uohm and not self.crack_ppm:
            notes.append("The string is too long to name a crack: a large one reads as resistance.")
        if self.current_loss_ppm is None and model.thermometer != PROBE:
            notes.append(
                "A loss of part of the current cannot be seen without a probe or a sibling."
            )
        if model.full_ma > _PARALLEL_MA:
            notes.append("Parallel strings hide a fault in one of them by about their number.")
        self.note = " ".join(notes)
