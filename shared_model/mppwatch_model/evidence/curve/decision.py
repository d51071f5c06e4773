"""Decides whether the diagnosis of a step is sure enough to send someone to the modules.

Each rule is a function that is True when it objects. `objection` lists them all.
"""

from mppwatch_model.evidence.curve.baseline import Baseline
from mppwatch_model.evidence.curve.diagnosis import MARGIN, Diagnosis
from mppwatch_model.evidence.curve.priors import Hints
from mppwatch_model.faults.hypotheses import FLAT, REPAIR, SLOPE
from mppwatch_model.flags import CRACK, SENSOR, SERIES_RESISTANCE
from mppwatch_model.records import BAND, COUNT, LIGHT, SHIFT, TEMP, Point

SURE = 14  # the chi-squared that a step must explain
LEAST_PPM = 9000  # however quiet the system, a smaller step is not worth a visit
NOT_LASTED = "it has not yet lasted longer than snow"

_SHORT_RUN = 56  # more, over (days - 1)², because odd weather seldom lasts five days
_MANY_SHAPES = 2  # more for a crack, which has many shapes to fit the noise with
_SECOND_OPINION_PART = 4  # of SURE is enough for a cause that AC has confirmed

_PROBE_WAIT_DAYS = 10  # absorbing a crack by mistake would hide it for good
_EARLY_PROBE_LEAD = 5 * MARGIN
_EARLY_CRACK_LEAD = 24  # over the days: some shape of crack fits a few days of a probe's shift

_SPELL_DAYS = 9  # hourly means read low through a spell of broken cloud
_THAW_CDEG = 800  # snow can lie on modules that stay colder than this
_THAW_WAIT_DAYS = 10
_SUNLESS_CDEG = 700
_SUNNY_PM, _SUNNY_DAYS, _WEEK_DAYS = 550, 3, 6
_STEADY_PART = 8  # of the evidence, which the misfit of a true flat loss stays below
_PLAIN_PPM = 40000  # a shift that is plain even in dull light
_DEEP_PPM = 100000  # as deep as shade or snow usually is
_BRIGHT_PART = 4  # of the fitted drop, which the bright bands must show

_VOTE_PERCENT = 40  # of the effect, which a day must show to vote for it
_LEAST_TO_VOTE = 4000000  # the information of a day that would show it at 2 standard deviations


class Case:
    """A diagnosis, and what is known of the days behind it."""

    def __init__(self, found: Diagnosis, hints: Hints, known: bool) -> None:
        self.found = found
        self.hints = hints
        self.known = known  # its flag has a cause already
        self.votes: list[bool | None] = []  # one for each day
        self.lasted = False  # for longer than snow usually lies
        self.unbroken = False  # every slot since its onset has shown a deep loss
        self.has_probe = True
        self.warmer_cdeg = 0  # its brightest band, against what that current has brought of late
        self.overdue = False  # no more days can be kept, so waiting brings no more evidence


def objection(case: Case) -> str:
    """Return the reason to wait, or nothing if there is none."""
    if may_be_shade(case):
        return "it comes and goes, as shade does"
    if awaits_ac(case):
        return "the next sweeps will tell resistance from a loose probe"
    if case.hints.current_in_doubt:
        return "the current may have changed, so the light is not known"
    found = case.found
    if found.cause.flag in case.hints.confirmed and not case.known:
        return "the curve barely shows it" if _SECOND_OPINION_PART * found.evidence < SURE else ""
    if not case.lasted:
        return NOT_LASTED
    if found.evidence < needed(case) or is_too_small(case):
        return "it is too small, or too few days show it"
    if may_be_broken_cloud(case):
        return "a spell of broken cloud can do that"
    if may_be_frost(case):
        return "the modules have not thawed"
    if may_be_the_first_tracking(case):
        return "the reference may have been made under a limit"
    if may_be_the_season(case):
        return "with no probe, the season can do that"
    if lacks_bright_light(case) or lacks_a_rise(case) or shows_only_in_dim_light(case):
        return "bright light has not shown it"
    if fits_badly(case):
        return "no fault has that shape"
    if has_a_close_rival(case):
        return "another cause fits almost as well"
    return "the days disagree" if days_disagree(case) else ""


def may_be_shade(case: Case) -> bool:
    """A fault as deep as shade would show in every slot."""
    found = case.found
    deep = found.cause.scale_pm < 0 and found.peak_ppm > _DEEP_PPM
    return deep and not (case.unbroken or case.overdue)


def awaits_ac(case: Case) -> bool:
    """The next sunny day's sweeps will tell resistance from a loose probe."""
    found = case.found
    return case.hints.wait_for_ac and found.cause.scale_pm < 0 and found.peak_ppm < _PLAIN_PPM


def may_be_the_season(case: Case) -> bool:
    """With no probe, only a large flat loss stands out, and only on a week with bright days.

    Siblings do this far better, so it is left to them where there are any.
    """
    found = case.found
    if case.has_probe or found.cause.shape == REPAIR or found.cause.flag == SENSOR:
        return False
    bright_days = max([p[COUNT] for p in found.points if p[LIGHT] >= _SUNNY_PM] or [0])
    if case.hints.has_siblings or bright_days < _SUNNY_DAYS or len(case.votes) < _WEEK_DAYS:
        return True
    steady = found.misfit <= len(found.points) + found.evidence // _STEADY_PART
    return not (found.cause.shape == FLAT and case.unbroken and steady)


def needed(case: Case) -> int:
    """Return the chi-squared that the cause must explain."""
    more = _MANY_SHAPES if case.found.cause.flag == CRACK else 0
    return SURE + _SHORT_RUN // max(len(case.votes) - 1, 2) ** 2 + more


def may_be_broken_cloud(case: Case) -> bool:
    cause = case.found.cause
    slight = cause.shape == SLOPE and cause.scale_pm < 0 and cause.could_be_the_probe(0)
    return slight and len(case.votes) < _SPELL_DAYS


def may_be_frost(case: Case) -> bool:
    found = case.found
    frozen = max([point[TEMP] for point in found.points]) < _THAW_CDEG
    return frozen and min(found.effect_ppm) < -_PLAIN_PPM and len(case.votes) < _THAW_WAIT_DAYS


def may_be_the_first_tracking(case: Case) -> bool:
    """A reference made under a limit lies far above the cool, dull days on which it tracks."""
    deep = min(case.found.effect_ppm) < -_DEEP_PPM and case.found.cause.flag != SENSOR
    return deep and case.warmer_cdeg < -_SUNLESS_CDEG


def lacks_bright_light(case: Case) -> bool:
    """Dull days can prove only a large, flat shift."""
    found = case.found
    plain = found.cause.shape in (FLAT, REPAIR) and found.peak_ppm > _PLAIN_PPM
    return found.bright_shift_ppm() is None and not plain


def is_too_small(case: Case) -> bool:
    cause = case.found.cause
    if cause.shape == REPAIR or (cause.flag == CRACK and case.known):
        return case.found.peak_ppm < LEAST_PPM
    return cause.flag != CRACK and 10 * abs(cause.scale_pm) < LEAST_PPM


def lacks_a_rise(case: Case) -> bool:
    """Where a new crack only lowers the voltage, wait for light that might show it rise."""
    found = case.found
    if found.cause.flag != CRACK or case.known or found.shows_a_rise():
        return False
    return not (case.overdue and (found.bright_shift_ppm() or 0) < -LEAST_PPM)


def shows_only_in_dim_light(case: Case) -> bool:
    """Resistance shows most in bright light, so the dim bands have some other cause."""
    found = case.found
    resistance = found.cause.flag == SERIES_RESISTANCE and found.cause.shape == SLOPE
    return resistance and _BRIGHT_PART * (found.bright_shift_ppm() or 0) > found.effect_ppm[-1]


def fits_badly(case: Case) -> bool:
    """Shade and a tracker's scans move some bands far, and leave those between them alone."""
    found = case.found
    return found.misfit > len(found.points) + found.evidence // 2 and found.cause.scale_pm < 0


def has_a_close_rival(case: Case) -> bool:
    """A wrong name wastes the visit."""
    cause, days, needed = case.found.cause, len(case.votes), MARGIN
    if cause.flag == SENSOR and cause.scale_pm >= 0 and days < _PROBE_WAIT_DAYS:
        needed = _EARLY_PROBE_LEAD
    elif cause.flag == CRACK:
        needed += _EARLY_CRACK_LEAD // days
    return case.found.lead < needed and not case.overdue


def days_disagree(case: Case) -> bool:
    """Two thirds of the days that could show the effect must do so, and the last of them too."""
    cast = [each for each in case.votes if each is not None]
    return sum(cast) < 2 or not cast[-1] or 3 * sum(cast) < 2 * len(cast)


def vote(found: Diagnosis, errors: list[Point], baseline: Baseline) -> bool | None:
    """Return whether one day's errors show the effect; None if they could not."""
    by_band = {point[BAND]: ppm for point, ppm in zip(found.points, found.effect_ppm)}
    information = total = 0
    for point in errors:
        weight = 1000000 * by_band[point[BAND]] // baseline.variance(point)
        information += weight * by_band[point[BAND]]
        total += weight * point[SHIFT]
    return 100 * total > _VOTE_PERCENT * information if information > _LEAST_TO_VOTE else None
