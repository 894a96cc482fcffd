"""Functions of block matrices whose entries, and whose solutions, span hundreds of decades.

A matrix near the identity is held as its `change`, the difference from it, which would otherwise
be lost to round-off.
"""

import numpy as np

from ruinbook.checks import Array

# Smaller matrices are multiplied whole, zeros and all.
_WORTH_HALVING = 120
# A matrix is scaled to a norm of about 2**-_SPARE_SQUARINGS, where these terms are enough.
_TAYLOR_TERMS, _SPARE_SQUARINGS = 6, 5
# Even a small matrix is scaled as if it had this norm, so that high powers are reached.
_LEAST_NORM = 16


def inverse(matrix: Array, block: int) -> Array:
    """The inverse, by halves. Pivoting across blocks would carry large round-off to tiny values."""
    if not (k := len(matrix) // (2 * block) * block):
        return np.linalg.inv(matrix)
    first = inverse(matrix[:k, :k], block)
    across, down = first @ matrix[:k, k:], matrix[k:, :k] @ first
    second = inverse(matrix[k:, k:] - matrix[k:, :k] @ across, block)
    corner = second @ down
    return np.block([[first + across @ corner, -across @ second], [-corner, second]])


def powers_times(change: Array, start: Array, counts: Array) -> Array:
    """A column (I + change)^n start for each n in `counts`, which are in order."""
    if counts[-1] > len(change):
        columns = powers_times(2 * change + change @ change, start, counts // 2)
        odd = counts % 2 == 1
        columns[:, odd] += change @ columns[:, odd]
        return columns
    columns = np.empty((len(start), len(counts)))
    for n in range(int(counts[-1]) + 1):
        columns[:, counts == n] = start[:, None]
        start = start + change @ start
    return columns


def exp_less_identity(matrix: Array, block: int) -> Array:
    """exp(matrix) - I, by scaling and squaring.

    The scaling goes beyond the norm, for the sake of tiny entries that only a high power reaches.
    """
    squarings = int(np.log2(np.abs(matrix.diagonal()).max() + _LEAST_NORM)) + _SPARE_SQUARINGS
    scaled = matrix / 2**squarings
    change = scaled / _TAYLOR_TERMS
    for k in range(_TAYLOR_TERMS - 1, 0, -1):
        change = (scaled + _product(scaled, change, block)) / k
    for _ in range(squarings):
        change = 2 * change + _product(change, change, block)
    return change


def _product(a: Array, b: Array, block: int) -> Array:
    """a @ b, sparing the zeros if both are lower triangular in blocks counted from the end."""
    k = len(a) - len(a) // (2 * block) * block
    if len(a) < _WORTH_HALVING or a[:k, k:].any() or b[:k, k:].any():
        return a @ b
    result = np.zeros(a.shape)
    result[:k, :k] = _product(a[:k, :k], b[:k, :k], block)
    result[k:, k:] = _product(a[k:, k:], b[k:, k:], block)
    result[k:, :k] = a[k:] @ b[:, :k]
    return result
