"""The table of a model, which is all that a kernel knows of it, and what follows from a table."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Floats
from . import _integrals
from ._table import Pieces
from .base import Model
from .evaluation import Boundary, boundary, checked, evaluate, fault
from .logistic.coefficients import Coefficients

ROUGH = 1e-3
"""The tolerance of a forecast that only says where to look."""
FINE = 1e-7
"""The same for a large population, whose distribution is narrow."""
EXACT = 1e-12
"""The tolerance of a forecast that is itself a result."""
BIRTHS_AND_DEATHS = Boundary(True, 0.0, 0.0)
"""What 0 does in the logistic model with demographic noise."""
OUT_OF_REACH = Boundary(False, 0.0, math.nan)
"""What 0 does in the logistic model without it."""
NEGLIGIBLE_DEVIATIONS = 9
"""Paths that stray by this many standard deviations carry no weight."""
NEAR_ZERO = 1e-14
"""This share of a size is treated as 0."""
UNDERFLOW_DEVIATIONS = 40
"""The probability that a normal variable passes this many standard deviations underflows."""
SCAN_STEP = 0.02
"""In the log of the size, between the points at which the sign of the drift is read."""


class Forecast(NamedTuple):
    """The linear noise approximation to the log size after a gap (_forecast.pxd)."""

    rise: Floats
    """The rise of the mean log size, along the curve of a typical path."""
    slope: Floats
    """The share of a deviation at the start that is left at the end."""
    variance: Floats
    """The variance from the environment."""
    demographic: Floats
    """The variance from births and deaths."""


class Local(NamedTuple):
    """The logistic model that is nearest to another at some sizes. See `local` in _table.pxd."""

    growth: Floats
    crowding: Floats
    linear: Floats
    quadratic: Floats
    rate: Floats
    """How fast the distribution from each size changes shape, per unit of time."""

    @property
    def bulk_rate(self) -> Floats:
        """One over the relaxation time. Unlike `rate`, it leaves out the speed of a fall from far
        above capacity."""
        return abs(self.growth) + np.sqrt(abs(self.crowding) * self.linear) + self.quadratic / 2


def at_zero(theta: Model) -> Boundary:
    return _zero(theta, theta.as_logistic())


def _zero(theta: Model, logistic: Coefficients | None) -> Boundary:
    if logistic is None:
        return boundary(theta)
    return BIRTHS_AND_DEATHS if logistic.can_die else OUT_OF_REACH


class Table(Pieces):
    """The drift and the variance of a model, tabulated as kernels ask for sizes (_table.pxd). That
    changes the table, so each thread needs its own.

    Its methods broadcast their arguments, and raise `ModelError` if the model fails on the way.
    """

    def __init__(
        self, theta: Model, *, noiseless: bool = False, coefficients: Coefficients | None = None
    ) -> None:
        """`noiseless` allows a variance of 0. `coefficients` replace the model's own."""
        self.theta, self.noiseless = theta, noiseless
        self.coefficients = coefficients or theta.as_logistic()
        self.zero = _zero(theta, self.coefficients)
        super().__init__(self.coefficients, self.zero.absorbs)

    def __reduce__(self) -> tuple[type[Table], tuple[Model]]:
        return Table, (self.theta,)

    @property
    def can_die(self) -> bool:
        return self.zero.absorbs

    @property
    def reflects(self) -> bool:
        return self.zero.inflow > 0

    def values(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The drift and the variance, from the model itself. At 0 they are its limit and 0."""
        sizes = np.asarray(x, dtype=np.float64)
        if self.coefficients:
            return self.coefficients.drift(sizes), self.coefficients.variance(sizes)
        drift, variance = np.full(sizes.shape, self.zero.drift), np.zeros(sizes.shape)
        if (alive := sizes > 0).any():
            drift[alive], variance[alive] = checked(self.theta, sizes[alive], self.noiseless)
        return drift, variance

    def drift(self, x: ArrayLike) -> Floats:
        return self.values(x)[0]

    def variance(self, x: ArrayLike) -> Floats:
        return self.values(x)[1]

    def log_variance(self, x: Floats) -> Floats:
        """At sizes above 0. The logistic model's is right even where the variance underflows."""
        if model := self.coefficients:
            return np.asarray(np.log(x) + np.log(model.linear + model.quadratic * x))
        return np.log(self.variance(x))

    def slopes(self, x: ArrayLike) -> Floats:
        """The first and second derivatives of the drift, and then of the variance, as rows."""
        return self._each(_integrals.slopes, [x])

    def near(self, x: ArrayLike) -> Local:
        """The logistic model that is nearest to this one at each size."""
        return Local(*self._each(_integrals.nearest_logistic, [x]))

    def forecast(
        self, logs: ArrayLike, t: ArrayLike, tol: float = ROUGH, *, typical: bool = True
    ) -> Forecast:
        """From these log sizes. `typical` is as for `flow`."""
        return Forecast(*self._each(_integrals.forecasts, [logs, t], tol, typical))

    def flow(self, x: ArrayLike, t: ArrayLike, *, typical: bool = False) -> Floats:
        """Where x is after a time t without noise. A `typical` path has the environment's Ito term
        taken from its growth, since the mean is held up by rare large paths."""
        with np.errstate(divide="ignore", over="ignore"):
            logs = np.log(np.maximum(x, self.sizes[0] if self.reflects else 0))
            rise = self.forecast(logs, t, EXACT, typical=typical).rise
            return np.asarray(np.exp(logs + rise))[()]

    def reach(self, x: ArrayLike, t: ArrayLike, deviations: ArrayLike) -> Floats:
        """A size that a path from x is as unlikely to pass by the time t as a normal variable is to
        pass `deviations`."""
        return self._each(_integrals.extremes, [x, t, np.square(deviations) / 2], 1.0)

    def floor(self, x: ArrayLike, t: ArrayLike, deviations: ArrayLike) -> Floats:
        """As `reach`, but below x. It is 0 if paths may get to 0."""
        return self._each(_integrals.extremes, [x, t, np.square(deviations) / 2], -1.0)

    @np.errstate(over="ignore")
    def size_range(self, x: Floats, y: Floats, dt: Floats) -> tuple[float, float]:
        """Two sizes above 0, beyond which paths between these ends carry no weight."""
        low, high = min(x.min(), y.min(where=y > 0, initial=np.inf)), max(x.max(), y.max(), 1e-300)
        # Between two rare ends, the likeliest way may be to wait near 0.
        down, gap = (
            NEGLIGIBLE_DEVIATIONS if math.isnan(self.zero.dimension) else UNDERFLOW_DEVIATIONS,
            float(dt.max()),
        )
        if self.can_die and high / gap < self.variance(high) / high:  # Survivors go further.
            high = float(
                self.travel(high, min(gap, 1 / float(self.near(high).rate + 1e-300)) ** 0.5)
            )
        bottom = _integrals.extreme_from(self, low, gap, down**2 / 2, -1) if y.all() else 0.0
        top = _integrals.extreme_from(self, high, gap, NEGLIGIBLE_DEVIATIONS**2 / 2, 1)
        self.check()
        return float(bottom or NEAR_ZERO * low), top

    def distance(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """From x > 0 to y in the Lamperti coordinate z, the integral of 1 / sqrt(variance), in
        which the noise is 1. It is negative downwards, and may be infinite to 0."""
        if self.coefficients:
            return self.coefficients.lamperti(y) - self.coefficients.lamperti(x)
        endless = np.equal(y, 0) & math.isnan(self.zero.dimension) & (not self.can_die)
        found = self._each(_integrals.distances, [x, np.where(endless, x, y)])
        return np.where(endless, -np.inf, found)

    def travel(self, x: ArrayLike, distance: ArrayLike) -> Floats:
        """The size at this `distance` from x. Past an end of the sizes, it is that end."""
        if model := self.coefficients:
            return model.size_at(np.maximum(np.add(model.lamperti(x), distance), model.lamperti(0)))
        return self._each(_integrals.travels, [x, distance])

    def scale_exponent(self, x: ArrayLike, y: ArrayLike, *, few: bool = False) -> Floats:
        """The integral of 2 drift / variance - 1 / size, between sizes above 0. The scale density
        of the log size is exp(-this). For a `few` sizes, quadrature is the quicker."""
        if self.coefficients and not few:
            return np.asarray(2 * self.coefficients.drift_integral(x, y) - (np.log(y) - np.log(x)))
        return self._each(_integrals.pulls, [x, y])

    def log_scale(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The log of the scale measure between x > 0 and y, if its density in the log is 1 at x."""
        return self._each(_integrals.log_measures, [x, y], -1.0)

    def log_scale_from_zero(self, x: ArrayLike) -> Floats:
        """`log_scale` between x and 0. Many sizes share their work."""
        return self._each(_integrals.log_scales_from_zero, [x])

    def log_speed(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The log of the speed measure between x and y, for the scale of `log_scale`. y may be
        infinite."""
        return self._each(_integrals.log_measures, [x, y], 1.0)

    def equilibria(self, low: float, high: float) -> Floats:
        """The sizes between these two, both above 0, at which the log size has no drift."""

        def rising(x: Floats) -> Any:
            drift, variance = self.values(x)
            return 2 * drift > variance / x

        with np.errstate(all="ignore"):
            sizes = np.geomspace(low, high, 2 + int((math.log(high) - math.log(low)) / SCAN_STEP))
            at = np.flatnonzero(np.diff(signs := rising(sizes)))
            below, above = sizes[at], sizes[at + 1]
            for _ in range(48 if at.size else 0):
                same = rising(middle := (below + above) / 2) == signs[at]
                below, above = np.where(same, middle, below), np.where(same, above, middle)
        return below

    def kinks_between(self, low: float, high: float) -> Floats:
        """The sizes at which the drift or the variance is not smooth, of those tabulated so far."""
        return np.unique([x for x in self.kinks if low < x < high])

    def _each(self, kernel: Callable[..., Floats], arrays: list[ArrayLike], *more: Any) -> Floats:
        shape = np.broadcast(*arrays).shape
        together = np.empty((len(arrays), *shape))
        for k, each in enumerate(arrays):
            together[k] = each
        result = kernel(self, *together.reshape(len(arrays), -1), *more)
        self.check()
        return result.reshape(result.shape[:-1] + shape)

    def _sample(self, x: Floats) -> tuple[Floats, Floats]:
        return evaluate(self.theta, x)

    def _refuse(self, x: Floats) -> None:
        checked(self.theta, x, self.noiseless)

    def _too_rough(self, x: float) -> None:
        problem = f"is too rough to tabulate near size {x:.6g}"
        raise fault(self.theta, problem, "its functions must be smooth but for a few kinks")
