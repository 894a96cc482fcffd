"""A sample path is a true path, in a form that can be plotted."""

import numpy as np
import pytest
from scipy import stats

import ruinbook as rb

POISSON = rb.CompoundPoisson(1, rb.exponential(1))
INVERSE_GAUSSIAN = rb.InverseGaussianProcess(1, 1)
MARKOV = rb.MarkovModel([2, -1], [0, 0], [[0, 1], [1, 0]], [1, 0], [0, 1], rb.exponential(1))
MODELS = [
    rb.LevyModel(0.8, POISSON),
    rb.LevyModel(0.8, POISSON, sigma=2),
    rb.LevyModel(1.5, [POISSON, INVERSE_GAUSSIAN], sigma=0.5),
    MARKOV,
    rb.InterestModel(0.5, INVERSE_GAUSSIAN, 0.1),
    rb.StochasticPremiumModel(POISSON, INVERSE_GAUSSIAN),
]


@pytest.mark.parametrize("model", MODELS)
def test_path_runs_to_the_horizon_and_shows_its_ruin(model):
    paths = [rb.sample_path(model, 1, 7.3, seed) for seed in range(12)]
    assert any(path.ruin_time < 7.3 for path in paths)
    for path in paths:
        assert (path.time[0], path.time[-1], path.surplus[0], path.paid[0]) == (0, 7.3, 1, 0)
        assert len(path.time) == len(path.surplus) == len(path.paid) == len(path.state)
        assert np.diff(path.time).min() >= 0 and np.diff(path.paid).min() > -1e-12
        assert (path.surplus[path.time < path.ruin_time] >= 0).all()
        if path.ruin_time < np.inf:
            assert path.surplus[path.time == path.ruin_time].min() <= 0
    np.testing.assert_array_equal(paths[0].surplus, rb.sample_path(model, 1, 7.3, 0).surplus)


@pytest.mark.parametrize("claims", [POISSON, INVERSE_GAUSSIAN])
def test_surplus_is_capital_plus_premiums_less_claims(claims):
    path = rb.sample_path(rb.LevyModel(0.5, claims), 1, 50, seed=1)
    np.testing.assert_allclose(path.surplus, 1 + 0.5 * path.time - path.paid, atol=1e-9)


def test_jumps_are_vertical_and_slopes_follow_the_state():
    path = rb.sample_path(MARKOV, 1, 50, seed=2)
    run, rise, claims = np.diff(path.time), np.diff(path.surplus), np.diff(path.paid)
    np.testing.assert_allclose(rise, MARKOV.drift[path.state[:-1]] * run - claims, atol=1e-12)
    assert not run[claims > 0].any() and not run[np.diff(path.state) != 0].any()


def test_diffusion_has_the_right_quadratic_variation():
    path = rb.sample_path(MODELS[1], 1, 1, seed=3)
    assert np.sum(np.diff(path.surplus + path.paid) ** 2) == pytest.approx(4, rel=0.13)


def test_the_points_between_events_leave_the_chain_alone():
    model = rb.MarkovModel([2, -1], [1, 0], [[0, 1], [3, 0]], [0, 0], [1, 0], rb.exponential(1))
    path = rb.sample_path(model, 1, 200, seed=5)
    assert np.count_nonzero(np.diff(path.state)) == pytest.approx(300, abs=80)
    calm = path.state[:-1] == 1
    assert np.diff(path.time)[calm].sum() == pytest.approx(50, abs=18)
    np.testing.assert_allclose(np.diff(path.surplus)[calm], -np.diff(path.time)[calm], atol=1e-11)


@pytest.mark.parametrize("model", MODELS[1:])
def test_paths_are_ruined_when_simulated_ones_are(model, monkeypatch):
    monkeypatch.setattr("ruinbook.simulation.path.POINTS", 10)
    times = np.array([rb.sample_path(model, 1, 2, seed).ruin_time for seed in range(120)])
    run = rb.simulate(model, 1, 2, 2000, seed=6)
    simulated = np.r_[run.time, np.full(run.paths - run.ruins, np.inf)]
    assert stats.ks_2samp(times, simulated, method="asymp").pvalue > 1e-3


def test_a_path_of_several_blocks():
    path = rb.sample_path(rb.LevyModel(1.1, POISSON), 0, 300_000, seed=4)
    np.testing.assert_allclose(path.surplus, 1.1 * path.time - path.paid, atol=1e-6)
    assert len(path.time) / 2 == pytest.approx(300_000, abs=4 * 300_000**0.5)


def test_edges():
    assert rb.sample_path(MODELS[0], -1, 1).ruin_time == 0
    assert repr(rb.sample_path(MODELS[1], 1, 0)) == "SamplePath(points=1, horizon=0, ruin_time=inf)"
    with pytest.raises(ValueError, match="horizon must be finite"):
        rb.sample_path(MODELS[0], 1, np.inf)
    with pytest.raises(ValueError, match="shorter horizon"):
        rb.sample_path(MODELS[0], 1, 1e12)
