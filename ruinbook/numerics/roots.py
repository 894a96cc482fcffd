"""Roots of monotone functions whose scale is not known beforehand."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

_TINY = 1e-300  # near the least float, with room to divide
# How far a search goes from its start: down, before it tries zero, and up, before it gives up.
_HALVED_RANGE, _DOUBLED_RANGE = 16, 1e30
# A step up aims past where the chord crosses zero, as the function is likely to be convex. It grows
# by between these factors: enough to get on, and not so far that the function underflows.
_OVERSHOOT, _GROWTH = 1.2, np.array([1.3, 8])
# A function that closes in on a limit is taken to move no more than this many times its last move.
_CLOSING_IN = 64


def increasing_root(f: Callable[[float], float], guess: float, limit: float = np.inf) -> float:
    """Where an increasing function on (0, limit) crosses zero; `limit` if it never does."""
    low = high = min(guess, limit / 2)
    while f(high) < 0:
        low, high = high, min(4 * high, limit - (limit - high) / 16 if limit < np.inf else limit)
        if high >= limit * (1 - 1e-15) or high > 1e300:
            return limit
    while low == high or f(low) > 0:
        high, low = low, low / 4
        if low < 1e-300:
            return 0.0
    return float(optimize.brentq(lambda x: min(f(x), 1e300), low, high, xtol=1e-305, rtol=1e-15))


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
    optimize.brentq(value, low, high, xtol=tolerance**2 * high, rtol=tolerance, maxiter=500)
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


def first_fraction(f: Callable[[float], float], denominator: float, tolerance: float) -> float:
    """The least x >= 0 at which a falling staircase is zero or less; infinity if there is none.

    It steps at fractions, with at most this `denominator`, and the higher the simpler they are.
    So only simple ones are tried, down the Stern-Brocot tree: a / b is too small and c / d is not.
    """
    above = start = f(0.0)
    if start <= 0:
        return 0.0
    (a, b), (c, d), stride, rising = (0, 1), (1, 0), 1, True
    while b + d <= denominator and (not d or b * c * tolerance < 1):
        if a > _DOUBLED_RANGE:
            return np.inf
        top, bottom = (
            (a + stride * c, b + stride * d) if rising else (c + stride * a, d + stride * b)
        )
        too_small = (value := f(top / bottom)) > 0
        if too_small != rising and stride > 1:
            stride = 1
            continue
        stride, rising = 2 * stride if too_small == rising else 1, too_small
        if not too_small:
            c, d = top, bottom
        elif stride >= _CLOSING_IN and _CLOSING_IN * (above - value) < value < 0.9 * start and d:
            break  # it has begun to fall, and what is left of the fall comes in one step, at c / d
        else:
            a, b, above = top, bottom, value
    return c / d
