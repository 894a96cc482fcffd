"""Reference values by routes that share no formula with the package's solvers."""

from itertools import product
from math import floor

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats


def assert_mean(run, values, exact):
    """In a simulation, E[values; ruin] is `exact`, to four standard errors."""
    mean = np.sum(values) / run.paths
    error = np.sqrt((np.sum(np.square(values)) / run.paths - mean**2) / run.paths)
    assert mean == pytest.approx(exact, abs=4 * error + 1e-9)


def by_eigenvectors(model, u, discount=0, deficit=0, paid=0, count=1):
    """(creeping, jump) for a MarkovModel: its backward equations solved in 90 digits.

    The values in each state, their slopes and the values in mid-claim obey y' = M y. The answer
    is the combination of decaying modes that meets the boundary conditions at zero.
    """
    with mp.workdps(90):
        exact = np.vectorize(lambda x: mp.mpf(float(x)), otypes=[object])
        phases, initial = exact(model.size.generator), exact(model.size.initial)
        initial, restart = (
            initial / initial.sum(),
            exact(model.restart) / exact(model.restart).sum(),
        )
        drift, half = exact(model.drift), exact(model.sigma) ** 2 / 2
        rates, moves, exits = (
            exact(model.claim_rates),
            exact(model.transitions),
            -phases.sum(axis=1),
        )
        n, m, noisy = len(drift), len(initial), list(np.flatnonzero(model.sigma))
        # A tiny discount decides on which side the mode that neither grows nor decays belongs.
        leaving = moves.sum(axis=1) + rates + discount + mp.mpf(10) ** -36
        jumps = np.hstack([moves - np.diag(leaving), count * np.outer(rates, initial)])
        system = np.zeros((n + m + len(noisy),) * 2, object)
        system[n : n + m, : n + m] = np.hstack([np.outer(exits, restart), phases])
        system[n : n + m, n : n + m] -= mp.mpf(paid) * np.eye(m, dtype=int)
        for i in range(n):
            if i in noisy:
                slope = n + m + noisy.index(i)
                system[i, slope], system[slope, slope] = 1, -drift[i] / half[i]
                system[slope, : n + m] = -jumps[i] / half[i]
            else:
                system[i, : n + m] = -jumps[i] / (drift[i] or mp.mpf(10) ** -18)
        values, vectors = mp.eig(mp.matrix(system.tolist()))
        modes = [k for k, value in enumerate(values) if value.real < 0]
        creeps = [i for i in range(n) if i in noisy or drift[i] < 0]
        boundary = mp.matrix([[vectors[i, k] for k in modes] for i in [*creeps, *range(n, n + m)]])
        shifted = (mp.mpf(deficit) + paid) * mp.eye(m) - mp.matrix(phases.tolist())
        rest = list(mp.lu_solve(shifted, mp.matrix(exits.tolist())))
        answers = []
        for payoff in ([1] * len(creeps) + [0] * m, [0] * len(creeps) + rest):
            weights = mp.lu_solve(boundary, mp.matrix(payoff))
            terms = product(enumerate(modes), range(n))
            answers.append(
                mp.fsum(
                    float(model.start[i]) * vectors[i, k] * weights[j] * mp.exp(values[k] * u)
                    for (j, k), i in terms
                ).real
            )
        return answers


def exponential_by_horizon(premium, u, t):
    """P(T <= t) for rate 1 and exponential claims of mean 1, from the Bessel density of T."""

    def density(s):
        x, root = 2 * mp.sqrt(s * (u + premium * s)), u + premium * s
        bessel = mp.besseli(0, x) - premium * s / root * mp.besseli(2, x)
        return mp.exp(-u - (1 + premium) * s) * bessel

    with mp.workdps(25):
        points = sorted({*mp.linspace(0, t, 12), *(t * (1 - 2.0**-k) for k in range(3, 9))})
        points = sorted({*points, *(t * 2.0**-k for k in range(4, 14))})
        scale = max(density(s) for s in points[1:])
        return float(scale * mp.quad(lambda s: density(s) / scale, points, method="gauss-legendre"))


def integer_claims(masses, rate, premium, u):
    """The ruin probability for claims k with probability masses[k], as a finite sum."""
    with mp.workdps(40 + int(u)):
        masses, u = np.array([mp.mpf(p) for p in masses]), mp.mpf(u)
        masses, ratio = masses / masses.sum(), mp.mpf(rate) / premium
        total, power = 0, np.array([mp.mpf(1)])
        for n in range(floor(u) + 1):
            for k, mass in enumerate(power):
                total += mass * mp.exp(ratio * (u - k)) * (ratio * (k - u)) ** n / mp.factorial(n)
            power = np.convolve(power, masses)[: floor(u) + 1]
        return float(1 - (1 - ratio * (np.arange(len(masses)) @ masses)) * total)


def integer_claims_by_horizon(masses, rate, premium, u, t):
    """The same by time t, stepping the law of the total between whole values of the surplus."""
    top = floor(u + premium * t)
    times = np.append((np.arange(floor(u) + 1, top + 1) - u) / premium, t)
    powers = [np.eye(1, 60 * len(masses))[0]]
    for _ in range(59):
        powers.append(np.convolve(powers[-1], masses)[: len(powers[0])])
    alive, ruined = np.ones(1), 0.0
    for allowed, length in enumerate(np.diff(times, prepend=0), start=floor(u)):
        alive = np.convolve(alive, stats.poisson.pmf(np.arange(60), rate * length) @ powers)
        alive, ruined = alive[: allowed + 1], ruined + alive[allowed + 1 :].sum()
    return ruined


def integer_claims_density(rates, premium, u, t):
    """The density of T by class, where rates[i, k] is the rate of class i's claims of size k.

    Between whole values of the surplus, the total of the paths still alive is compound Poisson.
    """
    top = floor(u + premium * t)
    times = np.append((np.arange(floor(u) + 1, top + 1) - u) / premium, t)
    # The weight keeps the totals that wrap round under the round-off.
    size, weight = 4 * (top + 1), np.exp(-8 * np.arange(top + 1) / (top + 1))
    rates = np.pad(rates, [(0, 0), (0, top + 1)])
    exponent = np.fft.rfft(rates.sum(axis=0)[: top + 1] * weight, size) - rates.sum()
    alive = np.ones(1)
    for allowed, length in enumerate(np.diff(times, prepend=0), start=floor(u)):
        alive = np.fft.irfft(np.fft.rfft(alive, size) * np.exp(length * exponent))[: allowed + 1]
    above = rates.sum(axis=1, keepdims=True) - rates.cumsum(axis=1)
    return above[:, top::-1] @ (alive / weight)


def pareto(shape, premium, u):
    """The ruin probability for rate 1 and lomax(shape) claims, as an integral on the branch cut."""

    def integrand(x):
        s = mp.mpc(-x)
        tail = s ** (shape - 1) * mp.exp(s) * mp.gamma(1 - shape)
        tail += mp.hyp1f1(1, 2 - shape, s) / (shape - 1)
        return mp.exp(-u * x) * mp.im((premium - 1 / (shape - 1)) / (s * (premium - tail))) / mp.pi

    with mp.workdps(30):
        scale = mp.mpf(u) ** (shape - 1)
        points = [0, *(2.0**k / u for k in range(-9, 8, 2))]
        return float(mp.quad(lambda x: scale * integrand(x), points) / scale)


def parisian_exponential(premium, u, delay):
    """Rate 1, exponential claims of mean 1: each stay below zero is a busy period of a queue."""

    def density(t):
        x = 2 * t * mp.sqrt(premium)
        return mp.sqrt(premium) / t * mp.exp(-(1 + premium) * t) * mp.besseli(1, x)

    scale = density(delay)
    long = scale * mp.quad(lambda t: density(t) / scale, [*(delay + 4**k - 1 for k in range(8))])
    return float(mp.exp(-(1 - 1 / premium) * u) * long / (premium - 1 + long))


def from_zero(law, rate, premium, penalty):
    """The undiscounted penalty from zero capital: before and deficit have density rate f / c."""

    def inner(y):
        return law.pdf(y) * integrate.quad(lambda x: penalty(x, y - x), 0, y, epsrel=1e-11)[0]

    return rate / premium * integrate.quad(inner, *law.support(), epsrel=1e-11)[0]
