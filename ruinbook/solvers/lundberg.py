"""The adjustment coefficient R, and the reasons for which a model has none.

R is the positive root of kappa(-R) = 0, where kappa is the convex cumulant of the surplus: this is
Lundberg's equation. As zero is a root too, we solve kappa(-r) / r = 0, whose left side increases.
With several states, kappa(s) is the largest eigenvalue of the matrix exponent F(s) of
`additive.exponent` (Asmussen, 1989). The laws give their own moment generating functions, which
are right up to the point where they end.
"""

from collections.abc import Callable

import numpy as np

from ruinbook.checks import Array
from ruinbook.laws import Rational
from ruinbook.numerics.floats import HUGE, ROUND_OFF
from ruinbook.numerics.rate_matrices import with_leak
from ruinbook.numerics.roots import increasing_root
from ruinbook.solvers.chain import Chain

# Where a generating function ends, kappa(-r) / r counts as zero within this share of the profit.
_AT_THE_END = 1e-6
# An eigenvector with less than this share in a class of states loses digits if averaged there.
_LEAST_SHARE = 1e-3


def refuse_if_none(heavy: str, harmless: bool, gain: float) -> None:
    """Refuse a model that plainly has no coefficient. `heavy` names a law with a heavy tail."""
    if heavy:
        raise _refusal(f"{heavy} has a heavy tail, so E[exp(rY)] is infinite for all r > 0")
    if harmless:
        raise _refusal("its ruin is impossible")
    if not gain > 0:
        raise _refusal(f"it has no net profit (its mean gain is {gain:g})")


def root(
    excess: Callable[[float], float], unit: float, gain: float, end: float, pole: bool
) -> float:
    """The root of `excess(r)`, which is kappa(-r) / r, sought from 1 / unit.

    It starts at minus the `gain` and is finite up to its `end`. If that is a `pole` there is surely
    a root, though round-off may hide it in the pole.
    """
    found = increasing_root(excess, 1 / unit, end)
    if found < end:
        return found
    if end == np.inf:
        raise _refusal("its ruin is impossible from a large capital")
    if pole or abs(excess(end * (1 - ROUND_OFF))) < _AT_THE_END * gain < np.inf:
        return end
    raise _refusal(f"E[exp(rY)] ends at r = {end:.6g} before it has caught up with the premium")


def adjustment_coefficient(
    chain: Chain, unit: float, income: Callable[[float], float] = lambda r: 0.0
) -> float:
    """R for a Markov additive model. `income(r)` is -kappa(-r) / r of any further premiums."""
    processes = list({stream.process: None for stream in chain.streams})
    sizes = [getattr(process, "size", None) for process in processes]
    # The processes of a MarkovModel are ours, and would mean nothing to its user.
    heavy = (
        f"the size {size!r}" if chain.net_profit is None else f"the size in {process!r}"
        for process, size in zip(processes, sizes, strict=True)
        if not process.decay
    )
    gain = min((run.gain for run in chain.long_runs), default=np.inf)
    refuse_if_none(next(heavy, ""), chain.harmless, gain)

    def excess(r: float) -> float:
        means = {process: min(process.tilted_mean(r), HUGE) for process in processes}
        growth = np.diag(chain.sigma**2 * r / 2 - chain.drift - income(r))
        growth += sum(means[s.process] * np.outer(s.intensity, s.restart) for s in chain.streams)
        return _eigenvalue_over(r, growth, chain)

    end = min((process.decay for process in processes), default=np.inf)
    return root(excess, unit, gain, end, pole=all(isinstance(size, Rational) for size in sizes))


def _eigenvalue_over(r: float, growth: Array, chain: Chain) -> float:
    """The largest eigenvalue of Q + r growth, over r, where Q is the chain's generator.

    A stationary law cancels Q exactly, so with the eigenvector v this is law growth v / law v,
    which keeps its digits however small r is.
    """
    matrix = with_leak(chain.moves, chain.losses) + r * growth
    values, vectors = np.linalg.eig(matrix)
    vector = vectors[:, values.real.argmax()].real
    for law, _, _ in chain.long_runs:
        if abs(law @ vector) > _LEAST_SHARE * np.abs(vector).max():
            kappa = r * law @ growth @ vector / (law @ vector)
            # The small entries of v get their own digits from the largest, by a linear solve.
            rest = law != 0
            top = np.abs(vector * rest).argmax()
            rest[top] = False
            shifted = kappa * np.eye(rest.sum()) - matrix[np.ix_(rest, rest)]
            vector[rest] = np.linalg.solve(shifted, matrix[rest, top] * vector[top])
            return float(law @ growth @ vector / (law @ vector))
    return float(values.real.max() / r)


def _refusal(reason: str) -> ValueError:
    return ValueError(f"m has no adjustment coefficient: {reason}. ruin_probability still works.")
