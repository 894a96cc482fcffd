"""Simulation against a naive simulator that takes one event at a time and has no bridges."""

import numpy as np
import pytest
from scipy import stats

import ruinbook as rb

PATHS = 20_000
# For the naive simulator, inverse Gaussian claims with mu = 1 are cut into a compound Poisson
# part and a part with this larger mu. That part has a variance of 1e-4 and counts as a drift.
CUT = 21.0


def inverse_gaussian_event(rng, state):
    wait = rng.exponential(1 / (CUT - 1), state.shape)
    return wait, (rng.normal(size=state.shape) / rng.uniform(1, CUT, state.shape)) ** 2, state


def poisson_event(rng, state):
    return rng.exponential(1, state.shape), rng.exponential(1, state.shape), state


def with_premiums(event):
    def either(rng, state):
        wait, claim, _ = event(rng, state)
        other = rng.exponential(1 / 3, state.shape)
        premium = rng.exponential(0.4, state.shape)
        return np.minimum(wait, other), np.where(wait < other, claim, -premium), state

    return either


def markov_event(rng, state):
    """States 0, 1, 2 follow each other at rate 1; claims come at rate 1 and restart in 0 or 2."""
    claim = rng.random(state.shape) < 0.5
    after = np.where(claim, 2 * rng.integers(2, size=state.shape), (state + 1) % 3)
    return rng.exponential(0.5, state.shape), claim * rng.exponential(1, state.shape), after


def naive(event, drifts, interest, u, horizon, delay):
    """The time, deficit and claims paid of the ruined paths."""
    rng, found = np.random.default_rng(0), []
    time, x, paid = np.zeros(PATHS), np.full(PATHS, float(u)), np.zeros(PATHS)
    state, since = np.zeros(PATHS, int), np.full(PATHS, np.inf)
    while len(x):
        wait, jump, after = event(rng, state)
        c = np.asarray(drifts, float)[state]
        with np.errstate(all="ignore"):
            zero = np.log(c / (c + interest * x)) / interest if interest else -x / c
        crosses = (zero > 0) & (zero < wait)
        since = np.where(crosses & (x > 0), time + zero, since)
        rescue = np.where(crosses & (x < 0), zero, wait)
        ruined = since + delay <= time + rescue
        step = np.where(ruined, since + delay - time, wait)
        x = (
            (x + c / interest) * np.exp(interest * step) - c / interest
            if interest
            else x + c * step
        )
        time = time + step
        found.append(np.array([time, -x, paid])[:, ruined & (time <= horizon)])
        since[x >= 0] = np.inf
        x, paid = x - jump, paid + np.maximum(jump, 0)
        since = np.where(x >= 0, np.inf, np.minimum(since, time))
        going = ~ruined & (time < horizon)
        time, x, paid, state, since = (a[going] for a in (time, x, paid, after, since))
    return np.hstack(found)


POISSON = rb.CompoundPoisson(1, rb.exponential(1))
INVERSE_GAUSSIAN = rb.InverseGaussianProcess(1, 1)
PREMIUMS = rb.CompoundPoisson(3, rb.exponential(0.4))
CYCLE = np.roll(np.eye(3), 1, axis=1)
MARKOV = rb.MarkovModel([3, -1, 0], [0] * 3, CYCLE, [1] * 3, [0.5, 0, 0.5], rb.exponential(1), 0)
CASES = {
    "classical": (rb.LevyModel(1.1, POISSON), poisson_event, [1.1], 0),
    "markov": (MARKOV, markov_event, [3, -1, 0], 0),
    "interest": (rb.InterestModel(0.9, POISSON, 0.4), poisson_event, [0.9], 0.4),
    "premiums": (
        rb.StochasticPremiumModel(PREMIUMS, POISSON),
        with_premiums(poisson_event),
        [0],
        0,
    ),
    "inverse Gaussian": (
        rb.LevyModel(1.1, INVERSE_GAUSSIAN),
        inverse_gaussian_event,
        [1.1 - 1 / CUT],
        0,
    ),
    "inverse Gaussian, interest": (
        rb.InterestModel(0.9, INVERSE_GAUSSIAN, 0.4),
        inverse_gaussian_event,
        [0.9 - 1 / CUT],
        0.4,
    ),
    "inverse Gaussian, premiums": (
        rb.StochasticPremiumModel(PREMIUMS, INVERSE_GAUSSIAN),
        with_premiums(inverse_gaussian_event),
        [-1 / CUT],
        0,
    ),
}


@pytest.mark.parametrize("delay", [0, 0.6])
@pytest.mark.parametrize("name", CASES)
def test_same_laws_as_the_naive_simulator(name, delay):
    model, event, drifts, interest = CASES[name]
    run = rb.simulate(model, 0.8, 4, PATHS, seed=1, delay=delay)
    time, deficit, paid = naive(event, drifts, interest, 0.8, 4, delay)
    assert run.probability == pytest.approx(len(time) / PATHS, abs=4 * 2**0.5 * run.standard_error)
    if name.startswith("inverse Gaussian"):
        paid = paid + time / CUT
        # The cut blurs the smallest deficits.
        deficit, mine = np.maximum(deficit, 0.05), np.maximum(run.deficit, 0.05)
    else:
        mine = run.deficit
    for ours, theirs in [(run.time, time), (mine, deficit), (run.paid, paid)]:
        assert stats.ks_2samp(ours.round(9), theirs.round(9), method="asymp").pvalue > 1e-4
