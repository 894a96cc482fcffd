"""The solver of the two random-walk models: on a lattice for atoms, and on panels for the rest."""

from collections.abc import Callable
from types import ModuleType

import numpy as np
from scipy import special

from ruinbook.checks import Array
from ruinbook.models import DiscreteModel, RenewalModel
from ruinbook.numerics.atoms import common_span
from ruinbook.numerics.inversion import TINY, Estimate
from ruinbook.numerics.roots import first_fraction
from ruinbook.solvers.base import Answer, Quantity, Solver
from ruinbook.solvers.lundberg import no_coefficient
from ruinbook.solvers.walk import lattice, panels
from ruinbook.solvers.walk.steps import SAME, UNDERFLOW, Step

# The relative error of a law's tail, which a small loading magnifies.
_ROUNDING = 1e-14
# A search for a capital tries this many at once, as they cost little more than one.
_TRIED = 1000
# Panels follow jumps less well than a lattice, so they are tried only if its error is over this.
_HOPELESS = 1e-2


class WalkSolver(Solver):
    """Ruin as the maximum of a random walk."""

    def __init__(self, model: DiscreteModel | RenewalModel) -> None:
        super().__init__(model)
        self.step, self._by_period = Step(model), isinstance(model, DiscreteModel)
        self.doomed, self.harmless = float(self.step.certain), self.step.impossible
        self.unit = self.step.scale
        self.advice = (
            "ruin_probability, ruin_moments of the time and simulate work, and a LevyModel answers "
            "every question"
            if self._by_period
            else "ruin_probability with no horizon works, as does simulate; phase-type waits "
            "(erlang, hyperexponential, phase_type) answer every question"
        )

    def probability(self, u: Array, horizon: Array) -> Answer:
        return Answer.of(self._probability(u, horizon), self.promise)

    def _probability(self, u: Array, horizon: Array) -> Estimate:
        step, result = self.step, np.zeros((2, len(u)))
        if not self._by_period and horizon.min() < np.inf:
            raise self.lacks("ruin_probability with a horizon")
        periods = np.floor(horizon * (1 + SAME))
        if (ever := (periods == np.inf) & (step.exponent * u < UNDERFLOW)).any():
            found = self._best(lambda method: method.moments(step, u[ever], 0))
            result[:, ever] = np.reshape(found, (2, -1))
        soon = (periods >= 1) & (periods < np.inf)
        if soon.any():
            reached = u[soon] < periods[soon] * (step.top - SAME * step.turnover)
            soon[soon] = reached & (step.steepness(u[soon], periods[soon]) < np.inf)
        if soon.any():
            found = self._best(lambda method: method.within(step, u[soon], periods[soon]))
            result[:, soon] = np.reshape(found, (2, -1))
        value, error = result
        return Estimate(value, error + (ever | soon) * self._passed_on(u, periods, np.abs(value)))

    def moments(self, u: Array, of: Quantity, order: int) -> Answer:
        if of != "time" or not self._by_period:
            raise self.lacks(f"ruin_moments of the {of}")
        step, result = self.step, np.full((order + 1, len(u)), np.inf)
        finite = int(np.clip(np.ceil(step.moment_limit - 1e-9) - 1, 0, order))
        result[0] = 1
        if not finite:
            return Answer(result)
        if step.exponent * u.max() > UNDERFLOW:
            raise ValueError(
                f"u={u.max():g} makes ruin too rare for its moments: take less capital"
            )
        rising, error = self._best(lambda method: method.moments(step, u, finite))
        k = np.arange(finite + 1)
        to_powers = (
            special.stirling2(k[:, None], k) * special.factorial(k) * (-1.0) ** (k[:, None] - k)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            value = result[: finite + 1] = to_powers @ rising / rising[0]
            error = np.abs(to_powers) @ error / np.abs(rising[0])
        error += value * finite * self._passed_on(u, np.inf, rising[0]) / (rising[0] + TINY)
        answer = Answer.of(Estimate(value, error / (1 + k[:, None])), self.promise)
        return answer._replace(value=result)

    def capital(self, target: float, horizon: float) -> Answer:
        step = self.step
        if self.harmless or (horizon == np.inf and step.certain):
            return Answer(np.array(0.0 if self.harmless else np.inf))
        if (high := step.enough(target, horizon)) == np.inf:
            high = step.scale * -np.log(target)
        u = np.linspace(0, high, _TRIED)
        while True:
            value, error = self._probability(u, np.full(_TRIED, horizon))
            # A stair that is level with the target meets it.
            met = value + np.outer([-1, 0, 1], error) <= target * (1 + 1e-9)
            least, first, most = np.where(met.any(axis=1), met.argmax(axis=1), _TRIED - 1)
            if not met[1].any() and not u[0]:
                if u[-1] > 1e200:
                    return Answer(np.array(np.inf))
                further = u[-1] * np.clip(u[-1] / step.scale, 4, 1e20)
                u = np.append(0.0, np.geomspace(u[-1] / 2, further, _TRIED - 1))
                continue
            found, low, high = u[first], u[max(least - 1, 0)], u[most]
            if high - low < step.span:
                return Answer(np.array(float(f"{step.stair(found) * step.span:.12g}")))
            if not first or most - least > _TRIED / 20 or high - low < self.promise / 50 * found:
                return Answer(np.array(found), (high - low) / 2 / (found + step.scale))
            u = np.linspace(low, high, _TRIED)

    def premium(
        self,
        solver_at: Callable[[float], Solver],
        u: float,
        target: float,
        horizon: float,
        guess: float,
    ) -> Answer:
        """On a lattice the probability jumps at fractions, so they are tried."""
        free = solver_at(0.0)
        unit = free.step.span if self.step.listed and isinstance(free, WalkSolver) else 0.0
        if unit and 0 < u < np.inf:
            unit = common_span(np.array([unit, u]), unit / _TRIED)
        if not unit * _TRIED > self.step.turnover or u < 0:
            return super().premium(solver_at, u, target, horizon, guess)
        if not self._by_period:
            unit /= (
                common_span(self.model.waits.tail.edges[1:], self.model.waits.mean / _TRIED) or 1
            )
        answers = {}

        def excess(fraction: float) -> float:
            answers[fraction] = solver_at(fraction * unit).probability_at(u, horizon)
            return float(answers[fraction].value[0] / target - 1 - 1e-9)

        found = first_fraction(excess, horizon, self.promise / 4)
        return answers.get(found, Answer(np.ones(1)))._replace(value=np.array(found * unit))

    def adjustment_coefficient(self) -> float:
        step = self.step
        if not step.decay:
            raise no_coefficient(
                "its claims have a heavy tail, so E[exp(rY)] is infinite for r > 0"
            )
        if self.harmless:
            raise no_coefficient("its ruin is impossible")
        if step.certain:
            raise no_coefficient(
                f"it has no net profit (its mean gain is {self.model.net_profit:g})"
            )
        if step.exponent == step.decay and not step.reaches_root:
            raise no_coefficient(
                f"E[exp(rY)] ends at r = {step.decay:.6g} before it has caught up with the premium"
            )
        return step.exponent

    def _best(self, ask: Callable[[ModuleType], Estimate]) -> Estimate:
        """The answer of the lattice if it has one worth the name, or else the better of the two."""
        if not self.step.listed:
            return ask(panels)
        first = ask(lattice)
        if Answer.of(first, self.promise).error <= _HOPELESS:
            return first
        second = ask(panels)
        better = first.error < second.error
        return Estimate(*(np.where(better, *pair) for pair in zip(first, second, strict=True)))

    def _passed_on(self, u: Array, periods: Array | float, value: Array) -> Array:
        """What the errors in the laws do to a probability."""
        step = self.step
        if step.listed:
            return 0 * u
        misfit = _ROUNDING + max(tail.error for tail in step.tails)
        lasting = np.minimum(step.turnover / (abs(step.gain) + TINY), np.sqrt(periods))
        error = value * misfit * (1 + np.nan_to_num(lasting) * -np.log(value.clip(TINY, 1)))
        error += sum(tail.doubt for tail in step.tails) / step.turnover * np.fmax(lasting, 1)
        if len(step.moves) > 1 and not self._by_period:
            # The chance of a very short wait is known absolutely, not relatively.
            error += _ROUNDING / 10 * step.moves[1].tails[0](u + step.turnover / 1e9)
        return error
