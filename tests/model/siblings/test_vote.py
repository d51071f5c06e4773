"""The vote's arithmetic, and its back end for the host."""

from array import array

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mppwatch_agent.ports.linux import vote_numpy
from mppwatch_model.evidence.siblings import vote
from mppwatch_model.evidence.siblings.ballots import BALLOTS
from mppwatch_model.evidence.siblings.memory import ONE, exp_ppm, ln


def hours(random, count, noise, blank=0.0):
    """Two channels' rows under one sky."""
    minutes, light = random.integers(-400, 400, count), random.integers(13000, 19000, count)
    both = []
    for _ in range(2):
        volts, amps = random.normal(0, noise, (2, count)).astype(int) + np.array([[26000], [0]])
        volts *= np.where(random.random(count) < blank, -1, 1)
        rows = np.c_[minutes, volts, amps + light] * (random.random((count, 1)) >= blank)
        both.append(array("h", rows.ravel().tolist()))
    return both


@settings(max_examples=60)
@given(
    st.sampled_from(BALLOTS),
    st.integers(0, 2**32),
    st.sampled_from([0, 10, 100, 1500]),
    st.sampled_from([0, 0.2, 0.7]),
    st.integers(1, 16),
)
def test_numpy_counts_exactly_as_the_portable_code(ballot, seed, noise, blank, count):
    random = np.random.default_rng(seed)
    today, past = hours(random, count, noise, blank), hours(random, 270, noise, blank)
    trials = []
    for size in (20, 300, 5000):
        shifts = random.integers(-size, size, (2, count)).tolist()
        widths = [least and least + size // 4 for least in (ballot.v_width, ballot.i_width)]
        trials.append((*shifts, *widths, int(random.integers(0, 271))))
    arguments = (ballot, *today, *past, trials)
    assert vote_numpy.tally(*arguments) == vote.tally(*arguments)


def test_an_hour_speaks_for_the_shift_that_it_shows_and_an_unfamiliar_one_says_nothing():
    random = np.random.default_rng(1)
    (own, other), past = hours(random, 9, 5), hours(random, 270, 5)
    trial = [([-200] * 9, [0] * 9, 50, 0, 270)]

    def evidence(own_shift, other_shift):
        shifted = [array("h", rows) for rows in (own, other)]
        for rows, shift in zip(shifted, (own_shift, other_shift), strict=True):
            rows[1::3] = array("h", [volts + shift for volts in rows[1::3]])
        return vote.tally(BALLOTS[0], *shifted, *past, trial)[0]

    assert (evidence(-200, 0) > 5000, evidence(0, 0) < -5000) == (True, True)
    assert evidence(800, 1000) == 0


@given(st.integers(1, 1_800_000), st.integers(-4 * ONE, ONE))
def test_the_logarithm_and_its_inverse(value, logarithm):
    assert ln(value) == pytest.approx(ONE * np.log(value), abs=1)
    assert exp_ppm(logarithm) == pytest.approx(1e6 * np.exp(logarithm / ONE), rel=0.003)
