"""One step of a walk as a matrix on piecewise polynomials, by Galerkin's method.

P averages a function of the surplus over one step. We hold P - I, which keeps its digits on panels
far wider than a step. Index 0 is the function's constant value below zero, and then come the
`terms` coefficients of each panel. An amount gives P - I directly. Claims processes give a
generator, of which P is the exponential.
"""

import numpy as np

from ruinbook.checks import Array
from ruinbook.numerics import blocks
from ruinbook.numerics.galerkin import TERMS, Kernel, operator, upwinded
from ruinbook.solvers.walk.steps import Amount, Step, Total

# The panels under zero in a large book, besides the mirror images of those just over it.
_PANELS_UNDER = 8
# A move of this share of a panel is a derivative, to round-off.
_INSTANT = 1e-16
# A panel that keeps less than this of what was in it keeps only round-off.
_CLEARED = 1e-14


def changes(step: Step, kernels: list[Kernel], edges: Array, terms: list[int]) -> list[Array]:
    """P - I for each number of `terms` on a panel, from the `kernels` of the moves."""
    if step.cushion:
        return _large_book(step, kernels[-1], edges, terms)
    matrices, result = [operator(kernel, edges) for kernel in kernels], []
    for count in terms:
        parts = [_truncated(matrix, count) for matrix in matrices]
        if isinstance(step.moves[-1], Total):
            parts[-1] = blocks.exp_less_identity(parts[-1], count)
        change = _in_turn(parts[0], parts[1], count) if len(parts) > 1 else parts[0]
        result.append(upwinded(change, edges, count))
    return result


def _large_book(step: Step, claims: Kernel, edges: Array, terms: list[int]) -> list[Array]:
    """The premium comes in as the claims go out, so that no panels need follow the surplus up.

    Within a period the surplus may then be below zero, as far as the cushion, and still recover.
    """
    even = np.linspace(0, step.cushion, _PANELS_UNDER + 1)
    depths = np.union1d(even, edges[edges < step.cushion / 2])[1:]
    wider = np.append(-depths[::-1], edges)
    premium, instant = -step.moves[0].top, _INSTANT * edges[1]
    drift = operator(Amount(-instant).kernel(0.0), wider) * premium / instant
    generator, result = drift + operator(claims, wider), []
    for count in terms:
        flow = upwinded(_truncated(generator, count), wider, count)
        whole, under = blocks.exp_less_identity(flow, count), len(depths) * count
        # At the end of the period all the panels under zero are ruin, and so join index 0.
        change = whole[under:, under:].copy()
        change[:, 0] = whole[under:, 0] + whole[under:, 1 : 1 + under : count].sum(axis=1)
        change[0] = 0
        result.append(change)
    return result


def _truncated(matrix: Array, terms: int) -> Array:
    """The matrix for only the first `terms` of each panel."""
    kept = np.append(True, np.arange(len(matrix) - 1) % TERMS < terms)
    return matrix[kept][:, kept]


def _in_turn(first: Array, second: Array, terms: int) -> Array:
    """P - I of two moves, from that of each."""
    moved = first + np.eye(len(first))
    # A premium that clears a whole panel must leave nothing in it, not even round-off.
    panels = np.arange(1, len(first)).reshape(-1, terms)
    cleared = panels[np.abs(moved.diagonal()[1::terms]) < _CLEARED]
    moved[cleared[:, :, None], cleared[:, None]] = 0
    return first + moved @ second
