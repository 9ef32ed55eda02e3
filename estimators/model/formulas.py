"""The coefficients of the diffusion, and what follows from them in closed form."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from .params import Params


class Coefficients(NamedTuple):
    """drift = (growth - crowding x) x, and variance = (linear + quadratic x) x."""

    growth: float
    crowding: float
    linear: float
    quadratic: float


def coefficients(theta: Params) -> Coefficients:
    return Coefficients(
        theta.growth, theta.crowding, theta.demographic_variance, theta.noise**2 * theta.crowding
    )


def drift(theta: Params, x: ArrayLike) -> Floats:
    size = np.asarray(x, dtype=np.float64)
    return (theta.growth - theta.crowding * size) * size


def variance(theta: Params, x: ArrayLike) -> Floats:
    size = np.asarray(x, dtype=np.float64)
    return theta.noise**2 * (theta.turnover + theta.crowding * size) * size


def mean_exp(u: ArrayLike) -> Floats:
    """(exp(u) - 1) / u, which is 1 at 0."""
    rate = np.asarray(u, dtype=np.float64)
    return np.divide(np.expm1(rate), rate, out=np.ones_like(rate), where=rate != 0)


def flow(theta: Params, x: ArrayLike, t: ArrayLike) -> Floats:
    """The logistic curve: where x is after a time t without noise."""
    size, time = np.asarray(x, dtype=np.float64), np.asarray(t, dtype=np.float64)
    exponent = np.minimum(-theta.growth * time, 600)
    return size / (np.exp(exponent) + theta.crowding * size * time * mean_exp(exponent))


def bulk_rate(theta: Params) -> float:
    """How fast the law changes shape, at sizes up to those that crowding allows."""
    growth, crowding, linear, quadratic = coefficients(theta)
    return abs(growth) + math.sqrt(crowding * linear) + quadratic / 2


class Reduced(NamedTuple):
    """With size in units of the demographic variance, drift = (r - a x) x and
    variance = (1 + c2 x) x. Only these three numbers shape the law."""

    r: float
    a: float
    c2: float
    rate: float


def reduced(theta: Params) -> Reduced:
    growth, crowding, linear, quadratic = coefficients(theta)
    return Reduced(growth, crowding * linear, quadratic, bulk_rate(theta))


def local_rate(theta: Params, x: ArrayLike) -> Floats:
    """The same from a size x. Far above capacity, crowding is much faster than growth."""
    return np.maximum(bulk_rate(theta), theta.crowding * np.asarray(x, dtype=np.float64))


def lamperti(theta: Params, x: ArrayLike) -> Floats:
    """z(x), the integral of 1 / sqrt(variance), which has unit noise."""
    _, _, linear, quadratic = coefficients(theta)
    root = np.sqrt(np.asarray(x, dtype=np.float64) / linear)
    c = math.sqrt(quadratic)
    return 2 * np.arcsinh(c * root) / c if c else 2 * root


def size_at(theta: Params, z: ArrayLike) -> Floats:
    """The inverse of `lamperti`."""
    _, _, linear, quadratic = coefficients(theta)
    half, c = np.asarray(z, dtype=np.float64) / 2, math.sqrt(quadratic)
    return linear * (np.sinh(np.minimum(c * half, 150)) / c if c else half) ** 2


def climb(theta: Params, x: ArrayLike, y: ArrayLike) -> Floats:
    """The integral of drift / variance from x to y, without cancellation.

    The scale density is exp(-2 climb).
    """
    low = np.minimum(x, y)
    total = climb_by(theta, low, np.maximum(x, y) - low)
    return np.asarray(np.where(np.greater_equal(y, x), total, -total))


def climb_by(theta: Params, low: Floats, width: Floats) -> Floats:
    """The climb from `low` to `low + width`, even where rounding would make those two equal."""
    growth, crowding, linear, quadratic = coefficients(theta)
    stretch = width / (linear + quadratic * low)
    u = quadratic * stretch
    small, large = np.minimum(u, 0.05), np.maximum(u, 0.05)
    series = np.polyval(1 / np.arange(14, 1, -1), -small)
    bend = np.where(u < 0.05, series, (1 - np.log1p(large) / large) / large)  # (u - log1p u) / u^2
    mean = np.where(u < 0.05, 1 - small * series, np.log1p(large) / large)
    return np.asarray(((growth - crowding * low) * mean - crowding * width * bend) * stretch)


def log_speed_density(theta: Params, x: ArrayLike) -> Floats:
    """log m, where m(x) p(y | x) = m(y) p(x | y)."""
    return np.asarray(np.log(2 / variance(theta, x)) + 2 * climb(theta, 0.0, x))


def reach(theta: Params, x: ArrayLike, t: ArrayLike, deviations: float) -> Floats:
    """A size that a path from x is as unlikely to pass by time t as a normal is to pass
    `deviations`. Of two bounds, the lower: growth without crowding, and the pull of crowding.
    """
    start, time = np.asarray(x, dtype=np.float64), np.asarray(t, dtype=np.float64)
    gain = np.minimum(max(theta.growth, 0) * time, 200)
    spread = deviations * np.sqrt(time * mean_exp(gain))
    free = size_at(theta, lamperti(theta, start * np.exp(gain)) + spread)
    base = np.maximum(start, min(theta.capacity, 1e300))
    if not (theta.growth < 0 or theta.crowding):
        return free
    # Above `base` the scale density is log-convex, so Newton's method closes in from the right.
    base = np.minimum(base, free)
    top = free.copy()
    for _ in range(40):
        excess = -climb(theta, base, top) - deviations**2 / 4
        slope = np.maximum(-drift(theta, top) / variance(theta, top), 1e-300)
        step = np.maximum(excess, 0) / slope
        top = np.maximum(top - step, base + 1e-6 * (top - base))
        if (step <= 1e-3 * (top - base)).all():
            break
    return top
