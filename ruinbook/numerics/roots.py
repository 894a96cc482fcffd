"""Roots of monotone functions whose scale is not known beforehand."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import optimize

from ruinbook.numerics.floats import ROUND_OFF

_TINY, _HUGE = 1e-300, 1e300  # near the ends of the floats, with room to multiply
# A search for a bracket moves by this factor, and nears a limit by its square.
_STRIDE = 4
# How far a search goes from its start: down, before it tries zero, and up, before it gives up.
_HALVED_RANGE, _DOUBLED_RANGE = 16, 1e30
# A step up aims past where the chord crosses zero, as the function is likely to be convex. It grows
# by between these factors: enough to get on, and not so far that the function underflows.
_OVERSHOOT, _GROWTH = 1.2, np.array([1.3, 8])
# On a staircase Brent's method is no quicker than bisection, and SciPy's 100 steps can run out.
_MOST_STEPS = 500
# A staircase that closes in on a limit is taken to fall no more than this many times its last fall.
_CLOSING_IN = 64
# And it is taken to close in only once under this share of its start, where it may long be flat.
_FALLEN = 0.9


def increasing_root(f: Callable[[float], float], guess: float, limit: float = np.inf) -> float:
    """Where an increasing function on (0, limit) crosses zero; `limit` if it never does."""
    low = high = min(guess, limit / 2)
    while f(high) < 0:
        nearer = limit - (limit - high) / _STRIDE**2 if limit < np.inf else limit
        low, high = high, min(_STRIDE * high, nearer)
        if high >= limit * (1 - ROUND_OFF) or high > _HUGE:
            return limit
    while low == high or f(low) > 0:
        high, low = low, low / _STRIDE
        if low < _TINY:
            return 0.0
    finite = lambda x: min(f(x), _HUGE)
    return float(optimize.brentq(finite, low, high, xtol=_TINY * ROUND_OFF, rtol=ROUND_OFF))


def first_crossing(
    f: Callable[[float], float], low: float, high: float, tolerance: float, span: float = 0.0
) -> float:
    """The least x >= 0 at which a decreasing function is zero or less; infinity if there is none.

    The search starts from `low` and `high`, and ends on a point where f(x) <= 0 was seen, within a
    relative `tolerance` of the crossing. If f jumps at the multiples of a `span`, those are tried
    first, because closing in on a jump takes dozens of values.
    """
    seen: dict[float, float] = {}

    def value(x: float) -> float:
        if x not in seen:
            seen[x] = f(x)
        return seen[x] or -_TINY  # a flat stretch at zero is searched for its start

    if span:
        edge = first_crossing(lambda x: value(span * (x // span)), low, high, tolerance)
        if not 0 < edge < np.inf:
            return edge
        edge = span * (edge // span)
        low, high = edge - span, edge * (1 - tolerance)
        if value(high) > 0:
            return edge

    low, high = _bracket(value, low, high)
    if not 0 < high < np.inf:
        return high
    optimize.brentq(value, low, high, xtol=tolerance**2 * high, rtol=tolerance, maxiter=_MOST_STEPS)
    return float(min(x for x in seen if seen[x] <= 0))


def _bracket(f: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """Move two points until f(low) > 0 >= f(high). If none will do, `high` is 0 or infinity."""
    start = high
    while f(low) <= 0:
        if not low:
            return 0.0, 0.0
        low, high = low / 2 if low > start / _HALVED_RANGE else 0.0, low
    while f(high) > 0:
        if high > _DOUBLED_RANGE * start:
            return high, np.inf
        fall = f(low) - f(high)
        to_zero = (high - low) * f(high) / fall if fall > 0 else np.inf  # along the chord
        low, high = high, np.clip(high + _OVERSHOOT * to_zero, *high * _GROWTH)
    return low, high


def first_fraction(
    f: Callable[[Fraction], float], tolerance: float, steps_up_to: float | None = None
) -> float:
    """The least x >= 0 at which a decreasing function is zero or less, trying simple fractions.

    This is bisection with a bound on the denominator, which doubles when no fraction is left to
    try. If f is a staircase that steps at fractions, the higher the simpler they are, then
    `steps_up_to` is their largest denominator or infinity, and the result is the step itself.
    """
    f = cache(f)
    low, high = Fraction(0), Fraction(1)
    start = f(low)
    if start <= 0:
        return 0.0
    while f(high) > 0:
        if high > _DOUBLED_RANGE:
            return np.inf
        low, high = high, 2 * high

    bound, largest = 1, steps_up_to or np.inf
    while True:
        before = f(low)
        while low < (middle := ((low + high) / 2).limit_denominator(bound)) < high:
            low, high = (middle, high) if f(middle) > 0 else (low, middle)
        # If f hardly falls as `low` comes near a far simpler `high`, the rest is a step at `high`.
        near = bound >= _CLOSING_IN * high.denominator
        level = _CLOSING_IN * (before - f(low)) < f(low) < _FALLEN * start
        if bound >= largest or high - low < tolerance * high or (steps_up_to and near and level):
            return float(high)
        bound = int(min(2 * bound, largest))
