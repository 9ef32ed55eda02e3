"""SciPy's optimisers within one box, on axes along which a unit is about a standard error."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Generic, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._support.arrays import Floats, Mask
from ..._support.nearby import Choices, with_choices
from .surface import Coordinates, Point, Surface

Function = Callable[[Floats], float]
HUGE_LOSS = 1e12
"""A finite value in place of an infinite loss, from which a line search could not step back."""
NUDGE = 1e-6
"""The step, in an axis's unit, from which the information is estimated."""
ON_SIDE = 1e-7
"""A vector within this many standard errors of a lower side of the box is put on it."""
ONE_SIDED = 1e-4
"""A step, in standard errors, that is short enough for a one-sided difference."""
FAR_IN_ERRORS = 4
"""A point this many standard errors from the last checked one has its barrier checked first."""
FAR_IN_UNITS = 0.1
"""So does one that has moved this far along any axis, in the axis's unit."""
MOST_BARRIER = 40
"""The likelihood of such a point is not evaluated if its barrier is this far above the centre's."""
MOST_VIOLATION = 30
"""SLSQP is stopped once it has violated a constraint by this much."""
FAILED_SEARCH = 10
"""SLSQP gives up a line search after this many points, and starts again with a new metric."""
MOST_FAILURES = 2
"""It is stopped after this many such failures, since more seldom lead anywhere."""
MOST_ITERATIONS = 25
"""After this many iterations of SLSQP, a new trust region with new axes does better."""


class Constraint(NamedTuple):
    """Keep `margin` above 0. Its finite differences take this `step`."""

    margin: Function
    step: float
    watch: Callable[[Floats], None]
    """It is shown each iterate."""


class _EndOfStep(Exception):
    def __init__(self, vector: Floats) -> None:
        self.vector = vector


class TrustRegion(Generic[Point]):
    """A box around a point. Its metric is the surface's cheap estimate of the Fisher information,
    so it costs no evaluation of the likelihood."""

    def __init__(self, surface: Surface[Point], point: Point, share: float = 1.0) -> None:
        """`share` shrinks the box."""
        whole = surface.coordinates(point)
        axes = [axis.shortened(share) for axis in whole.axes] if share < 1 else whole.axes
        self.coordinates = box = Coordinates(axes, whole.decode)
        self.centre, self.low, self.high = box.centre, box.low, box.high
        count = self.centre.size
        self._point = cache(lambda *vector: box.point(np.array(vector)))
        self._choices: dict[tuple[float, ...], Choices] = defaultdict(dict)
        self._anchor: tuple[float, ...] | None = None
        neighbours = [box.point(vector) for vector in self.centre + NUDGE * np.eye(count)]
        known = surface.information(box.point(self.centre), neighbours) / NUDGE**2
        # In a direction about which the data say nothing, a unit step is the size of the box.
        self.metric = known + np.diag(1 / (self.high - self.low) ** 2 + 1e-13 * known.diagonal())
        self.widths = np.minimum(self.metric.diagonal() ** -0.5, 1)
        self._off_side = self.low + ON_SIDE * self.widths
        self._whitened: dict[bytes, Floats] = {}
        self.basis = self.whitened(np.ones(count, dtype=bool))
        self._spreads = np.linalg.norm(self.basis, axis=1)
        self._moves, self._barrier = cache(self._unit_moves), self.pull_back(surface.barrier)

    def whitened(self, moving: Mask) -> Floats:
        """Columns that are orthonormal in the metric, and change only the `moving` coordinates."""
        if (key := moving.tobytes()) not in self._whitened:
            basis = self._whitened[key] = np.zeros((moving.size, np.count_nonzero(moving)))
            basis[moving] = np.linalg.inv(np.linalg.cholesky(self.metric[moving][:, moving])).T
        return self._whitened[key]

    def pull_back(self, function: Callable[[Point], float]) -> Function:
        """The same function, as one of the coordinates. Its values are cached."""

        @cache
        def remembered(*vector: float) -> float:
            choices = self._choices[self._anchor or vector]
            return with_choices(choices, function, self._point(*vector))

        return lambda vector: remembered(*vector.tolist())

    @contextmanager
    def near(self, vector: Floats) -> Iterator[None]:
        """For evaluations within a small part of a standard error of this vector. They keep the
        numerical choices that were made there, so the vector itself must be evaluated first."""
        self._anchor = tuple(vector.tolist())
        try:
            yield
        finally:
            self._anchor = None

    def guarded(self, loglik: Callable[[Point], float]) -> Function:
        """The log-likelihood as a function of the coordinates. A line search may try points at
        which the data are almost impossible, and these can take seconds. There, the barrier is used
        instead."""
        exact, passed = self.pull_back(loglik), [self.centre]
        barred: set[tuple[float, ...]] = set()

        @cache
        def function(*coordinates: float) -> float:
            vector = np.array(coordinates)
            if self._anchor in (None, coordinates, *barred) and self._is_far(vector - passed[0]):
                drop = self._barrier(vector) - self._barrier(self.centre)
                if drop > MOST_BARRIER:
                    barred.add(coordinates)
                    return exact(self.centre) - drop
                passed[0] = vector
            return exact(vector)

        return lambda vector: function(*vector.tolist())

    def _is_far(self, move: Floats) -> bool:
        return bool(abs(move).max() > FAR_IN_UNITS or move @ self.metric @ move > FAR_IN_ERRORS**2)

    def point(self, vector: Floats) -> Point:
        return self._point(*vector.tolist())

    def inside(self, vector: Floats) -> Floats:
        """The nearest vector in the box. One that almost touches a lower side is put on it."""
        return np.asarray(np.where(vector < self._off_side, self.low, np.fmin(vector, self.high)))

    def vector(self, z: Floats) -> Floats:
        return self.inside(self.centre + self.basis @ z)

    def slope(self, function: Function, vector: Floats, step: float) -> Floats:
        """The gradient, by finite differences that stay within the bounds. Steps longer than
        `ONE_SIDED` use second-order formulas."""
        with self.near(vector):
            if step > ONE_SIDED:
                return self._second_order_slope(function, vector, step)
            here = function(vector)
            moves, inverse = self._moves(*(vector < self.low + step * self._spreads).tolist())
            rises = [function(ahead) - here for ahead in vector + step * moves]
            return np.asarray(inverse @ [r / step if math.isfinite(r) else 0.0 for r in rises])

    def _second_order_slope(self, function: Function, vector: Floats, step: float) -> Floats:
        slopes, here, widths = [], function(vector), step * self.widths
        for shift, width, room in zip(np.diag(widths), widths, vector - self.low, strict=True):
            ahead = function(vector + shift) - here
            if room >= width:
                rise = (ahead + here - function(vector - shift)) / 2
            else:
                rise = 4 * (function(vector + shift / 2) - here) - ahead
            slopes.append(rise / width if math.isfinite(rise) else 0.0)
        return np.array(slopes)

    def steepness(self, function: Function, step: float) -> float:
        """The greatest rise over a unit step from the centre, keeping to any active bounds if that
        allows a rise."""
        slope = self.slope(function, self.centre, step)
        along = self.whitened(self.centre > self._off_side)
        whole, part = (float(np.linalg.norm(slope @ basis)) for basis in (self.basis, along))
        return part if part > 1e-6 * whole else whole

    def slsqp(
        self, gain: Function, step: float, tol: float, scale: float, limit: Constraint | None = None
    ) -> Floats:
        """The vector at which `gain` is greatest, or the first better one that needs a new box.

        Gains count in units of `scale`.
        """
        base, trials, failures = gain(self.centre), 0, 0

        def loss(z: Floats) -> float:
            nonlocal trials
            trials += 1
            return min((base - gain(self.vector(z))) / scale, HUGE_LOSS)

        def descent(z: Floats) -> Floats:
            nonlocal trials, failures
            vector, trials, failures = self.vector(z), 0, failures + (trials >= FAILED_SEARCH)
            if limit:
                limit.watch(vector)
            better = gain(vector) > base + scale / 100 and not (limit and limit.margin(vector) < 0)
            if failures == MOST_FAILURES or (better and self.coordinates.at_end_of_step(vector)):
                raise _EndOfStep(vector)
            return np.asarray(-self.slope(gain, vector, step) @ self.basis / scale)

        options: Any = {"ftol": tol, "maxiter": MOST_ITERATIONS}
        try:
            found = minimize(
                loss,
                np.zeros(self.centre.size),
                jac=descent,
                method="SLSQP",
                constraints=[self._box_constraint(), *([self._constraint(limit)] if limit else [])],
                options=options,
            )
        except _EndOfStep as early:
            return early.vector
        return self.vector(found.x)

    def nelder_mead(self, gain: Function, tol: float) -> Floats:
        def loss(z: Floats) -> float:
            # Outside the box the loss rises gently, so that the simplex settles on a bound.
            vector = self.vector(z)
            beyond = (self.centre + self.basis @ z - vector) / self.widths
            return min(float(beyond @ beyond) / 10 - gain(vector), HUGE_LOSS)

        count = self.centre.size
        simplex = np.vstack([np.zeros(count), np.eye(count) / 2])
        options: Any = {"initial_simplex": simplex, "fatol": tol, "xatol": 10 * tol**0.5}
        return self.vector(minimize(loss, simplex[0], method="Nelder-Mead", options=options).x)

    def is_stationary(self, gain: Function, vector: Floats, least: float) -> bool:
        """Whether no unit step from a vector near the centre rises by `least`, to first order."""
        move, active = vector - self.centre, vector <= self.low
        if move @ self.metric @ move > 1:  # The metric is that of the centre.
            return False
        slope = self.slope(gain, vector, ONE_SIDED)
        rises = np.r_[abs(slope @ self.whitened(~active)), (slope * self.widths)[active]]
        return bool(rises.max() < least)

    def poll(self, gain: Function, vector: Floats, step: float) -> Floats:
        """The best of a vector and its neighbours, as a check that is independent of the
        optimiser."""
        active = vector <= self.low
        moves = np.vstack([self.whitened(~active).T, np.diag(self.widths)[active]])
        with self.near(vector):
            return max([vector, *self.inside(vector + step * np.vstack([moves, -moves]))], key=gain)

    def _unit_moves(self, *on_side: bool) -> tuple[Floats, Floats]:
        """Directions of unit length that cross no lower side of the box, as rows, and their
        inverse. They follow the ridge, whose slight slope would otherwise be lost in the bias of
        one-sided differences across it."""
        free = self.whitened(~np.array(on_side))
        lifts = np.eye(len(on_side))[list(on_side)]
        lifts -= lifts @ self.metric @ free @ free.T
        lengths = np.sqrt(np.sum(lifts @ self.metric * lifts, axis=1, keepdims=True))
        moves = np.vstack([free.T, lifts / lengths])
        return moves, np.linalg.inv(moves)

    def _box_constraint(self) -> Any:
        lengths = np.tile(self._spreads, 2)
        sides = np.vstack([self.basis, -self.basis]) / lengths[:, None]
        room = np.r_[self.centre - self.low, self.high - self.centre] / lengths
        return {"type": "ineq", "fun": lambda z: room + sides @ z, "jac": lambda z: sides}

    def _constraint(self, limit: Constraint) -> Any:
        def slope(z: Floats) -> Floats:
            if (
                limit.margin(vector := self.vector(z)) < -MOST_VIOLATION
            ):  # No slope leads back from here.
                raise _EndOfStep(vector)
            return np.asarray(self.slope(limit.margin, vector, limit.step) @ self.basis)

        return {"type": "ineq", "fun": lambda z: limit.margin(self.vector(z)), "jac": slope}
