"""The ends of profile-likelihood intervals.

An end is the extreme of a quantity over the region in which the log-likelihood is within a given
drop of its maximum. Posed so, it needs no change of parameters, and serves any function of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from statistics import NormalDist
from typing import Any, Generic, NamedTuple

from scipy.optimize import brentq

from ..._support.arrays import Floats
from ..._support.work import OutOfWork, budget, capped, while_affordable
from .ascent import MOST_REGIONS
from .surface import Peak, Point, Surface
from .trust_region import DREADFUL, ONE_SIDED, Constraint, Function, TrustRegion

SCORE_STEP = 1e-3
"""Of finite differences of a score, which has no noise, in standard errors."""
CONFIRMED, STUCK, UNDER_WAY = 0.02, 1e-7, 0.01
"""Gains of a step, in standard errors: too small to need another; too small to go on, even from
the end of a step; and large enough to show that an end is still moving."""
ESCAPE = 1.2
"""A step that goes this much further beyond what the data can show will not come back."""
ON_CONTOUR = 0.02
"""A point whose log-likelihood is this near the floor of the region is on its edge."""
CLOSE_BY = 0.3
"""In standard errors."""
SHARES = (1.0, 0.22, 0.05)
"""Of a box. After a step in which the optimiser went astray, the next smaller one is tried. After
any other, the next larger."""
DEARER, DEAR = 8, 0.02
"""A step in a whole box is given up for a shorter one if an evaluation takes so many times the work
of the first, and at least so much. Such points mostly lie far outside the region."""


class _TooDear(Exception):
    pass


class _Step(NamedTuple, Generic[Point]):
    point: Point
    gain: float = 0.0
    """In standard errors."""
    onward: bool = False
    """It met a wall."""
    astray: bool = False
    """The optimiser stopped off the region's edge or further back, so its end proves nothing."""
    is_blocked: bool = False
    """The likelihood could not be had at a better point close by."""
    met_a_gap: bool = False
    """It could not be had at the start, or at some better point."""

    @property
    def is_last(self) -> bool:
        return self.gain < (STUCK if self.onward else CONFIRMED)


class End(NamedTuple, Generic[Point]):
    point: Point
    unbounded: bool
    """Whether the search was still on its way when it left all that the data can tell apart, or
    all that the likelihood can compute."""
    cut_short: bool = False
    """Whether the work ran out. The point is then in the region, but not the extreme."""


def drop_at(level: float) -> float:
    """Half the quantile of chi-squared with one degree of freedom."""
    return NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2


@dataclass(frozen=True)
class Region(Generic[Point]):
    """The points whose log-likelihood is within `drop` of the `maximum`."""

    surface: Surface[Point]
    maximum: float
    drop: float
    higher: list[Peak[Point]] = field(default_factory=list, repr=False)
    """The points that were met above the supposed maximum, each higher than the last."""
    _visited: dict[tuple[Point, float], tuple[TrustRegion[Point], Function]] = field(
        default_factory=dict, repr=False
    )
    """With the log-likelihoods that are known there, since many searches start from one point."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_visited": {}}

    @property
    def floor(self) -> float:
        return self.maximum - self.drop

    def extreme(
        self,
        score_about: Callable[[Point], Callable[[Point], float]],
        point: Point,
        done: Callable[[Point], bool],
    ) -> End[Point]:
        """From a point of the region to that with the highest score, or the first at which it is
        `done`. Each step takes the score in a form that is smooth about where it starts."""
        size = 0
        try:
            for _ in range(MOST_REGIONS):
                if done(point):
                    return End(point, False)
                score = score_about(point)
                for tried in range(size, len(SHARES)):
                    try:
                        step = self._step(score, point, SHARES[tried])
                    except _TooDear:
                        continue
                    if not (step.is_last and step.astray):
                        break
                size = min(
                    max(tried + (1 if step.astray and not step.onward else -1), 0), len(SHARES) - 1
                )
                moving = step.onward and step.gain > UNDER_WAY
                if moving and self.surface.escapes(point, step.point, ESCAPE):
                    return End(step.point, True)
                if step.is_last:
                    blocked = step.is_blocked or (
                        step.astray and self._is_blocked(score, step.point)
                    )
                    if not blocked and step.met_a_gap and not self._is_on_edge(step.point):
                        return End(step.point, True, cut_short=True)
                    return End(step.point, blocked)
                point = step.point
        except OutOfWork:
            return End(point, True, cut_short=True)
        return End(point, True)

    def _step(self, score: Callable[[Point], float], point: Point, share: float) -> _Step[Point]:
        """To the best point of one trust region."""
        if (point, share) not in self._visited:
            region = TrustRegion(self.surface, point, share)
            loglik_of = self._frugal() if share == SHARES[0] else self._loglik
            self._visited[point, share] = region, region.guarded(loglik_of)
        (region, loglik), (step, enough, sharp) = (
            self._visited[point, share],
            self.surface.precision,
        )
        step, score_step = (ONE_SIDED, ONE_SIDED) if sharp else (step, SCORE_STEP)
        gain = region.pull_back(partial(while_affordable, score))
        spread = region.steepness(gain, score_step)
        if not spread > 0:
            return _Step(point)

        declined: list[Floats] = []

        def margin(vector: Floats) -> float:
            if loglik(vector) == -math.inf:
                declined.append(vector)
            return max(loglik(vector) - self.floor, -DREADFUL)

        # At this scale, the first step from the maximum is to the end of Wald's interval.
        scale = spread / math.sqrt(2 * self.drop)
        found = region.slsqp(gain, score_step, 10 * enough, scale, Constraint(margin, step))
        leeway, move = 30 * enough, found - region.centre  # SLSQP may overstep by its tolerance.
        back = gain(found) < gain(region.centre) - CONFIRMED * spread
        astray = back or abs(margin(found)) > ON_CONTOUR
        near = (v for v in declined if (v - found) @ region.metric @ (v - found) < CLOSE_BY**2)
        blocked = any(gain(vector) > gain(found) for vector in near)
        gap = any(gain(vector) >= gain(region.centre) for vector in declined)
        stays = _Step(point, astray=astray, is_blocked=blocked, met_a_gap=gap)
        if margin(found) < -leeway:
            if margin(region.centre) <= -leeway:
                return stays
            part = brentq(lambda t: margin(region.centre + t * move) + leeway, 0, 1, xtol=1e-5)
            found = region.centre + max(part - 2e-5, 0) * move
        rise = (gain(found) - gain(region.centre)) / spread
        if not rise > 0:
            return stays
        landed = bool(((found <= region.low) & (region.centre > region.low)).any())
        onward = landed or region.coordinates.at_end_of_step(found)
        return _Step(region.coordinates.point(found), rise, onward, astray, blocked, gap)

    def _is_on_edge(self, point: Point) -> bool:
        return abs(self._loglik(point) - self.floor) < ON_CONTOUR

    def _is_blocked(self, score: Callable[[Point], float], point: Point) -> bool:
        """Whether the likelihood cannot be had just ahead, though the region goes on."""
        region = TrustRegion(self.surface, point)
        ahead = region.slope(region.pull_back(score), region.centre, SCORE_STEP) @ region.basis
        if not (ahead.any() and self._loglik(point) > self.floor + ON_CONTOUR):
            return False
        beyond = region.vector(CONFIRMED * ahead / math.hypot(*ahead))
        return self._loglik(region.coordinates.point(beyond)) == -math.inf

    def _frugal(self) -> Callable[[Point], float]:
        most = math.inf

        def loglik(point: Point) -> float:
            nonlocal most
            with budget(math.inf) as own:
                found = capped(most, partial(self._loglik, point), math.nan)
            if math.isnan(found):
                raise _TooDear
            most = max(DEARER * own.spent, DEAR) if most == math.inf else most
            return found

        return loglik

    def _loglik(self, point: Point) -> float:
        loglik = while_affordable(self.surface.loglik, point)
        if loglik > (self.higher[-1].loglik if self.higher else self.maximum):
            self.higher.append(Peak(point, loglik, False, self.surface))
        return loglik
