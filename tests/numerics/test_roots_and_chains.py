"""Roots, stationary laws and atoms, against mpmath and exact sums."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ruinbook.numerics.atoms import Atoms, lattice_of
from ruinbook.numerics.markov_chains import stationary_laws
from ruinbook.numerics.roots import first_crossing, increasing_root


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


def test_stationary_laws_keep_their_small_entries():
    moves = np.zeros((5, 5))
    moves[[0, 0, 1, 2, 2, 3], [1, 4, 2, 1, 3, 2]] = 1, 1, 1e-20, 1, 1e-20, 1
    laws = sorted(stationary_laws(moves), key=np.argmax)
    assert_allclose(laws, [[0, 1, 1e-20, 1e-40, 0], [0, 0, 0, 0, 1]], rtol=1e-14)


@pytest.mark.parametrize("on_lattice", [False, True])
def test_atoms_convolve_like_binomial_laws(on_lattice):
    points = 0.1 * np.arange(1, 42)
    span = lattice_of(points, 6) * on_lattice
    atoms = Atoms(points, stats.binom.pmf(np.arange(41), 40, 0.5), span)
    twice = atoms.convolved(atoms, 6)
    assert twice.masses[np.isclose(twice.points, 4.2)] == pytest.approx(
        stats.binom.pmf(40, 80, 0.5)
    )
    ours = twice.convolved_up_to(atoms, np.array([5.3, 5.35]))
    assert_allclose(ours, stats.binom.cdf(50, 120, 0.5), rtol=1e-12)
