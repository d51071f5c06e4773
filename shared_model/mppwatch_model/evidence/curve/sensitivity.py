"""Finds the smallest faults that a curve and its noise would show."""

from mppwatch_model.evidence.curve.bands import EDGES_PM
from mppwatch_model.evidence.curve.changes import ChangeFinder
from mppwatch_model.evidence.curve.decision import LEAST_PPM, SURE
from mppwatch_model.evidence.curve.diagnosis import MARGIN, Diagnosis
from mppwatch_model.evidence.curve.pending_days import pooled_covariance
from mppwatch_model.evidence.curve.priors import Hints
from mppwatch_model.evidence.limits import Limits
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


def try_the_curve(limits: Limits, model: Model, changes: ChangeFinder) -> None:
    """Show the diagnosis each signature, as two sunny weeks would."""
    probe = model.thermometer == PROBE
    flat_ppm = max(_smallest_ppm(FLAT, changes), _LEAST_FLAT_PPM)
    drop_ppm = max(_smallest_ppm(SLOPE, changes), LEAST_PPM) if probe else None
    limits.sees_voltage(flat_ppm, drop_ppm, model)
    for shape in signatures.typical_crack_shapes(model.half_cut) if probe else ():
        found = _diagnose(shape, 1, changes)
        if found.strength >= SURE:
            found.weigh(Hints())
            if found.cause.flag == CRACK and found.lead >= MARGIN and found.shows_a_rise():
                limits.sees_crack(shape)
                break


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
