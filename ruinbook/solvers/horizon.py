"""The law of the ruin time, by inverting a solver's transform in the discount rate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ruinbook.checks import Array
from ruinbook.solvers.base import Solver, Weights, magnitude
from ruinbook.solvers.inversion import DAMPING, Contour, Estimate, cover, refine

# Inverting in two variables magnifies round-off twice.
_TWO_WAY_AIM = 5e-8


def budget(contours: Sequence[Contour]) -> int:
    """How many terms an inversion in time, and perhaps in the capital, may take."""
    return 2**24 if len(contours) > 1 else 2**14


def distribution(solver: Solver, u: Array, t: Array) -> Estimate:
    """P(T <= t) by cause, for each pair of a capital and a positive time."""
    value, error = _Inversion(solver, u, t, None, density=False).solve()
    for time, mass in solver.chain.straight_falls(u):
        value[0] += mass * (time <= t)
    return Estimate(value[:-1], error[:-1])


def density(solver: Solver, u: Array, t: Array, n: Array | None) -> tuple[Estimate, Array]:
    """The density of T by cause, jointly with N = n if given, and the size to judge errors by."""
    value, error = _Inversion(solver, u, t, n, density=True).solve()
    clean = np.where(value > error, value, 0.0)
    return Estimate(clean[:-1], error[:-1]), _density_size(value)[:-1]


def _density_size(value: Array) -> Array:
    """Long after most ruins the density is tiny, and is resolved only against its past average."""
    return np.maximum(magnitude(value), 0.1 * np.abs(value[-1]))


def _distribution_size(value: Array) -> Array:
    return np.vstack([magnitude(value[:-1]), np.full_like(value[-1:], np.inf)])


class _Inversion:
    """Rows of the result are the causes, and then a companion.

    The companion of a distribution is its density; that of a density is its average up to t.
    The atoms of T are left out.
    """

    def __init__(self, solver: Solver, u: Array, t: Array, n: Array | None, density: bool) -> None:
        self.solver, self.u, self.t, self.n, self.density = solver, u, t, n, density
        self.size = _density_size if density else _distribution_size
        self.aim = solver.aim if solver.promise < 1e-8 else max(solver.aim, _TWO_WAY_AIM)

    def solve(self) -> Estimate:
        keys = (self.u, self.t) if self.n is None else (self.u, -self.n, self.t)
        return cover(np.lexsort(keys), self._attempt, lambda value: 8 * self.aim * self.size(value))

    def _attempt(self, pending: Array) -> tuple[Array, Array, Estimate]:
        anchor = pending[-1]
        u, t = float(self.u[anchor]), float(self.t[anchor])
        radius, growth, circle = 1.0, 0.0, 1.0
        usable = self.t[pending] >= t / 4
        if self.n is not None:
            radius, growth = self.solver.chain.count_tilt(int(self.n[anchor]), t)
            circle = 22 + 9 * np.sqrt(self.n[anchor])
            usable &= np.abs(self.n[pending] - self.n[anchor]) < circle / 2
        damping = self._saddle(u, t, radius, growth)
        plan = self.solver.plan(u, Weights(growth + damping / t, radius))
        usable &= (self.u[pending] >= plan.serves[0]) & (self.u[pending] <= plan.serves[1])
        tried = pending[usable][-4096:]
        near = (self.t[tried] >= 0.6 * t) & (self.u[tried] >= plan.near)
        if damping > DAMPING or self.n is not None:
            near = tried == anchor
        near |= tried == anchor
        capitals, which = np.unique(self.u[tried], return_inverse=True)
        times, first = self.t[tried], Contour(growth + damping / t, 4 * t)

        def evaluate(contours: Sequence[Contour]) -> Array:
            clock, *money = contours
            # The check with a longer period takes a finer circle too.
            points = round(circle * clock.period / first.period) if self.n is not None else 1
            z = radius * np.exp(2j * np.pi / points * np.arange(points)) if points > 1 else 1.0
            q = np.repeat(clock.nodes, points)
            weights = Weights(q, np.tile(z, clock.terms))
            transform = plan.evaluate(money, capitals, weights, damping)
            for time, mass in self.solver.chain.straight_falls(capitals):
                if mass.any():
                    logs = np.log(mass, out=np.full(len(mass), -np.inf), where=mass > 0)
                    transform[..., 0, :, :] -= np.exp(logs + damping - np.outer(q, time))
            transform = transform.reshape(*transform.shape[:-2], clock.terms, points, -1)
            log_factor = np.full(len(tried), -damping)
            if self.n is None:
                transform = transform[..., 0, which]
            else:
                n = self.n[tried].astype(int)
                transform = np.fft.fft(transform, axis=-2)[..., n % points, which] / points
                log_factor -= n * np.log(radius)
            kernel = clock.weights(times, log_factor)
            summed = kernel / (clock.nodes - growth)[:, None]
            main, other = (kernel, summed / times) if self.density else (summed, kernel)
            rows = np.einsum("lki,...ki->l...i", main, transform).real
            companion = np.einsum("lki,...ki->l...i", other, transform.sum(axis=-3)).real
            return np.concatenate([rows, companion[..., None, :]], axis=-2)

        def wanted(value: Array) -> Array:
            return np.where(near, self.aim * self.size(value), np.inf)

        contours = [replace(first, terms=224 if times.min() > 0.6 * t else 384), *plan.contours]
        limit = max(int(budget(contours) / circle), 2**11)
        estimate = refine(evaluate, contours, wanted, limit)

        # Refinement cannot see a ripple that is far finer than its terms resolve.
        frequency, share = self.solver.ripple(float(times.min()))
        if share:
            speed = abs(float(self.solver.chain.drift[0])) * frequency
            ripple = share * np.abs(estimate.value if self.density else estimate.value[-1] / speed)
            if (ripple > self.aim * self.size(estimate.value)).any():
                finer = [c.resolving(f) for c, f in zip(contours, (speed, frequency), strict=False)]
                if np.prod([c.terms for c in finer]) <= limit:
                    estimate, ripple = refine(evaluate, finer, wanted, limit), 0 * ripple
            estimate = Estimate(estimate.value, estimate.error + ripple)
        return tried, near, estimate

    def _saddle(self, u: float, t: float, radius: float, growth: float) -> float:
        """The damping up to t that gives the sharpest Chernoff bound, or the usual one if larger.

        When ruin by t is far less likely than ruin a little later, nothing else finds its digits.
        """

        def log_bound(damping: float) -> float:
            weights = Weights(growth + damping / t, radius)
            plan = self.solver.plan(u, weights)
            value = plan.evaluate(plan.contours, np.array([u]), weights, damping)
            total = abs(value[(0,) * len(plan.contours)].sum())
            return np.log(total) if total else -np.inf

        ratio, dampings = 1.5, [DAMPING / 1.5, DAMPING]
        logs = [log_bound(damping) for damping in dampings]
        while -620 < logs[-1] < logs[-2]:
            dampings.append(ratio * dampings[-1])
            logs.append(log_bound(dampings[-1]))
        if len(logs) < 3 or logs[-1] <= -620:
            return dampings[-1]
        before, middle, after = logs[-3:]
        offset = (before - after) / (2 * (before - 2 * middle + after))
        # A little past the saddle, so that the wrapped-round function is negligible.
        return max(dampings[-2] * ratio**offset + 2, DAMPING)
