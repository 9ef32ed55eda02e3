"""What a search needs of a model: a log-likelihood, and good coordinates about any point."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from ..._support.arrays import Floats

Point = TypeVar("Point")
"""A model's parameters. A search never looks inside them."""

TOUCHING = 1e-6
"""A coordinate this near a side of the box, in its axis's unit, is on that side."""


class Axis(NamedTuple):
    """One coordinate, and the range that one step of a search may cover."""

    name: str
    value: float
    low: float
    high: float
    unit: float
    """A change that alters the process appreciably."""
    low_is_bound: bool = False
    """Whether `low` is the end of the parameter space, and not just of a step."""
    high_is_bound: bool = False

    def shortened(self, share: float) -> Axis:
        """The axis with each side no further from its value than this share of its whole range."""
        reach = share * (self.high - self.low)
        low, high = max(self.low, self.value - reach), min(self.high, self.value + reach)
        bounds = self.low_is_bound and low == self.low, self.high_is_bound and high == self.high
        return Axis(self.name, self.value, low, high, self.unit, *bounds)


class Coordinates(Generic[Point]):
    """A box around one point. Its vectors are in each axis's unit, so they do not depend on the
    data's units. `decode` makes a point from the axes' values, by name."""

    def __init__(self, axes: Sequence[Axis], decode: Callable[[dict[str, float]], Point]) -> None:
        self.axes, self.decode = axes, decode
        self.units = np.array([axis.unit for axis in axes])
        sides = np.array([(axis.value, axis.low, axis.high) for axis in axes]).reshape(-1, 3)
        self.centre, self.low, self.high = sides.T / self.units
        # Rounding may take a finite difference just past a bound.
        self._bounds = np.where([axis.low_is_bound for axis in axes], self.low, -np.inf)

    def point(self, vector: Floats) -> Point:
        values = (np.maximum(vector, self._bounds) * self.units).tolist()
        return self.decode({axis.name: v for axis, v in zip(self.axes, values, strict=True)})

    def without(self, names: Collection[str]) -> Coordinates[Point]:
        """The part of the box in which these axes keep their values."""
        kept = {axis.name: axis.value for axis in self.axes if axis.name in names}
        axes = [axis for axis in self.axes if axis.name not in kept]
        return Coordinates(axes, lambda values: self.decode(values | kept)) if axes else self

    def at_end_of_step(self, vector: Floats) -> bool:
        """Whether a vector is on a side of the box that is not a bound, so that a new box could go
        further."""
        below, above = (vector - self.low).tolist(), (self.high - vector).tolist()
        return any(
            (down <= TOUCHING and not axis.low_is_bound)
            or (up <= TOUCHING and not axis.high_is_bound)
            for axis, down, up in zip(self.axes, below, above, strict=True)
        )


class Precision(NamedTuple):
    step: float
    """The step of finite differences, in standard errors."""
    gain: float
    """A rise in the log-likelihood that is not worth pursuing."""
    sharp: bool = False
    """Whether the log-likelihood is accurate enough for one-sided differences, which halve the
    evaluations."""


class Surface(Protocol[Point]):
    @property
    def precision(self) -> Precision: ...

    def loglik(self, point: Point, /) -> float:
        """The log-likelihood, or minus infinity where it cannot be computed."""

    def anchored(self, point: Point, /) -> Self:
        """A copy whose log-likelihood is smooth about the point."""

    def coordinates(self, point: Point, /) -> Coordinates[Point]: ...

    def information(self, centre: Point, neighbours: Sequence[Point], /) -> Floats:
        """A cheap estimate of the Fisher information, in units of the steps from the centre to each
        neighbour."""

    def barrier(self, point: Point, /) -> float:
        """A cheap lower bound on how far the log-likelihood is below that of a good fit."""

    def is_singular(self, point: Point, /) -> bool:
        """Whether the likelihood may grow without bound from here."""

    def is_plateau(self, point: Point, /) -> bool:
        """Whether the log-likelihood levels off from here in the direction in which a search may
        diverge."""

    def escapes(self, before: Point, after: Point, factor: float, /) -> bool:
        """Whether a step went further beyond what the data can resolve, by this factor."""


class Peak(NamedTuple, Generic[Point]):
    """Where an ascent ended. It is a local maximum if it `converged`."""

    point: Point
    loglik: float
    converged: bool
    surface: Surface[Point]
    """The surface that gave `loglik`, with the same anchor."""
    cut_short: bool = False
    """Whether the work ran out during the ascent."""
