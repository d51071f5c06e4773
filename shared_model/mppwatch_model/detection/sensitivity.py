"""The smallest faults that a system's own noise lets the detector see."""

from mppwatch_model.daily.bands import EDGES_PM
from mppwatch_model.detection.changes import ChangeFinder
from mppwatch_model.detection.decision import LEAST_PPM, SURE
from mppwatch_model.detection.diagnosis import MARGIN, Diagnosis
from mppwatch_model.detection.messages import resistance_uohm
from mppwatch_model.detection.pending_days import pooled_covariance
from mppwatch_model.detection.priors import Hints
from mppwatch_model.faults import signatures
from mppwatch_model.faults.causes import Causes
from mppwatch_model.faults.hypotheses import SLOPE
from mppwatch_model.flags import CRACK
from mppwatch_model.model import Model
from mppwatch_model.numeric.fixed import isqrt

_SUNNY_DAYS = 14
_SLOTS_A_BAND = 2
_BANDS = range(1, 9)  # from 0.15 to 1.1 of full light
_TRIAL_PERCENT = 4  # the drop that is tried; the evidence grows with its square
_NOISY_DROP_PPM = 20000  # about 0.1 Ω in one module
_PARALLEL_MA = 20000  # more than any one module gives
_PAPER_SHUNT = signatures.SHUNT_PM.index(1000)


class Limits:
    """Found by showing the diagnosis each signature, as two sunny weeks would."""

    def __init__(self, model: Model, changes: ChangeFinder, ac_limit_uohm: int) -> None:
        self._changes = changes
        strength = max(self._diagnose(SLOPE, -_TRIAL_PERCENT).strength, 1)
        drop_ppm = _TRIAL_PERCENT * signatures.UNIT_PPM * isqrt(10000 * SURE // strength) // 100
        self.resistance_uohm = resistance_uohm(model, max(drop_ppm, LEAST_PPM))
        if ac_limit_uohm:
            self.resistance_uohm = min(self.resistance_uohm, ac_limit_uohm)
        self.crack_ppm = self._smallest_crack_ppm()  # None where no crack would be named
        notes = []
        if drop_ppm > _NOISY_DROP_PPM:
            notes.append("Too noisy for small faults: check where and how the probe is fixed.")
        if self.crack_ppm is None and model.cells > signatures.LONG_STRING_CELLS:
            notes.append("The string is too long to name a crack: a large one reads as resistance.")
        if model.full_ma > _PARALLEL_MA:
            notes.append("Parallel strings hide a fault in one of them by about their number.")
        self.note = " ".join(notes)

    def _smallest_crack_ppm(self) -> int | None:
        for size, percent in enumerate(signatures.CRACK_PERCENT):
            found = self._diagnose(signatures.crack_shape(size, _PAPER_SHUNT), 1)
            if found.strength >= SURE:
                found.weigh(Hints())
                if found.cause.flag == CRACK and found.lead >= MARGIN and found.shows_a_rise():
                    return 10000 * percent
        return None

    def _diagnose(self, shape: int, times: int) -> Diagnosis:
        changes, cells = self._changes, self._changes.causes.cells
        points = []
        for band in _BANDS:
            light_pm = (EDGES_PM[band] + EDGES_PM[band + 1]) // 2
            temp_cdeg = changes.usual_cdeg(light_pm)
            shift_ppm = times * signatures.shift_ppm(shape, light_pm, temp_cdeg, cells)
            variance = changes.baseline.variance([band, light_pm, temp_cdeg, 0, _SLOTS_A_BAND])
            points.append(
                [band, light_pm, temp_cdeg, shift_ppm, _SUNNY_DAYS, variance, _SUNNY_DAYS]
            )
        return Diagnosis(points, pooled_covariance(points, changes.baseline), Causes(cells))
