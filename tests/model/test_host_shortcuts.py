"""What an `if ON_HOST:` block replaces gives the same results as a board's code."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mppwatch_model.evidence.curve.bands import band_of, portable_band_of
from mppwatch_model.model import MAX_LIGHT_PM, Model, portable_residual_ppm
from mppwatch_model.temperature import MAX_TEMP_CDEG, MIN_TEMP_CDEG


def test_the_band_of_every_light():
    for light_pm in range(-1, MAX_LIGHT_PM + 2):
        assert band_of(light_pm) == portable_band_of(light_pm)


@settings(max_examples=300)
@given(st.integers(1, 3000), st.integers(20, 700_000), st.randoms(use_true_random=True))
@pytest.mark.slow
def test_the_residual(cells, full_ma, random):
    model = Model.rough(cells, 520 * cells, full_ma, None)
    model.gap_mv, model.log_mv, model.linear_mv = 1232 * cells, 29 * cells, -44 * cells
    for _ in range(40):
        reading = (
            random.randint(-100, 1300 * cells),
            random.randint(-full_ma // 9, 9 * full_ma // 2),
            random.randint(MIN_TEMP_CDEG, MAX_TEMP_CDEG),
        )
        assert model.residual_ppm(*reading) == portable_residual_ppm(model, *reading)
