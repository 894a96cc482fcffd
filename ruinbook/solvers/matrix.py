"""Ruin under rational claims, for any Markov model, with no roots and no eigenvectors.

Ruin depends on the levels that the surplus visits, not on how fast it moves. So each claim becomes
a fall at unit speed through its phases. Each sojourn in a state becomes an exponential fall, to its
lowest point, and an independent exponential rise (the Wiener-Hopf factorisation). Discounting
becomes a leak. The state in which this fluid first reaches each lower level is a Markov chain, and
the exponential of its generator answers for every capital.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ruinbook.checks import Array
from ruinbook.laws import Rational
from ruinbook.linear import (
    apply,
    diagonal,
    occupation,
    product,
    propagate,
    reciprocal,
    with_leak,
)
from ruinbook.models import LevyModel, MarkovModel
from ruinbook.solvers.base import Plan, Quantity, Solver, Weights
from ruinbook.solvers.chain import Chain, shortfall
from ruinbook.solvers.inversion import Contour, Estimate
from ruinbook.solvers.riccati import first_returns

_BLOCK = 2**21
_UNIT = 1.3  # any factor but a power of two changes the round-off


class _Process(NamedTuple):
    """A Markov chain, as series over a batch: its first state, its rates and their leak."""

    start: Array
    rates: Array
    leak: Array


@dataclass(eq=False)
class MatrixSolver(Solver):
    """The claims of all classes share one `generator`; `classes[k]` marks the phases of class k."""

    chain: Chain
    initial: Array
    generator: Array
    classes: Array
    phase_type: bool

    promise = 1e-9
    aim = 1e-10

    @classmethod
    def of(cls, model: LevyModel | MarkovModel) -> "MatrixSolver | None":
        """The solver for a model, if all its claims are rational."""
        if isinstance(model, LevyModel):
            parts = [(getattr(p, "rate", 1), getattr(p, "size", None)) for p in model.classes]
        else:
            parts = [(float(model.claim_rates.any()), model.size)]
        laws = {k: law for k, (rate, law) in enumerate(parts) if rate and isinstance(law, Rational)}
        if len(laws) < sum(rate > 0 for rate, _ in parts):
            return None
        n, total = sum(len(law.initial) for law in laws.values()), sum(rate for rate, _ in parts)
        initial, generator, classes = np.zeros(n), np.zeros((n, n)), np.zeros((len(parts), n))
        block = slice(0, 0)
        for k, law in laws.items():
            block = slice(block.stop, block.stop + len(law.initial))
            initial[block], generator[block, block] = (
                parts[k][0] / total * law.initial,
                law.generator,
            )
            classes[k, block] = 1
        phase_type = all(law.is_phase_type for law in laws.values())
        return cls(Chain.of(model), initial, generator, classes, phase_type)

    def plan(self, u: float, weights: Weights) -> Plan:
        """One plan serves every capital."""
        return Plan(self._evaluate, [], (0.0, np.inf), 0.0)

    def transform(self, u: Array, weights: Weights) -> Estimate:
        """Expected real weights, by cause and capital."""
        value = self._evaluate([], u, weights, 0.0)[:, 0]
        if not self._delicate(u):
            return Estimate(value, np.zeros(value.shape))
        other = replace(weights, deficit=weights.deficit / _UNIT, paid=weights.paid / _UNIT)
        other = replace(other, beyond=weights.beyond and weights.beyond * _UNIT)
        again = self._in_other_units()._evaluate([], u * _UNIT, other, 0.0)[:, 0]
        return Estimate(value, 4 * np.abs(value - again))

    def finite_order(self, of: Quantity) -> float:
        """With no loading, ruin is certain but takes infinitely long on average."""
        level = [claims for gain, claims in self.chain.long_runs if gain == 0]
        return 0 if (of == "time" and level) or (of != "deficit" and any(level)) else np.inf

    def moments(self, u: Array, of: Quantity, order: int) -> Estimate:
        """The Taylor coefficients of E[exp(eX); T < inf], by solving with series in e."""
        value = self._series(u, of, order)
        if not self._delicate(u):
            return Estimate(value, np.zeros(value.shape))
        again = self._in_other_units()._series(u * _UNIT, of, order)
        again *= np.divide(value[0], again[0], out=np.ones(len(u)), where=again[0] != 0)
        again /= (_UNIT if of in ("paid", "deficit") else 1) ** np.arange(order + 1)[:, None]
        return Estimate(value, 4 * np.abs(value - again))

    def decay_rate(self) -> float:
        """The exponential rate at which a ruin probability that tends to zero does so."""
        _, rates, leak = self._ladder(Weights())
        return float(1 / np.linalg.eigvals(occupation(rates[0, 0], leak[0])).real.max())

    def _delicate(self, u: Array) -> bool:
        """Whether round-off may show: with signs in the generator, or over very many claims."""
        return not self.phase_type or u.max() * np.abs(self.generator).max(initial=0) > 1e5

    def _in_other_units(self) -> "MatrixSolver":
        """The same problem with different round-off."""
        chain = self.chain
        profit = chain.net_profit and chain.net_profit * _UNIT
        chain = replace(
            chain, drift=chain.drift * _UNIT, sigma=chain.sigma * _UNIT, net_profit=profit
        )
        return replace(self, chain=chain, generator=self.generator / _UNIT)

    def _evaluate(
        self, contours: Sequence[Contour], u: Array, weights: Weights, log_factor: float
    ) -> Array:
        discount, count, deficit = weights.batch()
        n = 2 * len(self.chain.drift) + len(self.initial)
        chunk, parts = max(_BLOCK // max(n * (n + len(u)), 1), 1), []
        for first in range(0, len(deficit), chunk):
            part = slice(first, first + chunk)
            if first == 0 or np.ndim(weights.discount) or np.ndim(weights.count):
                shared = part if np.ndim(weights.discount) or np.ndim(weights.count) else slice(1)
                ladder = self._ladder(Weights(discount[shared], count[shared], paid=weights.paid))
                rows, log_scale = propagate(*ladder, u)
            payoffs = self._payoffs(deficit[part] + weights.paid, weights.beyond)
            parts.append(rows[0] @ payoffs * np.exp(log_scale + log_factor)[:, None])
        return np.concatenate(parts).transpose(2, 0, 1)

    def _payoffs(self, deficit: Array, beyond: float | None) -> Array:
        """The weight of ruin in each falling state (rows) for each cause (columns)."""
        falls, m = np.count_nonzero(self.chain.falls_at_once), len(self.initial)
        exits, rest = -self.generator.sum(axis=1), np.ones((1, m))
        if beyond:
            rows, log_scale = propagate(
                np.eye(m)[None, :, None], self.generator[None, None], exits, np.array([beyond])
            )
            rest = rows[0, :, 0].sum(axis=-1)[None] * np.exp(log_scale)
        elif deficit.any():
            shifted = deficit[:, None, None] * np.eye(m) - self.generator
            rest = np.linalg.solve(shifted, exits[:, None])[..., 0]
        payoffs = np.zeros((len(deficit), falls + m, 1 + len(self.classes)), rest.dtype)
        payoffs[:, :falls, 0] = beyond is None
        payoffs[:, falls:, 1:] = rest[:, :, None] * self.classes.T
        return payoffs

    def _series(self, u: Array, of: Quantity, order: int) -> Array:
        ladder = self._ladder(Weights(), of, 0 if of == "deficit" else order)
        rows = propagate(*ladder, u)[0][:, 0]
        rows = np.pad(rows, [(0, order + 1 - len(rows)), (0, 0), (0, 0)])
        payoffs = np.zeros((order + 1, rows.shape[-1], 1))
        payoffs[0] = 1
        if of in ("paid", "deficit"):
            phases = slice(rows.shape[-1] - len(self.initial), None)
            for k in range(order):
                payoffs[k + 1, phases] = np.linalg.solve(-self.generator, payoffs[k, phases])
        return product(rows, payoffs)[..., 0]

    def _ladder(self, weights: Weights, of: Quantity | None = None, order: int = 0) -> _Process:
        """The falling state at each new lowest level."""
        (start, rates, leak), rising = self._fluid(weights, of, order)
        up, down = slice(None, rising), slice(rising, None)
        if rising in (0, leak.shape[-1]):
            return _Process(start[..., down], rates[..., down, down], leak[..., down])
        if rising == 1 and not order and not leak.any() and (self.chain.net_profit or 0) > 0:
            # One state, net profit and no leak: the Riccati equation is linear.
            returns = rates[..., up, down] @ np.linalg.inv(-rates[..., down, down])
            rise = self._sojourns(self._clock())[1]
            escape = (self.chain.net_profit * rise / self._clock())[None]
        else:
            returns, escape = first_returns(rates, leak, rising)
        leak = leak[..., down] + apply(rates[0][..., down, up], escape)
        rates = rates[..., down, down] + product(rates[..., down, up], returns)
        rates[0] = with_leak(rates[0], leak)
        return _Process(start[..., down] + product(start[..., up], returns), rates, leak)

    def _clock(self) -> Array:
        """The rate at which each sojourn ends. A state with no way out is renewed instead."""
        leaving = self.chain.leaving
        return leaving if leaving.all() else np.where(leaving > 0, leaving, leaving.max() or 1.0)

    def _sojourns(self, clock: Array) -> tuple[Array, Array]:
        """The rates of the exponential fall and rise in a sojourn that ends at rate `clock`."""
        drift, variance = self.chain.drift, self.chain.sigma**2
        wide = np.abs(drift) + np.sqrt(drift**2 + 2 * variance * clock)
        with np.errstate(divide="ignore", invalid="ignore"):
            along, against = 2 * clock / wide, wide / variance
        return np.where(drift < 0, along, against), np.where(drift < 0, against, along)

    def _fluid(self, weights: Weights, of: Quantity | None, order: int) -> tuple[_Process, int]:
        """The fluid's chain (rises, then falls, then claim phases) and the number of rises."""
        chain, (discount, count, _) = self.chain, weights.batch()
        n, m = len(chain.drift), len(self.initial)
        falls = chain.falls_at_once
        rises = (chain.sigma > 0) | (chain.drift > 0)
        rising, falling = int(rises.sum()), int(falls.sum())
        size, phases = rising + falling + m, slice(rising + falling, None)

        # Where things go next, over the states, the claim phases and a last column for the leak.
        # The rows are the end of a sojourn in each state, the end of a claim, and the start.
        clock = self._clock() + discount[:, None]
        claims = chain.claim_rates[:, None] * self.initial
        nexts = np.zeros((order + 1, len(clock), n + 2, n + m + 1), np.result_type(clock, count))
        nexts[0, :, :n, :n] = chain.transitions + np.diag(self._clock() - chain.leaving)
        nexts[0, :, :n, n:-1] = count[:, None, None] * claims
        nexts[0, :, :n, -1] = discount[:, None] + chain.escapes
        nexts[0, :, :n, -1] += (1 - count[:, None]) * chain.claim_rates
        if order and of == "time":
            nexts[1, :, :n, :n] = np.eye(n)
        if order and of == "count":
            nexts[1:, 0, :n, n:-1] = (
                claims / special.factorial(np.arange(1, order + 1))[:, None, None]
            )
        nexts[:, :, :n] /= clock[:, :, None]
        nexts[0, :, n:, :n] = chain.restart, chain.start
        nexts[0, :, n, -1] = shortfall(chain.restart)

        if (still := np.flatnonzero(~(falls | rises))).size:
            # The fluid spends no level in a state where the surplus stands still.
            stays, leaves = nexts[..., still[:, None], still], nexts[..., still, :]
            leaves[..., still] = 0
            visits = reciprocal(-stays, occupation(stays[0], leaves[0].sum(axis=-1)))
            nexts += product(nexts[..., still], product(visits, leaves))

        # A sojourn begins with its fall if it has one, and ends with its rise if it has one.
        states = np.concatenate([np.flatnonzero(rises), np.flatnonzero(falls)])
        nexts = nexts[..., np.concatenate([states, np.arange(n, n + m + 1)])]
        nexts[..., :rising] *= ~falls[rises]
        fall, rise = self._sojourns(clock)
        full = np.zeros((order + 1, len(clock), size, size + 1), nexts.dtype)
        full[..., : rising + falling, :] = nexts[..., states, :]
        if (both := falls & rises).any():
            tops, bottoms = np.flatnonzero(both[rises]), rising + np.flatnonzero(both[falls])
            full[..., bottoms, :] = 0
            full[0, :, bottoms, tops] = 1
        speeds = np.concatenate([rise[:, rises], fall[:, falls]], axis=1)
        full[..., : rising + falling, :] *= speeds[:, :, None]
        full[..., phases, :] = -self.generator.sum(axis=1)[:, None] * nexts[..., n : n + 1, :]
        rates, leak = full[..., :-1], full[0, ..., -1]
        rates[0, :, phases, phases] += self.generator
        leak[:, phases] += weights.paid
        rates[0] = with_leak(rates[0], leak)
        if order and of == "paid":
            diagonal(rates[1, :, phases, phases])[...] += 1
        return _Process(nexts[..., n + 1 :, :-1], rates, leak), rising
