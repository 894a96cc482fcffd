"""Simulation against formulas that hold exactly. Agreement means four standard errors."""

import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import ruinbook as rb

EXPONENTIAL = rb.CompoundPoisson(1, rb.exponential(1))
NO_CLAIMS = rb.CompoundPoisson(0, rb.exponential(1))


def assert_mean(run, values, exact):
    """E[values; ruin] is `exact`."""
    mean = np.sum(values) / run.paths
    error = np.sqrt((np.sum(np.square(values)) / run.paths - mean**2) / run.paths)
    assert mean == pytest.approx(exact, abs=4 * error)


def assert_probability(run, exact):
    assert_mean(run, np.ones(run.ruins), exact)


def inverse_gaussian_law(lam, mu, t):
    return stats.invgauss(1 / (lam * mu * t), scale=(lam * t) ** 2)


def exponential_claims_cdf(x, t):
    counts = np.arange(1, 200)
    return np.exp(-t) + stats.poisson.pmf(counts, t) @ special.gammainc(counts, x)


def shortfall(cdf, level):
    """E (level - S)^+."""
    return integrate.quad(cdf, 0, level)[0] if level > 0 else 0.0


def brownian_ruin(u, c, sigma, t):
    scale = sigma * np.sqrt(t)
    reflected = np.exp(-2 * c * u / sigma**2) * special.ndtr((c * t - u) / scale)
    return special.ndtr((-u - c * t) / scale) + reflected


@pytest.mark.parametrize("t", [0.01, 1, 30])
def test_ballot_theorem_for_poisson_claims(t):
    run = rb.simulate(rb.LevyModel(1.2, EXPONENTIAL), 0, t, seed=1)
    survival = shortfall(lambda x: exponential_claims_cdf(x, t), 1.2 * t) / (1.2 * t)
    assert_probability(run, 1 - survival)


@pytest.mark.parametrize("lams", [[1], [0.3, 0.7]])
def test_ballot_theorem_gives_the_time_of_inverse_gaussian_ruin(lams):
    model = rb.LevyModel(1, [rb.InverseGaussianProcess(lam, 1.2) for lam in lams])
    run = rb.simulate(model, 0, 5, 40_000, seed=2)
    for t in [1e-4, 0.01, 1, 5]:
        cdf = inverse_gaussian_law(1, 1.2, t).cdf
        assert_mean(run, run.time <= t, 1 - shortfall(cdf, t) / t)
    assert_mean(run, run.cause == "class 0", lams[0] * run.probability)
    assert np.isinf(run.count).all()


def test_inverse_gaussian_deficit_and_surplus_before_ruin_from_zero():
    # From zero, P(before > x, deficit > y) is the integral of the Levy tail from x + y, over c.
    run = rb.simulate(rb.LevyModel(2, rb.InverseGaussianProcess(1, 1)), 0, 60, 40_000, seed=3)
    for x, y in [(0, 1e-4), (0, 0.5), (0.5, 0), (0.2, 1)]:
        excess = integrate.quad(
            lambda z, v: (z - v) * np.exp(-z / 2) / np.sqrt(2 * np.pi * z**3), x + y, 99, (x + y,)
        )[0]
        assert_mean(run, (run.before > x) & (run.deficit > y), excess / 2)


def test_joint_transform_for_exponential_claims():
    c, u, q, nu, w, z = 1.5, 2, 0.1, 0.4, 0.05, 0.9
    run = rb.simulate(rb.LevyModel(c, EXPONENTIAL), u, 100, seed=4)
    r = optimize.brentq(lambda r: -c * r - 1 - q + z / (1 + w - r), 0, 1 + w - 1e-9)
    values = z**run.count * np.exp(-q * run.time - nu * run.deficit - w * run.paid)
    assert_mean(run, values, (1 + w - r) / (1 + w + nu) * np.exp(-r * u))
    np.testing.assert_allclose(u + c * run.time - run.paid, -run.deficit, atol=1e-10)


@pytest.mark.parametrize("size", [stats.lognorm(0.5, scale=0.4), stats.bernoulli(0.5)])
def test_any_law_and_each_class_from_zero(size):
    # From zero, a class causes ruin with probability (its mean claims) / premium.
    model = rb.LevyModel(3, [EXPONENTIAL, rb.CompoundPoisson(2, size)])
    run = rb.simulate(model, 0, 60, 40_000, seed=5)
    assert_mean(run, run.cause == "class 0", 1 / 3)
    assert_mean(run, run.cause == "class 1", 2 * size.mean() / 3)


@pytest.mark.parametrize("claims", [NO_CLAIMS, rb.CompoundPoisson(5, rb.exponential(1e-9))])
@pytest.mark.parametrize("c", [0.1, 2])
def test_time_of_brownian_ruin(claims, c):
    run = rb.simulate(rb.LevyModel(c, claims, sigma=2), 1, 4, seed=6)
    for t in [0.05, 0.3, 1, 4]:
        assert_mean(run, run.time <= t, brownian_ruin(1, c, 2, t))
    assert set(run.cause) == {"continuous"}
    assert not run.deficit.any() and not run.before.any()


@pytest.mark.parametrize(
    ("claims", "exponent"),
    [
        (EXPONENTIAL, lambda s: s / (1 + s)),
        (rb.InverseGaussianProcess(1, 1), lambda s: np.sqrt(1 + 2 * s) - 1),
    ],
)
def test_creeping_and_jumps_by_their_transforms_in_the_capital(claims, exponent):
    c, sigma, q, u = 1.5, 0.8, 0.5, 0.7

    def kappa(s):
        return c * s + sigma**2 * s**2 / 2 - exponent(s)

    root = optimize.brentq(lambda s: kappa(s) - q, 0, 9)
    creeping = lambda s: sigma**2 / 2 * (s - root) / (kappa(s) - q)
    total = lambda s: (kappa(s) / s - q / root) / (kappa(s) - q)
    run = rb.simulate(rb.LevyModel(c, claims, sigma), u, 16, 20_000, seed=7)
    for transform, chosen in [(creeping, run.cause == "continuous"), (total, True)]:
        exact = float(mpmath.invertlaplace(transform, u, method="stehfest"))
        assert_mean(run, np.exp(-q * run.time) * chosen, exact)


def test_markov_states_that_only_drift():
    # Up at rate 1 for a mean time of 1, then down at rate 1 for a mean time of 1/2.
    model = rb.MarkovModel([1, -1], [0, 0], [[0, 1], [2, 0]], [0, 0], [1, 0], rb.exponential(1))
    run = rb.simulate(model, 1, 60, 30_000, seed=8)
    assert_probability(run, np.exp(-1) / 2)
    assert set(run.cause) == {"continuous"}
    assert not run.count.any()


def test_markov_states_with_no_way_out():
    model = rb.MarkovModel(
        [-2, 0, 1], [0, 0, 1], np.zeros((3, 3)), [0, 0, 0], [0.2, 0.3, 0.5], rb.exponential(1)
    )
    run = rb.simulate(model, 1, 3, seed=9)
    assert_mean(run, np.isclose(run.time, 0.5, rtol=1e-12), 0.2)
    assert_probability(run, 0.2 + 0.5 * brownian_ruin(1, 1, 1, 3))


def test_renewal_model_with_exponential_claims():
    model = rb.MarkovModel.renewal(1.5, rb.erlang(3, 1), rb.exponential(1))
    r = optimize.brentq(lambda r: (1 + 1.5 * r / 3) ** -3 - (1 - r), 0.01, 1)
    assert_probability(rb.simulate(model, 1, 60, 20_000, seed=10), (1 - r) * np.exp(-r))


def test_segerdahl_formula_under_interest():
    c, delta, u = 0.9, 0.2, 2
    shape = 1 / delta
    exact = special.gammaincc(shape, c / delta + u) / special.gammaincc(shape + 1, c / delta)
    run = rb.simulate(rb.InterestModel(c, EXPONENTIAL, delta), u, 60, seed=11)
    assert_probability(run, exact)


def test_stochastic_premiums_with_exponential_sizes():
    model = rb.StochasticPremiumModel(rb.CompoundPoisson(3, rb.exponential(0.6)), EXPONENTIAL)
    r = (3 * 0.6 - 1) / (0.6 * 4)
    assert_probability(rb.simulate(model, 1, 100, 20_000, seed=12), (1 - r) * np.exp(-r))


def test_a_surplus_of_exactly_zero_is_solvent():
    # The gambler's ruin, in steps of 0.1 that binary fractions cannot hold.
    tenth = rb.empirical([0.1])
    model = rb.StochasticPremiumModel(rb.CompoundPoisson(2, tenth), rb.CompoundPoisson(1, tenth))
    run = rb.simulate(model, 0.3, 40, 40_000, seed=13)
    assert_probability(run, 0.5**4)
    np.testing.assert_allclose(run.deficit, 0.1)


@pytest.mark.parametrize("delay", [0.02, 1.5])
@pytest.mark.parametrize("sigma", [0, 0.7])
@pytest.mark.parametrize("kind", ["poisson", "inverse Gaussian"])
def test_parisian_ruin_from_zero(kind, sigma, delay):
    # From zero, the chance of no Parisian ruin is E X(d) / E X(d)^+, with X the net income.
    c, rng = 2.5, np.random.default_rng(0)
    if kind == "poisson":
        claims, total = EXPONENTIAL, rng.gamma(rng.poisson(delay, 10**6))
    else:
        claims, total = rb.InverseGaussianProcess(1, 1), rng.wald(delay, delay**2, 10**6)
    income = c * delay + sigma * np.sqrt(delay) * rng.standard_normal(10**6) - total
    run = rb.simulate(rb.LevyModel(c, claims, sigma), 0, 16, 8000, seed=14, delay=delay)
    assert_probability(run, 1 - (c - 1) * delay / np.maximum(income, 0).mean())
    assert run.time.min() >= delay and run.deficit.min() > 0


def test_parisian_brownian_deficit_is_a_meander():
    # Without drift, the deficit after a stay of length d is Rayleigh with scale sigma sqrt(d).
    model = rb.MarkovModel([0], [2], [[0]], [0], [1], rb.exponential(1))
    run = rb.simulate(model, 0, 30, 20_000, seed=15, delay=0.25)
    assert stats.kstest(run.deficit, stats.rayleigh().cdf).pvalue > 1e-3
    # Its time has the transform 1 / (1 + z sqrt(2 pi) exp(z^2 / 2) N(z)), with z^2 = 2 q d.
    exact = 1 / (1 + np.sqrt(2 * np.pi * np.e) * special.ndtr(1))
    assert_mean(run, np.exp(-2 * run.time), exact)
