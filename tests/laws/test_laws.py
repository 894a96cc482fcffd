"""Claim-size laws: their tails, means, samples and refusals."""

import pickle

import numpy as np
import pytest
from scipy import stats

import ruinbook as rb
from ruinbook.laws import as_size

WAVY = rb.rational([17], [1, 3, 19, 17])
SPIKE = stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=50, b=50.01)], weights=[0.99, 0.01])


def wavy_tail(x):
    return np.exp(-x) * (17 - np.cos(4 * x) + 4 * np.sin(4 * x)) / 16


OURS = [
    (rb.exponential(2), lambda x: np.exp(-x / 2), 2),
    (rb.erlang(30, 3), stats.gamma(30, scale=0.1).sf, 3),
    (rb.hyperexponential([0.5, 0.5], [1, 3]), lambda x: (np.exp(-x) + np.exp(-x / 3)) / 2, 2),
    (rb.phase_type([1, 0], [[-1, 1], [0, -2]]), lambda x: 2 * np.exp(-x) - np.exp(-2 * x), 1.5),
    (WAVY, wavy_tail, 19 / 17),
    (rb.rational([5**5], np.poly([-5] * 5)), stats.gamma(5, scale=0.2).sf, 1),
    (rb.empirical([0, 1, 1, 4]), lambda x: 0.5 * (x < 1) + 0.25 * (x < 4), 1.5),
    (rb.capped(rb.exponential(1), 2), lambda x: np.exp(-x) * (x < 2), 1 - np.exp(-2)),
    (rb.capped(stats.lomax(0.5), 3), lambda x: (1 + x) ** -0.5 * (x < 3), 2),
]
SCIPY = [
    stats.lognorm(2, scale=1e9),
    stats.gamma(0.02),
    stats.gamma(0.3, loc=2),
    stats.gamma(1e4, scale=1e-9),
    stats.weibull_min(0.2),
    stats.pareto(1.05),
    stats.fisk(2.5),
    stats.betaprime(5, 6),
    stats.invgauss(50),
    stats.beta(0.5, 0.4),
    stats.triang(0.3),
    stats.expon,
    stats.poisson(2, loc=0.3),
    stats.geom(1e-7),
    stats.zipf(3.5),
    stats.rv_discrete(values=([1, 2.5], [0.2, 0.8])),
    stats.exp(stats.Normal()),
    stats.Binomial(n=5, p=0.3),
    SPIKE,
]


@pytest.mark.parametrize(("law", "tail", "mean"), OURS)
def test_our_laws_have_their_tails_and_samples(law, tail, mean):
    x = np.linspace(0, 5, 41)
    np.testing.assert_allclose(law.tail(x), tail(x), rtol=1e-9, atol=1e-13)
    assert law.mean == pytest.approx(mean, rel=1e-12)
    draws = pickle.loads(pickle.dumps(law)).sample(np.random.default_rng(1), (200, 200))
    assert np.abs((draws.reshape(-1, 1) > x).mean(axis=0) - tail(x)).max() < 0.01


@pytest.mark.parametrize("law", SCIPY, ids=lambda law: repr(as_size("size", law))[:30])
def test_scipy_laws_keep_their_mean_and_distribution(law):
    size = as_size("size", law)
    assert size.mean == pytest.approx(law.mean(), rel=1e-9)
    draws = size.sample(np.random.default_rng(2), 20_000)
    x = np.quantile(draws, [0.6, 0.9, 0.99]) * (1 + 1e-7)
    np.testing.assert_allclose(size.tail(x), 1 - law.cdf(x), atol=1e-7)
    np.testing.assert_allclose(size.tail(x), (draws[:, None] > x).mean(axis=0), atol=0.015)


def test_a_tail_keeps_its_digits_where_one_minus_the_cdf_has_none():
    x = np.array([1e3, 1e9, 1e30])
    np.testing.assert_allclose(as_size("size", stats.fisk(3)).tail(x), 1 / (1 + x**3), rtol=1e-9)


@pytest.mark.parametrize(
    ("law", "decay", "index"),
    [
        (stats.gamma(0.5, scale=4), 0.25, np.inf),
        (stats.weibull_min(2), np.inf, np.inf),
        (stats.lomax(2), 0, 2),
        (stats.halfcauchy(), 0, 1),
        (stats.zipf(3.5), 0, 2.5),
    ],
)
def test_tails_are_classified(law, decay, index):
    size = as_size("size", law)
    assert (size.decay, size.tail.index) == pytest.approx((decay, index))


def test_a_transform_of_high_degree_keeps_its_digits():
    sizes = rb.rational([20.0**20], np.poly([-20] * 20)), rb.erlang(20, 1)
    models = (rb.LevyModel(1.2, rb.CompoundPoisson(1, size)) for size in sizes)
    np.testing.assert_allclose(*(rb.ruin_probability(m, [0, 1, 300]) for m in models), rtol=1e-9)


def test_common_factors_are_cancelled():
    padded = rb.rational([1, 0.01], np.poly([-1, -0.01]))
    assert rb.adjustment_coefficient(rb.LevyModel(2, rb.CompoundPoisson(1, padded))) == (
        pytest.approx(0.5, rel=1e-12)
    )


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: rb.exponential(np.nan), ValueError, "mean .* nan"),
        (lambda: rb.exponential(0), ValueError, "mean .* positive"),
        (lambda: rb.exponential("1"), TypeError, "mean"),
        (lambda: rb.exponential([1, 2]), TypeError, "single number"),
        (lambda: rb.erlang(2.5, 1), ValueError, "shape .* 2.5"),
        (lambda: rb.erlang(10**9, 1), ValueError, "shape .* limit"),
        (lambda: rb.hyperexponential([0.5, 0.6], [1, 2]), ValueError, "weights must sum to 1"),
        (lambda: rb.hyperexponential([0.5, 0.5], [1]), ValueError, "means must have length 2"),
        (lambda: rb.phase_type([1, 0], [[-1, 2], [0, -1]]), ValueError, "generator"),
        (lambda: rb.phase_type([1, 0], [[-1, 1], [1, -1]]), ValueError, "never ends"),
        (lambda: rb.rational([2], [1, 1]), ValueError, "1 at s = 0"),
        (lambda: rb.rational([1], [1, -1, 1]), ValueError, "left half plane"),
        (lambda: rb.rational([2], [1, 2, 2]), ValueError, "negative"),
        (lambda: rb.empirical([]), ValueError, "amounts"),
        (lambda: rb.empirical([1, -2]), ValueError, "amounts .* -2"),
        (lambda: rb.empirical([1, None]), TypeError, "amounts"),
        (lambda: rb.capped(rb.exponential(1), 0), ValueError, "limit"),
        (lambda: rb.capped(stats.norm(5), 1), ValueError, "size .* below zero"),
        (lambda: rb.capped(stats.gamma, 1), TypeError, "size lacks its parameters"),
        (lambda: rb.capped(stats.gamma(-1), 1), ValueError, "invalid parameters"),
        (lambda: rb.capped(stats.gamma([1, 2]), 1), ValueError, "one law"),
        (lambda: rb.capped(3.0, 1), TypeError, "size must be a law"),
    ],
)
def test_bad_laws_are_refused_by_name(make, error, message):
    with pytest.raises(error, match=message):
        make()
