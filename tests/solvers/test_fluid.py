"""The matrix solver against eigenvectors in 90 digits, and against closed forms."""

import mpmath as mp
import numpy as np
import pytest
from references import by_eigenvectors

import ruinbook as rb

EXPONENTIAL = rb.exponential(1)
SIZES = [
    rb.erlang(3, 1),
    rb.hyperexponential([0.999, 0.001], [0.001, 999.001]),
    rb.rational([17], [1, 3, 19, 17]),
]
WEIGHTS = {"discount": 0.01, "deficit": 0.3, "paid": 0.002, "count": 0.99}


def one_state(premium, size, sigma):
    return rb.MarkovModel([premium], [sigma], [[0]], [1], [1], size)


def three_states(size, sigma, start=None):
    """One state falls, one stands still and has no claims, one is Brownian."""
    transitions = [[0, 1, 4], [3, 0, 0], [1, 0.5, 0]]
    return rb.MarkovModel(
        [-1, 0, 5], [0, 0, sigma], transitions, [1, 0, 2], [0.5, 0.2, 0.3], size, start
    )


def assert_matches(model, reference, u, **weights):
    split = rb.ruin_transform(model, u, **weights)
    expected = np.array(by_eigenvectors(reference, u, **weights), dtype=float)
    np.testing.assert_allclose([split.continuous, split.jump], expected, rtol=1e-9)


@pytest.mark.parametrize("size", SIZES, ids=repr)
@pytest.mark.parametrize("sigma", [1e-7, 1, 1e3])
@pytest.mark.parametrize(("loading", "u"), [(0.2, 900), (1e-6, 1e4), (0, 3), (-0.3, 3), (-2, 3)])
def test_one_state(size, sigma, loading, u):
    premium = size.mean * (1 + loading)
    model = rb.LevyModel(premium, rb.CompoundPoisson(1, size), sigma)
    assert_matches(model, one_state(premium, size, sigma), u)


@pytest.mark.parametrize("size", SIZES, ids=repr)
@pytest.mark.parametrize("sigma", [1e-7, 2])
@pytest.mark.parametrize("weights", [{}, WEIGHTS], ids=["plain", "weighted"])
def test_three_states(size, sigma, weights):
    model = three_states(size, sigma)
    assert_matches(model, model, 40, **weights)


def test_a_loading_of_one_in_a_million_far_in_the_tail():
    premium, u = 1.000001, np.array([1e6, 1e8])
    exact = [float(mp.exp(-(mp.mpf(premium) - 1) / premium * x) / premium) for x in u]
    model = rb.LevyModel(premium, rb.CompoundPoisson(1, EXPONENTIAL))
    np.testing.assert_allclose(rb.ruin_probability(model, u), exact, rtol=1e-12)


def test_eighty_phases_meet_the_cramer_lundberg_limit():
    model = rb.LevyModel(1.25, rb.CompoundPoisson(1, rb.erlang(80, 1)))
    root = mp.findroot(lambda r: (1 - r / 80) ** -80 - 1 - 1.25 * r, 0.4)
    limit = 0.25 / ((1 - root / 80) ** -81 - 1.25) * mp.exp(-1000 * root)
    assert rb.ruin_probability(model, 1000) == pytest.approx(float(limit), rel=1e-10, abs=0)
    assert rb.adjustment_coefficient(model) == pytest.approx(float(root), rel=1e-12)


def test_redundant_and_unreachable_states_change_nothing():
    plain = rb.LevyModel(1.5, rb.CompoundPoisson(1, EXPONENTIAL), 1)
    transitions = [[0, 7, 0], [0, 0, 0], [1, 1, 0]]
    padded = rb.MarkovModel(
        [1.5, 1.5, -9], [1, 1, 0], transitions, [1, 1, 0], [0.5, 0.5, 0], EXPONENTIAL
    )
    for question in (lambda m: rb.ruin_by_cause(m, 3).jump, rb.adjustment_coefficient):
        assert question(padded) == pytest.approx(question(plain), rel=1e-12)


def test_a_safe_state_acts_as_a_discount():
    plain = rb.LevyModel(0.9, rb.CompoundPoisson(1, EXPONENTIAL))
    escaping = rb.MarkovModel([0.9, 0], [0, 0], [[0, 0.1], [0, 0]], [1, 0], [1, 0], EXPONENTIAL)
    expected = rb.ruin_transform(plain, 3, discount=0.1).total
    assert rb.ruin_probability(escaping, 3) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "make", [rb.LevyModel, lambda c, _, s: rb.MarkovModel([c], [s], [[0]], [0], [1], EXPONENTIAL)]
)
def test_without_claims(make):
    assert rb.ruin_probability(make(1, [], 2), 3) == pytest.approx(np.exp(-1.5), rel=1e-13)
    assert rb.ruin_probability(make(1, [], 0), [0, 3]).tolist() == [0, 0]
    assert rb.ruin_probability(make(0, [], 0), 0) == 0
    assert rb.ruin_moments(make(-2, [], 0), 3).mean == pytest.approx(1.5, rel=1e-13)
    assert rb.ruin_probability(make(-2, [], 0), 3, [1.4, 1.5, 1.6]) == pytest.approx(
        [0, 1, 1], abs=1e-12
    )


@pytest.mark.parametrize("of", ["time", "paid", "deficit", "count"])
def test_moments_are_the_derivatives_of_the_transform(of):
    model = three_states(rb.hyperexponential([0.5, 0.5], [0.5, 1.5]), 1)

    def transform(e):
        name = "discount" if of == "time" else of
        return sum(by_eigenvectors(model, 4, **{name: mp.exp(-e) if of == "count" else e}))

    with mp.workdps(90):
        step = mp.mpf(10) ** -11
        values = np.array([transform(k * step) for k in range(5)])
        exact = [np.diff(values, k)[0] / (-step) ** k / values[0] for k in range(5)]
    np.testing.assert_allclose(rb.ruin_moments(model, 4, of, 4).raw, np.array(exact, float), 1e-7)


def test_moments_given_a_ruin_too_unlikely_to_represent():
    model, u = rb.LevyModel(2, rb.CompoundPoisson(1, EXPONENTIAL)), 1e5
    moments = rb.ruin_moments(model, u)
    assert moments.probability == 0
    assert moments.mean == pytest.approx((2 + u) / 2, rel=1e-9)


def test_moments_of_high_order():
    model = rb.LevyModel(2, rb.CompoundPoisson(1, EXPONENTIAL))
    with mp.workdps(30):
        exact = mp.diffs(lambda e: (3 - e - mp.sqrt((3 - e) ** 2 - 8)) / 2, 0, 20)
        exact = np.array(list(exact), float)
    np.testing.assert_allclose(rb.ruin_moments(model, 0, order=20).raw, exact, rtol=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        rb.LevyModel(0.3, rb.CompoundPoisson(3, rb.exponential(0.1))),
        rb.MarkovModel.renewal(1, rb.erlang(3, 1), EXPONENTIAL),
    ],
)
def test_at_zero_loading_only_the_deficit_has_moments(model):
    for of in ("time", "paid", "count"):
        moments = rb.ruin_moments(model, 2, of)
        assert (moments.mean, moments.variance, moments.probability) == (np.inf, np.inf, 1)
    size = model.size if isinstance(model, rb.MarkovModel) else model.claims.size
    assert rb.ruin_moments(model, 2, "deficit").mean == pytest.approx(size.mean, rel=1e-12)


@pytest.mark.parametrize(
    ("premium", "sigma", "u"),
    [
        (1.25, 0.1, np.linspace(0, 600, 100_001)),
        (13, 0, np.linspace(0, 94, 100_001)),  # it falls steeply on each panel of the fit
        (1.25, 0, np.geomspace(1e-300, 1e10, 100_001)),  # their ratio overflows
    ],
)
def test_very_many_capitals_keep_their_accuracy(premium, sigma, u):
    model = rb.LevyModel(premium, rb.CompoundPoisson(1, rb.erlang(20, 1)), sigma)
    many, few = (rb.ruin_by_cause(model, x) for x in (u, u[::50]))
    np.testing.assert_allclose(many.continuous[::50], few.continuous, rtol=3e-11, atol=1e-260)
    np.testing.assert_allclose(many.jump[::50], few.jump, rtol=3e-11, atol=1e-260)
