"""A first look at a density or a tail: where it lives, and how it ends.

The function's logarithm is taken at distances d from its start that double. Far out, the second
differences of those logarithms remove any power of d. What they leave grows by a factor of 2 in
each octave for exp(-a d), by 2**k for exp(-d**k), and not at all for a lognormal law or a power.
That factor tells light tails from heavy ones. The method is our own.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ruinbook.checks import Array
from ruinbook.numerics.floats import NEGLIGIBLE

# The octaves surveyed: they cover any unit of money from 2**-100 to 2**100.
_NEAREST, _FURTHEST = -160, 400
# Distances under this share of the start are lost in adding them to it.
_RESOLUTION = 1e-15

# The constants from here to _SAFE are logarithms.
# An octave whose mass is this far below the heaviest one's changes no digit of the total.
UNFELT = 40.0
# One that is less far below it than this is in the body of the law.
BODY = 18.0
# A mass above this still counts. It is a little short of where a fit gives up.
ALIVE = np.log(NEGLIGIBLE) + 20
# No law is meant to have a part with less mass than this, so there it does not level off.
_REMOTE = -150.0
# A function that was not on course to fall below this has not underflowed, but ended.
_HEALTHY = -500.0
# No number is below the first of these, and none above the second has lost digits to underflow.
UNDERFLOWED, _SAFE = -750.0, -690.0

# A peak is resolved by this many points. Each zoom takes _ZOOM, so the last is near rounding.
_RESOLVED, _ZOOM, _MOST_ZOOMS = 3, 64, 10
# The rounding in a power or a factor that is read from logarithms, and in their second differences.
_ROUNDING, _STRAIGHT = 1e-9, 1e-6
# A power that is not known exactly, and is this near a whole number, is taken as that number.
WHOLE = 1e-3
# A factor is on its way to 2 if it is this near, and each octave leaves _CLOSING of the gap.
_NEAR, _CLOSING = 0.3, 0.85


class Survey:
    """The `logs` of a function at `distances` from `start`, with `fineness` of them an octave.

    Distances begin at 2**`nearest` and stay short of `stop`. `masses` are the logarithms of
    distance times value, which for a density is about the mass of an octave. `peak` is the
    position of a typical distance. The survey ends early where the function's formula breaks down.
    """

    def __init__(
        self,
        log_function: Callable[[Array], Array],
        start: float,
        stop: float = np.inf,
        fineness: int = 1,
        nearest: int = _NEAREST,
        is_tail: bool = False,
    ) -> None:
        self.log_function, self.start, self.stop = log_function, start, stop
        self.fineness = fineness
        distances = np.exp2(np.arange(nearest * fineness, _FURTHEST * fineness + 1) / fineness)
        distances = distances[(distances > _RESOLUTION * start) & (start + distances < stop)]
        answers = log_function(start + distances)
        logs = np.where(answers < np.inf, answers, -np.inf)
        masses = logs + np.log(distances)

        self.is_blank = not (masses > ALIVE).any()
        self.peak, count = 0, len(logs)
        if not self.is_blank:
            # A tail's area may grow without end, so its typical distance is where it halves.
            self.peak = _last_above_half(logs) if is_tail else int(np.argmax(masses))
            count = self.peak + _sound_length(answers[self.peak :], masses[self.peak :])
        self._broke_down = count < len(logs)
        self.distances, self.logs, self.masses = distances[:count], logs[:count], masses[:count]

    @property
    def typical(self) -> float:
        """The distance around which an octave has the most mass."""
        return float(self.distances[self.peak])

    @cached_property
    def last_sound(self) -> int:
        """The position of the last logarithm that has all its digits."""
        finite = np.flatnonzero(self.logs > -np.inf)
        if self.logs[finite[-1]] < UNDERFLOWED:
            return int(finite[-1])  # the law has a formula for the logarithm itself
        return int(np.flatnonzero(self.logs > _SAFE).max(initial=finite[0]))

    @cached_property
    def _far_logs(self) -> Array:
        """The last five sound logarithms, an octave apart."""
        return self.logs[self.last_sound :: -self.fineness][:5][::-1]

    @cached_property
    def is_bounded(self) -> bool:
        """Whether the function ends, as the law says or as its own formula has it."""
        logs = self._far_logs
        if self.stop < np.inf or len(logs) < 5 or not np.isfinite(logs).all():
            return True
        if self._broke_down:
            # Far out a NaN is an overflow. In the body it is a formula past its last amount.
            return bool(self.masses[self.last_sound] > self.masses[self.peak] - BODY)
        before, last = logs[-2:].tolist()
        return self.last_sound < len(self.logs) - 1 and last + 2 * (last - before) > _HEALTHY

    @cached_property
    def decay(self) -> float:
        """The a with which the function falls like exp(-a d): 0 if slower, inf if faster."""
        if self.is_bounded:
            return np.inf
        factor = growth_factor(self._far_logs)
        if factor != 2:
            return np.inf if factor > 2 else 0.0
        # The second difference of -a d over d / 4, d / 2 and d is -a d / 4.
        return -4 * float(np.diff(self._far_logs, 2)[-1] / self.distances[self.last_sound])

    @cached_property
    def index(self) -> float:
        """The power with which the function falls in the end."""
        if self.decay:
            return np.inf
        earlier, power = (-np.diff(self._far_logs)[-2:] / np.log(2)).tolist()
        # A whole power must stay whole, for it decides which moments exist.
        unsettled = min(2 * abs(power - earlier), WHOLE) + _ROUNDING
        return float(round(power)) if abs(power - round(power)) < unsettled else power

    def power_at(self, distance: float) -> float:
        """The power with which the function falls over the octave that ends near `distance`."""
        k = min(max(int(self.distances.searchsorted(distance)), self.fineness), len(self.logs) - 1)
        return (float(self.logs[k - self.fineness]) - float(self.logs[k])) / np.log(2)

    def from_foot_of_peak(self) -> "Survey | None":
        """A survey that starts just before the peak, if that is narrow and far from the start."""
        x, logs = self.start + self.distances, self.masses
        for zooms in range(_MOST_ZOOMS):
            felt = np.flatnonzero(logs > np.fmax.reduce(logs, initial=-np.inf) - UNFELT)
            if not felt.size or felt[0] == 0:
                return None
            if len(felt) >= _RESOLVED:
                return Survey(self.log_function, x[felt[0] - 1], self.stop) if zooms else None
            beyond = x[felt[-1] + 1] if felt[-1] + 1 < len(x) else min(2 * x[-1], self.stop)
            x = np.linspace(x[felt[0] - 1], beyond, _ZOOM, endpoint=False)
            logs = self.log_function(x)
        return None


def growth_factor(logs: Array, noise: float = _ROUNDING, ratio: float = 2.0) -> float:
    """The factor by which five `logs` bend down more at each step, as d grows by `ratio`.

    It is exactly the ratio, as for exp(-d), if that is where it tends, and 0 if they do not bend.
    """
    first, second, third = bends = (-np.diff(logs, 2)).tolist()
    if min(bends) < max(_STRAIGHT, noise):
        return 0.0
    earlier, gap = abs(second / first - ratio), abs(third / second - ratio)
    is_closing = gap < min(_NEAR * (ratio - 1), _CLOSING * earlier)
    return ratio if is_closing or gap < noise else third / second


def heaviest_to_come(masses: Array) -> Array:
    """For each octave, the largest of the `masses` from it on."""
    return np.maximum.accumulate(masses[::-1])[::-1]


def _last_above_half(logs: Array) -> int:
    return max(int(np.argmax(logs < logs.max() - np.log(2))) - 1, 0)


def _sound_length(logs: Array, masses: Array) -> int:
    """How many values come before the formula breaks down: in a NaN, or in noise far out."""
    broken = ~(logs < np.inf)
    with np.errstate(invalid="ignore", over="ignore"):
        falls = logs[:-1] - logs[1:]
        levels_off = (falls[1:] < falls[:-1] / 2) & (falls[:-1] < np.inf)
    broken[2:] |= levels_off & (heaviest_to_come(masses)[2:] < _REMOTE)
    return int(np.argmax(broken)) if broken.any() else len(logs)
