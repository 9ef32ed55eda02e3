"""The scale function, and the hitting probabilities that it gives."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Floats, as_positive, together
from ..errors import DeclinedError, InputError
from .logistic.coefficients import Coefficients
from .logistic.params import Params

HALVINGS = 60
"""Of a panel, after which it is below the rounding of the whole."""


def graded_rule(halvings: int = HALVINGS, order: int = 12) -> tuple[Floats, Floats]:
    """Gauss nodes and weights on [0, 1/2], in panels that halve towards 0."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    edges = np.r_[0.0, 0.5 ** np.arange(halvings, 0, -1)]
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def log_scale_between(
    model: Coefficients, low: ArrayLike, high: ArrayLike, origin: ArrayLike
) -> Floats:
    """The log integral from low to high of the scale density, taken as 1 at `origin`.

    That density falls up to the capacity and then rises, so its peaks are at the two ends.
    """
    arrays = np.broadcast_arrays(low, high, origin)
    flat = np.reshape(arrays, (3, -1, 1))
    result = np.empty(flat.shape[1])
    for first in range(0, result.size, 256):  # In batches, to bound memory.
        start, end, base = flat[:, first : first + 256]
        width = end - start
        nodes, weights = graded_rule(_halvings(model, float(start.min()), float(width.max())))
        logs = -2 * model.climb(base, np.hstack([start + width * nodes, end - width * nodes]))
        peak = logs.max(axis=1, keepdims=True)
        with np.errstate(divide="ignore"):
            total = np.log(np.exp(logs - peak) @ np.tile(weights, 2) * width[:, 0])
        result[first : first + 256] = peak[:, 0] + total
    return result.reshape(arrays[0].shape)


def _halvings(model: Coefficients, low: float, width: float) -> int:
    """Enough that the scale density changes little within the shortest panel."""
    growth, crowding, linear, quadratic = model
    by_growth = max(abs(growth), quadratic) / (linear + quadratic * low)
    steepest = 2 * max(by_growth, crowding / quadratic if quadratic else 0)
    if not (width and steepest):
        return HALVINGS
    return max(HALVINGS, math.ceil(math.log2(width) + math.log2(steepest)))


def log_scale_function(theta: Params, x: ArrayLike) -> Floats:
    """The log of the scale function S, with S(0) = 0 and S'(0) = 1. S(X) is a local martingale.

    Args:
        theta: The parameters.
        x: Sizes, 0 or more.

    Raises:
        InputError: A size is negative or not finite.
        DeclinedError: There is no demographic noise.
    """
    if not theta.coefficients.can_die:
        raise DeclinedError(
            "without demographic noise the scale function has no finite slope at 0 to be scaled "
            "by; use hitting_probability"
        )
    return log_scale_between(theta.coefficients, 0.0, as_positive("x", x, zero=True), 0.0)


def scale_function(theta: Params, x: ArrayLike) -> Floats:
    """The scale function S, in units of size.

    It overflows far above capacity, where `log_scale_function` does not. Its errors are the same.

    Args:
        theta: The parameters.
        x: Sizes, 0 or more.
    """
    return np.exp(log_scale_function(theta, x))


def hitting_probability(theta: Params, x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Floats:
    """The probability that a path reaches `lower` before `upper`, however long that takes.

    Args:
        theta: The parameters.
        x: Sizes at the start, from `lower` to `upper`.
        lower: Sizes, 0 or more.
        upper: Finite sizes above `lower`.

    Raises:
        InputError: The sizes are out of range or out of order.
    """
    model = theta.coefficients
    x, lower = as_positive("x", x, zero=True), as_positive("lower", lower, zero=True)
    x, lower, upper = together(x=x, lower=lower, upper=as_positive("upper", upper))
    if not np.all((lower <= x) & (x <= upper) & (lower < upper)):
        raise InputError("x must lie between lower and upper, and lower must be below upper")
    chance = np.where(x == lower, 1.0, 0.0)
    at = (x > lower) & ((lower > 0) | model.can_die)
    above, below = (
        log_scale_between(model, a[at], b[at], x[at]) for a, b in ((x, upper), (lower, x))
    )
    chance[at] = np.exp(above - np.logaddexp(above, below))
    return chance[()]
