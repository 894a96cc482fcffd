"""Convolutions on a bounded interval, for formulas that are built from them."""

import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse import csr_array
from scipy.special import expit

from ruinbook.errors import AccuracyWarning

Array = NDArray[np.float64]
Function = Callable[[Array], Array]

_DEGREE = 7
_EVEN = 12.0  # the last eleven twelfths of the interval are covered almost evenly
_DEPTH = 30.0  # the first twelfth geometrically, down to exp(-_DEPTH) of its length
_FINENESS = (1.0, 1.5, 2.5, 4.0)


class Grid:
    """Functions on (0, top], held as their values at ``points`` along the first axis.

    The points crowd geometrically towards zero, where claim densities have their singularities
    and a small volatility puts its boundary layer.
    """

    def __init__(self, top: float, fineness: float) -> None:
        self.top = top
        self._axis, self._spline, self._basis = _unit_grid(fineness)
        self.points = top * _from_axis(self._axis)
        self._fractions, self._complements, self._weights = _unit_rule(fineness)

    def interpolate(self, values: Array) -> Function:
        """The function with these values; trailing axes of ``values`` stay trailing."""
        spline = make_interp_spline(self._axis, values, k=_DEGREE)
        return lambda x: spline(_to_axis(x / self.top))

    def rule(self, x: Array) -> tuple[Array, Array, Array]:
        """Nodes y, their mirror images x - y and weights, on a new last axis, for (0, x)."""
        x = x[..., None]
        return x * self._fractions, x * self._complements, x * self._weights

    def convolution(self, kernel: Function) -> Array:
        """The matrix that takes g to the integral of kernel(x - y) g(y) over 0 < y < x."""
        _, mirrored, weights = self.rule(self.points)
        size, nodes = weights.shape
        weighted = (kernel(mirrored) * weights).reshape(-1, 1) * self._basis.data.reshape(
            size * nodes, -1
        )
        cells = np.repeat(np.arange(size) * size, weighted.size // size) + self._basis.indices
        return np.bincount(cells, weighted.ravel(), size * size).reshape(size, size) @ self._spline


def refine(compute: Callable[[float], Array], tolerance: float, axis: int | None = None) -> Array:
    """Call ``compute`` on ever finer grids until two in a row agree, or warn.

    The error is measured against the largest entry along ``axis``, or of all.
    """
    result = compute(_FINENESS[0])
    for fineness in _FINENESS[1:]:
        previous, result = result, compute(fineness)
        scale = np.abs(result).max(axis=axis, keepdims=True) + np.finfo(float).tiny
        error = np.max(np.abs(result - previous) / scale)
        if error <= tolerance:
            return result
    warnings.warn(
        f"the formula's integrals settled only to a relative {error:.0e}, not {tolerance:.0e}; "
        "its quadrature needs a smooth claim density and moderate arguments, so prefer the "
        "package's general solvers here",
        AccuracyWarning,
        stacklevel=3,
    )
    return result


def _from_axis(v: Array) -> Array:
    return np.logaddexp(0, v) / np.logaddexp(0, _EVEN)


def _to_axis(x: ArrayLike) -> Array:
    stretched = np.maximum(np.multiply(x, np.logaddexp(0, _EVEN)), np.exp(-_DEPTH))
    return np.clip(np.log(np.expm1(stretched)), -_DEPTH, _EVEN)


def _unit_rule(fineness: float) -> tuple[Array, Array, Array]:
    """The trapezoidal rule in logit(y), which resolves a layer of any width at either end."""
    step, reach = 0.4 / fineness, 26 + 8 * fineness
    v = np.arange(-reach, reach, step)
    return expit(v), expit(-v), step * expit(v) * expit(-v)


@lru_cache(maxsize=len(_FINENESS))
def _unit_grid(fineness: float) -> tuple[Array, Array, csr_array]:
    """The axis, the map from values to spline coefficients, and the basis at every node."""
    axis = np.linspace(-_DEPTH, _EVEN, round(140 * fineness))
    spline = make_interp_spline(axis, np.eye(axis.size), k=_DEGREE)
    nodes = _to_axis(np.outer(_from_axis(axis), _unit_rule(fineness)[0]).ravel())
    return axis, spline.c, BSpline.design_matrix(nodes, spline.t, _DEGREE)
