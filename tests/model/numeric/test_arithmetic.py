import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mppwatch_model.numeric import fixed, linear

small = st.integers(-(2**30), 2**30 - 1)


@given(small, small, st.integers(1, 2**30))
def test_mul_div_rounds_to_the_nearest(a, b, c):
    assert abs(fixed.mul_div(a, b, c) - Fraction(a * b, c)) <= Fraction(1, 2)


@given(st.integers(0, 2**200))
def test_isqrt(n):
    assert fixed.portable_isqrt(n) == math.isqrt(n)


@given(st.integers(1, 2**62))
def test_ln(n):
    assert fixed.ln_q16(n) / 65536 == pytest.approx(math.log(n), abs=2e-4)


@given(st.integers(-(10**15), 10**15), st.integers(0, 9))
def test_decimal_is_exact(value, places):
    assert Fraction(fixed.decimal(value, places)) == Fraction(value, 10**places)


@pytest.mark.parametrize(
    ("values", "median", "middle_mean"),
    [([7], 7, 7), ([2, 8], 5, 5), ([900, 1, 3], 3, 3), ([1, 2, 3, 10, 5000], 3, 5)],
)
def test_averages_pass_over_outliers(values, median, middle_mean):
    assert (fixed.median(values), fixed.middle_mean(values)) == (median, middle_mean)


def covariance(seed, size):
    factor = np.random.default_rng(seed).normal(0, 3000, (size, size + 3))
    return np.rint(factor @ factor.T + 1e6 * np.eye(size)).astype(int)


@given(st.integers(0, 1000), st.integers(1, 12))
def test_whitening_agrees_with_numpy(seed, size):
    matrix, values = covariance(seed, size), np.arange(size) * 1500 - 4000
    white = linear.whiten(linear.cholesky(matrix.tolist()), values.tolist())
    expected = np.linalg.solve(np.linalg.cholesky(matrix), values)
    assert np.array(white) / linear.SIGMA == pytest.approx(expected, rel=0.02, abs=0.03)


@given(st.integers(0, 1000), st.lists(small, min_size=1, max_size=5))
@pytest.mark.slow
def test_solve_is_exact(seed, solution):
    rows = covariance(seed, len(solution)).tolist()
    assert linear.solve([[*row, linear.dot(row, solution)] for row in rows]) == solution
