import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruinbook as rb
from ruinbook.papers import heavy_tails as approximate
from ruinbook.papers.two_claim_types import Surplus

U = np.array([0.0, 5.0, 50.0])


def levy_model(surplus):
    classes = map(rb.CompoundPoisson, surplus.rates, surplus.sizes)
    return rb.LevyModel(surplus.c, list(classes), surplus.sigma)


@pytest.mark.parametrize("unit", [1, 1e9])
def test_two_approximations_are_exact_for_exponential_claims(unit):
    surplus = Surplus(1.25 * unit, [1], [stats.expon(scale=unit)])
    exact = 0.8 * np.exp(-0.2 * U)
    assert_allclose(approximate.de_vylder(surplus, U * unit).total, exact, rtol=1e-12)
    assert_allclose(approximate.cramer_lundberg(surplus, U * unit, 0.2 / unit).total, exact, 1e-9)


@pytest.mark.parametrize("small", [stats.gamma(2, scale=0.5), stats.weibull_min(2)])
def test_cramer_lundberg_is_the_limit_of_each_cause(small):
    surplus = Surplus(2.5, [1, 0.5], [small, stats.expon(scale=2)], 1)
    model = levy_model(surplus)
    limit = approximate.cramer_lundberg(surplus, 60, rb.adjustment_coefficient(model))
    exact = rb.ruin_by_cause(model, 60)
    for cause in limit._fields:
        assert_allclose(getattr(limit, cause), getattr(exact, cause), rtol=1e-6)


@pytest.mark.parametrize("method", [approximate.diffusion, approximate.de_vylder])
def test_moment_approximations_become_exact_as_the_loading_vanishes(method):
    loading = 1e-4
    sizes = [stats.erlang(2, scale=0.5), stats.expon(scale=2)]
    surplus = Surplus(2 + loading, [1, 0.5], sizes, 1)
    classes = [rb.CompoundPoisson(1, rb.erlang(2, 1)), rb.CompoundPoisson(0.5, rb.exponential(2))]
    exact = rb.ruin_by_cause(rb.LevyModel(surplus.c, classes, 1), 3 / loading)
    ours = method(surplus, 3 / loading)
    for cause in ours._fields:
        assert_allclose(getattr(ours, cause), getattr(exact, cause), rtol=2 * loading)


def test_de_vylder_keeps_three_cumulants():
    # The gamma law has moments 1, 3, 15; the fit has mean 5/3 and rate 0.54, so premium 1.1.
    fitted = rb.LevyModel(1.1, rb.CompoundPoisson(0.54, rb.exponential(5 / 3)))
    ours = approximate.de_vylder(Surplus(1.2, [1], [stats.gamma(0.5, scale=2)]), U)
    assert_allclose(ours.total, rb.ruin_probability(fitted, U), rtol=1e-9)


@pytest.mark.parametrize("index", [1.5, 4])
def test_subexponential_has_the_pareto_closed_form(index):
    surplus = Surplus(1.25, [1], [stats.lomax(index, scale=index - 1)])
    u = np.array([0, 5, 1e6])
    expected = 4 * (1 + u / (index - 1)) ** (1 - index)
    assert_allclose(approximate.subexponential(surplus, u).total, expected, rtol=1e-8)


def test_subexponential_is_the_limit_for_a_pareto_class():
    surplus = Surplus(2.5, [1, 1], [stats.gamma(2, scale=0.5), stats.lomax(2.5, scale=1.5)], 1)
    ratios = [
        approximate.subexponential(surplus, u).total / rb.ruin_probability(levy_model(surplus), u)
        for u in (300, 3000)
    ]
    assert 1 - ratios[1] == pytest.approx((1 - ratios[0]) / 10, rel=0.2)


def test_missing_moments_are_refused():
    with pytest.raises(ValueError, match="moment of order 3"):
        approximate.de_vylder(Surplus(2, [1], [stats.lomax(2.5)]), 1)
    with pytest.raises(ValueError, match="moment of order 2"):
        approximate.diffusion(Surplus(3, [1], [stats.lomax(1.5)]), 1)


def test_a_wrong_adjustment_coefficient_is_refused():
    with pytest.raises(ValueError, match="Lundberg's equation"):
        approximate.cramer_lundberg(Surplus(1.25, [1], [stats.expon()]), 1, 0.3)
