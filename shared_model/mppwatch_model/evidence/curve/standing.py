"""Judges the standing causes afresh, so that a flag stays true for as long as it stands.

The baseline goes on following the curve after a cause is accepted. If the cause was only the
weather or the probe, the baseline slowly takes it back. The two together then show what is left.
"""

from mppwatch_model.evidence.curve.baseline import Baseline
from mppwatch_model.evidence.curve.decision import LEAST_PPM
from mppwatch_model.faults.causes import Cause, Causes
from mppwatch_model.faults.hypotheses import FLAT
from mppwatch_model.flags import CRACK, SENSOR, VOLTAGE_LOSS
from mppwatch_model.records import LIGHT, TEMP, Point

BRIGHT_PM = 800  # the light in which a cause is checked

_SUNNY_PM = 600  # a duller day cannot speak against a cause
_SUPPORT_PART = 4  # of its effect, which the curve must still show
_DAYS_TO_WITHDRAW = 15
_SLIGHT_PPM = 20000  # a smaller loss must also lie below the reference, as probes wander so far
_STILL_LOST_PPM = -20000


def withdraw_unsupported(causes: Causes, baseline: Baseline, brightest: Point) -> Cause | None:
    """Call it on each day that shows nothing new. Return a cause that has been withdrawn."""
    if brightest[LIGHT] < _SUNNY_PM:
        return None
    temp_cdeg = brightest[TEMP]
    level_ppm = baseline.predict_ppm(BRIGHT_PM, temp_cdeg)
    for cause in causes.known:
        effect_ppm = cause.shift_ppm(BRIGHT_PM, temp_cdeg, causes.cells)
        if cause.flag == SENSOR or 2 * abs(effect_ppm) < LEAST_PPM:
            continue  # heat can hide a small crack, which is no sign that it has gone
        healthy_ppm = cause.healthy_ppm
        if cause.flag != CRACK and abs(effect_ppm) < _SLIGHT_PPM:
            healthy_ppm = min(healthy_ppm, 0)
        shown_ppm = level_ppm + effect_ppm - healthy_ppm
        least_ppm = max(abs(effect_ppm) // _SUPPORT_PART, 0 if cause.flag == CRACK else LEAST_PPM)
        if shown_ppm * effect_ppm >= least_ppm * abs(effect_ppm):
            cause.unsupported_days = max(cause.unsupported_days - 1, 0)
        else:
            cause.unsupported_days += 1
        if cause.unsupported_days >= _DAYS_TO_WITHDRAW:
            causes.known.remove(cause)
            return cause
    return None


def keep_what_is_still_lost(causes: Causes, baseline: Baseline, left_ppm: int) -> None:
    """A rise has ended a `voltage_loss` but for `left_ppm`. Put it back if much is left."""
    level_ppm = min(baseline.terms_ppm[0], 0)
    if left_ppm + level_ppm < _STILL_LOST_PPM:
        baseline.terms_ppm[0] -= level_ppm
        causes.known.append(Cause(VOLTAGE_LOSS, FLAT, (left_ppm + level_ppm) // 10))
