"""Finds slow change: the baseline has followed it, and now lies far from the reference."""

from mppwatch_model.evidence.curve.bands import band_of
from mppwatch_model.evidence.curve.baseline import Baseline
from mppwatch_model.evidence.curve.diagnosis import MARGIN, Diagnosis
from mppwatch_model.evidence.curve.priors import Hints
from mppwatch_model.faults.causes import Causes
from mppwatch_model.records import BAND, LIGHT, SHIFT, Point

_SURE = 30  # about 2.5 % on a quiet system, in the season of its reference
_PLAIN = 45  # evidence at which a change is flagged even if its name is in doubt
_WORTH_A_LOOK_PPM = 15000  # less cannot reach _SURE, so the work is spared
_LIGHTS_PM = (200, 350, 500, 700, 900)
_LEAST_SEASONAL_PPM = 5500  # the stable field logs wander this far with the seasons
_SEASONAL_IN_THE_DARK_PPM = 400000  # the share of that variance which does not scale with light
_LEAST_SHAPE_PPM = 3000  # the error of the baseline's four terms at any one point
# Real probes follow the seasons and the weather with slopes that differ by about this much.
_PPM_PER_CDEG = 3


def drift_points(baseline: Baseline) -> list[Point]:
    points = []
    for light_pm in _LIGHTS_PM:
        temp_cdeg = baseline.typical_cdeg(light_pm)
        shift_ppm = baseline.predict_ppm(light_pm, temp_cdeg)
        points.append([band_of(light_pm), light_pm, temp_cdeg, shift_ppm])
    return points


def diagnose_drift(
    baseline: Baseline, causes: Causes, hints: Hints, season_cdeg: int
) -> Diagnosis | None:
    """Judge the baseline at the temperatures that the reference met, whatever the season."""
    points = drift_points(baseline)
    if abs(points[-1][SHIFT]) < _WORTH_A_LOOK_PPM:
        return None
    covariance = baseline.doubt(points)
    seasonal = max(2 * baseline.wander_ppm + baseline.unreliability_ppm(), _LEAST_SEASONAL_PPM) ** 2
    unseen = (_PPM_PER_CDEG * season_cdeg) ** 2
    for row, point in zip(covariance, points):
        for column in range(len(row)):
            shared_ppm = _SEASONAL_IN_THE_DARK_PPM + point[LIGHT] * points[column][LIGHT]
            row[column] += unseen + seasonal * shared_ppm // 1000000
        row[-1] += max(baseline.noise_ppm[point[BAND]] // 2, _LEAST_SHAPE_PPM) ** 2
    found = Diagnosis(points, covariance, causes)
    if found.strength < _SURE:
        return None
    hints.gradual = True
    found.weigh(hints)
    named = found.lead >= MARGIN or found.evidence >= _PLAIN
    return found if named and found.evidence >= _SURE else None
