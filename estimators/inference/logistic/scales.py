"""The scales that the data set, and the limits beyond which they can tell nothing apart."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from ..._support.arrays import mean_exp
from ...data import Data
from ...model import Params
from ...observation import ErrorLaw
from .approximation import Filtered, Gaussian
from .counting import Counting, spread_of
from .table import ALONG_RIDGE, VARIANCES, VITAL, Table

FORGOTTEN = 8
"""Relaxation times after which a census says nothing of the next."""
AT_EQUILIBRIUM = 1e-3
"""The summed squares of the standardised distances from each forecast to capacity."""
TOO_FAST = 5 * FORGOTTEN
"""Growth times in the shortest gap. Chance and crowding show in the law for CHANCE times more."""
CHANCE = 30
WEATHER = 100
"""The same under environmental noise, which can make a population far slower to forget."""
FEW_EVENTS, SOME_EVENTS = 1e-4, 1e-2
"""Births and deaths for each individual in a whole series: as good as none; and too few to show,
but enough for a search to find its way."""
NO_TURNOVER, NO_VARIANCE = 1e-6, 1e-13
"""Turnover as a share of all events, and the relative variance that chance adds in a series."""
STILL, NEARLY_STILL = 1e-8, 1e3
"""Process noise that changes a log-likelihood by about the first; and a factor above that."""
LEAST_TURNOVER = 1e-3
"""For each individual in a whole series, where any would do."""
RIDGE_RANGE, RIDGE_DIGITS, NEAR_RIDGE = (3e3, 1e7), 1e10, 30
"""The turnover that stands for infinity is within this range of the fastest rate; is at most this
many standard errors of growth; and is as good as reached from this factor below."""


@dataclass(frozen=True)
class Scales:
    data: Data
    """Exact sizes, or those that stand in for counts."""
    table: Table
    counting: Counting | None = None

    @classmethod
    def of(cls, data: Data, table: Table, law: ErrorLaw | None) -> Scales:
        counting = Counting(data, law) if law else None
        return cls(counting.stand_in if counting else data, table, counting)

    @property
    def observed(self) -> Data:
        return self.counting.data if self.counting else self.data

    @cached_property
    def gaussian(self) -> Gaussian:
        if self.counting:
            return Filtered(self.data, True, self.counting)
        return Gaussian(self.data, self.table.extended)

    @cached_property
    def size(self) -> float:
        return float(self.data.transitions.x.mean())

    @cached_property
    def size_range(self) -> tuple[float, float]:
        return float(self.data.transitions.x.min()), float(self.data.transitions.x.max())

    @cached_property
    def exposure(self) -> float:
        """For how long living series were followed, in all."""
        return float(self.data.transitions.dt.sum())

    @cached_property
    def span(self) -> float:
        """The same for one series, on average."""
        return self.exposure / int((self.data.first_values > 0).sum())

    @cached_property
    def shortest_gap(self) -> float:
        return float(self.data.transitions.dt.min())

    @cached_property
    def has_extinction(self) -> bool:
        return not self.data.transitions.y.all()

    @property
    def can_slow(self) -> bool:
        """Whether all rates can go to 0 as noise grows, at the same variance."""
        return self.table.free_noise and self.table.can_speed_up and not self.table.is_flat

    def events(self, theta: Params) -> float:
        """Births and deaths per capita, at a typical size."""
        return theta.turnover + theta.crowding * self.size

    def chance(self, theta: Params) -> float:
        """The variance of per capita growth in a unit of time, at a typical size."""
        return theta.noise**2 * self.events(theta) / self.size + theta.environment**2

    def rate(self, theta: Params) -> float:
        """How fast a population of typical size changes, or the least that the data could show."""
        return max(abs(theta.growth), theta.crowding * self.size, self.chance(theta), 1 / self.span)

    def relaxations(self, theta: Params) -> float:
        """Relaxation times in the shortest gap."""
        return theta.coefficients.relaxation_rate * self.shortest_gap

    def ridge(self, theta: Params) -> float:
        """The turnover that stands for an infinite one. Growth is a difference of two such
        numbers, and its rounding must stay far below its standard error."""
        low, high = (factor * self.rate(theta) for factor in RIDGE_RANGE)
        return min(max(RIDGE_DIGITS * math.sqrt(self.chance(theta) / self.exposure), low), high)

    def on_ridge(self, theta: Params) -> bool:
        return self.table.has_ridge and theta.turnover > self.ridge(theta) / NEAR_RIDGE

    def forgets(self, theta: Params) -> bool:
        """Whether each census is a fresh draw from the law at equilibrium."""
        if not (self.table.can_speed_up and theta.crowding and self.relaxations(theta) > FORGOTTEN):
            return False
        mean, spread = self.gaussian.moments(theta)
        growth = theta.log_growth if self.gaussian.logarithmic else theta.growth
        settled = self.gaussian.scaled(growth / theta.crowding)
        return bool(((mean - settled) ** 2 / spread).sum() < AT_EQUILIBRIUM)

    def too_fast(self, theta: Params) -> bool:
        """Faster than any gap could show, by a wide margin."""
        if theta.environment and theta.crowding and theta.log_growth > 0:
            fastest = max(theta.coefficients.relaxation_rate, self.rate(theta) / WEATHER)
        else:
            fastest = max(abs(theta.growth), self.rate(theta) / CHANCE)
        return fastest * self.shortest_gap > TOO_FAST

    def too_slow(self, theta: Params) -> bool:
        """All three rates are as good as 0, so that the noise factor alone moves the sizes."""
        return self.can_slow and self.events(theta) * self.span < FEW_EVENTS

    def quickened(self, theta: Params) -> Params:
        """The same variance, from less noise and rates that are no longer as good as 0."""
        factor = SOME_EVENTS / (self.events(theta) * self.span)
        rates = {name: factor * getattr(theta, name) for name in ("birth", "death", "crowding")}
        return replace(theta, **rates, noise=theta.noise / math.sqrt(factor))

    def only_crowding(self, theta: Params) -> bool:
        """Birth and death are both as good as 0."""
        held = any(self.table.held.get(name) for name in ("birth", "death", "growth", "turnover"))
        return not held and theta.turnover < NO_TURNOVER * self.events(theta)

    def at_rest(self, theta: Params) -> bool:
        """Birth and death are too slow to show, alone or with crowding."""
        return self.has_collapsed(theta) or self.only_crowding(theta)

    def has_collapsed(self, theta: Params) -> bool:
        """No rate is fast enough to move a size, and a large noise factor stands for them all."""
        return self.can_slow and self.events(theta) * self.span < SOME_EVENTS

    def too_quiet(self, theta: Params) -> bool:
        """Chance moves the sizes by a few parts in 1e7, and could do so by less still."""
        variance = self.chance(theta) + self.blur(spread_of(theta))
        return bool(self.table.free_variances) and variance * self.span < NO_VARIANCE

    def blur(self, spread: float) -> float:
        """The `chance` that would add as much over a series as counting error does at a census."""
        return self.counting.noise(spread) / self.span if self.counting else 0.0

    def least_chance(self, spread: float) -> float:
        """It stands for no process noise, which the parameters cannot have."""
        return STILL * self.blur(spread) / self.data.transitions.x.size

    def is_still(self, theta: Params) -> bool:
        """Whether the true size is as good as on the logistic curve."""
        least = self.least_chance(spread_of(theta))
        return self.chance(theta) < NEARLY_STILL * least

    def error_share(self, theta: Params) -> float:
        """Of the variance of a count given the last size, that which is counting error."""
        gap, error = self.exposure / self.data.transitions.x.size, self.blur(spread_of(theta))
        memory = float(mean_exp(-2 * theta.crowding * self.size * gap))
        return error * self.span / (error * self.span + self.chance(theta) * gap * memory)

    def slide(self, theta: Params, turnover: float) -> Params:
        """Move along the ridge, keeping growth, crowding and the variance at a typical size."""
        turnover = max(turnover, abs(theta.growth), LEAST_TURNOVER / self.span)
        size = self.size if self.table.free_noise else 0.0
        ratio = (theta.turnover + theta.crowding * size) / (turnover + theta.crowding * size)
        birth, death = (turnover + theta.growth) / 2, (turnover - theta.growth) / 2
        return replace(theta, birth=birth, death=death, noise=theta.noise * math.sqrt(ratio))

    def estimate(self, theta: Params, name: str) -> float:
        """A quantity's value: its limit at an end of the ridge, or NaN if the ridge is level."""
        table = self.table
        if name in table.known:
            return table.known[name]
        if name in VARIANCES and self.is_still(theta):
            return 0.0
        if name in ALONG_RIDGE and (table.is_flat or (table.has_ridge and theta.crowding == 0)):
            return math.nan
        if name in ALONG_RIDGE and self.on_ridge(theta):
            return ALONG_RIDGE[name]
        if name in (*VITAL, "crowding", "noise") and self.too_slow(theta):
            return math.inf if name == "noise" else 0.0
        vanishing = (*VITAL, "capacity", "demographic_variance")
        if name in vanishing and not table.is_flat and self.only_crowding(theta):
            return 0.0
        return float(getattr(theta, name))
