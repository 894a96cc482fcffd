import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import ruinbook as rb
from ruinbook.papers.claim_count import Surplus

ERLANG = Surplus(c=1.5, lam=1, size=stats.gamma(2, scale=0.5), sigma=0.8)


def legendre(low, high, order):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return low + (high - low) * (nodes + 1) / 2, (high - low) * weights / 2


def test_lundberg_root_solves_the_polynomial():
    root = ERLANG.lundberg_root(delta=0.3, r=0.7)
    assert root > 0
    assert 0.32 * root**2 + 1.5 * root + 0.7 / (1 + root / 2) ** 2 == pytest.approx(1.3, rel=1e-12)


@pytest.mark.parametrize("shape", [0.5, 2])
def test_free_density_against_the_known_sums_of_gamma_claims(shape):
    def integrand(z):
        return stats.norm.pdf(z - 1, 1.5 * 2, 0.8 * 2**0.5) * stats.gamma.pdf(z, 3 * shape)

    expected = stats.poisson.pmf(3, 2) * integrate.quad(integrand, 0, 20)[0]
    ours = Surplus(1.5, 1, stats.gamma(shape), 0.8).free_density(3, t=2, x=-1)[3]
    assert ours == pytest.approx(expected, rel=1e-6)


def test_proposition_1():
    t, dt = legendre(0, 12, 120)
    passage = ERLANG.passage_density(14, t, x=2)
    ours = 0.6 ** np.arange(15) @ passage @ (np.exp(-t) * dt)
    assert ours == pytest.approx(np.exp(-2 * ERLANG.lundberg_root(1, 0.6)), rel=1e-6)


def test_proposition_3_with_no_claims_is_the_reflection_principle():
    x, t, u = np.array([0.1, 1, 3]), 1.2, 0.7
    free = stats.norm(u + 1.5 * t, 0.8 * t**0.5).pdf(x)
    expected = np.exp(-t) * free * -np.expm1(-2 * u * x / (0.64 * t))
    assert_allclose(ERLANG.surviving_density(0, t, u, x)[0], expected, atol=1e-7)


def test_theorem_4_and_proposition_3_account_for_every_path():
    t, dt = legendre(0, 1, 40)
    x, dx = legendre(0, 9, 40)
    ruined = np.sum(np.array(ERLANG.joint_density(10, t, u=1)) @ dt)
    surviving = np.sum(ERLANG.surviving_density(10, 1, 1, x) @ dx)
    assert ruined + surviving == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("size", "in_package"),
    [(ERLANG.size, rb.erlang(2, 1)), (stats.lognorm(0.8), stats.lognorm(0.8))],
)
def test_theorem_4_matches_the_solver(size, in_package):
    t = np.array([0.5, 2])
    ours = Surplus(1.5, 1, size, 0.8).joint_density(3, t, u=1)
    model = rb.LevyModel(1.5, rb.CompoundPoisson(1, in_package), 0.8)
    exact = rb.ruin_density(model, 1, t, n_claims=np.arange(4)[:, None])
    assert_allclose(ours, [exact.jump, exact.continuous], rtol=0, atol=1e-6)


def test_theorem_4_needs_no_net_profit():
    ours = Surplus(0.7, 1, ERLANG.size, 0.8).joint_density(3, 1.5, u=1)
    model = rb.LevyModel(0.7, rb.CompoundPoisson(1, rb.erlang(2, 1)), 0.8)
    exact = rb.ruin_density(model, 1, 1.5, n_claims=np.arange(4))
    assert_allclose(ours, [exact.jump, exact.continuous], rtol=0, atol=1e-6)


def test_theorem_4_ignores_the_units():
    money, time = 1e9, 1e-4
    size = stats.gamma(2, scale=0.5 * money)
    scaled = Surplus(1.5 * money / time, 1 / time, size, 0.8 * money / time**0.5)
    ours = np.array(scaled.joint_density(1, time, money)) * time
    assert_allclose(ours, ERLANG.joint_density(1, 1, 1), rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("sigma", lambda: Surplus(1, 1, stats.expon(), 0)),
        ("size", lambda: Surplus(1, 1, stats.norm(), 1)),
        ("r", lambda: ERLANG.lundberg_root(1, 2)),
        ("n", lambda: ERLANG.free_density(-1, 1, 1)),
        ("x", lambda: ERLANG.free_density(1, 1, np.nan)),
        ("t", lambda: ERLANG.joint_density(1, [1, 0], 1)),
        ("u", lambda: ERLANG.joint_density(1, 1, 0)),
    ],
)
def test_bad_input_is_named(name, call):
    with pytest.raises(ValueError, match=f"^{name} must"):
        call()


def test_a_law_without_a_density_is_refused():
    with pytest.raises(TypeError, match="density"):
        Surplus(1, 1, stats.poisson(1), 1)
