"""One fit's log-likelihood, as the `Surface` that a search asks for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property

from ..._support.arrays import Floats
from ..._support.work import Budget, spend
from ...errors import DeclinedError
from ...filters import Filter
from ...filters.grid import FirstPass
from ...likelihood import Initial, Likelihood
from ...model import Params
from ...observation import MOST_SPREAD
from ..effort import allowance
from ..search.surface import Coordinates, Precision
from .coordinates import coordinates
from .counting import spread_of
from .scales import Scales

SMOOTH, SAMPLED = Precision(0.01, 1e-6), Precision(0.1, 1e-3)
"""A sampler's surface has small steps where a path dies, even at fixed random numbers. So has
a grid whose spacing is unchecked."""
ROUGH = Precision(0.05, 1e-4)
"""A coarse filter's has them where it changes its nodes."""
SHARP, SHARP_FILTER = 1e-8, 1e-6
"""With this tolerance, the steps in a surface are far below the rise in a one-sided difference. A
backend's is for each transition, and a filter's for all."""
EVALUATION_COST = 2e-4
"""The search's own work for each evaluation. It is all that a method is charged if it does not
count its work, so a slow one that the user has chosen still gets tens of thousands."""


@dataclass(frozen=True)
class Problem:
    scales: Scales
    likelihood: Likelihood
    initial: Initial | None = None
    on_ridge: bool = False
    """Keep to the ridge."""
    no_faster: bool = False
    """Keep the rates from rising once each census has forgotten the last."""
    effort: float = 1.0
    """The factor on each search's budget of work."""

    def allowance(self, work: float) -> AbstractContextManager[Budget]:
        return allowance(work, self.scales.observed, self.effort)

    @cached_property
    def precision(self) -> Precision:
        if self.likelihood.random or isinstance(self.likelihood, FirstPass):
            return SAMPLED
        tolerance = self.likelihood.claims().tolerance or math.inf
        if not self.scales.counting:
            return SMOOTH._replace(sharp=tolerance <= SHARP)
        return SMOOTH._replace(sharp=True) if tolerance <= SHARP_FILTER else ROUGH

    def likelihood_at(self, theta: Params) -> Likelihood:
        """A filter is given the law of error that has theta's spread."""
        if isinstance(self.likelihood, Filter) and self.scales.counting:
            return self.likelihood.given(self.scales.counting.law_at(theta))
        return self.likelihood

    def loglik(self, theta: Params) -> float:
        """To a search, a point that the likelihood declines is only a bad one."""
        if spread_of(theta) > MOST_SPREAD:
            return -math.inf
        spend(EVALUATION_COST)
        try:
            return self.likelihood_at(theta).loglik(theta, self.scales.observed, self.initial)
        except DeclinedError:
            return -math.inf

    def anchored(self, theta: Params) -> Problem:
        likelihood = self.likelihood.anchored(theta)
        return self if likelihood is self.likelihood else replace(self, likelihood=likelihood)

    def coordinates(self, theta: Params) -> Coordinates[Params]:
        found = coordinates(self.scales, theta, on_ridge=self.on_ridge)
        if self.no_faster and self.scales.forgets(theta):
            first, *rest = found.axes
            capped = first._replace(high=first.value, high_is_bound=True)
            return Coordinates([capped, *rest], found.decode)
        return found

    def information(self, centre: Params, neighbours: Sequence[Params]) -> Floats:
        return self.scales.gaussian.information(centre, neighbours)

    def is_singular(self, theta: Params) -> bool:
        return self.scales.too_quiet(theta)

    def is_plateau(self, theta: Params) -> bool:
        return self.scales.forgets(theta)

    def escapes(self, before: Params, after: Params, factor: float) -> bool:
        scales = self.scales
        return scales.too_fast(after) and scales.rate(after) > factor * scales.rate(before)
