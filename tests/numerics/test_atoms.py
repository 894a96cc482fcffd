"""Convolutions of atoms, against exact sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ruinbook.numerics.atoms import Atoms, lattice_of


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
