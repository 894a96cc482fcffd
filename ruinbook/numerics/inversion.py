"""Laplace inversion by a filtered Fourier series, in one variable or two, with its own error.

    f(x) = 1 / (2 pi i) times the integral of exp(sx) F(s) along a vertical line.

The trapezoidal rule on that line gives the Fourier series of the damped function, wrapped round a
period (Abate and Whitt, 1992). A smooth filter on the terms (Vandeven, 1991) makes the series
converge exponentially wherever the function is smooth, whatever kinks it has elsewhere. The error
is judged from half and a quarter of the terms, and from a second period; those rules are our own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import special

from ruinbook.checks import Array
from ruinbook.numerics.floats import TINY
from ruinbook.numerics.series import powers
from ruinbook.progress import batches, still_working, working

# Over a period of 4x, a damping of exp(-7) up to x leaves exp(-28) = 7e-13 of wrapped-round
# function, and magnifies round-off by exp(7), to about as much.
DAMPING, PERIODS = 7.0, 4.0
# The same for a function with kinks: errors of 1e-9, for a period that takes fewer terms.
_ROUGH_DAMPING, _ROUGH_PERIODS = 8.5, 2.5
# Where round-off shows: as little wrapped-round function, and 50 times less round-off.
_GENTLE_DAMPING, _GENTLE_PERIODS = 3.0, 10.0
# A contour serves points down to the first share of its own. It does so at its best down to the
# second, while the function is within exp(_RISE) of that at its own, which costs about one digit.
SERVED, _NEAR, _RISE = 0.25, 0.6, 3.0
# A series is summed with all its terms, half and a quarter: enough for Richardson's rule.
LEVELS = 3
# A result is checked on a period that is longer by one of this many parts; 15 and 16 both
# suit an FFT.
PARTS = 15
# The terms of a first try, which settle most smooth functions, and the most after doubling.
_TERMS, _MOST_TERMS = 192, 2**17
# Orders of the filter, found by trial. A higher order leaves less error far from a kink, but needs
# more terms and widens the kink's trace. For a smooth function it grows with the terms.
_TERMS_AN_ORDER, _SMOOTH_ORDERS = 11, (14, 26)
# A rough function that takes this many terms is being asked for beside a kink.
_ROUGH_ORDER, _BESIDE_A_KINK, _KINK_ORDER = 12, 500, 7
# Filters that are remembered: the doublings of one call, in two variables.
_KEPT_FILTERS = 16
# A variable with under this share of the other's error keeps its terms.
_BLAMELESS = 1 / 8
# A near point that misses its aim by more than this factor is badly served after all.
_BAD_MISS = 1e3
# Weights held at once, which bounds the memory.
_BLOCK = 2**19


class Estimate(NamedTuple):
    """Values, and estimates of their absolute errors."""

    value: Array
    error: Array


class Kernel(NamedTuple):
    """A filter for each level, and exp(sx) by node and x.

    Level 0 uses all the terms, level 1 half of them and level 2 a quarter.
    """

    filters: Array
    waves: Array

    def sum(self, values: Array, nodes: slice = slice(None)) -> Array:
        """The series of values[..., node] over these `nodes`, with axes for the level and for x."""
        filters, waves = self.filters[:, nodes], self.waves[nodes]
        rows = values.reshape(-1, len(waves))
        if len(rows) < waves.shape[1]:  # filter whichever is smaller
            sums, live = np.zeros((LEVELS, len(rows), waves.shape[1]), complex), rows.any(axis=1)
            filtered = (filters[:, None] * rows[live]).reshape(-1, len(waves))
            sums[:, live] = (filtered @ waves).reshape(LEVELS, -1, waves.shape[1])
        else:
            sums = rows @ (filters[:, :, None] * waves)
        return sums.reshape(LEVELS, *values.shape[:-1], -1)


@dataclass(frozen=True)
class Contour:
    """The points abscissa + 2 pi i (k + 1/2) / period, for k from 0 to terms - 1.

    The half step keeps them off the real axis, where transforms have removable singularities.
    For a `rough` function, one with kinks, it gives up the last digits for a finer resolution.
    """

    abscissa: float
    period: float
    terms: int = _TERMS
    rough: bool = False

    @classmethod
    def reaching(
        cls, x: float, growth: float = 0.0, terms: int = _TERMS, rough: bool = False
    ) -> "Contour":
        """A contour for values up to x of a function that goes like exp(growth x)."""
        damping, periods = (_ROUGH_DAMPING, _ROUGH_PERIODS) if rough else (DAMPING, PERIODS)
        return cls(growth + damping / x, periods * x, terms, rough)

    def gentler(self) -> "Contour":
        """This smooth contour, with less round-off at the cost of more terms."""
        reach, longer = self.period / PERIODS, _GENTLE_PERIODS / PERIODS
        abscissa = self.abscissa - (DAMPING - _GENTLE_DAMPING) / reach
        return Contour(abscissa, longer * self.period, int(longer * self.terms))

    def resolving(self, frequency: float) -> "Contour":
        """This contour, with enough terms to pass that angular frequency through the filter."""
        return replace(self, terms=max(self.terms, int(frequency * self.period / 2)))

    @property
    def nodes(self) -> Array:
        """The points in the upper half plane."""
        return self.abscissa + 2j * np.pi / self.period * (np.arange(self.terms) + 0.5)

    def kernel(self, x: Array, log_factor: Array | float = 0.0) -> "Kernel":
        """What takes the values F(nodes) to a number whose real part is f(x) exp(log_factor)."""
        # exp(i k angle) as a product of two small tables saves most of the exponentials.
        angle, side = 2j * np.pi / self.period * x, int(np.ceil(np.sqrt(self.terms)))
        low, high = (powers(np.exp(step * angle), side) for step in (1, side))
        high *= np.exp(angle / 2 + (self.abscissa * x + log_factor))
        waves = (high[:, None] * low).reshape(-1, len(x))[: self.terms]
        return Kernel(_filters(self.terms, self.rough) * (2 / self.period), waves)

    def invert(self, values: Array, column: Array, x: Array, log_factor: float = 0.0) -> Array:
        """By level, the inverse of values[..., node, column[i]] at x[i], times exp(log_factor).

        Every column is inverted at every x, as one matrix product is quicker than many sums.
        """
        places, place = np.unique(x, return_inverse=True)
        result = np.empty((LEVELS, *values.shape[:-2], len(x)))
        for part in batches(len(places), _BLOCK // max(self.terms, values.size // self.terms)):
            at = (part.start <= place) & (place < part.stop)
            grid = self.kernel(places[part], log_factor).sum(values.swapaxes(-1, -2)).real
            result[..., at] = grid[..., column[at], place[at] - part.start]
        return result


def best_from(x: float, tilt: float = 0.0) -> float:
    """The least point that a contour for x serves at its best, if the function falls at `tilt`."""
    return max(_NEAR * x, x - _RISE / tilt if tilt else 0.0)


@lru_cache(maxsize=_KEPT_FILTERS)
def _filters(terms: int, rough: bool) -> Array:
    """A fall from 1 to 0 for each level, flat at both ends to an order that suits the function."""
    position = np.outer(2.0 ** np.arange(LEVELS), (np.arange(terms) + 0.5) / terms)
    order = np.clip(terms // _TERMS_AN_ORDER, *_SMOOTH_ORDERS)
    if rough:
        order = _ROUGH_ORDER if terms < _BESIDE_A_KINK else _KINK_ORDER
    return special.betainc(order, order, np.maximum(1 - position, 0))


def refine(
    evaluate: Callable[[Sequence[Contour]], Array],
    contours: Sequence[Contour],
    wanted: Callable[[Array], Array],
    budget: int = _MOST_TERMS,
    on_kink: Array | bool = False,
) -> Estimate:
    """Double the terms of the contours until the errors are within `wanted(values)`.

    `evaluate` returns the inverse with one leading axis of levels for each contour. The product of
    the contours' terms stays within `budget`. A last pass with a longer period, and so with other
    nodes, exposes what more terms cannot mend: round-off and the wrapped-round function.
    `on_kink` marks the points that are known to lie exactly on a kink.
    """
    while True:
        table = evaluate(contours)
        still_working()
        value, error, rule = _extrapolate(table, len(contours), on_kink)
        allowed = wanted(value) + TINY
        finer = _double_where_needed(contours, table, allowed)
        if not (error > allowed).any() or prod(contour.terms for contour in finer) > budget:
            break
        contours = finer
    other = evaluate([replace(c, period=(1 + 1 / PARTS) * c.period) for c in contours])
    second = _extrapolate(other, len(contours), on_kink, rule)[0]
    return Estimate(value, np.maximum(error, 2 * np.abs(value - second)))


def _double_where_needed(
    contours: Sequence[Contour], table: Array, allowed: Array
) -> list[Contour]:
    """More terms for each variable in which halving them changes the values much."""
    best, halved = table[(0,) * len(contours)], np.eye(len(contours), dtype=int)
    blames = [(np.abs(best - table[tuple(levels)]) / allowed).max(initial=0.0) for levels in halved]
    return [
        contour if blame < _BLAMELESS * max(blames) else replace(contour, terms=2 * contour.terms)
        for contour, blame in zip(contours, blames, strict=True)
    ]


def _extrapolate(
    table: Array, dimensions: int, on_kink: Array | bool, choice: Array | None = None
) -> tuple[Array, Array, Array]:
    """The best value in a table of levels, its error, and which rule gave it.

    On a kink the error halves with each doubling, and Richardson's rule removes it. A kink may
    cross either variable, or run between the two.
    """

    def along(direction: tuple[int, ...]) -> list[Array]:
        return [table[tuple(level * step for step in direction)] for level in range(LEVELS)]

    fine, middle, _ = along((1,) * dimensions)
    values, errors = [fine], [np.abs(fine - middle)]
    for direction in list(product((0, 1), repeat=dimensions))[1:]:
        fine, middle, coarse = along(direction)
        across = along(tuple(1 - step for step in direction))[1]
        residual = np.abs(2 * fine - 3 * middle + coarse)
        # Just beside a kink the rule seems to converge sooner than it does; hence the roots.
        beside = 2 * np.sqrt(residual) * np.sqrt(np.abs(fine - middle))
        values.append(2 * fine - middle)
        errors.append(residual + np.where(on_kink, 0, beside) + np.abs(fine - across))
    if choice is None:
        choice = np.argmin(errors, axis=0)
    return np.choose(choice, values), np.choose(choice, errors), choice


def cover(
    order: Array,
    attempt: Callable[[Array], tuple[Array, Array, Estimate]],
    wanted: Callable[[Array], Array],
    result: Estimate | None = None,
) -> Estimate:
    """Answer many points, along the last axis, with few contours.

    `attempt(pending)` suits its contours to the last pending point in `order`, the anchor. It
    returns the points that it tried with them, a mask of those so near the anchor that the
    contours suit them too, and the estimates. Points that came out badly wait their turn,
    unless they are near and a contour of their own would gain little. An earlier `result`
    is improved in place.
    """
    pending, waiting = order, np.ones(order.max(initial=0) + 1, bool)
    with working(len(order), "points") as report:
        while pending.size:
            tried, near, (value, error) = attempt(pending)
            if result is None:
                shape = (*value.shape[:-1], len(order))
                result = Estimate(np.full(shape, np.nan), np.full(shape, np.inf))
            better = ~(error > result.error[..., tried])
            value = result.value[..., tried] = np.where(better, value, result.value[..., tried])
            error = result.error[..., tried] = np.where(better, error, result.error[..., tried])
            excess = (error / (wanted(value) + TINY)).reshape(-1, len(tried)).max(axis=0)
            done = (excess <= np.where(near, _BAD_MISS, 1)) | (tried == pending[-1])
            waiting[tried[done]] = False
            pending = pending[waiting[pending]]
            report(len(order) - len(pending))
    assert result is not None
    return result
