"""A Markov additive model with rational claims, as a fluid that rises or falls at unit speed.

Ruin depends on the levels that the surplus visits, not on how fast it moves. So each claim becomes
a fall through its phases (the fluid embedding; Asmussen, 1995). Each sojourn in a state becomes an
exponential fall, to its lowest point, and an independent exponential rise (the Wiener-Hopf
factorisation of Brownian motion). Discounting becomes a leak.

The fluid's states are numbered in three runs: the rises, the falls of the sojourns, and the phases.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ruinbook.checks import Array
from ruinbook.laws import Rational
from ruinbook.numerics.rate_matrices import apply, diagonal, occupation, with_leak
from ruinbook.numerics.riccati import first_returns
from ruinbook.numerics.series import INVERSE_FACTORIALS, product, reciprocal
from ruinbook.solvers.base import Quantity, Weights
from ruinbook.solvers.chain import Chain, shortfall


class Process(NamedTuple):
    """A Markov chain, as series over a batch: its first state, its rates and their leak."""

    start: Array
    rates: Array
    leak: Array


def rational_laws(chain: Chain) -> list[Rational]:
    """The law of each stream whose claims are rational."""
    laws = [getattr(stream.process, "size", None) for stream in chain.streams]
    return [law for law in laws if isinstance(law, Rational)]


@dataclass(frozen=True, eq=False)
class Fluid:
    """A chain, with the phases of the claims of all its streams side by side.

    Claims begin in phase j at the rate `entries[i, j]` from state i, and move by `generator`. The
    phase belongs to the stream `streams[j]`. With `of` and an `order`, paths also carry the weight
    exp(eX), as a series in e.
    """

    chain: Chain
    entries: Array
    generator: Array
    streams: Array

    @classmethod
    def of(cls, chain: Chain) -> "Fluid":
        """The fluid of a chain whose claims are all rational."""
        laws = rational_laws(chain)
        streams = np.repeat(np.arange(len(laws)), [len(law.initial) for law in laws])
        entries, generator = np.zeros((len(chain.drift), len(streams))), np.zeros(2 * streams.shape)
        block = slice(0, 0)
        for stream, law in zip(chain.streams, laws, strict=True):
            block = slice(block.stop, block.stop + len(law.initial))
            entries[:, block] = stream.rates[:, None] * law.initial
            generator[block, block] = law.generator
        return cls(chain, entries, generator, streams)

    def rescaled(self, factor: float) -> "Fluid":
        """The same model with all amounts multiplied by `factor`."""
        chain = self.chain
        profit = chain.net_profit and chain.net_profit * factor
        chain = replace(
            chain, drift=chain.drift * factor, sigma=chain.sigma * factor, net_profit=profit
        )
        return replace(self, chain=chain, generator=self.generator / factor)

    def ladder(self, weights: Weights, of: Quantity | None = None, order: int = 0) -> Process:
        """The falling state in which each lower level is first reached."""
        discount, count, _ = weights.batch()
        weighted = order or weights.paid or len(count) > 1 or discount[0] or count[0] != 1
        if not weighted and len(self.chain.drift) == 1 and (self.chain.net_profit or 0) > 0:
            return self._classical_ladder()
        start, rates, leak = self._process(weights, of, order)
        rising = int(self.chain.rises.sum())
        up, down = slice(None, rising), slice(rising, None)
        if 0 < rising < leak.shape[-1]:
            returns, escape = first_returns(rates, leak, rising)
        else:
            returns, escape = rates[..., up, down], leak[..., up]
        # Seen only at new lows, a rise is a jump to the state in which the fluid comes back.
        leak = leak[..., down] + apply(rates[0][..., down, up], escape)
        rates = rates[..., down, down] + product(rates[..., down, up], returns)
        rates[0] = with_leak(rates[0], leak)
        return Process(start[..., down] + product(start[..., up], returns), rates, leak)

    def _classical_ladder(self) -> Process:
        """The ladder of one state with net profit, by Pollaczek and Khinchine's formula.

        A new low starts in a phase as often as claims pass there. With diffusion, an exponential
        fall comes before each (Dufresne and Gerber, 1991).
        """
        premium, variance = self.chain.drift[0], self.chain.sigma[0] ** 2
        entering = np.linalg.solve(-self.generator.T, self.entries[0] / premium)
        exits, escape = -self.generator.sum(axis=1), self.chain.net_profit / premium
        if variance:
            fall = 2 * premium / variance
            rates = np.block([[0, fall * entering], [exits[:, None], self.generator]])
            start, leak = np.append(1, 0 * exits), np.append(fall * escape, 0 * exits)
        else:
            rates = self.generator + exits[:, None] * entering
            start, leak = entering, exits * escape
        return Process(start[None, None, None], with_leak(rates, leak)[None, None], leak[None])

    def _process(self, weights: Weights, of: Quantity | None, order: int) -> Process:
        """The fluid's own chain, whose rates are per unit of level."""
        n, m = len(self.chain.drift), len(self.generator)
        falls, rises = self.chain.falls_at_once, self.chain.rises
        states = np.concatenate([np.flatnonzero(rises), np.flatnonzero(falls)])
        rising, phases = np.count_nonzero(rises), slice(len(states), None)
        chances, ending = self._destinations(weights, of, order)

        # A sojourn begins with its fall if it has one, and ends with its rise if it has one.
        chances = self._past_still_states(chances)[..., np.append(states, n + np.arange(m + 1))]
        chances[..., :rising] *= ~falls[rises]
        start, onward = chances[..., -1:, :-1], chances[..., np.append(states, n + self.streams), :]
        bottoms, tops = rising + np.flatnonzero(rises[falls]), np.flatnonzero(falls[rises])
        onward[..., bottoms, :] = 0
        onward[0, :, bottoms, tops] = 1

        fall, rise = self._sojourns(ending)
        exits = np.broadcast_to(-self.generator.sum(axis=1), (len(ending), m))
        onward *= np.hstack([rise[:, rises], fall[:, falls], exits])[:, :, None]
        rates, leak = onward[..., :-1], onward[0, ..., -1]
        rates[0, :, phases, phases] += self.generator
        leak[:, phases] += weights.paid
        rates[0] = with_leak(rates[0], leak)
        if order and of == "paid":
            diagonal(rates[1, :, phases, phases])[...] += 1
        return Process(start, rates, leak)

    def _destinations(
        self, weights: Weights, of: Quantity | None, order: int
    ) -> tuple[Array, Array]:
        """The chances of what comes next, and the rate at which each state's sojourn ends.

        The rows are the end of each sojourn, the end of a claim of each stream, and the start. The
        columns are the states, the claim phases and the leak.
        """
        chain, (discount, count, _) = self.chain, weights.batch()
        n, m = len(chain.drift), len(self.generator)
        # A state with no way out is renewed instead.
        renewals = np.where(chain.leaving > 0, 0.0, chain.leaving.max() or 1.0)
        killing = discount[:, None] * chain.clock
        ending = chain.leaving + renewals + killing

        shape = (order + 1, len(ending), n + len(chain.streams) + 1, n + m + 1)
        chances = np.zeros(shape, np.result_type(ending, count))
        sojourns = chances[:, :, :n]
        sojourns[0, ..., :n] = chain.transitions + np.diag(renewals)
        sojourns[0, ..., n:-1] = count[:, None, None] * self.entries
        sojourns[0, ..., -1] = killing + chain.escapes + (1 - count[:, None]) * chain.claim_rates
        if order and of == "time":
            sojourns[1, ..., :n] = np.diag(chain.clock)
        if order and of == "count":
            sojourns[1:, 0, :, n:-1] = INVERSE_FACTORIALS[1 : order + 1, None, None] * self.entries
        sojourns /= ending[:, :, None]
        for row, stream in enumerate(chain.streams, start=n):
            chances[0, :, row, :n] = stream.restart
            chances[0, :, row, -1] = shortfall(stream.restart)
        chances[0, :, -1, :n] = chain.start
        return chances, ending

    def _past_still_states(self, chances: Array) -> Array:
        """The same chances, skipping the states in which the surplus stands still."""
        still = np.flatnonzero(self.chain.still)
        if not still.size:
            return chances
        stays, leaves = chances[..., still[:, None], still], chances[..., still, :]
        leaves[..., still] = 0
        visits = reciprocal(-stays, occupation(stays[0], leaves[0].sum(axis=-1)))
        return chances + product(chances[..., still], product(visits, leaves))

    def _sojourns(self, ending: Array) -> tuple[Array, Array]:
        """The rates of the exponential fall and rise in a sojourn that ends at rate `ending`."""
        drift, variance = self.chain.drift, self.chain.sigma**2
        wide = np.abs(drift) + np.sqrt(drift**2 + 2 * variance * ending)
        with np.errstate(divide="ignore", invalid="ignore"):
            along, against = 2 * ending / wide, wide / variance
        return np.where(drift < 0, along, against), np.where(drift < 0, against, along)
