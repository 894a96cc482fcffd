"""The straight lines along which a function f(x, y) may jump or bend, for a quadrature to cut at.

No sampling finds a narrow band such as `(x > 100) & (x <= 100.001)`. But each of its two
comparisons splits the plane in half, and is easy to locate. So the function is called once with
arrays that take note of what they are compared with. One that hides its comparisons, as behind
`np.vectorize`, is scanned along a path instead. The method is our own. A line too many costs only
time, and the quadrature must still look for what is not a straight line.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ruinbook.checks import Array
from ruinbook.numerics.piecewise import Piecewise

Function = Callable[[Array, Array], Array]

# Each of these changes its formula where its two arguments meet, or where its only one is zero.
_SWITCHES: set[Any] = {np.less, np.less_equal, np.greater, np.greater_equal}
_SWITCHES |= {np.minimum, np.maximum, np.absolute, np.sign}
# What is under this share of its neighbours is round-off.
_ROUND_OFF = 1e-10
# A step is a jump if it is this many times one next to it. Less would mistake more bends for one.
_SUDDEN = 8
# A scan that finds more jumps has met a staircase, whose steps a quadrature sees by itself.
_MOST_JUMPS = 12
# Enough halvings to take a step of the scan down to the spacing of floats.
_BISECTIONS = 44
_DIRECTIONS = (1, 0), (0, 1), (1, 1)


def compared(f: Function, x: Array, y: Array) -> Array:
    """Rows (a, b, c) for the lines a x + b y = c at which f's own comparisons switch.

    f is asked only at the points given, of which there should be more than three.
    """
    unit = np.abs([x, y]).max()
    design, lines = np.column_stack([x, y, np.full(len(x), -unit)]), [np.zeros((0, 3))]

    def plane(side: Any) -> Array:
        """The coefficients of one side of a comparison, or nan if it is not linear."""
        if not (side := np.asarray(side, float)).ndim:
            return np.array([0, 0, -side])
        found = np.linalg.pinv(design) @ side
        straight = np.abs(design @ found - side).max() <= _ROUND_OFF * np.abs(side).max()
        found[np.abs(found) < _ROUND_OFF * np.abs(found[:2]).max()] = 0
        return found * [1, 1, unit] if straight else np.full(3, np.nan)

    def note(left: Any, right: Any) -> None:
        """Add the lines on which two sides meet, seeing through |a| = b and a / b = c."""
        for side, other in (left, right), (right, left):
            ufunc, *parts = getattr(side, "origin", [None])
            if ufunc is np.absolute:
                lines.extend(plane(sign * parts[0]) - plane(other) for sign in (1.0, -1.0))
            elif ufunc is np.divide:
                lines.append(plane(parts[0]) - plane(parts[1] * np.asarray(other)))
        lines.append(plane(left) - plane(right))

    class Watched(np.ndarray):
        origin: tuple[Any, ...] = (None,)

        def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
            if ufunc in _SWITCHES and all(np.shape(a) in ((), x.shape) for a in inputs):
                note(*(*inputs, 0)[:2])
            plain, options = _unwatched(inputs), {k: _unwatched(v) for k, v in options.items()}
            result: Any = getattr(ufunc, method)(*plain, **options)
            if np.ndim(result) and not isinstance(result, tuple):
                result = result.view(Watched)
                result.origin = (ufunc, *plain)
            return result

    with np.errstate(all="ignore"):
        f(x.copy().view(Watched), y.copy().view(Watched))
    found = np.vstack(lines)
    slopes = np.abs(found[:, :2]).max(axis=1, keepdims=True)
    real = np.isfinite(found).all(axis=1) & (slopes[:, 0] * unit > _ROUND_OFF**2 * abs(found[:, 2]))
    return np.unique(found[real] / slopes[real], axis=0)


def _unwatched(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_unwatched, value))
    return np.asarray(value) if isinstance(value, np.ndarray) else value


def scanned(f: Function, x: Array, y: Array) -> Array:
    """The same rows for the jumps that f makes along a path of closely spaced points.

    A path cannot tell which way a jump runs, so each gives three lines: x, y and x + y constant.
    """
    values = f(x, y)
    steps = np.pad(np.abs(np.diff(values)), 1, constant_values=np.inf)
    beside, noise = np.minimum(steps[:-2], steps[2:]), _ROUND_OFF * np.abs(values[1:])
    at = np.flatnonzero(steps[1:-1] > _SUDDEN * beside + noise)
    if not 0 < len(at) <= _MOST_JUMPS:
        return np.zeros((0, 3))
    path = np.array([x, y, values])
    low, high = path[:, at], path[:, at + 1]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        middle[2] = f(middle[0].copy(), middle[1].copy())
        later = np.abs(high[2] - middle[2]) > np.abs(middle[2] - low[2])
        low, high = np.where(later, middle, low), np.where(later, high, middle)
    return np.array([(a, b, a * x + b * y) for x, y, _ in low.T for a, b in _DIRECTIONS])


def jumps(f: Piecewise) -> tuple[Array, Array]:
    """Where a function of one variable jumps, down or up, and by how much it falls there."""
    (down, falls), (up, rises) = f.jumps(), f.times(-1).jumps()
    return np.append(down, up), np.append(falls, -rises)


def crossings(first: Array, second: Array) -> tuple[Array, Array]:
    """The points (x, y), with neither negative, at which a line of one set meets one of another."""
    x, y, scale = np.cross(first[:, None], second).reshape(-1, 3).T
    meet = np.abs(scale) > _ROUND_OFF
    x, y = -x[meet] / scale[meet], -y[meet] / scale[meet]
    return x[(x >= 0) & (y >= 0)], y[(x >= 0) & (y >= 0)]
