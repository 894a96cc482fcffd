"""Laplace transforms and their inversion, against mpmath and closed forms."""

import mpmath
import numpy as np
import pytest

from ruinbook.numerics import breaks, laplace
from ruinbook.numerics.fitting import fit
from ruinbook.numerics.inversion import Contour, Estimate, cover, refine
from ruinbook.numerics.rational import Interpolant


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


def test_the_transform_of_a_function_with_a_kink_and_a_jump():
    f = fit(lambda x: np.abs(x - 0.7) + np.cos(x), np.array([0, 0.3, 0.7, 2.0]))

    def exact(s, power=0):
        integrand = lambda x: x**power * mpmath.exp(-s * x) * (abs(x - 0.7) + mpmath.cos(x))
        return complex(mpmath.quad(integrand, [0, 0.7, 1.3, 2]))

    line = Contour(-0.5, 8.0, 16)
    on_line = laplace.on_line(f, np.inf, line.abscissa, line.period, line.terms)
    np.testing.assert_allclose(on_line[::5], [exact(s) for s in line.nodes[::5]], atol=1e-13)
    for s in 0.4, 3 + 9j:
        ours = laplace.as_rows(f, np.array(s), slope=True)
        np.testing.assert_allclose(ours, [exact(s), -s * exact(s, 1)], atol=1e-13)


def test_a_smooth_function_is_asked_for_few_values_and_a_wavy_one_for_all():
    z, asked = Contour(0.5, 60, 320).nodes, []

    def counted(f):
        return lambda points: asked.append(len(points)) or f(points)

    smooth = lambda z: np.column_stack([np.exp(-np.sqrt(z + 1)), 1 / np.sqrt(z)])
    np.testing.assert_allclose(Interpolant(counted(smooth), 1e-11)(z), smooth(z), atol=1e-9)
    assert sum(asked) < 60
    wavy = lambda z: np.exp(-25j * z.imag)[:, None]
    np.testing.assert_allclose(Interpolant(wavy, 1e-11)(z), wavy(z), atol=1e-9)


@pytest.mark.parametrize(
    ("f", "through"),
    [
        (lambda x, y: x > 1e6, (1e6, 3)),
        (lambda x, y: np.abs(y - 5) < 1e-3, (2, 4.999)),
        (lambda x, y: np.maximum(2 * x + y - 7, 0), (3, 1)),
        (lambda x, y: y / (x + y) <= 0.25, (3, 1)),
    ],
)
def test_a_function_tells_where_it_switches(f, through):
    lines = breaks.compared(f, *np.random.default_rng(0).random((2, 6)))
    assert np.abs(lines @ [*through, -1]).min() < 1e-13 * max(through)
