"""The smallest faults that a channel's evidence and its noise let the detector see."""

from mppwatch_model.daily.bands import EDGES_PM
from mppwatch_model.detection.changes import ChangeFinder
from mppwatch_model.detection.decision import LEAST_PPM, SURE
from mppwatch_model.detection.diagnosis import MARGIN, Diagnosis
from mppwatch_model.detection.messages import resistance_uohm
from mppwatch_model.detection.pending_days import pooled_covariance
from mppwatch_model.detection.priors import Hints
from mppwatch_model.faults import signatures
from mppwatch_model.faults.causes import Causes
from mppwatch_model.faults.hypotheses import FLAT, SLOPE
from mppwatch_model.flags import CRACK
from mppwatch_model.model import PROBE, Model
from mppwatch_model.numeric.fixed import isqrt

_SUNNY_DAYS = 14
_SLOTS_A_BAND = 2
_BANDS = range(1, 9)  # from 0.15 to 1.1 of full light
_TRIAL_PERCENT = 4  # the drop that is tried; the evidence grows with its square
_LEAST_FLAT_PPM = 25000  # a smaller sudden loss is put down to the probe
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
            self.sees_resistance(resistance_uohm(model, drop_ppm))

    def sees_resistance(self, uohm: int) -> None:
        self.resistance_uohm = min(uohm, self.resistance_uohm or uohm)

    def sees_crack(self, shape: int) -> None:
        crack_ppm = 10000 * signatures.CRACK_PERCENT[signatures.crack_size(shape)]
        self.crack_ppm = min(crack_ppm, self.crack_ppm or crack_ppm)

    def sees_current(self, loss_ppm: int) -> None:
        self.current_loss_ppm = min(loss_ppm, self.current_loss_ppm or loss_ppm)

    def try_the_curve(self, model: Model, changes: ChangeFinder) -> None:
        """Show the diagnosis each signature, as two sunny weeks would."""
        probe = model.thermometer == PROBE
        flat_ppm = max(_smallest_ppm(FLAT, changes), _LEAST_FLAT_PPM)
        drop_ppm = max(_smallest_ppm(SLOPE, changes), LEAST_PPM) if probe else None
        self.sees_voltage(flat_ppm, drop_ppm, model)
        for shape in signatures.typical_crack_shapes(model.half_cut) if probe else ():
            found = _diagnose(shape, 1, changes)
            if found.strength >= SURE:
                found.weigh(Hints())
                if found.cause.flag == CRACK and found.lead >= MARGIN and found.shows_a_rise():
                    self.sees_crack(shape)
                    break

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
        elif self.resistance_uohm > resistance_uohm(model, _NOISY_DROP_PPM) and not has_siblings:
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


def _smallest_ppm(shape: int, changes: ChangeFinder) -> int:
    strength = max(_diagnose(shape, -_TRIAL_PERCENT, changes).strength, 1)
    return _TRIAL_PERCENT * signatures.UNIT_PPM * isqrt(10000 * SURE // strength) // 100


def _diagnose(shape: int, times: int, changes: ChangeFinder) -> Diagnosis:
    causes = Causes(changes.causes.cells, changes.causes.half_cut)
    points = []
    for band in _BANDS:
        light_pm = (EDGES_PM[band] + EDGES_PM[band + 1]) // 2
        temp_cdeg = changes.usual_cdeg(light_pm)
        shift_ppm = times * signatures.shift_ppm(shape, light_pm, temp_cdeg, causes.cells)
        variance = changes.baseline.variance([band, light_pm, temp_cdeg, 0, _SLOTS_A_BAND])
        points.append([band, light_pm, temp_cdeg, shift_ppm, _SUNNY_DAYS, variance, _SUNNY_DAYS])
    return Diagnosis(points, pooled_covariance(points, changes.baseline), causes)
