"""Jumps of the answer in the capital, which no Fourier series can follow.

In a state where the surplus stands still between claims, an atom of the claims is a jump in the
answer phi: a capital on it survives the claim, and one just below does not. Comparing the backward
equation on both sides of a point gives, for the measure J of all jumps and those states' rows,

    H J = z sum of D (atoms * J) + z (the jumps of omega),

where H is minus F at s = infinity, and J includes phi(0) as a jump at zero. So J is a sum of
convolutions of the atoms, each with a matrix in front. For each convolution the error that the
Fourier series makes is known exactly, and is taken off. The method is our own.
"""

from dataclasses import replace

import numpy as np

from ruinbook.checks import Array
from ruinbook.numerics import laplace
from ruinbook.numerics.atoms import Atoms, lattice_of
from ruinbook.numerics.inversion import Contour, Kernel
from ruinbook.numerics.piecewise import Piecewise
from ruinbook.solvers.additive.folding import Folded

# Jumps under this share of the answer are left to the series: a hundredth of the promised error.
_SLIGHT = 1e-7
# The most sums of atoms formed in one convolution, and in all: about a second's work.
_MOST_AT_ONCE, _MOST_SUMS = 3e5, 1e7
# What a convolution costs, in sums, however few its atoms are.
_OVERHEAD = 1000
_NO_CLAIM = Atoms(np.zeros(1), np.ones(1))

# A convolution is named by the numbers of its factors, in the order in which they were added.
Route = tuple[int, ...]


def correction(
    folded: Folded,
    still: Array,
    contour: Contour,
    kernel: Kernel,
    u: Array,
    log_factor: Array | float,
) -> tuple[Array | float, float]:
    """What to add to `folded.inverse`, and the relative size of the largest jump left out."""
    fold = folded.fold
    if "atoms" not in fold.kept:
        fold.kept["atoms"] = _tilted_atoms(folded)
    factors = fold.kept["atoms"]
    if not factors:
        return 0.0, 0.0
    first, onward, size = _coefficients(folded, still, factors)
    line = replace(contour, abscissa=contour.abscissa + fold.tilt)
    spectra = [_transform(atoms, line) for _, atoms, _ in factors]
    scale = np.exp(log_factor - fold.tilt * u)

    sums: dict[Route, Atoms] = fold.kept.setdefault("sums", {(): _NO_CLAIM})
    transforms: dict[Route, Array] = {(): 1 / line.nodes}
    # Routes with the same factors give one convolution, and add their coefficients.
    terms: dict[Route, tuple[Route, Array]] = {(k,): ((k,), first[k]) for k in first}
    weights, defects, work, doubt = [], [], 0.0, 0.0
    while terms:
        shorter, transforms, terms, now = transforms, {}, {}, terms
        for route, coefficient in now.values():
            parent, k = route[:-1], route[-1]
            before, factor, share = sums[parent], factors[k][1], (np.abs(coefficient) / size).max()
            transforms[route] = shorter[parent] * spectra[k]
            weights.append(folded.exponent.start[still] @ coefficient)
            exact = scale * before.convolved_up_to(factor, u)
            defects.append(exact - kernel.sum(transforms[route]).real)
            if parent and before.cost(factor, fold.point) > _MOST_AT_ONCE:
                # Only the heaviest atoms go on. The others miss two more claims, not both large.
                before, lighter = before.heaviest(int(_MOST_AT_ONCE / len(factor.points)) + 1)
                transforms[route] = _transform(before, line) * spectra[k] / line.nodes
                sizes, top = np.abs(factor.masses), u.max()
                one, other = (sizes[factor.points <= x].max(initial=0) for x in (top, top / 2))
                doubt = max(doubt, share * lighter * one * min((len(route) + 1) * other, 1))
            if route not in sums:
                sums[route] = before.convolved(factor, fold.point) if parent else factor
            peak = share * np.abs(sums[route].masses).max(initial=0.0)
            if (work := work + before.cost(factor, fold.point) + _OVERHEAD) > _MOST_SUMS:
                doubt = max(doubt, peak)
            elif peak > _SLIGHT:
                for j, step in onward.items():
                    longer, others = terms.get(name := tuple(sorted((*route, j))), ((*route, j), 0))
                    terms[name] = longer, others + step @ coefficient
    return np.einsum("tbk,tlu->lkbu", weights, defects), doubt


def _tilted_atoms(folded: Folded) -> list[tuple[Piecewise, Atoms, float]]:
    """Each function that falls at a stroke, its falls tilted and scaled to one, and their size."""
    fold, found = folded.fold, []
    for f in {f: None for f, _ in [*folded.claims, *folded.sources]}:
        (down, falls), (up, rises) = f.jumps(), f.times(-1).jumps()
        points, masses = np.append(down, up), np.append(falls, -rises)
        if (inside := points < fold.point).any():
            points, masses = points[inside], masses[inside]
            tilted = np.sign(masses) * np.exp(
                np.log(np.abs(masses)) + (fold.tilt - folded.paid) * points
            )
            if total := np.abs(tilted).sum():
                found.append((f, points, tilted / total, total))
    span = (
        lattice_of(np.concatenate([points for _, points, _, _ in found]), fold.point)
        if found
        else 0
    )
    return [(f, Atoms.merged(points, masses, span), total) for f, points, masses, total in found]


def _coefficients(
    folded: Folded, still: Array, factors: list[tuple[Piecewise, Atoms, float]]
) -> tuple[dict[int, Array], dict[int, Array], Array]:
    """The matrices before each factor alone and for adding it to a convolution, and phi's size."""
    exponent, z, b = folded.exponent, folded.count[:, None, None], folded.deficit
    at_infinity = folded.constant @ np.linalg.inv(exponent.basis)
    at_infinity = at_infinity - z * sum(tail(0) * moves for tail, moves in exponent.claims)
    waiting = np.linalg.inv(-at_infinity[:, still][..., still])

    # At zero, a falling state pays for creeping, and a rising one has the value a / c.
    falls = ((exponent.spread > 0) | (exponent.drift < 0))[:, None]
    speeds = np.where(exponent.drift > 0, exponent.drift, np.inf)[:, None]
    at_zero = np.where(falls, folded.payoff.creeping, folded.a / speeds)
    inflow = at_infinity[:, still] @ at_zero
    for f, columns in folded.sources:
        omega = f(0) - (0 if b is None else (b * laplace.as_rows(f, b)[0])[:, None, None])
        inflow = inflow + z * omega * columns[still]
    at_zero[:, still] = waiting @ inflow

    first, onward = {}, {}
    for k, (f, _, total) in enumerate(factors):
        moves = sum((d[still] for g, d in exponent.claims if g is f), 0 * exponent.basis[still])
        paid = sum(columns[still] for g, columns in folded.sources if g is f)
        first[k] = total * z * waiting @ (moves @ at_zero - paid)
        if moves.any():
            onward[k] = total * z * waiting @ moves[:, still]
    size = np.max([np.abs(at_zero[:, still]), *map(np.abs, first.values())], axis=(0, 1))
    return first, onward, np.maximum(size, 1e-300)


def _transform(atoms: Atoms, line: Contour) -> Array:
    """The transform of atoms, from that of their tail."""
    tail = Piecewise.steps(atoms.points, atoms.masses)
    on_line = laplace.on_line(tail, tail.end, line.abscissa, line.period, line.terms)
    return atoms.masses.sum() - line.nodes * on_line
