"""Inversion of a tail probability that keeps its relative accuracy however small it is.

Ruin from a capital does not depend on how large a claim is, once it is larger than that capital.
So the claims' tail is cut off a little further out. Its transform then exists on the whole plane,
whatever the law, and the contour can go as far left as the probability is small.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from ruinbook.checks import Array
from ruinbook.laws import Rational
from ruinbook.laws.piecewise import ORDER, Piecewise, gauss
from ruinbook.models import InterestModel, StochasticPremiumModel
from ruinbook.solvers import lattice
from ruinbook.solvers.inversion import TINY, Contour, Estimate, cover, refine

# The largest tilt times cut: a steeper one would magnify the noise where a fitted tail ends.
STEEPEST = 600.0


class Masses(NamedTuple):
    """A function f as a quadrature rule: `weights @ g(x)` integrates g times f."""

    x: Array
    weights: Array

    def condensed(self, edges: Array) -> "Masses":
        """One Gauss rule a panel, with the same integrals of the polynomials that it fits."""
        if len(self.x) <= ORDER * (len(edges) - 1):
            return self
        half, (nodes, weights) = np.diff(edges) / 2, gauss(ORDER)
        panel = np.clip(np.searchsorted(edges, self.x) - 1, 0, len(half) - 1)
        local = (self.x - edges[panel]) / half[panel] - 1
        moments, before, term = np.empty((len(half), ORDER)), np.zeros(len(local)), self.weights
        for k in range(ORDER):
            moments[:, k] = (k + 0.5) * np.bincount(panel, term, len(half))
            before, term = term, ((2 * k + 1) * local * term - k * before) / (k + 1)
        masses = moments @ legendre.legvander(nodes, ORDER - 1).T * weights
        return Masses((edges[:-1, None] + half[:, None] * (1 + nodes)).ravel(), masses.ravel())

    def transform(self, s: Array | float) -> Array:
        """The Laplace transform of f at real points."""
        return np.exp(-np.multiply.outer(s, self.x)) @ self.weights

    def primitive(self, s: Array | float) -> Array:
        """The integral of the transform from 0 to s."""
        return -np.expm1(-np.multiply.outer(s, self.x)) @ (self.weights / self.x)


class Tails:
    """The rate of claims larger than x, summed over a model's classes."""

    def __init__(self, model: InterestModel | StochasticPremiumModel) -> None:
        classes = [process for process in model.classes if process.mean]
        self.parts = [process.tail for process in classes]
        self.rate = sum(float(p.tail(0)) if hasattr(p, "rate") else np.inf for p in classes)
        smooth = all(p.size.smooth for p in classes if hasattr(p, "size"))
        rational = all(isinstance(getattr(p, "size", None), Rational) for p in classes)
        self.aim = 1e-10 if rational else 2e-9 if smooth else 1e-6
        self.misfit = max((f.error for f in self.parts), default=0.0)
        self.end = max((_last_sound_edge(f) for f in self.parts), default=0.0)

    def cut_above(self, x: float, chance: Callable[[Array], Array]) -> float:
        """Where to cut for the capital x, given the `chance` that one claim ruins each capital.

        The cut leaves a kink, which is best far off. But a heavy tail allows less tilt the further
        it runs, so the cut comes before that has cost more than a factor exp(4) at x.
        """
        factors = np.linspace(1, 2, 33)
        rarity = -np.log(np.clip(chance(x * factors), 1e-300, 1))
        harmless = np.maximum.accumulate(rarity[0] - rarity / factors) < 4
        return min(x * max(factors[harmless][-1], factors[1]), self.end)


def masses(parts: Sequence[Piecewise], edges: Array) -> Masses:
    """A sum of functions between the first and last edge, resolved as finely as the edges are."""
    rules = [f.quadrature(edges, edges[-1]) for f in parts]
    x, weights = (np.concatenate(column) for column in zip(*rules, strict=True))
    return Masses(x[x > edges[0]], weights[x > edges[0]]).condensed(edges)


def head(parts: Sequence[Piecewise], cut: float, least: float) -> Masses:
    """A sum of functions up to `cut`, for transforms from s = -STEEPEST / cut to about 1 / least."""
    even = np.linspace(0, cut, 161)
    return masses(parts, np.union1d(even, doubling(least, even[1])))


def doubling(start: float, stop: float) -> Array:
    """Points that double up to `stop`, from `start` or just below it."""
    count = max(np.ceil(np.log2(stop) - np.log2(start)), 0)
    return np.ldexp(stop, np.arange(-int(count), 1))


def on_contour(parts: Sequence[Piecewise], cut: float, contour: Contour, shift: float = 0) -> Array:
    """The transform of a sum of functions up to `cut`, at the contour's nodes plus `shift`."""
    line = contour.abscissa + shift, contour.period, contour.terms
    return np.sum([lattice.on_line(f, cut, *line) for f in parts], axis=0)


class Problem(NamedTuple):
    """A probability as `known(x)` plus a function that is at most about exp(height - tilt x).

    `transform` gives that function's transform on a contour, divided by exp(height). `ripple`
    is an angular frequency that the function holds, too high for the first terms to notice.
    """

    tilt: float
    height: float
    known: Callable[[Array], Array]
    transform: Callable[[Contour], Array]
    ripple: float = 0.0


def invert(x: Array, pose: Callable[[float], Problem], aim: float, budget: int) -> Estimate:
    """A probability at positive points, where `pose(top)` gives a problem that holds up to top."""
    x, positions = np.unique(x, return_inverse=True)

    def attempt(pending: Array) -> tuple[Array, Array, Estimate]:
        top = float(x[pending[-1]])
        tilt, height, known, transform, ripple = pose(top)
        if len(tried := pending[height - tilt * x[pending] < np.log(TINY)]):
            return tried, tried >= 0, Estimate(np.zeros(len(tried)), np.zeros(len(tried)))
        contour = Contour.reaching(top, -tilt, terms=256).resolving(min(ripple, budget / (2 * top)))
        tried = pending[x[pending] >= top / 5][-max(2**17 // contour.terms, 16) :]
        near = x[tried] >= top * max(0.6, 1 - 3 / (tilt * top or 1))
        exact, noise = known(x[tried]), np.zeros(len(tried))

        def evaluate(contours: Sequence[Contour]) -> Array:
            terms, weights = transform(contours[0]), contours[0].weights(x[tried], height)
            # Two passes may agree on their round-off by chance, so it is also bounded outright.
            noise[:] = 2e-16 * (10 + tilt * top) * linalg.norm(terms) * np.abs(weights[0, 0])
            return exact + (terms @ weights).real

        value, error = refine(
            evaluate,
            [contour],
            lambda value: np.where(near, aim * np.abs(value), np.inf),
            budget=min(budget, 2**22 // len(tried)),
        )
        # Where round-off is all the error, and no worse than at the top, a new contour is no help.
        share = noise / np.maximum(np.abs(value), TINY)
        near |= (share <= 2 * share[-1]) & (error <= 10 * noise)
        return tried, near, Estimate(value, error + noise)

    if not len(x):
        return Estimate(x, x)
    value, error = cover(np.arange(len(x)), attempt, lambda value: 5 * aim * np.abs(value))
    return Estimate(value[positions], error[positions])


def _last_sound_edge(f: Piecewise) -> float:
    """Where a tail ends, or sinks into the noise of its fit."""
    sound = np.count_nonzero(f.coefficients[:, 0] > 1e-5 * TINY * f(f.scale / 2))
    return float(f.edges[sound])
