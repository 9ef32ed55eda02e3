"""The ends of profile-likelihood intervals.

An end is the extreme of a quantity over the region in which the log-likelihood is within a given
drop of its maximum. This form needs no reparametrisation, so it works for any function of the
parameters. That function is called the score here. It is not the gradient of the log-likelihood.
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
from ..._support.work import Budget, OutOfWork, capped, while_affordable
from ..effort import most_in_step
from .ascent import MOST_REGIONS
from .surface import Peak, Point, Surface
from .trust_region import HUGE_LOSS, ONE_SIDED, Constraint, Function, TrustRegion

SCORE_STEP = 1e-3
"""The step of finite differences of the score, in standard errors. The score has no numerical
noise."""
FINEST_GAIN = 1e-5
"""No end is sought to a finer `gain` than this, which puts it within about 1e-4 of a standard
error."""
NEAR_END = 0.2
"""A search may have arrived at a known end once it is this near the cutoff."""
CONFIRMED = 0.02
"""A step that ends inside its box and gains less than this, in standard errors, is the last."""
STUCK = 1e-7
"""A step that ends on a side of its box is the last only if it gains less than this."""
UNDER_WAY = 0.01
"""If such a step gains more than this, the end is still moving, and may be unbounded."""
ESCAPE = 1.2
"""If a step multiplies rates that are already too fast for the data by this factor, the end is
unbounded."""
ON_CONTOUR = 0.02
"""A point whose log-likelihood is this near the region's cutoff is on its boundary."""
NEAR_CONTOUR = 1e-3
"""A step that has left the region is cut back until it ends this near the cutoff."""
PART_TOL = 1e-5
"""If the likelihood jumps there, it is cut back to within this share of its length."""
MOST_CRAWLS = 4
"""After this many failed steps in a row that each reach a side of the box and gain little, the
search is following a ridge to a limit, and the end is unbounded."""
CLOSE_BY = 0.3
"""A declined point within this many standard errors of a step's end may have blocked the step."""
SHARES = (1.0, 0.22, 0.05)
"""The sizes of trust region that are tried, as shares of the whole box. After a step in which the
optimiser failed, the next smaller is used, and after any other the next larger."""


class _TooCostly(Exception):
    pass


class Arrived(Exception):
    """A search has come to an end that is already known."""


class _Step(NamedTuple, Generic[Point]):
    point: Point
    gain: float = 0.0
    """The rise in the score, in its standard errors."""
    hit_side: bool = False
    """Whether the step ended on a side of its box."""
    failed: bool = False
    """Whether the optimiser stopped off the region's boundary or went backwards. Its result then
    does not show that the extreme was reached."""
    is_blocked: bool = False
    """Whether the likelihood was declined at a better point close by."""
    met_declined: bool = False
    """Whether it was declined at the start, or at any better point."""

    @property
    def is_last(self) -> bool:
        return self.gain < (STUCK if self.hit_side else CONFIRMED)


class End(NamedTuple, Generic[Point]):
    point: Point
    unbounded: bool
    """Whether the search was still advancing when it passed beyond what the data can resolve, or
    what the likelihood can compute."""
    cut_short: bool = False
    """Whether the work ran out. The point is then in the region, but not the extreme."""


def _way_back(margin: Callable[[float], float], leeway: float) -> float:
    """The share of a step that leaves the region, at which it is on the boundary or just inside.
    `margin` is the log-likelihood above the cutoff, which may be `leeway` below 0."""

    def miss(part: float) -> float:
        above = margin(part) + leeway
        return 0.0 if part and 0 <= above < leeway + NEAR_CONTOUR else above

    part = brentq(miss, 0, 1, xtol=PART_TOL)
    return float(part if miss(part) >= 0 else max(part - 2 * PART_TOL, 0))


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
    """The trust regions so far, with their cached log-likelihoods. Many searches start from one
    point."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_visited": {}}

    @property
    def floor(self) -> float:
        """The cutoff: the lowest log-likelihood in the region."""
        return self.maximum - self.drop

    def extreme(
        self,
        score_about: Callable[[Point], Callable[[Point], float]],
        point: Point,
        done: Callable[[Point], bool],
        is_known: Callable[[Point], bool] | None = None,
    ) -> End[Point]:
        """Search from a point of the region for the one with the highest score, or the first at
        which `done` is true. Each step uses a form of the score that is smooth near its start.

        Raises `Arrived` if the search moves to a point near the boundary that `is_known`.
        """
        size = crawls = 0
        try:
            for _ in range(MOST_REGIONS):
                if done(point):
                    return End(point, False)
                score = score_about(point)
                for tried in range(size, len(SHARES)):
                    try:
                        step = self._step(score, point, SHARES[tried], is_known)
                    except _TooCostly:
                        continue
                    if not (step.is_last and step.failed):
                        break
                size = min(
                    max(tried + (1 if step.failed and not step.hit_side else -1), 0),
                    len(SHARES) - 1,
                )
                moving = step.hit_side and step.gain > UNDER_WAY
                if moving and self.surface.escapes(point, step.point, ESCAPE):
                    return End(step.point, True)
                if step.is_last:
                    blocked = step.is_blocked or (
                        step.failed and self._is_blocked(score, step.point)
                    )
                    if not blocked and step.met_declined and not self._is_on_edge(step.point):
                        return End(step.point, True, cut_short=True)
                    return End(step.point, blocked)
                crawls = (crawls + 1) * (step.hit_side and step.failed and not moving)
                point = step.point
                if crawls == MOST_CRAWLS:
                    break
        except OutOfWork:
            return End(point, True, cut_short=True)
        return End(point, True)

    def _step(
        self,
        score: Callable[[Point], float],
        point: Point,
        share: float,
        is_known: Callable[[Point], bool] | None,
    ) -> _Step[Point]:
        """One step, to the best point of a trust region that is this share of the whole box."""
        if (point, share) not in self._visited:
            region = TrustRegion(self.surface, point, share)
            loglik_of = self._limited_loglik() if share == SHARES[0] else self._loglik
            self._visited[point, share] = region, region.guarded(loglik_of)
        (region, loglik), (step, enough, sharp) = (
            self._visited[point, share],
            self.surface.precision,
        )
        enough = max(enough, FINEST_GAIN)
        step, score_step = (ONE_SIDED, ONE_SIDED) if sharp else (step, SCORE_STEP)
        gain = region.pull_back(partial(while_affordable, score))
        score_error = region.steepness(gain, score_step)
        if not score_error > 0:
            return _Step(point)

        declined: list[Floats] = []

        def margin(vector: Floats) -> float:
            if loglik(vector) == -math.inf:
                declined.append(vector)
            return max(loglik(vector) - self.floor, -HUGE_LOSS)

        def watch(vector: Floats) -> None:
            is_near = abs(margin(vector)) < NEAR_END
            if (
                is_known
                and is_near
                and (vector != region.centre).any()
                and is_known(region.point(vector))
            ):
                raise Arrived

        # At this scale, the first step from the maximum is to the end of Wald's interval.
        scale = score_error / math.sqrt(2 * self.drop)
        found = region.slsqp(gain, score_step, 10 * enough, scale, Constraint(margin, step, watch))
        leeway, move = 30 * enough, found - region.centre  # SLSQP may overstep by its tolerance.
        back = gain(found) < gain(region.centre) - CONFIRMED * score_error
        failed = back or abs(margin(found)) > ON_CONTOUR
        near = (v for v in declined if (v - found) @ region.metric @ (v - found) < CLOSE_BY**2)
        blocked = any(gain(vector) > gain(found) for vector in near)
        met_declined = any(gain(vector) >= gain(region.centre) for vector in declined)
        stays = _Step(point, failed=failed, is_blocked=blocked, met_declined=met_declined)
        if margin(found) < -leeway:
            if margin(region.centre) <= -leeway:
                return stays
            found = region.centre + move * _way_back(
                lambda part: margin(region.centre + part * move), leeway
            )
        rise = (gain(found) - gain(region.centre)) / score_error
        if not rise > 0:
            return stays
        landed = bool(((found <= region.low) & (region.centre > region.low)).any())
        hit_side = landed or region.coordinates.at_end_of_step(found)
        return _Step(region.point(found), rise, hit_side, failed, blocked, met_declined)

    def _is_on_edge(self, point: Point) -> bool:
        return abs(self._loglik(point) - self.floor) < ON_CONTOUR

    def _is_blocked(self, score: Callable[[Point], float], point: Point) -> bool:
        """Whether the likelihood is declined just ahead, although the region continues there."""
        region = TrustRegion(self.surface, point)
        ahead = region.slope(region.pull_back(score), region.centre, SCORE_STEP) @ region.basis
        if not (ahead.any() and self._loglik(point) > self.floor + ON_CONTOUR):
            return False
        beyond = region.vector(CONFIRMED * ahead / math.hypot(*ahead))
        return self._loglik(region.point(beyond)) == -math.inf

    def _limited_loglik(self) -> Callable[[Point], float]:
        """The log-likelihood, with a limit on its work that is set by the first evaluation."""
        most = math.inf

        def loglik(point: Point) -> float:
            nonlocal most
            with Budget(math.inf) as own:
                found = capped(most, partial(self._loglik, point), math.nan)
            if math.isnan(found):
                raise _TooCostly
            most = most_in_step(own.spent) if most == math.inf else most
            return found

        return loglik

    def _loglik(self, point: Point) -> float:
        """The log-likelihood. A point above the maximum is added to `higher`."""
        loglik = while_affordable(self.surface.loglik, point)
        if loglik > (self.higher[-1].loglik if self.higher else self.maximum):
            self.higher.append(Peak(point, loglik, False, self.surface))
        return loglik
