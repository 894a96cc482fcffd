"""The matrix of a convolution, against mpmath's quadrature."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ruinbook.numerics.galerkin import TERMS, Kernel, basis, operator, upwinded

# The jump J is uniform on (-1, 2).
UNIFORM = Kernel(lambda x: np.where(x > 0, 2 - x, -1 - x) / 3, np.array([-1, 0, 0.5, 1.2, 2]))


def cubic(x, end):
    """1 below zero, then a cubic that starts with a jump, and 0 from its end."""
    return 1 if x < 0 else 0.75 * max(1 - x / end, 0) ** 3


def coefficients(edges):
    """Those of `cubic`, with the constant first."""
    panels = []
    for panel in range(len(edges) - 1):
        x = np.linspace(*edges[panel : panel + 2], 3 * TERMS)
        design = basis(edges, np.full(len(x), panel), x)
        panels.append(np.linalg.lstsq(design, [cubic(point, edges[-1]) for point in x])[0])
    return np.concatenate([[1], *panels])


@pytest.mark.parametrize("edges", [[0, 0.7, 1.5, 4], [0, 1e-3, 0.4, 500]], ids=["even", "uneven"])
def test_the_operator_projects_the_expected_change(edges):
    ours = (operator(UNIFORM, np.array(edges)) @ coefficients(np.array(edges)))[1:]
    end = edges[-1]

    def area(x):
        return x if x < 0 else 0.75 * end / 4 * (1 - max(1 - x / end, 0) ** 4)

    def projection(low, high, k):
        def integrand(u):
            change = (area(u + 1) - area(u - 2)) / 3 - cubic(u, end)
            return change * mp.legendre(k, 2 * (u - low) / (high - low) - 1)

        cuts = sorted({low, high, *(x for x in (2, end - 1) if low < x < high)})
        return float((2 * k + 1) * mp.quad(integrand, cuts, method="gauss-legendre") / (high - low))

    expected = [projection(*edges[i : i + 2], k) for i in range(3) for k in range(TERMS)]
    assert_allclose(ours, expected, rtol=0, atol=1e-12)


def test_upwinding_changes_nothing_for_a_function_that_is_continuous_between_panels():
    edges = np.array([0, 1e3, 3e3, 1e4])
    plain = operator(UNIFORM, edges)
    added = upwinded(plain, edges, TERMS) - plain
    assert np.abs(added).max() > 1e-5
    assert_allclose(added @ coefficients(edges), 0, atol=1e-16)
