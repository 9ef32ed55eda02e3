"""SciPy's optimisers within one chart, on axes along which a unit is about a standard error."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..arrays import Floats, Mask
from ..model.params import Params
from . import gaussian
from .chart import Chart

Function = Callable[[Floats], float]
DREADFUL = 1e12
"""Stands for an infinite loss, from which a line search could not step back."""


class Limit(NamedTuple):
    """Keep `margin` above 0. Its finite differences take this `step`."""

    margin: Function
    step: float


class _Cramped(Exception):
    def __init__(self, point: Floats) -> None:
        self.point = point


class Frame:
    """The metric is the information of the Gaussian sketch, so it costs no call to the backend."""

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        self.centre, self.low, self.high = chart.box
        count, nudge = self.centre.size, 1e-6
        neighbours = [chart.params(point) for point in self.centre + nudge * np.eye(count)]
        known = gaussian.information(chart.params(self.centre), neighbours, chart.problem.data)
        known /= nudge**2
        # Along a direction that the data say nothing of, a step is the size of the box.
        self.metric = known + np.diag(1 / (self.high - self.low) ** 2 + 1e-13 * known.diagonal())
        self.widths = np.minimum(self.metric.diagonal() ** -0.5, 1)
        self.basis = self.whitened(np.ones(count, dtype=bool))

    def whitened(self, moving: Mask) -> Floats:
        """Columns that are orthonormal in the metric, and change only the `moving` coordinates."""
        basis = np.zeros((moving.size, np.count_nonzero(moving)))
        basis[moving] = np.linalg.inv(np.linalg.cholesky(self.metric[np.ix_(moving, moving)])).T
        return basis

    def pull_back(self, function: Callable[[Params], float]) -> Function:
        """The same function of coordinates. It remembers its values."""
        remembered = cache(lambda *point: function(self.chart.params(np.array(point))))
        return lambda point: remembered(*point.tolist())

    def inside(self, point: Floats) -> Floats:
        """The nearest point of the box. One that all but touches a lower wall is put on it."""
        touching = point < self.low + 1e-7 * self.widths
        return np.asarray(np.where(touching, self.low, np.fmin(point, self.high)))

    def point(self, z: Floats) -> Floats:
        return self.inside(self.centre + self.basis @ z)

    def slope(self, function: Function, point: Floats, step: float) -> Floats:
        """The gradient, by second-order differences that keep off the edges."""
        slopes, here = [], function(point)
        for shift, room in zip(np.diag(step * self.widths), point - self.low, strict=True):
            width, ahead = shift.max(), function(point + shift) - here
            if room >= width:
                rise = (ahead + here - function(point - shift)) / 2
            else:
                rise = 4 * (function(point + shift / 2) - here) - ahead
            slopes.append(rise / width if np.isfinite(rise) else 0.0)
        return np.array(slopes)

    def steepness(self, function: Function, step: float) -> float:
        """The greatest rise over a unit step from the centre: along its edges, if there is any."""
        slope = self.slope(function, self.centre, step)
        along = self.whitened(self.centre > self.low + 1e-7 * self.widths)
        whole, part = (float(np.linalg.norm(slope @ basis)) for basis in (self.basis, along))
        return part if part > 1e-6 * whole else whole

    def slsqp(
        self, gain: Function, step: float, tol: float, scale: float, limit: Limit | None = None
    ) -> Floats:
        """The point at which `gain` is greatest, or the first better one that needs a new box.

        Gains count in units of `scale`.
        """
        base = gain(self.centre)

        def loss(z: Floats) -> float:
            return min((base - gain(self.point(z))) / scale, DREADFUL)

        def descent(z: Floats) -> Floats:
            point = self.point(z)
            better = gain(point) > base + scale / 100 and not (limit and limit.margin(point) < 0)
            if better and self.chart.cramped(point):
                raise _Cramped(point)
            return np.asarray(-self.slope(gain, point, step) @ self.basis / scale)

        options: Any = {"ftol": tol, "maxiter": 25}
        try:
            found = minimize(
                loss,
                np.zeros(self.centre.size),
                jac=descent,
                method="SLSQP",
                constraints=[self._walls(), *([self._constraint(limit)] if limit else [])],
                options=options,
            )
        except _Cramped as early:
            return early.point
        return self.point(found.x)

    def nelder_mead(self, gain: Function, tol: float) -> Floats:
        def loss(z: Floats) -> float:
            # Outside the box the loss rises gently, so that the simplex settles on an edge.
            point = self.point(z)
            beyond = (self.centre + self.basis @ z - point) / self.widths
            return min(float(beyond @ beyond) / 10 - gain(point), DREADFUL)

        count = self.centre.size
        simplex = np.vstack([np.zeros(count), np.eye(count) / 2])
        options: Any = {"initial_simplex": simplex, "fatol": tol, "xatol": 10 * tol**0.5}
        return self.point(minimize(loss, simplex[0], method="Nelder-Mead", options=options).x)

    def poll(self, gain: Function, point: Floats, step: float) -> Floats:
        """The best of a point and its neighbours: a check that owes nothing to an optimiser."""
        edge = point <= self.low
        moves = np.vstack([self.whitened(~edge).T, np.diag(self.widths)[edge]])
        return max([point, *self.inside(point + step * np.vstack([moves, -moves]))], key=gain)

    def _walls(self) -> Any:
        lengths = np.tile(np.linalg.norm(self.basis, axis=1), 2)
        sides = np.vstack([self.basis, -self.basis]) / lengths[:, None]
        room = np.r_[self.centre - self.low, self.high - self.centre] / lengths
        return {"type": "ineq", "fun": lambda z: room + sides @ z, "jac": lambda z: sides}

    def _constraint(self, limit: Limit) -> Any:
        return {
            "type": "ineq",
            "fun": lambda z: limit.margin(self.point(z)),
            "jac": lambda z: self.slope(limit.margin, self.point(z), limit.step) @ self.basis,
        }
