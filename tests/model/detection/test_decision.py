"""Each acceptance rule, on a case that it alone objects to."""

import copy

import pytest

from mppwatch_model.evidence.curve import decision
from mppwatch_model.evidence.curve.diagnosis import Diagnosis
from mppwatch_model.evidence.curve.priors import Hints
from mppwatch_model.faults.causes import Cause, Causes
from mppwatch_model.faults.hypotheses import FLAT, SLOPE
from mppwatch_model.faults.signatures import crack_shape

RESISTANCE = Cause("series_resistance", SLOPE, -3000)
CRACK = Cause("crack", crack_shape(3, 2), 1000)


def case_of(cause=RESISTANCE, lights=(200, 400, 600, 800), cdeg=3000, shifts=None, **changes):
    """Five days that show `cause` beyond doubt, but for the `changes`."""
    effect = [cause.shift_ppm(light, cdeg, 60) for light in lights]
    points = [[0, light, cdeg, ppm, 5] for light, ppm in zip(lights, shifts or effect, strict=True)]
    found = Diagnosis(points, [[0] * at + [10**6] for at in range(len(points))], Causes(60))
    found.cause, found.effect_ppm, found.peak_ppm = copy.copy(cause), effect, max(map(abs, effect))
    found.evidence, found.misfit, found.lead = 100, 0, 50
    case = decision.Case(found, Hints(), False)
    case.votes, case.lasted, case.unbroken = [True] * 5, True, True
    for name, value in changes.items():
        setattr(next(x for x in (case, found, case.hints) if hasattr(x, name)), name, value)
    return case


OBJECTIONS = {
    "may_be_shade": case_of(Cause("voltage_loss", FLAT, -30000), unbroken=False),
    "awaits_ac": case_of(wait_for_ac=True),
    "may_be_the_first_tracking": case_of(Cause("voltage_loss", FLAT, -18000), warmer_cdeg=-1500),
    "may_be_the_season": case_of(has_probe=False),
    "may_be_broken_cloud": case_of(Cause("series_resistance", SLOPE, -1200)),
    "may_be_frost": case_of(Cause("voltage_loss", FLAT, -7000), cdeg=200),
    "lacks_bright_light": case_of(Cause("voltage_loss", FLAT, -3000), (150, 300)),
    "is_too_small": case_of(Cause("voltage_loss", FLAT, -800)),
    "lacks_a_rise": case_of(CRACK, shifts=[-3000] * 4),
    "shows_only_in_dim_light": case_of(shifts=[-20000, -20000, 0, 0]),
    "fits_badly": case_of(misfit=60),
    "has_a_close_rival": case_of(lead=3),
    "days_disagree": case_of(votes=[True, True, True, True, False]),
}


@pytest.mark.parametrize("cause", [RESISTANCE, CRACK, Cause("voltage_loss", FLAT, -30000)])
def test_a_plain_case_is_accepted_once_it_has_lasted(cause):
    assert not decision.objection(case_of(cause))
    assert "snow" in decision.objection(case_of(cause, lasted=False))
    assert "too few days" in decision.objection(case_of(cause, evidence=15))
    assert "current" in decision.objection(case_of(cause, current_in_doubt=True))


@pytest.mark.parametrize("rule", OBJECTIONS)
def test_a_rule_stops_a_case_that_would_pass_without_it(rule, monkeypatch):
    assert decision.objection(OBJECTIONS[rule])
    monkeypatch.setattr(decision, rule, lambda _: False)
    assert not decision.objection(OBJECTIONS[rule])


def test_every_rule_has_its_case():
    functions = {n for n, f in vars(decision).items() if hasattr(f, "__code__")}
    assert functions - {"objection", "needed", "vote"} == set(OBJECTIONS)


def test_a_cause_that_ac_confirms_needs_little_more():
    assert not decision.objection(
        case_of(confirmed=["series_resistance"], evidence=5, lasted=False)
    )
    assert decision.objection(case_of(confirmed=["series_resistance"], evidence=2))
