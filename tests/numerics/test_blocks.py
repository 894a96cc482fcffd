"""Functions of block matrices whose entries span many decades, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ruinbook.numerics.blocks import exp_less_identity, inverse, powers_times

# A chain that climbs at rate 1e-9 and falls at rate 1, so that its corner is near 1e-100.
CHANGE = 1e-9 * np.eye(12, k=1) + np.eye(12, k=-1) - 1.5 * np.eye(12)


def exactly(function, matrix):
    with mp.workdps(160):
        return np.array(function(mp.matrix(matrix.tolist())).tolist(), float)


@pytest.mark.parametrize("block", [1, 3])
def test_the_inverse_keeps_its_tiny_entries(block):
    assert_allclose(inverse(CHANGE, block), exactly(mp.inverse, CHANGE), rtol=1e-13)


def test_the_exponential_keeps_a_change_that_adding_one_would_lose():
    expected = exactly(lambda a: mp.expm(a) - mp.eye(12), 1e-20 * CHANGE)
    assert_allclose(exp_less_identity(1e-20 * CHANGE, 3)[:3, :3], expected[:3, :3], rtol=1e-13)


def test_the_exponential_of_a_large_triangle_is_poissons_law():
    column = exp_less_identity(30 * (np.eye(150, k=-1) - np.eye(150)), 10)[1:, 0]
    # Each of the 1,024 steps has six Taylor terms, so paths with seven jumps in one step are lost.
    k = np.arange(1, 150)
    lost = 1024 * stats.binom.sf(6, k, 1 / 1024)
    assert (np.abs(column / stats.poisson.pmf(k, 30) - 1) < lost + 1e-10).all()


def test_powers_up_to_a_billion():
    counts, change = np.array([0, 1, 13, 10**9 + 1]), 1e-9 * CHANGE
    ours = powers_times(change, np.ones(12), counts)
    for column, n in zip(ours.T, counts.tolist(), strict=True):
        power = exactly(lambda a, n=n: (a + mp.eye(12)) ** n, change)
        assert_allclose(column, power.sum(axis=1), rtol=1e-13)
