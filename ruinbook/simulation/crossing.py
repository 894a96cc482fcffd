"""Find where in a block of steps each path first, or last, goes below zero."""

from typing import NamedTuple

import numpy as np

from ruinbook.simulation.draws import Floats, bridge_zero, split_passage_time
from ruinbook.simulation.dynamics import NO_JUMP, Dynamics, Flags, Ints
from ruinbook.simulation.steps import Steps, annuity, undiscounted

# A dip with a probability under exp(-37) = 1e-16 is beyond what a random double can show.
NEGLIGIBLE_EXPONENT = 37.0


class Fall(NamedTuple):
    """A fall below zero for each path; `row` is outside the block where there is none.

    It comes `offset` into step `row`, when `paid` of that step's claims have been paid, and takes
    the surplus from `before` to `after`. It is either the step's event, or comes `between` events.
    """

    row: Ints
    between: Flags
    offset: Floats
    paid: Floats
    before: Floats
    after: Floats
    cause: Ints


class Pieces(NamedTuple):
    """Stretches with no event, in order of time for each path. The last axis lists them."""

    path: Ints
    row: Ints
    state: Ints
    offset: Floats
    paid: Floats
    duration: Floats
    start: Floats
    end: Floats
    accrued: Floats

    def where(self, chosen: Flags) -> "Pieces":
        index = np.flatnonzero(chosen)
        return Pieces._make(array.take(index, axis=-1) for array in self)


def first_fall(dynamics: Dynamics, rng: np.random.Generator, steps: Steps, watched: Flags) -> Fall:
    """The first passage below zero of each `watched` path."""
    rows = len(steps.end)
    fall = _no_fall(len(watched), rows)
    path = np.flatnonzero(watched & (steps.level[1:].min(axis=0) < 0))
    _blame_event(fall, steps, (steps.level[1:, path] < 0).argmax(axis=0), path)
    if dynamics.falls_between_events:
        searched = watched & (np.arange(rows)[:, None] <= fall.row)
        pieces = _suspects(dynamics, steps, steps.level[:-1], steps.end, steps.accrued, searched)
        _search(dynamics, dynamics.interest, rng, pieces, fall)
    return fall


def last_fall(dynamics: Dynamics, rng: np.random.Generator, steps: Steps, watched: Flags) -> Fall:
    """The last passage below zero of each `watched` path, which must end the block below zero.

    Turned upside down and run backwards, a step has the same drift and the same downward jumps,
    and the last passage becomes the first. So one search finds both.
    """
    rows = len(steps.end)
    fall = _no_fall(len(watched), -1)
    path = np.flatnonzero(watched & (steps.end.max(axis=0) >= 0))
    _blame_event(fall, steps, rows - 1 - (steps.end[::-1, path] >= 0).argmax(axis=0), path)
    if dynamics.falls_between_events:
        searched = watched & (np.arange(rows)[:, None] > fall.row)
        accrued = steps.accrued
        if dynamics.interest:
            accrued = accrued * np.exp(dynamics.interest * steps.duration)
        pieces = _suspects(dynamics, steps, -steps.end, -steps.level[:-1], accrued, searched)
        _search(dynamics, -dynamics.interest, rng, Pieces._make(a[..., ::-1] for a in pieces), fall)
        path = np.flatnonzero(fall.between)
        fall.offset[path] = steps.duration[fall.row[path], path] - fall.offset[path]
        fall.before[path], fall.after[path] = 0 - fall.after[path], 0 - fall.before[path]
    return fall


def _no_fall(paths: int, row: int) -> Fall:
    offset, paid, before, after = np.empty((4, paths))
    cause = np.empty(paths, np.intp)
    return Fall(np.full(paths, row), np.zeros(paths, bool), offset, paid, before, after, cause)


def _blame_event(fall: Fall, steps: Steps, row: Ints, path: Ints) -> None:
    fall.row[path] = row
    fall.offset[path] = steps.duration[row, path]
    fall.before[path] = steps.end[row, path]
    fall.after[path] = steps.level[row + 1, path]
    fall.cause[path] = steps.kind[row, path]


def _may_dip(start: Floats, end: Floats, accrued: Floats, variance: Floats) -> Flags:
    """Whether the surplus could go below zero if the inverse Gaussian claims all came first."""
    lowest = start - accrued.sum(axis=0) if len(accrued) else start
    possible = (lowest < 0) | (end < 0)
    if variance.any():
        possible |= 2 * lowest * end < NEGLIGIBLE_EXPONENT * variance
    return possible


def _suspects(
    dynamics: Dynamics, steps: Steps, start: Floats, end: Floats, accrued: Floats, searched: Flags
) -> Pieces:
    state = steps.state[:-1]
    variance = dynamics.sigma[state] ** 2 * steps.duration if dynamics.sigma.any() else np.zeros(1)
    cells = np.flatnonzero(searched & _may_dip(start, end, accrued, variance))
    row, path = np.divmod(cells, len(steps.done))
    return Pieces(
        path=path,
        row=row,
        state=state[row, path],
        offset=np.zeros(len(cells)),
        paid=np.zeros(len(cells)),
        duration=steps.duration.take(cells),
        start=start.take(cells),
        end=end.take(cells),
        accrued=accrued[:, row, path],
    )


def _search(
    dynamics: Dynamics, interest: float, rng: np.random.Generator, pieces: Pieces, fall: Fall
) -> None:
    """Write into `fall` each path's first passage below zero among its `pieces`.

    A piece is simple when its inverse Gaussian claims, if any, can be taken to come at its end;
    whether it dips is then drawn at once. The rest are halved until they are simple or safe.
    Pieces after a certain dip are dropped, so whatever is found later is earlier.
    """
    claims = dynamics.inverse_gaussian
    while len(pieces.path):
        index = np.arange(len(pieces.path))
        total = pieces.accrued.sum(axis=0)
        simple = np.ones(len(index), bool)
        if claims:
            simple = claims.may_come_last(total, pieces.duration, dynamics.sigma[0])
        creeps = np.zeros(len(index), bool)
        if simple.any():
            creeps[simple] = _creeps(dynamics, rng, pieces.where(simple))
        dips = creeps | (pieces.end < 0)

        first = np.full(len(fall.row), len(index))
        np.minimum.at(first, pieces.path[dips], index[dips])
        first = first[pieces.path]
        found = simple & (index == first)
        if (by_creeping := found & creeps).any():
            _record_creeping(dynamics, interest, rng, pieces.where(by_creeping), fall)
        if claims is None:
            return
        if (by_claim := found & ~creeps).any():
            _record_claim(claims.kinds, pieces.where(by_claim), fall)

        pieces = _halve(
            dynamics, claims.lam, interest, rng, pieces.where(~simple & (index <= first))
        )
        variance = dynamics.sigma[0] ** 2 * pieces.duration
        pieces = pieces.where(_may_dip(pieces.start, pieces.end, pieces.accrued, variance))


def _creeps(dynamics: Dynamics, rng: np.random.Generator, pieces: Pieces) -> Flags:
    """Whether drift and diffusion alone take each piece below zero."""
    end = pieces.end + pieces.accrued.sum(axis=0)
    variance = dynamics.sigma[pieces.state] ** 2 * pieces.duration
    # A Brownian bridge from a to b meets zero with probability exp(-2ab / variance).
    bridged = 2 * pieces.start * end < variance * rng.standard_exponential(len(end))
    return np.where(variance > 0, bridged, (dynamics.drift[pieces.state] < 0) & (end < 0))


def _record_creeping(
    dynamics: Dynamics, interest: float, rng: np.random.Generator, pieces: Pieces, fall: Fall
) -> None:
    spread = dynamics.sigma[pieces.state] * np.sqrt(pieces.duration)
    rough = spread > 0
    start, end = pieces.start, pieces.end + pieces.accrued.sum(axis=0)
    wait = np.empty(len(start))
    wait[rough] = pieces.duration[rough] * bridge_zero(
        rng, start[rough] / spread[rough], end[rough] / spread[rough]
    )
    flow = start[~rough] / -dynamics.drift[pieces.state[~rough]]
    wait[~rough] = -np.log1p(-interest * flow) / interest if interest else flow

    path = pieces.path
    fall.row[path], fall.between[path], fall.cause[path] = pieces.row, True, NO_JUMP
    fall.offset[path] = pieces.offset + np.minimum(wait, pieces.duration)
    fall.paid[path] = pieces.paid
    fall.before[path] = fall.after[path] = 0


def _record_claim(kinds: Ints, pieces: Pieces, fall: Fall) -> None:
    path, claim = pieces.path, pieces.accrued.sum(axis=0)
    fall.row[path], fall.between[path] = pieces.row, True
    fall.cause[path] = kinds[pieces.accrued.argmax(axis=0)]
    fall.offset[path] = pieces.offset + pieces.duration
    fall.paid[path] = pieces.paid + claim
    fall.before[path] = np.maximum(pieces.end + claim, 0)
    fall.after[path] = pieces.end


def _halve(
    dynamics: Dynamics, lam: Floats, interest: float, rng: np.random.Generator, pieces: Pieces
) -> Pieces:
    """Cut each piece at the middle of the claims' clock, drawing the surplus there exactly."""
    clock = annuity(interest / 2, pieces.duration)
    early, late = split_passage_time(rng, lam[:, None] * clock, pieces.accrued)
    half = -2 * np.log1p(-interest * clock / 4) / interest if interest else clock / 2
    if sigma := dynamics.sigma[0]:
        middle = (pieces.start + pieces.end + (late - early).sum(axis=0)) / 2
        middle += sigma * np.sqrt(half / 2) * rng.standard_normal(len(half))
    else:
        middle = pieces.start + dynamics.drift[0] * annuity(interest, half) - early.sum(axis=0)
    if interest:
        growth = np.exp(interest * half)
        middle, late = middle * growth, late * growth
    return Pieces(
        path=pieces.path.repeat(2),
        row=pieces.row.repeat(2),
        state=pieces.state.repeat(2),
        offset=interleave(pieces.offset, pieces.offset + half),
        paid=interleave(pieces.paid, pieces.paid + undiscounted(early, half, interest)),
        duration=interleave(half, pieces.duration - half),
        start=interleave(pieces.start, middle),
        end=interleave(middle, pieces.end),
        accrued=interleave(early, late),
    )


def interleave(first: Floats, second: Floats) -> Floats:
    """Entries taken in turn from two arrays, along the last axis."""
    both = np.empty((*first.shape[:-1], 2 * first.shape[-1]), first.dtype)
    both[..., ::2], both[..., 1::2] = first, second
    return both
