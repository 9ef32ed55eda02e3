"""What is to be fitted, the scales that the data set, and the limits of a search."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data import Data
from ..errors import DeclinedError
from ..likelihood import Initial, Likelihood
from ..model.params import NAMES, Params
from . import gaussian

FORGOTTEN = 8
"""Growth times after which a census says nothing of the next."""


@dataclass(frozen=True)
class Problem:
    data: Data
    backend: Likelihood
    fixed: Mapping[str, float]
    initial: Initial | None = None

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in NAMES if name not in self.fixed)

    @cached_property
    def has_ridge(self) -> bool:
        """Whether turnover can rise as noise falls, at the same growth and variance."""
        return self.fixed.keys() <= {"crowding"}

    @cached_property
    def can_speed_up(self) -> bool:
        """Whether all three rates can be multiplied by one factor."""
        return not any(self.fixed.get(rate) for rate in ("birth", "death", "crowding"))

    @property
    def dimension(self) -> int:
        """How many combinations of the free parameters the law depends on."""
        return len(self.free) - (self.has_ridge and self.fixed.get("crowding") == 0)

    @cached_property
    def size(self) -> float:
        return float(self.data.transitions.x.mean())

    @cached_property
    def span(self) -> float:
        """How long a series was followed, on average."""
        return float(self.data.transitions.dt.sum() / np.count_nonzero(self.data.first_values))

    @cached_property
    def shortest_gap(self) -> float:
        return float(self.data.transitions.dt.min())

    def loglik(self, theta: Params) -> float:
        """For a search, to which a point that the backend declines is only a bad one."""
        try:
            return self.backend.loglik(theta, self.data, self.initial)
        except DeclinedError:
            return -math.inf

    def anchored(self, theta: Params) -> Problem:
        backend = self.backend.anchored(theta)
        return self if backend is self.backend else replace(self, backend=backend)

    def events(self, theta: Params) -> float:
        """Births and deaths per capita, at a typical size."""
        return theta.turnover + theta.crowding * self.size

    def rate(self, theta: Params) -> float:
        """How fast a population of typical size changes, or the least that the data could show."""
        by_chance = theta.noise**2 * self.events(theta) / self.size
        return max(abs(theta.growth), theta.crowding * self.size, by_chance, 1 / self.span)

    def pace(self, theta: Params) -> float:
        """Growth times in the shortest gap."""
        return theta.growth * self.shortest_gap

    def ridge(self, theta: Params) -> float:
        """The turnover that stands for an infinite one. Growth is a difference of two such
        numbers, and its rounding must stay far below its standard error."""
        exposure = self.size * float(self.data.transitions.dt.sum())
        error, rate = theta.noise * math.sqrt(self.events(theta) / exposure), self.rate(theta)
        return min(max(1e10 * error, 3e3 * rate), 1e7 * rate)

    def on_ridge(self, theta: Params) -> bool:
        return self.has_ridge and theta.turnover > self.ridge(theta) / 30

    def forgets(self, theta: Params) -> bool:
        """Whether each census is a fresh draw from the law at equilibrium."""
        if not (self.can_speed_up and theta.crowding and self.pace(theta) > FORGOTTEN):
            return False
        mean, spread = gaussian.moments(theta, self.data)
        return bool(((mean - theta.capacity) ** 2 / spread).sum() < 1e-3)

    def too_fast(self, theta: Params) -> bool:
        """Faster than any gap could show, by a wide margin."""
        fastest = max(abs(theta.growth), self.rate(theta) / 30)
        return fastest * self.shortest_gap > 5 * FORGOTTEN

    def too_slow(self, theta: Params) -> bool:
        """All three rates are as good as 0, so that the noise factor alone moves the sizes."""
        return "noise" in self.free and self.can_speed_up and self.events(theta) * self.span < 1e-4

    def idle(self, theta: Params) -> bool:
        """Birth and death are both as good as 0, and only crowding acts."""
        held = self.fixed.get("birth") or self.fixed.get("death")
        return not held and theta.turnover < 1e-6 * self.events(theta)

    def too_quiet(self, theta: Params) -> bool:
        """Chance moves the sizes by a few parts in 1e7, and could do so by less still."""
        variance = theta.noise**2 * self.events(theta) * self.span
        return "noise" in self.free and variance < 1e-13 * self.size

    def slide(self, theta: Params, turnover: float) -> Params:
        """Move along the ridge, keeping growth, crowding and the variance at a typical size."""
        turnover = max(turnover, abs(theta.growth), 1e-3 / self.span)
        ratio = self.events(theta) / (turnover + theta.crowding * self.size)
        return Params(
            (turnover + theta.growth) / 2,
            (turnover - theta.growth) / 2,
            theta.crowding,
            theta.noise * math.sqrt(ratio),
        )

    def to_ridge(self, theta: Params) -> Params:
        return self.slide(theta, self.ridge(theta))
