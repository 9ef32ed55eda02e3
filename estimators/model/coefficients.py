"""The drift and the variance of the diffusion, and what follows from them in closed form."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, mean_exp

LARGEST_EXPONENT = 600
"""exp of this is a float, with room to spare for a factor."""
SERIES_BELOW, SERIES = 0.05, 1 / np.arange(14, 1, -1)
"""(u - log(1 + u)) / u^2 = 1/2 - u/3 + ..., in as many terms as make it exact below that u."""


class Coefficients(NamedTuple):
    """drift = (growth - crowding x) x, and variance = (linear + quadratic x) x.

    The law depends on the parameters through these four alone. Kernels take them in this order.
    """

    growth: float
    crowding: float
    linear: float
    quadratic: float

    def drift(self, x: ArrayLike) -> Floats:
        size = np.asarray(x, dtype=np.float64)
        return (self.growth - self.crowding * size) * size

    def variance(self, x: ArrayLike) -> Floats:
        size = np.asarray(x, dtype=np.float64)
        return (self.linear + self.quadratic * size) * size

    @property
    def capacity(self) -> float:
        """The size at which growth stops: 0 in decline, infinite without crowding."""
        if self.growth <= 0:
            return 0.0
        return self.growth / self.crowding if self.crowding else math.inf

    def flow(self, x: ArrayLike, t: ArrayLike) -> Floats:
        """The logistic curve: where x is after a time t without noise."""
        size, time = np.asarray(x, dtype=np.float64), np.asarray(t, dtype=np.float64)
        exponent = np.minimum(-self.growth * time, LARGEST_EXPONENT)
        return size / (np.exp(exponent) + self.crowding * size * time * mean_exp(exponent))

    @property
    def bulk_rate(self) -> float:
        """How fast the law changes shape, at sizes up to those that crowding allows."""
        return abs(self.growth) + math.sqrt(self.crowding * self.linear) + self.quadratic / 2

    def local_rate(self, x: ArrayLike) -> Floats:
        """The same from a size x. Far above capacity, crowding is much faster than growth."""
        return np.maximum(self.bulk_rate, self.crowding * np.asarray(x, dtype=np.float64))

    @property
    def reduced(self) -> tuple[float, float, float, float]:
        """r, a, c^2 and the bulk rate. With size in units of `linear`, drift = (r - a x) x and
        variance = (1 + c^2 x) x."""
        return self.growth, self.crowding * self.linear, self.quadratic, self.bulk_rate

    def lamperti(self, x: ArrayLike) -> Floats:
        """z(x), the integral of 1 / sqrt(variance), which has unit noise."""
        size, c = np.asarray(x, dtype=np.float64), math.sqrt(self.quadratic)
        root = np.sqrt(size / self.linear)
        return 2 * np.arcsinh(c * root) / c if c else 2 * root

    def size_at(self, z: ArrayLike) -> Floats:
        """The inverse of `lamperti`."""
        half, c = np.asarray(z, dtype=np.float64) / 2, math.sqrt(self.quadratic)
        angle = np.minimum(c * half, LARGEST_EXPONENT / 4)
        return self.linear * (np.sinh(angle) / c if c else half) ** 2

    def climb(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The integral of drift / variance from x to y. The scale density is exp(-2 climb)."""
        low = np.minimum(x, y)
        total = self.climb_by(low, np.maximum(x, y) - low)
        return np.asarray(np.where(np.greater_equal(y, x), total, -total))

    def climb_by(self, low: Floats, width: Floats) -> Floats:
        """The climb from `low` to `low + width`, even where rounding would make those two equal."""
        growth, crowding, linear, quadratic = self
        stretch = width / (linear + quadratic * low)
        u = quadratic * stretch
        small, large = np.minimum(u, SERIES_BELOW), np.maximum(u, SERIES_BELOW)
        series, direct = np.polyval(SERIES, -small), np.log1p(large) / large
        mean = np.where(u < SERIES_BELOW, 1 - small * series, direct)  # log(1 + u) / u
        bend = np.where(u < SERIES_BELOW, series, (1 - direct) / large)  # (1 - mean) / u
        return np.asarray(((growth - crowding * low) * mean - crowding * width * bend) * stretch)

    def reach(self, x: ArrayLike, t: ArrayLike, deviations: float) -> Floats:
        """A size that a path from x is as unlikely to pass by time t as a normal is to pass
        `deviations`. Of two bounds, the lower: growth without crowding, and the pull of crowding.
        """
        start, time = np.asarray(x, dtype=np.float64), np.asarray(t, dtype=np.float64)
        gain = np.minimum(max(self.growth, 0) * time, LARGEST_EXPONENT / 3)
        spread = deviations * np.sqrt(time * mean_exp(gain))
        free = self.size_at(self.lamperti(start * np.exp(gain)) + spread)
        base = np.maximum(start, min(self.capacity, 1e300))
        if not (self.growth < 0 or self.crowding):
            return free
        # Above `base` the scale density is log-convex, so Newton's method closes in from the right.
        base = np.minimum(base, free)
        top = free.copy()
        for _ in range(40):
            excess = -self.climb(base, top) - deviations**2 / 4
            slope = np.maximum(-self.drift(top) / self.variance(top), 1e-300)
            step = np.maximum(excess, 0) / slope
            top = np.maximum(top - step, base + 1e-6 * (top - base))
            if (step <= 1e-3 * (top - base)).all():
                break
        return top
