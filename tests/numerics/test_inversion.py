"""Laplace inversion, against mpmath and closed forms."""

import mpmath
import numpy as np
import pytest

from ruinbook.numerics.inversion import Contour, Estimate, cover, refine


def inverse(transform, x, tolerance=1e-10, **options):
    x = np.atleast_1d(x).astype(float)
    column = np.zeros(len(x), int)
    return refine(
        lambda contours: contours[0].invert(transform(contours[0].nodes)[:, None], column, x),
        [Contour.reaching(x.max())],
        lambda value: tolerance * np.abs(value),
        **options,
    )


def test_a_transform_with_branch_points():
    x = [1.5, 2.0, 3.0]
    value, error = inverse(lambda s: np.exp(-np.sqrt(s)) / np.sqrt(s + 1), x)
    exact = lambda s: mpmath.exp(-mpmath.sqrt(s)) / mpmath.sqrt(s + 1)
    expected = [float(mpmath.invertlaplace(exact, point)) for point in x]
    np.testing.assert_allclose(value, expected, rtol=1e-10)
    assert (error < 1e-9 * value).all()


@pytest.mark.parametrize(("x", "on_kink"), [(1.0, True), (1.01, False), (0.999, False)])
def test_the_error_covers_the_miss_at_and_beside_a_kink(x, on_kink):
    value, error = inverse(lambda s: (1 - np.exp(-s)) / s**2, x, 1e-7, on_kink=on_kink)
    assert abs(value - min(x, 1)) <= error < 1e-5


def test_a_grid_and_scattered_points_are_the_same_sum():
    line, rates = Contour.reaching(2.0), np.array([0.5, 1, 2, 3])
    values = 1 / (line.nodes[:, None] + rates)
    for column, x in (np.repeat(range(4), 2), np.tile([1.5, 2], 4)), ([3, 0], [1.5, 2.0]):
        ours = line.invert(values, np.array(column), np.array(x))[0]
        np.testing.assert_allclose(ours, np.exp(-rates[column] * x), rtol=1e-9)


def test_points_that_a_contour_serves_badly_get_their_own():
    x, anchors = np.geomspace(1e-3, 5, 30), []

    def attempt(pending):
        anchors.append(pending[-1])
        line = Contour.reaching(x[pending[-1]])
        table = line.invert(1 / (line.nodes[:, None] + 1), 0 * pending, x[pending])
        return pending, pending == pending[-1], Estimate(table[0], np.abs(table[0] - table[1]))

    value, _ = cover(np.arange(len(x)), attempt, lambda value: 1e-9 * np.abs(value))
    np.testing.assert_allclose(value, np.exp(-x), rtol=1e-9)
    assert 1 < len(anchors) < len(x)
