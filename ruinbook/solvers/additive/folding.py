"""The transform in the capital, folded so that it can be inverted to a relative accuracy.

The answer up to a capital depends on larger claims only through their transform at R. So each
function is cut off at a point b, a little above the capital, and its tail there is replaced by one
atom at b with the same transform at R. That caps the ladder heights at b, which changes no ruin
from below b. The folded model has a light tail and an adjustment coefficient whatever the law, and
moving the contour left by that *tilt* gives small probabilities their digits. The idea is ours.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ruinbook.checks import Array
from ruinbook.numerics import laplace
from ruinbook.numerics.inversion import LEVELS, Contour, Kernel
from ruinbook.numerics.matrix_functions import solve_rows
from ruinbook.numerics.piecewise import Piecewise
from ruinbook.progress import still_working
from ruinbook.solvers.additive.exponent import Exponent, Payoff
from ruinbook.solvers.additive.passage import Passage
from ruinbook.solvers.base import Weights

# The answer may fall by exp(-_FALL) between the capital and the fold, which costs that many digits.
_FALL = 6.0
# The fold leaves a kink, which must stay this share of the capital away from it.
_CLEARANCE = 0.04
# The largest exponent of e that leaves floats some room for sums and products.
_LARGEST = 600.0
# Numbers worked on at once: few enough to stay in the processor's cache.
_BLOCK = 2**16


@dataclass(eq=False)
class Fold:
    """The `point` at which functions are folded, and the decay rate `tilt` of the folded answer."""

    point: float
    tilt: float = 0.0
    kept: dict[Any, Any] = field(default_factory=dict)
    """Work that serves every contour on this fold."""

    @classmethod
    def above(cls, u: float, exponent: Exponent, passage: Passage, weights: Weights) -> "Fold":
        """Fold at 2u, or nearer if the answer would fall too much on the way there."""
        fold = cls(2 * u)
        fold.tilt = fold._adjustment(exponent, passage, weights)
        if fold.tilt * u > _FALL and any(tail.end > u for tail, _ in exponent.claims):
            fold = cls(u + max(_FALL / fold.tilt, _CLEARANCE * u))
            fold.tilt = fold._adjustment(exponent, passage, weights)
        return fold

    def beyond(self, f: Piecewise) -> Piecewise:
        """The function f(point + x)."""
        if f not in self.kept:
            self.kept[f] = f.window(self.point)
        return self.kept[f]

    def atom(self, exponent: Exponent, passage: Passage) -> Array:
        """What takes the place of the claims' tails beyond the fold, in the rows of F @ basis."""
        if self.kept.get("passage") is not passage:
            masses = (passage.transform(self.beyond(f)) @ d for f, d in exponent.summed_claims)
            atom = passage.in_states(sum(masses, 0 * passage.rows), exponent.rising)
            self.kept.update(passage=passage, atom=atom)
        return self.kept["atom"]

    def _adjustment(self, exponent: Exponent, passage: Passage, weights: Weights) -> float:
        """The folded model's adjustment coefficient, from below, to within 1 / (4 point)."""
        (discount, count, _), paid = weights.batch(), weights.paid
        constant, mass = exponent.constant(discount, count)[0], self.atom(exponent, passage)[0]
        rules = []
        for tail, moves in exponent.summed_claims:
            stop = min(self.point, tail.end)
            cuts = np.append(np.linspace(0, stop, 9), 2.0 ** np.arange(7) / paid if paid else [])
            x, masses = tail.quadrature(cuts, stop)
            rules.append((x[masses > 0], np.log(masses[masses > 0]), moves))
        if largest := np.abs(mass).max():
            rules.append((np.array([self.point]), np.log([largest]), mass / largest))
        timed = exponent.clock > 0

        def too_large(r: float) -> bool:
            """Whether the time spent, weighted by exp(r times the fall), is infinite."""
            matrix = constant + exponent.continuous_part(np.array(-r))
            for x, logs, moves in rules:
                tilted = np.exp(np.minimum(logs + (r - paid) * x, _LARGEST)).sum()
                matrix = matrix + count[0] * (r - paid) * tilted * moves
            if len(matrix) == 1:
                return bool(matrix[0, 0] > 0)
            try:
                times = exponent.basis @ np.linalg.solve(matrix, -exponent.clock)
            except np.linalg.LinAlgError:
                return True
            return not (times[timed] > 0).all()

        low, high = 0.0, 0.25 / self.point
        while not too_large(high):
            if high * self.point > 1e9:
                return high  # the answer underflows
            low, high = high, 4 * high
        while (high - low) * self.point > 0.25:
            middle = (low + high) / 2
            low, high = (low, middle) if too_large(middle) else (middle, high)
        return low


class Folded:
    """The folded transform of a payoff, for one batch of weights.

    With E the columns of the identity for the rising states, it is

        start F(s)**-1 (E a + (c + sigma**2 s / 2) creeping - z omega^(s)),

    where the unknown values or slopes at zero, `a`, are such that the bracket vanishes at R. A
    drift c counts here only where the surplus falls with no diffusion.
    """

    def __init__(
        self, exponent: Exponent, passage: Passage, payoff: Payoff, fold: Fold, weights: Weights
    ) -> None:
        self.exponent, self.payoff, self.fold, self.paid = exponent, payoff, fold, weights.paid
        self.discount, self.count, deficit = weights.batch()
        self.deficit = deficit + self.paid if (deficit + self.paid).any() else None
        self.real = not any(map(np.iscomplexobj, (self.discount, self.count, deficit)))
        # Where no claim counts, the tilt is so steep that their transforms would overflow.
        self.claims = exponent.summed_claims if self.count.any() else []
        self.sources = payoff.sources if self.count.any() else []

        z, rising, rows = self.count[:, None, None], exponent.rising, passage.rows
        self.constant = exponent.constant(self.discount, self.count)
        self.atom = z * fold.atom(exponent, passage)
        shape = (max(len(z), len(deficit)), rising.sum(), payoff.creeping.shape[1])
        a, far = np.zeros((2, *shape), float if self.real else complex)
        a -= (passage.matrix @ rows * exponent.spread + rows * exponent.falling) @ payoff.creeping
        for f, columns in self.sources:
            a += z * passage.transform(f, self.deficit) @ columns
            far += z * passage.transform(fold.beyond(f), self.deficit) @ columns
        self.a, self.far = passage.in_states(a, rising), passage.in_states(far, rising)

    def inverse(self, contour: Contour, kernel: Kernel) -> Array:
        """The transform on the contour times its `kernel`: by level, column, batch and capital."""
        exponent, fold, paid = self.exponent, self.fold, self.paid
        line = replace(contour, abscissa=contour.abscissa + paid)
        # With complex weights, the lower half of the contour is not the conjugate of the upper.
        whole = lambda upper, axis=0: (
            upper if self.real else np.concatenate([upper, upper.conj()], axis)
        )
        kernel = Kernel(whole(kernel.filters, 1) / (1 if self.real else 2), whole(kernel.waves))
        t = whole(line.nodes)
        heads = {
            f: whole(laplace.on_line(f, fold.point, line.abscissa, line.period, line.terms))
            for f in {f for f, _ in [*self.claims, *self.sources]}
        }
        # The transform of an atom at the fold. Where it would overflow, the atom's mass is zero.
        delay = np.exp(min(-line.abscissa * fold.point, 700) - 1j * t.imag * fold.point)

        (batch, _, columns), cells = self.a.shape, exponent.basis.size
        result = np.zeros((LEVELS, columns, batch, kernel.waves.shape[1]), complex)
        width = min(len(t), max(16 * _BLOCK // cells, 1))
        for at in _blocks(len(t), width):
            s = t[at] - paid
            continuous = exponent.continuous_part(s)
            claims = sum(np.multiply.outer(t[at] * heads[f][at], moves) for f, moves in self.claims)
            creeping = self.payoff.creeping.T[:, :, None, None] * (
                exponent.falling[:, None, None] + exponent.spread[:, None, None] * s
            )
            for part in _blocks(batch, max(_BLOCK // (width * cells), 1)):
                still_working()
                own = part if len(self.count) > 1 else slice(1)
                z = self.count[own, None]
                matrices = continuous + self.constant[own, None] - z[..., None, None] * claims
                matrices -= delay[at, None, None] * self.atom[own, None] * t[at, None, None]
                rows = solve_rows(exponent.start @ exponent.basis, matrices).transpose(2, 0, 1)
                bracket = creeping + self.a[part].T[..., None]
                bracket -= self.far[part].T[..., None] * delay[at]
                for f, weights in self.sources:
                    omega = z * self._source(f, heads[f][at], t[at], delay[at], part)
                    for k, i in np.argwhere(weights.T):
                        bracket[k, i] -= weights[i, k] * omega
                result[:, :, part] += kernel.sum(np.einsum("kibs,ibs->kbs", bracket, rows), at)
        return result.real if self.real else result

    def _source(self, f: Piecewise, head: Array, t: Array, delay: Array, part: slice) -> Array:
        """The transform of a source up to the fold, given that of f."""
        if self.deficit is None:
            return head
        b = self.deficit[part if len(self.deficit) > 1 else slice(1)]
        whole, far = (b * laplace.as_rows(g, b)[0] for g in (f, self.fold.beyond(f)))
        return (t * head - whole[:, None] + far[:, None] * delay) / (t - b[:, None])


def _blocks(length: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, length, size)]
