"""The scales of size and time that the data set, and the limits of what the data can resolve."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support.arrays import Floats, mean_exp
from ..data import Data
from ..data.schedule import schedule_of
from ..errors import InputError
from ..model import Coefficients, Model
from ..model.table import Table
from ..observation import ErrorLaw
from .approximation import Gaussian
from .counting import Counting
from .drivers import NO_DRIVERS, Drivers
from .point import Point
from .probing import per_capita, probes

INDEPENDENT_AFTER = 8
"""After this many relaxation times, a census is practically independent of the one before."""
AT_EQUILIBRIUM = 1e-3
"""The forecasts are all at the equilibrium if their summed squared standardised distances from it
are below this."""
TOO_FAST = 5 * INDEPENDENT_AFTER
"""A search gives up once the growth rate times the shortest gap exceeds this."""
OVER_GROWTH = 30
"""The data can still show noise and crowding at this many times that limit."""
OVER_RELAXATION = 100
"""The same under environmental noise, which can make the relaxation time far longer."""
NO_VARIANCE = 1e-13
"""If noise adds less relative variance than this over a series, it is lost in the data's
rounding."""
NO_PROCESS_NOISE = 1e-8
"""Process noise that changes the log-likelihood by about this much represents no process noise."""
NO_NOISE_MARGIN = 1e3
"""A model within this factor of that noise is reported to have none."""
FAR_MOVES = 2
"""How many of the most extreme transitions of each kind `barrier` examines."""
USUAL_BARRIER = 10
"""Paths may well cross a barrier up to this height in the log, and the Gaussian approximation
allows for it. So only the excess counts."""
HIGHEST_BARRIER = 1e12
"""A higher barrier counts as this, so that differences between barriers are numbers."""
TANGENT_STEP = 0.01
"""Half the step, in the log of size, over which a model's slopes are taken."""


@dataclass(frozen=True, eq=False)
class Scales:
    data: Data
    """The exact sizes, or under observation error the proxy sizes of the counts."""
    counting: Counting | None = None
    drivers: Drivers = NO_DRIVERS

    @classmethod
    def of(cls, data: Data, distribution: ErrorLaw | None, drivers: Drivers = NO_DRIVERS) -> Scales:
        counting = Counting(data, distribution) if distribution else None
        return cls(counting.proxy_sizes if counting else data, counting, drivers)

    @property
    def observed(self) -> Data:
        return self.counting.data if self.counting else self.data

    @cached_property
    def gaussian(self) -> Gaussian:
        plain = self.counting.gaussian if self.counting else Gaussian.of_sizes(self.data)
        return plain.along(self.observed, self.drivers)

    @cached_property
    def size(self) -> float:
        """The typical size, which is the mean at the start of a gap."""
        return float(self.data._pairs.x.mean())

    @cached_property
    def size_range(self) -> tuple[float, float]:
        return float(self.data._pairs.x.min()), float(self.data._pairs.x.max())

    @cached_property
    def probes(self) -> Floats:
        """The sizes at which models are compared."""
        seen = self.data.values[self.data.values > 0]
        return probes(float(seen.min()), float(seen.max()))

    @cached_property
    def exposure(self) -> float:
        """The total time for which living series were observed."""
        return float(self.data._pairs.dt.sum())

    @cached_property
    def span(self) -> float:
        """The mean time for which one series was observed."""
        return self.exposure / int((self.data.first_values > 0).sum())

    @cached_property
    def shortest_gap(self) -> float:
        return float(self.data._pairs.dt.min())

    @cached_property
    def has_extinction(self) -> bool:
        """Whether the data contain an extinction that no removal could explain."""
        if not self.data.has_removals:
            return not self.data._pairs.y.all()
        moments = schedule_of(self.data)
        is_left = moments.values * moments.kept > moments.removed
        is_sure = (moments.removed <= 0) | (not self.counting and not self.drivers.switches)
        return bool(
            (moments.is_direct & is_left & is_sure & (np.roll(moments.values, -1) == 0)).any()
        )

    def tangent(self, model: Model) -> Coefficients:
        """The logistic model with the same drift and variance at the typical size, and with slopes
        there that are as close as possible. The time scales of any model are read from it."""
        if own := model.as_logistic():
            return own
        rates = per_capita(model, self.size * np.exp([-TANGENT_STEP, 0, TANGENT_STEP]))
        (growth, noise), falls = rates[:, 1].tolist(), rates[:, 0] - rates[:, 2]
        density_dependence, demographic = np.maximum(falls / (2 * TANGENT_STEP), 0).tolist()
        demographic = min(demographic, noise)
        linear, quadratic = demographic * self.size, noise - demographic
        return Coefficients(
            growth + density_dependence, density_dependence / self.size, linear, quadratic
        )

    def noise_rate(self, model: Model) -> float:
        """The variance of per capita growth in a unit of time, at a typical size."""
        _, _, linear, quadratic = self.tangent(model)
        return linear / self.size + quadratic

    def error_rate(self, spread: float) -> float:
        """The variance of the observation error in the log, over the duration of a series."""
        return self.counting.noise(spread) / self.span if self.counting else 0.0

    def error_as_noise(self, model: Model, spread: float) -> float:
        """The `noise_rate` that would scatter the sizes as much as this observation error does.
        Process noise accumulates over a whole series, or over a relaxation time if that is
        shorter."""
        return self.error_rate(spread) * max(self.span * self.tangent(model).relaxation_rate, 1)

    def rate(self, model: Model) -> float:
        """The fastest per capita rate at the typical size, or 1 / `span` if that is more."""
        growth, crowding, linear, quadratic = self.tangent(model)
        return max(abs(growth), crowding * self.size, linear / self.size + quadratic, 1 / self.span)

    def relaxations(self, model: Model) -> float:
        """The number of relaxation times in the shortest gap."""
        return self.tangent(model).relaxation_rate * self.shortest_gap

    def is_memoryless(self, point: Point) -> bool:
        """Whether each census is a fresh draw from the stationary distribution."""
        if not (
            self.tangent(point.model).crowding and self.relaxations(point.model) > INDEPENDENT_AFTER
        ):
            return False
        mean, variance, _ = self.gaussian.forecasts(point)
        usual = np.median(mean)
        if driven := self.gaussian.driven:  # Each gap has an equilibrium of its own.
            alike = driven._replace(logs=driven.logs * 0 + math.log(self.size))
            usual = replace(self.gaussian, driven=alike).forecasts(point)[0]
        return bool(((mean - usual) ** 2 / variance).sum() < AT_EQUILIBRIUM)

    def too_fast(self, model: Model) -> bool:
        """Whether the rates are far faster than even the shortest gap could show."""
        near, rate = self.tangent(model), self.rate(model)
        persists = near.crowding and near.on_log_scale.growth > 0
        if persists and near.quadratic * self.size > near.linear:
            fastest = max(near.relaxation_rate, rate / OVER_RELAXATION)
        else:
            fastest = max(abs(near.growth), rate / OVER_GROWTH)
        return fastest * self.shortest_gap > TOO_FAST

    @np.errstate(all="ignore")
    def barrier(self, point: Point) -> float:
        """A lower bound on the log-likelihood that is lost by moves in the data against the drift.

        By detailed balance, a move is rarer than the reverse move by a factor of exp(-integral of 2
        drift / variance). The Gaussian approximation misses that where a steep drift meets much
        noise.
        """
        if self.drivers:  # A move may be the work of a removal, or of a covariate.
            return 0.0
        x, y = self._far_moves
        try:
            pulls = Table(point.model).scale_exponent(x, y, few=True) if x.size else x
        except InputError:
            return 0.0
        costs = np.minimum(np.fmax(-pulls, 0), HIGHEST_BARRIER)
        # The move may be only the observation error of its two counts.
        if self.counting:
            errors = self.gaussian.known + self.gaussian.shared * point.spread**2
            costs = np.fmin(costs, np.log(y / x) ** 2 / (4 * errors.max()))
        return float(np.maximum(costs - USUAL_BARRIER, 0).sum())

    @cached_property
    def _far_moves(self) -> tuple[Floats, Floats]:
        """The greatest rises and falls, and those that end highest and lowest, short of 0."""
        x, y, _ = self.data._pairs
        x, y = x[y > 0], y[y > 0]
        order, steps = y.argsort(), (y / x).argsort()
        rises, falls = order[(y > x)[order]], order[(y < x)[order]]
        at = np.unique(
            np.r_[rises[-FAR_MOVES:], falls[:FAR_MOVES], steps[-FAR_MOVES:], steps[:FAR_MOVES]]
        )
        return x[at], y[at]

    def is_noiseless(self, point: Point) -> bool:
        """Whether process noise and observation error together move the counts by only a few parts
        in 1e7."""
        variance = self.noise_rate(point.model) + self.error_rate(point.spread)
        return variance * self.span < NO_VARIANCE

    def least_noise(self, spread: float) -> float:
        """The `noise_rate` that represents no process noise, since no likelihood allows exactly
        none."""
        return NO_PROCESS_NOISE * self.error_rate(spread) / self.data._pairs.x.size

    def is_deterministic(self, point: Point) -> bool:
        """Whether the process noise is negligible, so that the true size follows the drift
        alone."""
        if not self.counting:
            return False
        return self.noise_rate(point.model) < NO_NOISE_MARGIN * self.least_noise(point.spread)

    def error_share(self, point: Point) -> float:
        """The share of observation error in the variance of a count, given the previous size."""
        gap = self.exposure / self.data._pairs.x.size
        memory = float(mean_exp(-2 * self.tangent(point.model).crowding * self.size * gap))
        error = self.error_rate(point.spread) * self.span
        return error / (error + self.noise_rate(point.model) * gap * memory or math.inf)
