"""Claims processes and surplus models: frozen parameters, checked once."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ruinbook import checks
from ruinbook.checks import Array, brief
from ruinbook.laws import Rational, Size, as_rational_if_possible, as_size
from ruinbook.laws.piecewise import Piecewise, fit, graded

# A drift smaller than this share of the premium is round-off: the loading is zero.
ZERO_LOADING = 1e-13


def _set(instance: object, **fields: Any) -> None:
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


@dataclass(frozen=True, init=False, repr=False)
class CompoundPoisson:
    r"""Independent amounts of law `size`, arriving as a Poisson process of the given `rate`.

    .. math:: \mathbb{E}\,e^{-sS(t)} = \exp\bigl(-\lambda t\,(1 - \mathbb{E}\,e^{-sY})\bigr)

    `size` is one of the package's laws, or any `scipy.stats` law on :math:`[0, \infty)`.

    >>> import ruinbook as rb
    >>> claims = rb.CompoundPoisson(rate=3, size=rb.exponential(mean=2))
    >>> claims.mean
    6.0
    """

    rate: float
    size: Size

    def __init__(self, rate: float, size: Any) -> None:
        _set(self, rate=checks.number("rate", rate, "non-negative"), size=as_size("size", size))

    def __repr__(self) -> str:
        return f"CompoundPoisson(rate={self.rate:g}, size={self.size!r})"

    @property
    def mean(self) -> float:
        """The expected total in a unit of time."""
        return self.rate * self.size.mean if self.rate else 0.0

    @cached_property
    def tail(self) -> Piecewise:
        """The rate of claims larger than x."""
        return self.size.tail.times(self.rate) if self.rate else Piecewise.zero()

    @property
    def smooth(self) -> bool:
        """Whether the claims have a density with no break away from zero."""
        return self.size.smooth or not self.rate

    @property
    def decay(self) -> float:
        """The largest r below which E[exp(r S(1))] is finite."""
        return self.size.decay if self.rate else np.inf

    def tilted_mean(self, r: float) -> float:
        """log E[exp(r S(1))] / r, for r under `decay`."""
        return self.rate * self.size.tilted_mean(r) if self.rate else 0.0


@dataclass(frozen=True, repr=False)
class InverseGaussianProcess:
    r"""Total claims that grow by infinitely many claims, nearly all tiny.

    .. math:: \mathbb{E}\,e^{-sS(t)} = \exp\bigl(-\lambda t\,(\sqrt{\mu^2 + 2s} - \mu)\bigr)

    :math:`S(t)` is the time that a Brownian motion with drift :math:`\mu` takes to reach
    :math:`\lambda t`. Its mean is :math:`\lambda t / \mu`.

    >>> import ruinbook as rb
    >>> rb.InverseGaussianProcess(lam=3, mu=1.5).mean
    2.0
    """

    lam: float
    mu: float
    smooth: ClassVar[bool] = True

    def __post_init__(self) -> None:
        _set(self, lam=checks.number("lam", self.lam, "positive"))
        _set(self, mu=checks.number("mu", self.mu, "positive"))

    def __repr__(self) -> str:
        return f"InverseGaussianProcess(lam={self.lam:g}, mu={self.mu:g})"

    @property
    def mean(self) -> float:
        """The expected total in a unit of time."""
        return self.lam / self.mu

    @cached_property
    def tail(self) -> Piecewise:
        """The rate of claims larger than x."""

        def rate_above(x: Array) -> Array:
            root = np.sqrt(self.decay * x)
            bracket = 1 / (np.sqrt(np.pi) * root) - special.erfcx(root)
            return self.lam * self.mu * np.exp(-self.decay * x) * bracket

        # The pole at zero leaves out the square root of the first edge, hence the depth.
        return fit(rate_above, graded(0.625 / self.decay, 10, depth=132))

    @property
    def decay(self) -> float:
        """The largest r for which E[exp(r S(1))] is finite."""
        return self.mu**2 / 2

    def tilted_mean(self, r: float) -> float:
        """log E[exp(r S(1))] / r, for r up to `decay`."""
        return 2 * self.lam / (self.mu + np.sqrt(max(self.mu**2 - 2 * r, 0.0)))


Process = CompoundPoisson | InverseGaussianProcess
Claims = Process | Sequence[Process]


class _WithClasses:
    """A model whose `claims` are one process or several independent classes."""

    claims: Claims

    def _check_claims(self) -> None:
        if isinstance(self.claims, list):
            _set(self, claims=tuple(self.claims))
        if not all(isinstance(process, Process) for process in self.classes):
            raise TypeError(
                "claims must be a CompoundPoisson, an InverseGaussianProcess or a list of them, "
                f"not {reprlib.repr(self.claims)}"
            )
        sizes = [getattr(process, "size", None) for process in self.classes]
        checks.phases("claims", sum(len(s.initial) for s in sizes if isinstance(s, Rational)))

    @property
    def classes(self) -> tuple[Process, ...]:
        """The claims processes, however many were given."""
        return self.claims if isinstance(self.claims, tuple) else (self.claims,)  # type: ignore[return-value]

    def _claims_text(self) -> str:
        return repr(list(self.claims) if isinstance(self.claims, tuple) else self.claims)

    def _net_of_claims(self, income: float) -> float:
        """Income less expected claims, in exact arithmetic because the two may nearly cancel."""
        if not np.isfinite(outgo := sum(process.mean for process in self.classes)):
            return -np.inf
        if abs(income - outgo) > 1e-2 * outgo:
            return income - outgo
        net = Fraction(income)
        for process in self.classes:
            if isinstance(process, InverseGaussianProcess):
                net -= Fraction(process.lam) / Fraction(process.mu)
            elif process.rate:
                net -= Fraction(process.rate) * Fraction(process.size.mean)
        return float(net) if abs(net) > ZERO_LOADING * outgo else 0.0


@dataclass(frozen=True, repr=False)
class LevyModel(_WithClasses):
    r"""A surplus with a steady `premium`, claims and Brownian noise.

    .. math:: U(t) = u + ct + \sigma B(t) - S(t)

    `claims` is the process :math:`S`, or a list of independent classes that add up to it. `sigma`
    is a standard deviation, not a variance.

    >>> import ruinbook as rb
    >>> model = rb.LevyModel(premium=1.25, claims=rb.CompoundPoisson(1, rb.exponential(1)))
    >>> model.net_profit
    0.25
    """

    premium: float
    claims: Claims
    sigma: float = 0.0

    def __post_init__(self) -> None:
        _set(self, premium=checks.number("premium", self.premium))
        _set(self, sigma=checks.number("sigma", self.sigma, "non-negative"))
        self._check_claims()

    def __repr__(self) -> str:
        sigma = f", sigma={self.sigma:g}" if self.sigma else ""
        return f"LevyModel(premium={self.premium:g}, claims={self._claims_text()}{sigma})"

    @cached_property
    def net_profit(self) -> float:
        """The expected gain in a unit of time."""
        return self._net_of_claims(self.premium)


@dataclass(frozen=True, repr=False)
class InterestModel(_WithClasses):
    r"""A surplus that earns, or pays, `interest` at the force :math:`\delta`.

    .. math:: \mathrm{d}U = (c + \delta U)\,\mathrm{d}t - \mathrm{d}S

    >>> import ruinbook as rb
    >>> rb.InterestModel(1.5, rb.InverseGaussianProcess(lam=1, mu=0.5), interest=0.1)
    InterestModel(premium=1.5, claims=InverseGaussianProcess(lam=1, mu=0.5), interest=0.1)
    """

    premium: float
    claims: Claims
    interest: float

    def __post_init__(self) -> None:
        _set(self, premium=checks.number("premium", self.premium))
        _set(self, interest=checks.number("interest", self.interest, "positive"))
        self._check_claims()

    def __repr__(self) -> str:
        return (
            f"InterestModel(premium={self.premium:g}, claims={self._claims_text()}, "
            f"interest={self.interest:g})"
        )


@dataclass(frozen=True, repr=False)
class StochasticPremiumModel(_WithClasses):
    r"""A surplus whose `premiums` :math:`P` arrive as a `CompoundPoisson`.

    .. math:: U(t) = u + P(t) - S(t)

    >>> import ruinbook as rb
    >>> premiums = rb.CompoundPoisson(rate=5, size=rb.exponential(mean=2))
    >>> rb.StochasticPremiumModel(premiums, rb.InverseGaussianProcess(0.5, 1)).net_profit
    9.5
    """

    premiums: CompoundPoisson
    claims: Claims

    def __post_init__(self) -> None:
        if not isinstance(self.premiums, CompoundPoisson):
            raise TypeError(
                f"premiums must be a CompoundPoisson, not {reprlib.repr(self.premiums)}"
            )
        size = as_rational_if_possible(self.premiums.size)
        _set(self, premiums=CompoundPoisson(self.premiums.rate, size))
        self._check_claims()

    def __repr__(self) -> str:
        return f"StochasticPremiumModel(premiums={self.premiums!r}, claims={self._claims_text()})"

    @cached_property
    def net_profit(self) -> float:
        """The expected gain in a unit of time."""
        return self._net_of_claims(self.premiums.mean)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class MarkovModel:
    r"""Jacobsen's model: a Markov chain sets the drift, the volatility and the claim rate.

    In state :math:`i`, with :math:`c_i` from `drift` and :math:`\sigma_i` from `sigma`,

    .. math:: \mathrm{d}U = c_i\,\mathrm{d}t + \sigma_i\,\mathrm{d}B - \mathrm{d}S.

    Claims of law `size` come at `claim_rates[i]`, and the state switches to :math:`j`, with no
    claim, at `transitions[i][j]`. After each claim the state is drawn afresh from `restart`.
    `start` is the first state or its law, by default `restart`.

    >>> import ruinbook as rb
    >>> model = rb.MarkovModel(
    ...     drift=[2, 0], sigma=[0, 1], transitions=[[0, 1], [1, 0]],
    ...     claim_rates=[1, 0], restart=[1, 0], size=rb.exponential(mean=1),
    ... )
    >>> round(rb.ruin_probability(model, 5), 4)
    0.0733
    """

    drift: Array
    sigma: Array
    transitions: Array
    claim_rates: Array
    restart: Array
    size: Size
    start: Array

    def __init__(
        self,
        drift: ArrayLike,
        sigma: ArrayLike,
        transitions: ArrayLike,
        claim_rates: ArrayLike,
        restart: ArrayLike,
        size: Any,
        start: int | ArrayLike | None = None,
    ) -> None:
        _set(self, drift=checks.vector("drift", drift))
        checks.phases("drift", n := len(self.drift))
        _set(
            self,
            sigma=checks.vector("sigma", sigma, "non-negative", n),
            transitions=checks.square("transitions", transitions, n),
            claim_rates=checks.vector("claim_rates", claim_rates, "non-negative", n),
            restart=checks.probabilities("restart", restart, n),
            size=as_rational_if_possible(as_size("size", size)),
        )
        if np.diag(self.transitions).any():
            raise ValueError(
                f"transitions must have a zero diagonal, not {brief(np.diag(self.transitions))}"
            )
        checks.array("transitions", self.transitions, "non-negative")
        if start is not None and np.ndim(start) == 0:
            if (state := checks.integer("start", start)) >= n:
                raise ValueError(f"start must be a state from 0 to {n - 1}, not {state}")
            start = np.eye(1, n, state)[0]
        _set(self, start=self.restart if start is None else checks.probabilities("start", start, n))

    @classmethod
    def renewal(cls, premium: float, waits: Any, size: Any) -> "MarkovModel":
        """Sparre Andersen's model: independent phase-type `waits` between claims.

        The phase of the current wait is the state, and the premium is the drift in every state.

        >>> import ruinbook as rb
        >>> waits = rb.erlang(2, mean=1)
        >>> model = rb.MarkovModel.renewal(1.3, waits, rb.exponential(mean=1))
        >>> round(rb.ruin_probability(model, 6), 6)
        0.116683
        """
        law = as_rational_if_possible(as_size("waits", waits))
        if not isinstance(law, Rational) or not law.is_phase_type:
            raise ValueError(
                "waits must be phase-type (exponential, erlang, hyperexponential or phase_type), "
                f"not {law!r}"
            )
        n = len(law.initial)
        moves = law.generator - np.diag(np.diag(law.generator))
        drift = np.full(n, checks.number("premium", premium))
        return cls(drift, np.zeros(n), moves, np.maximum(law.exits, 0), law.initial, size)

    def __repr__(self) -> str:
        names = ("drift", "sigma", "transitions", "claim_rates", "restart")
        arrays = ", ".join(f"{name}={brief(getattr(self, name))}" for name in names)
        start = "" if self.start is self.restart else f", start={brief(self.start)}"
        return f"MarkovModel({arrays}, size={self.size!r}{start})"


Model = LevyModel | MarkovModel | InterestModel | StochasticPremiumModel
