"""Chernoff's bound on how far a walk goes, which sizes the lattices and the panels.

If a step has the cumulant K, the sum of n steps is above x with a probability of at most
exp(n K(r) - r x), for every r >= 0. A rough optimum will do, so a table of rates is tried.
"""

from collections.abc import Callable

import numpy as np

from ruinbook.checks import Array
from ruinbook.numerics.floats import HUGE


class Chernoff:
    """The bounds that these `rates` give."""

    def __init__(self, cumulant: Callable[[float], float], rates: Array) -> None:
        self.rates = rates
        self.cumulants = np.fmin([cumulant(rate) if rate else 0.0 for rate in rates], HUGE)

    def least(self, x: Array, periods: Array) -> tuple[Array, Array]:
        """The logarithm of a bound on being above x after any one of the periods, and its rate."""
        growth = np.maximum(self.cumulants, np.outer(periods, self.cumulants))
        bounds = growth - np.outer(x, self.rates)
        return bounds.min(axis=1), self.rates[bounds.argmin(axis=1)]

    def level(self, rarity: float, periods: float = 1) -> float:
        """A level that is passed within the periods with a probability of at most exp(-rarity)."""
        with np.errstate(divide="ignore"):
            return float(((periods * self.cumulants.clip(0) + rarity) / self.rates).min())
