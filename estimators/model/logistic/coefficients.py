"""The drift and the variance of the diffusion, and what follows from them in closed form."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arrays import Floats, mean_exp

LARGEST_EXPONENT = 600
"""exp of this is a float, with room to spare for a factor."""
SERIES_BELOW, SERIES = 0.05, 1 / np.arange(14, 1, -1)
"""(u - log(1 + u)) / u^2 = 1/2 - u/3 + ..., in as many terms as make it exact below that u."""
MOST_ITERATIONS, CLOSE_ENOUGH = 40, 1e-3
"""For the end of a grid, which need not be exact."""


class Coefficients(NamedTuple):
    """drift = (growth - crowding x) x, and variance = (linear + quadratic x) x.

    The law depends on the parameters through these four alone. Kernels take them in this order.
    """

    growth: float
    """`birth - death`, per unit of time."""
    crowding: float
    """Per unit of size and of time."""
    linear: float
    """The demographic variance, in units of size per unit of time."""
    quadratic: float
    """The quadratic variance, per unit of time."""

    def drift(self, x: ArrayLike) -> Floats:
        """The mean change at the sizes `x`, in units of size per unit of time."""
        size = np.asarray(x, dtype=np.float64)
        return (self.growth - self.crowding * size) * size

    def variance(self, x: ArrayLike) -> Floats:
        """The variance gained at the sizes `x`, in squared units of size per unit of time."""
        size = np.asarray(x, dtype=np.float64)
        return (self.linear + self.quadratic * size) * size

    @property
    def can_die(self) -> bool:
        """Whether there is demographic noise. Without it, 0 is out of reach and has no atom."""
        return self.linear > 0

    @property
    def on_log_scale(self) -> Coefficients:
        """With Ito's term taken from growth. A typical path follows this flow and settles about
        this capacity, while the mean is held up by rare large paths."""
        return Coefficients(self.growth - self.quadratic / 2, *self[1:])

    @property
    def relaxation_rate(self) -> float:
        """How fast a large population forgets its start: the least eigenvalue above 0, or the edge
        of the continuous spectrum. It is 0 if the population does not persist."""
        growth = max(self.on_log_scale.growth, 0.0)
        if growth >= self.quadratic:
            return growth - self.quadratic / 2
        return growth**2 / (2 * self.quadratic)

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
        """z(x), the integral of 1 / sqrt(variance), which has unit noise. At x = 0 it is 0, or
        minus infinity if that cannot be reached."""
        size, c = np.asarray(x, dtype=np.float64), math.sqrt(self.quadratic)
        if not self.can_die:
            with np.errstate(divide="ignore"):
                return np.asarray(np.log(size) / c)
        root = np.sqrt(size) / math.sqrt(self.linear)
        return 2 * np.arcsinh(c * root) / c if c else 2 * root

    def size_at(self, z: ArrayLike) -> Floats:
        """The inverse of `lamperti`."""
        half, c = np.asarray(z, dtype=np.float64) / 2, math.sqrt(self.quadratic)
        angle = np.minimum(c * half, LARGEST_EXPONENT / 4)
        if not self.can_die:
            return np.asarray(np.exp(2 * angle))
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
        `deviations`. Of two bounds, the lower: growth without crowding, and the pull of the drift.
        """
        start, time = np.asarray(x, dtype=np.float64), np.asarray(t, dtype=np.float64)
        typical = self.on_log_scale
        gain = np.minimum(max(typical.growth, 0) * time, LARGEST_EXPONENT / 3)
        spread = deviations * np.sqrt(time * mean_exp(gain))
        top = self.size_at(self.lamperti(start * np.exp(gain)) + spread)
        # Growth magnifies only the demographic noise, so the two kinds can be bounded apart.
        early = deviations * np.sqrt(self.linear * time * mean_exp(-gain)) / 2
        late = np.minimum(deviations * np.sqrt(self.quadratic * time), LARGEST_EXPONENT / 3)
        top = np.minimum(top, (np.sqrt(start) + early) ** 2 * np.exp(gain + late))
        if not (typical.growth < 0 or self.crowding):
            return np.asarray(top)
        base = np.minimum(np.maximum(start, typical.capacity), top)
        return typical._ascent(base, top, deviations**2 / 4)

    def _ascent(self, base: Floats, top: Floats, cost: float) -> Floats:
        """The size, from `base` to `top`, to which the climb against the drift is this `cost`."""
        if self.crowding:  # Over a width w it is at least crowding w^2 / (2 variance(top) / top).
            half = cost * self.quadratic / self.crowding
            rest = 2 * cost * (self.linear + self.quadratic * base) / self.crowding
            top = np.minimum(top, base + half + np.sqrt(half * half + rest))
        # That climb is convex in z, so Newton's method closes in from above.
        for _ in range(MOST_ITERATIONS):
            excess = np.maximum(-self.climb(base, top) - cost, 0)
            slope = np.maximum(-self.drift(top) / np.sqrt(self.variance(top)), 1e-300)
            before, top = top, np.maximum(self.size_at(self.lamperti(top) - excess / slope), base)
            if (before - top <= CLOSE_ENOUGH * (top - base) + 1e-13 * top).all():
                break
        return top
