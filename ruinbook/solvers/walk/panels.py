"""Ruin of a random walk as a Markov chain on piecewise polynomials. The method is our own.

With P the operator that averages a function of the surplus over one step, and the function held
at 1 below zero, ruin within n steps is P^n applied to the indicator of ruin. Ultimate ruin solves
P psi = psi, the Wiener-Hopf equation in Lindley's (1952) form, and each further solve with I - P
gives one more moment of the time. `transition` makes P a matrix.

Panels widen without bound, so a heavy tail needs no cutting. The error estimate is the change when
each panel loses its two highest terms. While that is too large, the roughest panels are split.
"""

from collections.abc import Callable

import numpy as np

from ruinbook.checks import Array
from ruinbook.numerics import blocks
from ruinbook.numerics.atoms import SAME
from ruinbook.numerics.galerkin import TERMS, basis
from ruinbook.numerics.inversion import TINY, Estimate
from ruinbook.solvers.walk import mesh, transition
from ruinbook.solvers.walk.steps import AIM, Step

# A dozen splits narrow a panel at least 4,000-fold. What is still rough then will stay so.
_MOST_ROUNDS = 12
_FEWER_TERMS = TERMS - 2
# How much the squared roughness of another panel counts beside the roughness at the capital. It
# was found by trial: less takes more rounds, and more splits panels that do not matter.
_ELSEWHERE = 30

# From P - I and the number of terms on a panel, a column of coefficients for each function.
Solve = Callable[[Array, int], Array]


def within(step: Step, u: Array, periods: Array) -> Estimate:
    """The probability of ruin within so many periods, which are whole and finite."""
    counts, column = np.unique(periods, return_inverse=True)

    def solve(change: Array, terms: int) -> Array:
        ruined = np.eye(1, len(change))[0]
        return blocks.powers_times(change, ruined, counts)[1:]

    edges = mesh.first_edges(step, u, step.steepness(u, periods), np.inf)
    return _refined(step, edges, solve, u, column)


def moments(step: Step, u: Array, order: int) -> Estimate:
    """E[T (T + 1) ... (T + k - 1) / k!; T < inf] for k from 0 to `order` (rows)."""

    def solve(change: Array, terms: int) -> Array:
        resolvent = blocks.inverse(-change[1:, 1:], terms)
        one = np.zeros(len(resolvent))
        one[::terms] = 1
        found = [one if step.certain else resolvent @ change[1:, 0]]
        for _ in range(order):
            found.append(resolvent @ found[-1])
        return np.transpose(found)

    decline = step.moment_limit - order
    edges = mesh.first_edges(step, u, np.full(len(u), step.exponent), decline)
    columns = np.repeat(np.arange(order + 1), len(u))
    value, error = _refined(step, edges, solve, np.tile(u, order + 1), columns)
    beyond_last_edge = ((u.max() + step.turnover) / edges[-1]) ** decline
    error += np.abs(value) * beyond_last_edge
    return Estimate(value.reshape(-1, len(u)), error.reshape(-1, len(u)))


def _refined(step: Step, edges: Array, solve: Solve, u: Array, column: Array) -> Estimate:
    """Split panels until, for each capital, its `column` of the solution has settled there."""
    kernels, breaks = [move.kernel(edges[-1]) for move in step.moves], mesh.breaks(step)
    if step.span:
        # The function is a staircase, which a polynomial meets in the middle of each stair.
        u = (step.stair(u) + 0.5) * step.span
    else:
        edges = np.union1d(edges, breaks[: mesh.FIRST_BREAKS])
    for _ in range(_MOST_ROUNDS):
        change, coarser = transition.changes(step, kernels, edges, [TERMS, _FEWER_TERMS])
        solution = _by_panel(solve(change, TERMS), TERMS)
        lost = solution - _by_panel(solve(coarser, _FEWER_TERMS), _FEWER_TERMS)
        panel = edges.searchsorted(u + SAME * (u + step.scale), "right") - 1
        value = (basis(edges, panel, u) * solution[column, panel]).sum(axis=1)
        error = np.abs(lost).sum(axis=2)[column, panel]
        failing = error > AIM * np.abs(value) + TINY
        if not failing.any() or len(edges) >= mesh.MOST_PANELS:
            break
        size = (np.abs(value) + error)[failing]
        blame = _blame(solution, column[failing], panel[failing], size)
        blame[np.diff(edges) < 1.5 * step.span] = 0  # a single stair cannot be split
        # Roughness tells where the error comes from, and the estimate tells how large it is.
        worst = (error[failing] / size).max()
        edges = mesh.split(step, edges, worst * blame / (blame.max() + TINY), breaks)
    return Estimate(value, error)


def _by_panel(columns: Array, terms: int) -> Array:
    """The coefficients of functions, by column, panel and term; those not solved for are zero."""
    return columns.T.reshape(columns.shape[1], -1, terms) @ np.eye(terms, TERMS)


def _blame(solution: Array, column: Array, panel: Array, size: Array) -> Array:
    """Each panel's likely part in the relative error of values of this `size`, at their worst.

    A panel's roughness is the size of its highest terms. At a capital that is the error itself.
    Elsewhere it counts relative to the larger of the two values, and about squared, because the
    error of Galerkin's method averages out against any polynomial.
    """
    roughness, height = np.abs(solution[..., _FEWER_TERMS:]).sum(axis=2), np.abs(solution[..., 0])
    least = np.full((len(solution), 1), np.inf)
    np.minimum.at(least[:, 0], column, size)
    blame = _ELSEWHERE * (roughness / np.maximum(height, least)).max(axis=0) ** 2
    np.maximum.at(blame, panel, roughness[column, panel] / size)
    return blame
