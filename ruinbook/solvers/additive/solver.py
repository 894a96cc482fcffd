"""Ruin under any claims, by inverting its Laplace transform in the capital.

Let phi(u) be the expected payoff at ruin, for each first state, and omega(x) the rate at which
claims incur it from a surplus x. The backward equation has the transform

    F(s) phi^(s) = (terms from phi and its slope at zero) - omega^(s),

where F is the matrix `exponent`. As phi is bounded, the right side must vanish where F(s) is
singular in the right half plane, and that fixes the unknown terms (Gerber and Shiu, 1998, for one
state). The matrix of first `passage` does this for all the roots at once. Then `folding` inverts
the transform, `jumps` mends the result where the surplus stands still, and `moments` reuses all.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ruinbook.checks import Array
from ruinbook.numerics import laplace
from ruinbook.numerics.atoms import common_span
from ruinbook.numerics.inversion import Contour, Estimate, cover, refine
from ruinbook.solvers.additive import jumps
from ruinbook.solvers.additive.exponent import Exponent, Payoff
from ruinbook.solvers.additive.folding import Fold, Folded
from ruinbook.solvers.additive.moments import expanded
from ruinbook.solvers.additive.passage import Passage, first_passage
from ruinbook.solvers.base import ROUGH, SMOOTH, Answer, Quantity, Weights, magnitude
from ruinbook.solvers.chain import AdditiveModel
from ruinbook.solvers.penalties import diverges, jump_points, penalty_rate
from ruinbook.solvers.transform import Plan, TransformSolver

# What refinement aims at, for smooth laws and for others: well within the promise.
_SMOOTH_AIM, _ROUGH_AIM = 1e-8, 4e-7
# A capital of zero is the limit from above, and this share of a claim is far enough along.
_NEAR_ZERO = 1e-28
# The most capitals that share a contour, the most terms on one, and the most of their product.
_MOST_CAPITALS, _MOST_TERMS, _MOST_WEIGHTS = 640, 2**17, 2**23
# Weights that cost as much as setting up a contour, and the most by which its terms are multiplied.
_SPARE_WEIGHTS, _WIDEST = 2**17, 4
# With its inversion in the capital, a state costs about as much as this many phases of a fluid.
_DIMENSION_A_STATE = 5
# The relative error of a rough search, which inversion reaches even beside a kink.
_SEARCH_ERROR = 1e-3
# A finer lattice than this many points a claim has jumps too small to search.
_STAIRS = 20
# The round-off in a fitted law, which each claim on the way to ruin passes on.
_ROUND_OFF = 2e-15


class AdditiveSolver(TransformSolver):
    """Transform inversion for a Markov additive model."""

    def __init__(self, model: AdditiveModel) -> None:
        super().__init__(model)
        self.exponent, self.payoff = Exponent.of(self.chain, self.causes)
        self.tails = [tail for tail, _ in self.exponent.claims]
        self.smooth = all(stream.process.smooth for stream in self.chain.streams)
        self.promise, self.aim = (SMOOTH, _SMOOTH_AIM) if self.smooth else (ROUGH, _ROUGH_AIM)
        self._scale = min((tail.scale for tail in self.tails if not tail.is_zero), default=1.0)
        self.dimension = _DIMENSION_A_STATE * len(self.chain.drift)
        self._kinks = np.empty(0)  # capitals at which a penalty leaves a kink
        self._passages: dict[bytes, Passage] = {}
        self._doubt = 0.0  # the largest relative error that a passage or a jump has left

    def passage(self, weights: Weights) -> Passage:
        """R and V for a batch, remembered for as long as only the capital changes."""
        discount, count, _ = weights.batch()
        if (key := np.hstack([discount, count, weights.paid]).tobytes()) not in self._passages:
            if len(self._passages) > 16:
                self._passages.clear()
            found = first_passage(self.chain, self.exponent, discount, count, weights.paid)
            self._passages[key], self._doubt = found, max(self._doubt, found.doubt)
        return self._passages[key]

    def plan(self, u: float, weights: Weights, payoff: Payoff | None = None) -> Plan:
        """Fold a little above u, and tilt by the folded model's adjustment coefficient."""
        payoff = payoff or self.payoff
        if weights.beyond is not None:
            sources = [(tail.window(weights.beyond), ruins) for tail, ruins in payoff.sources]
            payoff = Payoff(0 * payoff.creeping, sources)

        def prepare(fold: Fold, batch: Weights) -> Folded:
            if fold.kept.get("batch") is not batch:  # real weights serve every contour
                folded = Folded(self.exponent, self.passage(batch), payoff, fold, batch)
                fold.kept.update(batch=batch, folded=folded)
            return fold.kept["folded"]

        return self._plan(u, weights, prepare)[0]

    def expectation(self, u: Array, weights: Weights, payoff: Payoff | None = None) -> Estimate:
        def prepare(top: float) -> tuple[Plan, Callable[..., Array]]:
            plan = self.plan(top, weights, payoff)
            return plan, lambda contours, x: plan.evaluate(contours, x, weights, 0.0)[..., 0, :]

        return self._invert(u, prepare, magnitude)

    def series(self, u: Array, of: Quantity, order: int) -> Estimate:
        if of != "deficit" and any(run.gain == 0 for run in self.chain.long_runs):
            raise self.lacks("A moment of the claims, where they end in a state with no drift,")
        larger = expanded(self.exponent, self.payoff, passage := self.passage(Weights()), of, order)
        if (roots := np.abs(passage.spectrum.values)).size > 1:
            # In a series, the round-off of the largest root reaches the others.
            self._doubt += _ROUND_OFF / 5 * roots.max() * self._scale

        def prepare(top: float) -> tuple[Plan, Callable[..., Array]]:
            # The moment of order k grows like u**k, which asks for more damping.
            plan, fold = self._plan(top, Weights(), partial(Folded, *larger), 0.3 * order)

            def evaluate(contours: Sequence[Contour], x: Array) -> Array:
                return plan.evaluate(contours, x, Weights(), fold.tilt * x)[..., 0, :]

            return plan._replace(serves=(plan.near, top)), evaluate

        return self._invert(u, prepare, np.abs, rescaled=True)

    @cached_property
    def span(self) -> float:  # type: ignore[override]
        """Where the surplus starts at a standstill, the claims' atoms are jumps in the answer."""
        atoms = [tail.jumps()[0] for tail in self.tails if self.chain.start[self.chain.still].any()]
        points = np.concatenate([[], *atoms])
        return common_span(points, self.unit / _STAIRS) if points.size else 0.0

    def capital_range(self, target: float, horizon: float) -> tuple[float, float]:
        """A step of the search that lands beside a kink is slow, so a rough search goes first."""
        plain = super().capital_range(target, horizon)
        if self.smooth or horizon == np.inf or len(self.chain.drift) == 1 or self.promise > ROUGH:
            return plain
        rough = AdditiveSolver(self.model)
        rough.aim = _SEARCH_ERROR / 10
        rough.promise = 1000 * _SEARCH_ERROR  # a search ends within a thousandth of the promise
        near = float(rough.capital(target, horizon).value)
        if not 0 < near < np.inf:
            return plain
        return near * (1 - 3 * _SEARCH_ERROR), near * (1 + 3 * _SEARCH_ERROR)

    def finite_order(self, of: Quantity) -> float:
        """Where it may come for ever, a late or deep ruin takes one large claim: an order more."""
        orders = [np.inf]
        for tail, ruins in self.payoff.sources:
            if (lasting := self._lasts(ruins)) or of in ("paid", "deficit"):
                orders.append(max(np.ceil(tail.index) - 1 - lasting, 0))
        return min(orders)

    def penalty(self, u: Array, discount: Array, penalty: Callable[..., Array]) -> Answer:
        zero, reach = np.zeros(1), 2 * u[u < np.inf].max(initial=self._scale * (u.max() == np.inf))
        with np.errstate(over="ignore", invalid="ignore"):
            rates = [penalty_rate(tail, penalty, reach) for tail in self.tails]
        creeping = penalty(zero, zero)[0] if self.chain.falls_at_once.any() else 0.0
        sources = [
            (f, ruins) for f, (_, ruins) in zip(rates, self.payoff.sources, strict=True) if f
        ]
        payoff = Payoff(creeping * self.payoff.creeping, sources)
        self._doubt = max([self._doubt, *(rate.error for rate, _ in sources)])

        self._kinks = np.concatenate([[], *(jump_points(rate, reach) for rate, _ in sources)])
        if self._kinks.size:  # as from a band in the surplus, which is no smoother than an atom
            self.promise, self.aim = ROUGH, max(self.aim, _ROUGH_AIM / 4)

        def expected(q: float, x: Array) -> Answer:
            value, error = self.expectation(x, Weights(q), payoff)
            total = Estimate(value.sum(axis=0, keepdims=True), error.sum(axis=0, keepdims=True))
            return self.answer(x, total, self.promise, np.abs(value).sum(axis=0))

        def at_rate(q: float, x: Array) -> Answer:
            roots = self.passage(Weights(q)).spectrum.values.real
            damping = roots[roots > 0].min(initial=np.inf)
            if len(sources) < len(rates) or any(
                diverges(rate, 0.0 if self._lasts(ruins) and not q else damping)
                for rate, ruins in sources
            ):
                far = np.full(1, 100 * max(tail.scale for tail in self.tails))
                return Answer(np.copysign(np.inf, penalty(far, far)))
            return self.with_limit(x, partial(expected, q), 1, bool(self.doomed) and not q)

        parts = [(discount == q, at_rate(q, u[discount == q])) for q in np.unique(discount)]
        return Answer.joined(np.empty(len(u)), parts)

    def misfit(self, u: Array, value: Array) -> float:
        """The fitted laws' error, and their round-off, which a small loading magnifies."""
        runs = [run for run in self.chain.long_runs if run.has_claims]
        margins = [abs(run.gain) / (run.law @ np.abs(self.chain.drift) or 1e-300) for run in runs]
        claims = min(u.max() / self._scale, 1 / (min(margins, default=1.0) or 1e-300))
        least = np.abs(value).reshape(-1, value.shape[-1]).max(axis=0).min(initial=1.0)
        fits = max((tail.error_beyond(u.max(), least) for tail in self.tails), default=0.0)
        return fits + _ROUND_OFF * claims + self._doubt

    def on_kink(self, u: Array, t: Array) -> Array:
        """A large atom leaves kinks where u or u + c t is a multiple of it."""
        found, chain = super().on_kink(u, t), self.chain
        drifts = np.unique(chain.drift[(chain.sigma == 0) & (chain.clock > 0)])
        for tail in [] if self.smooth or not drifts.size else self.tails:
            points, masses = tail.jumps()
            for atom in points[masses > 0.01 * tail(0)]:
                ratios = (u + np.outer(np.append(0, drifts), t)) / atom
                found |= (np.abs(ratios - np.round(ratios)) < 1e-12 * ratios).any(axis=0)
        return found

    def ripple(self, t: float) -> tuple[float, float]:
        """The strongest ripple that is left at time t, in the average state."""
        waves, fading = self._waves
        sizes = np.exp(-t * fading) / (waves * self._scale)
        return (float(waves[sizes.argmax()]), 2 * float(sizes.max())) if waves.size else (0.0, 0.0)

    @cached_property
    def _waves(self) -> tuple[Array, Array]:
        """Where the claims' characteristic function comes back near 1, and how fast that fades."""
        average = self.chain.clock / self.chain.clock.sum()
        parts = [
            (f, average @ ruins.sum(axis=1)) for f, ruins in self.payoff.sources if not f.is_zero
        ]
        if not parts or np.isinf(self.chain.claim_rates).any():
            return np.empty(0), np.empty(0)
        stop = max(f.edges[np.count_nonzero(f(f.edges) > 1e-3 * f(0))] for f, _ in parts)
        line, rate = Contour(0.0, 16 * stop, 2048), sum(share * f(0) for f, share in parts)
        frequency = line.nodes.imag
        claims = sum(
            share * laplace.on_line(f, stop, 0.0, line.period, line.terms) for f, share in parts
        )
        fading = (average @ self.exponent.spread) * frequency**2 - frequency * np.imag(claims)
        left, middle, right = fading[:-2], fading[1:-1], fading[2:]
        # A shallow dip leaves only a few separate kinks, which refinement does see. One that
        # hardly falls is no return of the function, but the trace of cutting the tails off.
        deep = (middle < 0.8 * rate) & (middle < np.maximum.accumulate(middle) - 0.02 * rate)
        dips = np.flatnonzero((middle < left) & (middle <= right) & deep)
        depth = middle[dips] - (right - left)[dips] ** 2 / (8 * (left - 2 * middle + right)[dips])
        return frequency[dips + 1], np.maximum(depth - 1e-3 * rate, 0)

    def _lasts(self, ruins: Array) -> bool:
        """Whether claims come in a class of states that does not lose, and so may last for ever."""
        return any(run.gain >= 0 and (run.law @ ruins).any() for run in self.chain.long_runs)

    def _plan(
        self, u: float, weights: Weights, prepare: Callable[..., Folded], growth: float = 0.0
    ) -> tuple[Plan, Fold]:
        chain, least = self.chain, _NEAR_ZERO * self._scale
        u = max(u, least)
        fold = Fold.above(u, self.exponent, self.passage(weights), weights)

        def evaluate(
            contours: Sequence[Contour], x: Array, batch: Weights, log_factor: Array | float
        ) -> Array:
            (contour,), x, folded = contours, np.maximum(x, least), prepare(fold, batch)
            kernel = contour.kernel(x, log_factor)
            result = folded.inverse(contour, kernel)
            if chain.start[chain.still].any():
                copies = np.resize(chain.still, len(folded.exponent.drift))
                mended, doubt = jumps.correction(folded, copies, contour, kernel, x, log_factor)
                result, self._doubt = result + mended, max(self._doubt, doubt)
            return result

        contour = Contour.reaching(u, growth / u - fold.tilt, rough=not self.smooth)
        # Where claims far outweigh the drift, sums of equal ones leave a ripple in the capital.
        if (slow := 2 * np.abs(chain.drift) < chain.outgo).any():
            frequency, size = self.ripple(u / chain.outgo[slow].max())
            if size > self.aim and frequency * contour.period < _MOST_TERMS / 2:
                contour = contour.resolving(frequency)
        # Capitals are served at their best while the answer is within exp(3) of that at u.
        near = u * max(0.6, 1 - 3 / (fold.tilt * u or 1)) if u > least else 0.0
        return Plan(evaluate, [contour], (min(u / 4, near), u), near), fold

    def _invert(
        self,
        u: Array,
        prepare: Callable[[float], tuple[Plan, Callable[..., Array]]],
        size: Callable[[Array], Array],
        rescaled: bool = False,
    ) -> Estimate:
        """Answer all capitals with the plans that `prepare` makes for a few of them."""

        def attempt(pending: Array) -> tuple[Array, Array, Estimate]:
            plan, evaluate = prepare(float(u[pending[-1]]))
            (contour,), lowest = plan.contours, plan.serves[0]
            # For a few capitals that lie far apart, more terms cost less than more contours.
            if (
                not rescaled
                and len(self.chain.drift) == 1
                and len(left := pending[u[pending] > 0]) > 0
            ):
                spare = min(_SPARE_WEIGHTS // (len(left) * contour.terms), _WIDEST)
                wider = max(min(spare, int(2 * lowest / u[left[0]]) + 1), 1)
                contour, lowest = replace(contour, terms=wider * contour.terms), lowest / wider
            tried = pending[u[pending] >= lowest]
            tried = tried[-min(_MOST_CAPITALS, _MOST_WEIGHTS // (4 * contour.terms)) :]
            near = u[tried] >= plan.near
            value, error = refine(
                lambda contours: evaluate(contours, u[tried]),
                [contour],
                lambda value: np.where(near, self.aim * size(value), np.inf),
                budget=min(_MOST_TERMS, _MOST_WEIGHTS // len(tried)),
                on_kink=bool(self._kinks.size) and np.isin(u[tried], self._kinks),
            )
            scale = value[0] + (value[0] == 0) if rescaled else 1
            return tried, near, Estimate(value / scale, error / np.abs(scale))

        return cover(np.argsort(u), attempt, lambda value: 5 * self.aim * size(value))
