"""The transform of a piecewise polynomial, against mpmath."""

import mpmath
import numpy as np

from ruinbook.numerics import laplace
from ruinbook.numerics.fitting import fit
from ruinbook.numerics.inversion import Contour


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
