"""Exact draws from the laws of Brownian passage times, of which inverse Gaussian claims are one."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def passage_time(rng: np.random.Generator, level: Floats, drift: Floats) -> Floats:
    """When B(t) + drift t first reaches `level`: an inverse Gaussian variable.

    The square of (drift t - level) / sqrt(t) is chi-squared, so draw it and pick one of the two
    roots. Unlike `rng.wald`, this form allows a level or a drift of zero.
    """
    normal = rng.standard_normal(level.shape)
    product = 4 * level * drift
    pivot = np.abs(normal) + np.sqrt(normal**2 + product)
    root = 2 * level / pivot
    late = rng.random(level.shape) * (pivot**2 + product) < product
    np.divide(pivot, 2 * drift, out=root, where=late)
    return root**2


def split_passage_time(
    rng: np.random.Generator, level: Floats, total: Floats
) -> tuple[Floats, Floats]:
    """The times to climb each half of `level`, given their `total`; the drift drops out."""
    normal = rng.standard_normal(total.shape)
    scaled = np.abs(normal) * np.sqrt(total)
    radius = np.sqrt(level**2 + scaled**2)
    # total (1 - scaled / radius) / 2, without the cancellation.
    less = total * (level / radius) * (level / (radius + scaled)) / 2
    first = np.where(normal < 0, less, total - less)
    return first, np.where(normal < 0, total - less, less)


def bridge_zero(rng: np.random.Generator, start: Floats, end: Floats) -> Floats:
    """When a standard Brownian bridge on [0, 1] first meets zero, given that it does.

    In the time t / (1 - t) the bridge is a Brownian motion with drift `end`.
    """
    stretched = passage_time(rng, start, np.abs(end))
    return stretched / (1 + stretched)
