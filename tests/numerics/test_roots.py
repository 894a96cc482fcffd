"""Roots and first crossings, against mpmath and closed forms."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ruinbook.numerics.roots import first_crossing, first_fraction, increasing_root


@pytest.mark.parametrize("guess", [1e-30, 1, 100])
def test_an_increasing_root_at_any_scale(guess):
    root = increasing_root(lambda x: x * np.exp(x) - 3, guess)
    assert root == pytest.approx(float(mp.lambertw(3)), rel=1e-14)
    assert increasing_root(lambda x: x - 3, guess, limit=2) == 2


def test_a_first_crossing_is_on_the_safe_side_and_at_the_start_of_a_step():
    found = first_crossing(lambda x: 3 - x * np.exp(x), 5, 6, 1e-10)
    assert 0 <= found / float(mp.lambertw(3)) - 1 + 1e-15 < 3e-10
    assert first_crossing(lambda x: 3 - np.floor(x), 0, 1, 1e-10) == pytest.approx(3, rel=1e-9)
    stairs = lambda x: 7.25 - x - np.floor(x)
    assert first_crossing(stairs, 0, 1, 1e-10, span=1) == 4
    assert first_crossing(lambda x: stairs(x) - 1, 0, 1, 1e-10, span=1) == pytest.approx(3.25)
    assert first_crossing(lambda x: -1, 1, 2, 1e-10) == 0
    assert first_crossing(lambda x: 1, 1, 2, 1e-10) == np.inf


def test_a_flat_start_is_not_taken_for_the_last_stair():
    excess = lambda premium: min(1, np.exp(-600 * (premium - 0.996))) / 0.5 - 1
    assert_allclose(first_fraction(excess, 1e-6, np.inf), 0.996 + np.log(2) / 600, 1e-6)
