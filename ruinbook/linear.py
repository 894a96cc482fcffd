"""Linear algebra on rate matrices that keeps the relative accuracy of small entries.

Arrays named *series* hold the coefficients of a truncated power series along their first axis.
Such a series is the first block row of a block-Toeplitz (augmented) matrix, and multiplying the
series multiplies those matrices. With one coefficient it is ordinary arithmetic.

A rate matrix travels with its *leak*, the amount by which each row falls short of conserving
probability. Small leaks decide the answer and cannot be recovered by summing a row.
"""

from collections.abc import Callable

import numpy as np

from ruinbook.checks import Array

_TAYLOR_TERMS = 16


def product(a: Array, b: Array, times: Callable[[Array, Array], Array] = np.matmul) -> Array:
    """The product of two series."""
    if len(a) == 1:
        return times(a, b)
    return np.stack([times(a[: k + 1], b[k::-1]).sum(axis=0) for k in range(len(a))])


def reciprocal(
    series: Array, first: Array, times: Callable[[Array, Array], Array] = np.matmul
) -> Array:
    """The inverse of a series, given the inverse of its `first` coefficient."""
    terms = [first]
    for k in range(1, len(series)):
        terms.append(-times(first, times(series[k:0:-1], np.stack(terms)).sum(axis=0)))
    return np.stack(terms)


def diagonal(matrices: Array) -> Array:
    """A writable view of the diagonals."""
    return np.einsum("...ii->...i", matrices)


def with_leak(rates: Array, leak: Array) -> Array:
    """The matrix with these off-diagonal `rates` whose rows sum to minus `leak`."""
    result = rates.astype(np.result_type(rates, leak))
    diagonal(result)[...] = 0
    diagonal(result)[...] = -leak - result.sum(axis=-1)
    return result


def occupation(rates: Array, leak: Array) -> Array:
    """The inverse of -with_leak(rates, leak): expected times in each state before leaking.

    Where the leak is small this eliminates by halves with no subtraction, after Grassmann, Taksar
    and Heyman, so that the inverse is accurate however close the matrix is to singular.
    """
    n = leak.shape[-1]
    if n <= 1:
        return 1 / leak[..., None]
    matrix = -with_leak(rates, leak)
    if np.iscomplexobj(matrix) or (np.abs(leak) > 1e-2 * diagonal(matrix)).all():
        # Transposed, the matrix is dominant by columns, so that LAPACK swaps no rows.
        return np.linalg.inv(matrix.swapaxes(-1, -2)).swapaxes(-1, -2)
    a, b = slice(None, n // 2), slice(n // 2, None)
    first = occupation(rates[..., a, a], leak[..., a] + rates[..., a, b].sum(axis=-1))
    onward, back = first @ rates[..., a, b], rates[..., b, a] @ first
    second = occupation(
        rates[..., b, b] + back @ rates[..., a, b], leak[..., b] + apply(back, leak[..., a])
    )
    across = onward @ second
    return np.block([[first + across @ back, across], [second @ back, second]])


def apply(matrices: Array, vectors: Array) -> Array:
    """Matrix times vector, over any leading axes."""
    return (matrices @ vectors[..., None])[..., 0]


def propagate(start: Array, generator: Array, leak: Array, x: Array) -> tuple[Array, Array]:
    """The rows start @ expm(generator x) for all x, and the log of a factor taken out of each.

    `start` (one row) and `generator` are series. One short step's exponential is squared again
    and again, and each x takes the squares that its binary digits name. An extra state collects
    the leak, so rows sum to one, and rescaling them to do so stops round-off from compounding
    while a stiff exponential is still close to the identity.
    """
    n = leak.shape[-1]
    rate = np.abs(generator[0]).sum(axis=-1).max(initial=0.0)
    step = 2.0 ** np.floor(np.log2(0.5 / rate)) if rate else max(x.max(initial=0.0), 1.0)
    small = np.zeros((*generator.shape[:-2], n + 1, n + 1), generator.dtype)
    small[..., :n, :n] = generator * step
    small[0, ..., :n, n] = leak * step

    term = np.zeros_like(small)
    diagonal(term[0])[...] = 1
    power, expansion = term.copy(), [start]
    for k in range(1, _TAYLOR_TERMS + len(generator)):
        term = product(term, small) / k
        power += term
        expansion.append(product(start, term[..., :n, :n]))

    fraction, digits = np.modf(np.minimum(x, 1e300 * min(step, 1.0)) / step)
    monomials = np.empty((len(expansion), len(x)))
    monomials[0] = 1
    for k in range(1, len(expansion)):
        np.multiply(monomials[k - 1], fraction, out=monomials[k])
    rows = monomials.T @ np.concatenate(expansion, axis=-2)

    log_scale, log_power = np.zeros(len(x)), 0.0
    for _ in range(int(digits.max(initial=0)).bit_length()):
        if not log_power:
            power /= power[0].sum(axis=-1, keepdims=True)
        live = power[..., :n, :n]
        largest = np.abs(live[0]).max(initial=0.0)
        if largest and (log_power or largest < 1e-30):
            live /= largest
            power[..., n] = 0
            log_power += np.log(largest)
        halves = np.floor(digits / 2)
        odd = np.flatnonzero(digits > 2 * halves)
        rows[..., odd, :] = product(rows.take(odd, axis=-2), live)
        if log_power:
            log_scale[odd] += log_power
        digits, power, log_power = halves, product(power, power), 2 * log_power
    return rows, log_scale
