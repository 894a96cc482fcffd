"""Stationary laws, against detailed balance."""

import numpy as np
from numpy.testing import assert_allclose

from ruinbook.numerics.markov_chains import stationary_laws


def test_stationary_laws_keep_their_small_entries():
    moves = np.zeros((5, 5))
    moves[[0, 0, 1, 2, 2, 3], [1, 4, 2, 1, 3, 2]] = 1, 1, 1e-20, 1, 1e-20, 1
    laws = sorted(stationary_laws(moves), key=np.argmax)
    assert_allclose(laws, [[0, 1, 1e-20, 1e-40, 0], [0, 0, 0, 0, 1]], rtol=1e-14)
