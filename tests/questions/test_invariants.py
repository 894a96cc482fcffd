"""What must hold for every model, tried on models that Hypothesis draws."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ruinbook as rb

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
CAPITALS = np.array([0, 0.1, 1, 4, 30])

amounts = st.floats(0.2, 5)
sigmas = st.sampled_from([0, 1e-7, 0.5, 20])
# Each strategy draws a recipe, which builds the thing in given units of money and time.
rational_sizes = st.one_of(
    st.builds(lambda k, m: lambda money: rb.erlang(k, m * money), st.integers(1, 12), amounts),
    st.builds(
        lambda p, m: lambda money: rb.hyperexponential([p, 1 - p], [m * money, money / m]),
        st.floats(0, 1),
        amounts,
    ),
)
sizes = st.one_of(
    rational_sizes,
    st.builds(lambda a: lambda money: stats.gamma(a, scale=money), amounts),
    st.builds(lambda a: lambda money: stats.lomax(1 + a, scale=money), amounts),
    st.builds(lambda m: lambda money: rb.capped(stats.lognorm(1, scale=money), m * money), amounts),
)


@st.composite
def levy_models(draw):
    classes = draw(st.lists(st.tuples(amounts, sizes), min_size=1, max_size=2))
    loading, sigma = draw(st.sampled_from([-0.4, 0, 1e-3, 0.2, 3])), draw(sigmas)
    tiny_claims = draw(st.sampled_from([0, 0, 1]))

    def build(money=1.0, time=1.0):
        claims = [rb.CompoundPoisson(rate / time, size(money)) for rate, size in classes]
        claims += [rb.InverseGaussianProcess(money**0.5 / time, money**-0.5)] * tiny_claims
        premium = (1 + loading) * sum(process.mean for process in claims)
        return rb.LevyModel(premium, claims, sigma * money / time**0.5)

    return build


@st.composite
def markov_models(draw):
    n = draw(st.integers(1, 4))

    def vector(values, length=n):
        return np.array(draw(st.lists(values, min_size=length, max_size=length)), dtype=float)

    rates = st.sampled_from([0, 0.3, 1, 50])
    drift, sigma, claims = vector(st.sampled_from([-1, 0, 2, 9])), vector(sigmas), vector(rates)
    moves = vector(rates, n * n).reshape(n, n) * (1 - np.eye(n))
    restart, size = vector(rates) + np.eye(n)[0], draw(rational_sizes)
    return lambda money=1.0, time=1.0: rb.MarkovModel(
        drift * money / time,
        sigma * money / time**0.5,
        moves / time,
        claims / time,
        restart / restart.sum(),
        size(money),
    )


models = st.one_of(levy_models(), markov_models())


@quick
@given(models)
def test_causes_are_probabilities_that_sum_to_a_total_falling_with_capital(build):
    split, total = rb.ruin_by_cause(build(), CAPITALS), rb.ruin_probability(build(), CAPITALS)
    parts = np.vstack([split.continuous, split.by_class])
    assert parts.min() >= 0
    assert split.total.max() <= 1
    np.testing.assert_allclose(parts.sum(axis=0), total, rtol=1e-12)
    assert (np.diff(total) <= 1e-9 * total[1:]).all()


@quick
@given(models, st.sampled_from([1e-6, 3e9]), st.sampled_from([1e-4, 365]))
def test_units_do_not_matter(build, money, time):
    plain = rb.ruin_transform(build(), CAPITALS, 0.05, 0.3, 0.01).total
    model = build(money, time)
    scaled = rb.ruin_transform(model, CAPITALS * money, 0.05 / time, 0.3 / money, 0.01 / money)
    np.testing.assert_allclose(scaled.total, plain, rtol=1e-7, atol=1e-250)


@quick
@given(levy_models())
def test_lundbergs_inequality(build):
    try:
        bound = np.exp(-rb.adjustment_coefficient(build()) * CAPITALS)
    except ValueError:
        bound = 1
    assert (rb.ruin_probability(build(), CAPITALS) <= bound * (1 + 1e-9)).all()


@quick
@given(models, st.floats(0.01, 2))
def test_a_transform_is_bounded_by_the_moments(build, discount):
    model = build()
    moments = rb.ruin_moments(model, 1, given_ruin=False)
    transform = rb.ruin_transform(model, 1, discount).total
    assert transform <= moments.probability * (1 + 1e-9)
    if moments.probability:
        jensen = moments.probability * np.exp(-discount * moments.mean / moments.probability)
        assert transform >= jensen * (1 - 1e-7)


@settings(quick, max_examples=12)
@given(models)
def test_a_longer_horizon_is_riskier(build):
    probabilities = rb.ruin_probability(build(), 0.77, [0, 2.1, 3, np.inf])
    assert (np.diff(probabilities) >= -1e-6 * probabilities[1:]).all()
