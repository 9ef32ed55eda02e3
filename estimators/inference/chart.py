"""Coordinates about one point, in which the edges are walls of a box and valleys are straight.

The data fix growth, capacity and the variance far better than the four parameters. So noise gives
way to the variance at a typical size; and where births and deaths nearly cancel, they give way to
growth and turnover, or to growth and 1 / turnover if noise is free. That makes the ridge
(noise -> 0, turnover -> infinity) one more wall. The other walls only bound a step.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..model.params import Params
from .problem import Problem

STRIDE = 6
"""The factor by which a scale may change within one box."""


class Axis(NamedTuple):
    name: str
    value: float
    low: float
    high: float
    unit: float
    """A change that alters the process appreciably."""
    edge: bool = False
    """Whether `low` is the end of the parameter space."""
    capped: bool = False
    """Whether `high` is as far as a search should go."""


@dataclass(frozen=True)
class Chart:
    """Coordinates have no dimension, so units change nothing.

    `pinned` keeps to the ridge, and `braked` keeps the rates from rising.
    """

    problem: Problem
    theta: Params
    pinned: bool = False
    braked: bool = False

    @cached_property
    def rate(self) -> float:
        return self.problem.rate(self.theta)

    @cached_property
    def least_slowness(self) -> float:
        """Slowness is rate / turnover, and this is its value on the ridge."""
        return self.rate / self.problem.ridge(self.theta)

    @cached_property
    def axes(self) -> list[Axis]:
        problem, theta = self.problem, self.theta
        free, axes = problem.free, []
        if "birth" in free and "death" in free and theta.turnover > 4 * self.rate:
            axes += self._cancelling_rates()
        else:
            axes += [self._rate_axis(name, 1.0) for name in ("birth", "death") if name in free]
        if "crowding" in free:
            axes.append(self._rate_axis("crowding", problem.size))
        if "noise" in free:
            axes.append(_scale_axis("variance", theta.noise**2 * problem.events(theta)))
        if self.braked:
            axes[0] = axes[0]._replace(high=axes[0].value, capped=True)
        return axes

    @cached_property
    def units(self) -> Floats:
        return np.array([axis.unit for axis in self.axes])

    @cached_property
    def box(self) -> Floats:
        """Three rows: the centre, and the lower and upper walls."""
        return np.array([np.divide(axis[1:4], axis.unit) for axis in self.axes]).T

    def params(self, point: Floats) -> Params:
        names = (axis.name for axis in self.axes)
        at = dict(zip(names, (point * self.units).tolist(), strict=True), **self.problem.fixed)
        if "growth" in at:
            turnover = at.get("turnover") or self.rate / at.get("slowness", self.least_slowness)
            at["birth"], at["death"] = (turnover + at["growth"]) / 2, (turnover - at["growth"]) / 2
        birth, death, crowding = at["birth"], at["death"], at["crowding"]
        # The model needs some turnover, however little.
        if (lack := 1e-9 * crowding * self.problem.size - birth - death) > 0:
            birth += lack * ("birth" in self.problem.free)
            death += lack * ("death" in self.problem.free and "birth" in self.problem.fixed)
        events = birth + death + crowding * self.problem.size
        return Params(birth, death, crowding, at.get("noise") or math.sqrt(at["variance"] / events))

    def cramped(self, point: Floats) -> bool:
        """Whether a point is at a wall that only bounds a step."""
        _, low, high = self.box.tolist()
        return any(
            (at <= bottom + 1e-6 and not axis.edge) or (at >= top - 1e-6 and not axis.capped)
            for axis, at, bottom, top in zip(self.axes, point.tolist(), low, high, strict=True)
        )

    def _rate_axis(self, name: str, size: float) -> Axis:
        theta, events = self.theta, self.problem.events(self.theta)
        value, unit = getattr(theta, name), min(self.rate, events) / size
        # The three rates must not all vanish at once, so the largest only shrinks.
        largest = value * size >= max(theta.birth, theta.death, theta.crowding * self.problem.size)
        stride = (2 if name == "crowding" else 4) * self.rate / size
        low = max(value - 2 * stride, value / STRIDE * largest)
        return Axis(name, value, low, value + stride, unit, edge=low == 0)

    def _cancelling_rates(self) -> list[Axis]:
        rate, growth, turnover = self.rate, self.theta.growth, self.theta.turnover
        first = Axis("growth", growth, growth - rate, growth + rate, rate)
        # Turnover stays above |growth| all over the box, and a finite difference beyond it.
        if self.pinned:
            return [first]
        if self.problem.has_ridge:
            slowness = max(rate / turnover, self.least_slowness)
            return [first, Axis("slowness", slowness, self.least_slowness, 0.4, 0.4, edge=True)]
        second = _scale_axis("turnover", turnover)
        return [first, second._replace(low=max(second.low, rate / 0.4))]


def _scale_axis(name: str, value: float) -> Axis:
    return Axis(name, value, value / STRIDE, value * STRIDE, value)
