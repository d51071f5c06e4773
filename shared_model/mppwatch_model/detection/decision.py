"""Decides whether the diagnosis of a step is sure enough to send someone to the modules.

`overdue` means that no more days can be held, so that waiting would bring no more evidence.
"""

from mppwatch_model.detection.baseline import Baseline
from mppwatch_model.detection.diagnosis import MARGIN, Diagnosis, Hints
from mppwatch_model.faults.causes import REPAIR
from mppwatch_model.faults.signatures import FLAT, SLOPE
from mppwatch_model.flags import CRACK, SENSOR, SERIES_RESISTANCE
from mppwatch_model.records import BAND, LIGHT, SHIFT, TEMP, Point

SURE = 14  # the chi-squared that a step must explain
LEAST_PPM = 9000  # however quiet the system, a smaller step is not worth a visit

_PROBE_WAIT_DAYS = 10  # absorbing a crack by mistake would hide it for good
_THAW_CDEG = 800  # snow can lie on modules that stay colder than this
_THAW_WAIT_DAYS = 10
_SLIGHT_PM = -1600  # a smaller resistance must outlast a spell of cloud
_SPELL_DAYS = 9
_PLAIN_IN_DULL_LIGHT_PPM = 40000
_DEEP_PPM = 100000  # as deep as shade or snow usually is


def is_certain(found: Diagnosis, days: int, overdue: bool, cracked: bool) -> bool:
    """True if DC alone proves the cause. `cracked` means that a crack is already known."""
    cause = found.cause
    # Odd weather seldom lasts five days. A crack has many shapes to fit the noise with.
    needed = SURE + 56 // max(days - 1, 2) ** 2 + (2 if cause.flag == CRACK else 0)
    if found.evidence < needed or _may_be_weather(found, days):
        return False
    if not _is_in_sight(found, overdue, cracked):
        return False
    allowed_misfit = 3 * len(found.points) + 6 + found.evidence // 4
    if overdue:
        return found.misfit <= 2 * allowed_misfit
    if found.misfit > allowed_misfit:
        return False
    if cause.flag == SENSOR and days < _PROBE_WAIT_DAYS:
        return found.lead >= (MARGIN if cause.scale_pm < 0 else 5 * MARGIN)
    # One of the many shapes of crack can fit a few days of a probe's shift by chance.
    return found.lead >= MARGIN + (24 // days if cause.flag == CRACK else 0)


def must_wait(found: Diagnosis, hints: Hints, unbroken: bool) -> bool:
    """True for a loss that even AC's word does not settle yet."""
    if found.cause.scale_pm >= 0:
        return False
    if found.peak_ppm > _DEEP_PPM:
        return not unbroken  # a fault this deep would show in every slot
    return hints.wait_for_ac and found.peak_ppm < _PLAIN_IN_DULL_LIGHT_PPM


def vote(found: Diagnosis, errors: list[Point], baseline: Baseline) -> bool | None:
    """Return whether one day's errors show the effect; None if they could not."""
    by_band = {point[BAND]: ppm for point, ppm in zip(found.points, found.effect_ppm)}
    information = total = 0
    for point in errors:
        weight = 1000000 * by_band[point[BAND]] // baseline.variance(point)
        information += weight * by_band[point[BAND]]
        total += weight * point[SHIFT]
    return 5 * total > 2 * information if information > 4000000 else None


def days_agree(votes: list[bool | None]) -> bool:
    """True if most of the days that could show the effect do, and the last of them too."""
    cast = [each for each in votes if each is not None]
    return sum(cast) >= 2 and cast[-1] and 3 * sum(cast) >= 2 * len(cast)


def _may_be_weather(found: Diagnosis, days: int) -> bool:
    cause = found.cause
    if cause.shape == SLOPE and _SLIGHT_PM < cause.scale_pm < 0 and days < _SPELL_DAYS:
        return True  # hourly means read this low through a spell of broken cloud
    if cause.shape == SLOPE and found.peak_ppm > _DEEP_PPM and found.points[-1][LIGHT] < 600:
        return True  # snow dims the current as it lowers the voltage
    frozen = max([point[TEMP] for point in found.points]) < _THAW_CDEG
    return frozen and min(found.effect_ppm) < -_PLAIN_IN_DULL_LIGHT_PPM and days < _THAW_WAIT_DAYS


def _is_in_sight(found: Diagnosis, overdue: bool, cracked: bool) -> bool:
    cause, bright_ppm = found.cause, found.bright_shift_ppm()
    if bright_ppm is None:
        return cause.shape in (FLAT, REPAIR) and found.peak_ppm > _PLAIN_IN_DULL_LIGHT_PPM
    if cause.shape == REPAIR or (cause.flag == CRACK and cracked):
        return found.peak_ppm >= LEAST_PPM
    if cause.flag == CRACK:
        # Where a crack only lowers the voltage, wait for light that might show it rise.
        return found.shows_a_rise() or (overdue and bright_ppm < -LEAST_PPM)
    if cause.flag == SERIES_RESISTANCE and 4 * bright_ppm > found.effect_ppm[-1]:
        return False  # it shows most in bright light, so the dim bands have some other cause
    return 10 * abs(cause.scale_pm) >= LEAST_PPM
