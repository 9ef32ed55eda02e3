"""One fit's log-likelihood, as the `Surface` that a search asks for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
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

SMOOTH = Precision(0.01, 1e-6)
"""The precision of a search on a deterministic likelihood."""
SAMPLED = Precision(0.1, 1e-3)
"""For a Monte Carlo likelihood. Even with fixed random numbers, it jumps slightly where a path
dies."""
QUICK = Precision(0.01, 1e-5, True)
"""For ascents whose best is refined later. A fast approximation to the likelihood may be used, if
its jumps are small and rare."""
SCREENING = Precision(0.01, 2e-4, True)
"""For such an approximation where less is needed: among many models, or for the end of an
interval."""
ROUGH = Precision(0.05, 1e-4)
"""For a coarse filter, whose likelihood jumps where its grid changes."""
SHARP = 1e-8
"""If a backend's tolerance for each transition is this small, its errors are far below the change
in a one-sided finite difference, so such differences can be used."""
SHARP_FILTER = 1e-6
"""The same for a filter, whose tolerance is for the whole log-likelihood."""
CERTAIN_LOSS = 1000
"""A loss in the Gaussian approximation that is too large to be only the approximation's error."""
EVALUATION_COST = 2e-4
"""The work that the search itself is charged for each evaluation. A method that does not report its
work is charged only this, so a slow one that the user chose still gets tens of thousands of
evaluations."""


@dataclass(frozen=True)
class Problem:
    space: Space
    """The models to search among, with the data and the likelihood."""
    likelihood: Likelihood
    initial: Initial | None = None
    no_faster: bool = False
    """Whether the rates may not rise once successive censuses are independent. Otherwise they may
    rise until they are `Scales.too_fast`."""
    effort: float = 1.0
    """The factor on each search's budget of work."""
    screens: bool = False
    """Whether lower precision is enough, as among many models, or for the end of an interval."""
    most_work: float = math.inf
    """The most work for one evaluation in a search. A costlier one counts as declined."""
    is_rough: bool = False
    """Whether it comes from `rough`, and so only guides a search."""
    pinned: tuple[str, ...] = ()
    """The axes along which a search may not move."""
    options: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The arguments of `fit` that define the problem, which a saved fit records."""

    @property
    def parameters(self) -> Parameters:
        return self.space.parameters

    @property
    def scales(self) -> Scales:
        return self.space.scales

    @property
    def is_screening_filter(self) -> bool:
        """Whether its likelihood is a filter's coarsest pass."""
        return self.is_rough and self.screens and bool(self.scales.counting)

    @property
    def rough(self) -> Problem:
        """The problem with a fast approximation to its likelihood, or else with a lower precision,
        if either saves work. Full accuracy is needed only at the highest maximum, and can cost
        seconds far from it."""
        if (quick := self.likelihood._rough(self.screens)) is self.likelihood:
            saves = self.precision.sharp and not (self.is_rough or self.scales.counting)
            return replace(self, is_rough=True) if saves else self
        most = min(
            self.most_work,
            most_for_rough(self.scales.observed.values.size, self.screens, self.effort),
        )
        return replace(self, likelihood=quick, is_rough=True, most_work=most)

    def allowance(self, work: float) -> Budget:
        return allowance(work, self.scales.observed.values.size, self.effort)

    @cached_property
    def precision(self) -> Precision:
        if self.likelihood.random:
            return SAMPLED
        if self.is_rough:
            return SCREENING if self.is_screening_filter else QUICK
        tolerance = self.likelihood.claims().tolerance or math.inf
        if not self.scales.counting:
            return SMOOTH._replace(sharp=tolerance <= SHARP)
        return SMOOTH._replace(sharp=True) if tolerance <= SHARP_FILTER else ROUGH

    def error_at(self, point: Point) -> ErrorLaw | None:
        counting = self.scales.counting
        return counting.distribution.with_spread(point.spread) if counting else None

    def theta(self, point: Point) -> Model:
        """The model that a likelihood is given at this point."""
        return self.parameters.drivers.theta(point)

    def likelihood_at(self, point: Point) -> Likelihood:
        error = self.error_at(point)
        return self.likelihood._with_error(error) if error else self.likelihood

    def loglik(self, point: Point) -> float:
        """The log-likelihood, or minus infinity if the method declines or the model is invalid
        there."""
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

    def with_work_limit(self, point: Point) -> Problem:
        """A copy that limits the work of each evaluation, relative to that of one at this point."""
        if self.is_screening_filter:  # It has a limit already, which is seldom the higher.
            return self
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
        found = found.without(self.pinned) if self.pinned else found
        if self._is_capped(point):
            first, *rest = found.axes
            capped = first._replace(high=first.value, high_is_bound=True)
            return Coordinates([capped, *rest], found.decode) if first.low < first.value else found
        return found

    def information(self, centre: Point, neighbours: Sequence[Point]) -> Floats:
        slopes = np.nan_to_num(
            self.scales.gaussian.standardised_changes(centre, neighbours), posinf=0, neginf=0
        )
        return np.asarray(slopes @ slopes.T)

    def barrier(self, point: Point) -> float:
        """`Scales.barrier`, raised to the loss in the Gaussian approximation if that is very large.
        The approximation is too rough to rule a point out alone, but can tell how bad a ruled-out
        one is."""
        if not (barrier := self.scales.barrier(point)):
            return 0.0
        misses = self.scales.gaussian.variance_ratio(point) * self.scales.data._pairs.x.size / 2
        return misses if CERTAIN_LOSS < misses < math.inf and misses > barrier else barrier

    def guess(self, point: Point) -> float:
        """A cheap approximation of the log-likelihood, up to a constant."""
        return self.scales.gaussian.loglik(point) - self.scales.barrier(point)

    def is_singular(self, point: Point) -> bool:
        return self.space.is_degenerate(point)

    def is_plateau(self, point: Point) -> bool:
        return self.space.has_independent_censuses(point)

    def escapes(self, before: Point, after: Point, factor: float) -> bool:
        scales, model = self.scales, after.model
        further = scales.too_fast(model) and scales.rate(model) > factor * scales.rate(before.model)
        further = further and (not scales.has_extinction or scales.too_fast(before.model))
        return further and (self.no_faster or not self._is_capped(after))

    def _is_capped(self, point: Point) -> bool:
        """Whether the rates may rise no further. If the data have an extinction, speed still
        matters."""
        is_level = self.scales.too_fast(point.model) and not self.scales.has_extinction
        return (self.no_faster or is_level) and self.space.has_independent_censuses(point)
