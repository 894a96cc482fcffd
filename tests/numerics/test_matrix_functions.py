"""A Laplace transform at a matrix, against the closed form of (1 + R)**-1.5 in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ruinbook.numerics.fitting import fit, graded
from ruinbook.numerics.laplace import as_rows
from ruinbook.numerics.matrix_functions import Enclosure, Spectrum, secants
from ruinbook.numerics.series import toeplitz

F = fit(lambda x: 2 * np.sqrt(x / np.pi) * np.exp(-x), graded(1.0, 7, 60))


def exact(matrix):
    shifted = mp.eye(len(matrix)) + mp.matrix(matrix.tolist())
    return np.array((mp.sqrtm(shifted) ** -3).tolist(), dtype=complex)


@pytest.mark.parametrize(
    ("matrix", "zeros"),
    [
        ([[2, -1], [-3, 4]], 0),
        ([[1, -1, 0], [0, 1, -1], [0, 0, 1]], 0),
        ([[1, -1], [-1e-14, 1]], 0),
        ([[1, -1, 0], [0, 1, -1], [0, 0, 0]], 1),
        ([[1 + 30j, -1], [0, 1 + 30j]], 0),
        ([[1e4, -1e4], [0, 1e-4]], 0),
    ],
)
def test_at_a_matrix(matrix, zeros):
    spectrum = Spectrum(1.0 * np.array([matrix]), zeros)
    ours = spectrum.apply(as_rows(F, spectrum.values)[0])[0]
    assert_allclose(ours, exact(np.array(matrix)), rtol=0, atol=1e-11 * np.abs(ours).max())


@pytest.mark.parametrize("leak", [0, 0.5])
def test_at_a_series(leak):
    series = np.random.default_rng(0).random((3, 3, 3))
    series[0] = (1 + leak) * np.eye(3) - np.roll(np.eye(3), 1, axis=1)
    eigenvalues = Spectrum(series[:1], zeros=int(not leak)).values[0, 0]
    enclosure = Enclosure(eigenvalues, 3)
    ours = enclosure.transform(F, enclosure.weights(series))
    assert_allclose(toeplitz(ours), exact(toeplitz(series)).real, rtol=0, atol=1e-11)


@pytest.mark.parametrize("gap", [0, 1e-9, 1e-5, 1e-3, 1])
def test_secants_between_near_points(gap):
    a, b = np.array([0.5]), np.array([0.5 + gap])
    with mp.workdps(40):
        g, near = lambda s: s * (1 + s) ** -1.5, mp.mpf(b[0]) + mp.mpf("1e-20")
        slope = float((g(near) - g(mp.mpf(0.5))) / (near - 0.5))
    assert_allclose(secants(a, as_rows(F, a, True), b, as_rows(F, b, True)), slope, 1e-9)
