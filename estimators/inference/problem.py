"""One fit's log-likelihood, as the `Surface` that a search asks for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._support.arrays import Floats
from .._support.work import Budget, capped, cost_of, spend
from ..errors import DeclinedError, collected_doubts
from ..likelihood import Initial, Likelihood
from ..model import Model, ModelError
from ..observation import MOST_SPREAD, ErrorLaw
from .effort import allowance, most_for_one, most_for_rough
from .parameters import Parameters
from .point import Point
from .scales import Scales
from .search.surface import Coordinates, Precision
from .space import Space

SMOOTH, SAMPLED = Precision(0.01, 1e-6), Precision(0.1, 1e-3)
"""A sampler's surface has small steps where a path dies, even at fixed random numbers."""
QUICK, SCREENING = Precision(0.01, 1e-5, True), Precision(0.01, 2e-4, True)
"""For a quick stand-in, whose steps are small and rare: at the maximum of a fit, and elsewhere."""
ROUGH = Precision(0.05, 1e-4)
"""A coarse filter's has them where it changes its nodes."""
SHARP, SHARP_FILTER = 1e-8, 1e-6
"""With this tolerance, the steps in a surface are far below the rise in a one-sided difference. A
backend's is for each transition, and a filter's for all."""
ABSURD = 1000
"""A loss in the approximation that is beyond all its errors."""
EVALUATION_COST = 2e-4
"""The search's own work for each evaluation. It is all that a method is charged if it does not
count its work, so a slow one that the user has chosen still gets tens of thousands."""


@dataclass(frozen=True)
class Problem:
    space: Space
    likelihood: Likelihood
    initial: Initial | None = None
    no_faster: bool = False
    """Keep the rates from rising once each census has forgotten the last, and not only once they
    are far too fast."""
    effort: float = 1.0
    """The factor on each search's budget of work."""
    screens: bool = False
    """Whether a stand-in need only get near: among many models, or to the end of an interval."""
    most_work: float = math.inf
    """For one evaluation in a search. A dearer one counts as declined."""
    is_rough: bool = False
    """Whether the likelihood is only a quick stand-in for the one that was asked for."""
    options: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The arguments of `fit` that pose it, as a saved fit needs them."""

    @property
    def parameters(self) -> Parameters:
        return self.space.parameters

    @property
    def scales(self) -> Scales:
        return self.space.scales

    @property
    def rough(self) -> Problem:
        """Far from a maximum, and at the lesser ones, digits can cost seconds each."""
        if (quick := self.likelihood._rough()) is self.likelihood:
            return self
        most = min(self.most_work, most_for_rough(self.scales.observed, self.screens, self.effort))
        return replace(self, likelihood=quick, is_rough=True, most_work=most)

    def allowance(self, work: float) -> AbstractContextManager[Budget]:
        return allowance(work, self.scales.observed, self.effort)

    @cached_property
    def precision(self) -> Precision:
        if self.likelihood.random:
            return SAMPLED
        if self.is_rough:
            return SCREENING if self.screens else QUICK
        tolerance = self.likelihood.claims().tolerance or math.inf
        if not self.scales.counting:
            return SMOOTH._replace(sharp=tolerance <= SHARP)
        return SMOOTH._replace(sharp=True) if tolerance <= SHARP_FILTER else ROUGH

    def error_at(self, point: Point) -> ErrorLaw | None:
        counting = self.scales.counting
        return counting.law.with_spread(point.spread) if counting else None

    def theta(self, point: Point) -> Model:
        """The model that a likelihood is given at this point."""
        return self.parameters.drivers.theta(point)

    def likelihood_at(self, point: Point) -> Likelihood:
        error = self.error_at(point)
        return self.likelihood._with_error(error) if error else self.likelihood

    def loglik(self, point: Point) -> float:
        """To a search, a point that the likelihood declines, or at which the model is no diffusion,
        is only a bad one."""
        if point.spread > MOST_SPREAD:
            return -math.inf
        spend(EVALUATION_COST)
        loglik, data = self.likelihood_at(point).loglik, self.scales.observed
        try:
            return capped(
                self.most_work, lambda: loglik(self.theta(point), data, self.initial), -math.inf
            )
        except (DeclinedError, ModelError):
            return -math.inf

    def thrifty(self, point: Point) -> Problem:
        """With a limit on the work of each evaluation, from that of one at this point."""
        with collected_doubts():
            usual = cost_of(self.loglik, point)
        return replace(self, most_work=min(self.most_work, most_for_one(usual, self.effort)))

    def anchored(self, point: Point) -> Problem:
        try:
            likelihood = self.likelihood.anchored(point.model)
        except ModelError:
            return self
        return self if likelihood is self.likelihood else replace(self, likelihood=likelihood)

    def coordinates(self, point: Point) -> Coordinates[Point]:
        found = self.space.coordinates(point)
        if self._is_capped(point):
            first, *rest = found.axes
            capped = first._replace(high=first.value, high_is_bound=True)
            return Coordinates([capped, *rest], found.decode) if first.low < first.value else found
        return found

    def information(self, centre: Point, neighbours: Sequence[Point]) -> Floats:
        slopes = np.nan_to_num(self.scales.gaussian.changes(centre, neighbours), posinf=0, neginf=0)
        return np.asarray(slopes @ slopes.T)

    def barrier(self, point: Point) -> float:
        """The Gaussian approximation is too rough to rule a point out by itself, but it can tell
        how bad one is that has a barrier."""
        if not (barrier := self.scales.barrier(point)):
            return 0.0
        misses = self.scales.gaussian.excess(point) * self.scales.data._pairs.x.size / 2
        return misses if ABSURD < misses < math.inf and misses > barrier else barrier

    def guess(self, point: Point) -> float:
        """A cheap approximation of the log-likelihood, up to a constant."""
        return self.scales.gaussian.loglik(point) - self.scales.barrier(point)

    def is_singular(self, point: Point) -> bool:
        return self.space.too_quiet(point)

    def is_plateau(self, point: Point) -> bool:
        return self.space.forgets(point)

    def escapes(self, before: Point, after: Point, factor: float) -> bool:
        scales, model = self.scales, after.model
        further = scales.too_fast(model) and scales.rate(model) > factor * scales.rate(before.model)
        further = further and (not scales.has_extinction or scales.too_fast(before.model))
        return further and (self.no_faster or not self._is_capped(after))

    def _is_capped(self, point: Point) -> bool:
        """Whether the rates may rise no further. An extinction still tells speeds apart."""
        is_level = self.scales.too_fast(point.model) and not self.scales.has_extinction
        return (self.no_faster or is_level) and self.space.forgets(point)
