"""Profile-likelihood intervals.

An end is the extreme of a quantity over the region in which the log-likelihood is within a given
drop of its maximum. Posed so, it needs no change of parameters, and serves any function of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..arrays import Floats
from ..errors import collected_doubts
from ..model.params import Params
from .chart import Chart
from .climb import MOST_BOXES, Peak, precision
from .frame import DREADFUL, Frame, Limit
from .problem import Problem
from .quantities import ALONG_RIDGE, RATES, Interval, is_held, whole_range

Score = Callable[[Params], float]


class End(NamedTuple):
    theta: Params
    unbounded: bool
    """Whether the search was still on its way when it left all that the data can tell apart."""


class Profile(NamedTuple):
    """The log-likelihood, less its maximum, at rising values of one quantity."""

    values: Floats
    logliks: Floats


def drop_at(level: float) -> float:
    """Half the quantile of chi-squared with one degree of freedom."""
    return NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2


@dataclass(frozen=True)
class Region:
    """The parameters whose log-likelihood is within `drop` of the first of `peaks`."""

    peaks: tuple[Peak, ...]
    drop: float
    _ends: dict[tuple[str, int], End] = field(default_factory=dict, repr=False, compare=False)
    higher: list[Params] = field(default_factory=list, repr=False, compare=False)
    """Points met on the way that are clearly above the supposed maximum."""

    @property
    def problem(self) -> Problem:
        return self.peaks[0].problem

    @property
    def floor(self) -> float:
        return self.peaks[0].loglik - self.drop

    def interval(self, name: str) -> Interval:
        if is_held(name, self.problem.fixed):
            return Interval(*[getattr(self.peaks[0].theta, name)] * 2)
        return Interval(self._value(name, -1), self._value(name, 1))

    def end(self, name: str, side: int) -> End:
        """Where a quantity is least (side -1) or greatest (side 1)."""
        if (name, side) not in self._ends:
            rising = _score(self.problem, name, self.peaks[0].theta)

            def score(theta: Params) -> float:
                return side * rising(theta)

            def done(theta: Params) -> bool:
                return _limit(self.problem, name, side, theta) is not None

            end = self.extreme(score, self.ends(self._leads(name, side)), done)
            if name == "capacity" and not (done(end.theta) or end.unbounded):
                # Slow rates and fast ones may each have an extreme of their own.
                slow = self.ends([("growth", -1)])
                if slow and 0 < 2 * slow[0].growth < end.theta.growth:
                    other = self._walk(score, slow[0], done)
                    end = max(end, other, key=lambda end: score(end.theta))
            self._ends[name, side] = end
        return self._ends[name, side]

    def is_set_by_data(self, name: str, side: int) -> bool:
        """Whether an end is where the likelihood has fallen by `drop`, and not at some limit."""
        theta = self.end(name, side).theta
        with collected_doubts():
            fallen = self.problem.loglik(theta) < self.floor + 0.02
        return fallen and _limit(self.problem, name, side, theta) is None

    def ends(self, wanted: Iterable[tuple[str, int]]) -> list[Params]:
        fixed = self.problem.fixed
        return [self.end(name, side).theta for name, side in wanted if not is_held(name, fixed)]

    def extreme(self, score: Score, seeds: list[Params], done: Callable[[Params], bool]) -> End:
        """The point of the region with the highest score, or the first at which it is `done`."""
        inside = [peak.theta for peak in self.peaks if peak.loglik >= self.floor]
        theta = max([*inside, *seeds], key=lambda theta: (done(theta), score(theta)))
        return self._walk(score, theta, done)

    def _walk(self, score: Score, theta: Params, done: Callable[[Params], bool]) -> End:
        problem = self.problem
        with collected_doubts():
            for _ in range(MOST_BOXES):
                if done(theta) or not problem.free:
                    return End(theta, False)
                previous, (theta, gain, cramped) = theta, self._push(score, theta)
                faster = problem.rate(theta) > 1.2 * problem.rate(previous)
                if cramped and gain > 0.01 and faster and problem.too_fast(theta):
                    return End(theta, True)
                if gain < (1e-7 if cramped else 0.02):
                    return End(theta, False)
        return End(theta, True)

    def _leads(self, name: str, side: int) -> Iterator[tuple[str, int]]:
        """Other ends from which to search, where the way from the maximum may be blocked."""
        problem = self.problem
        if name == "capacity":  # It is 0 wherever growth is negative, and has no slope there.
            yield from [("growth", side), ("crowding", -side)]
        elif name == "demographic_variance" and (side < 0 or "noise" in problem.fixed):
            yield ("turnover", side)
        elif side > 0 and name == "noise":  # It grows without bound if the rates can all vanish.
            yield ("turnover", -1)
        elif side > 0 and name != "growth" and problem.can_speed_up:
            yield from [("growth", 1)] * (problem.pace(self.peaks[0].theta) > 0.3)

    def _push(self, score: Score, theta: Params) -> tuple[Params, float, bool]:
        """The best point within one box, its gain in standard errors, and whether it met a wall."""
        frame = Frame(Chart(self.problem, theta, braked=self.problem.forgets(theta)))
        step, enough = precision(self.problem.backend)
        gain, loglik = frame.pull_back(score), frame.pull_back(self._loglik)
        spread = frame.steepness(gain, 1e-3)
        if not spread > 0:
            return theta, 0.0, False

        def margin(point: Floats) -> float:
            return max(loglik(point) - self.floor, -DREADFUL)

        # At this scale, the first step from the maximum is to the end of Wald's interval.
        scale = spread / math.sqrt(2 * self.drop)
        found = frame.slsqp(gain, 1e-3, 10 * enough, scale, Limit(margin, step))
        slack, move = 30 * enough, found - frame.centre
        if margin(found) < -slack:
            if margin(frame.centre) <= -slack:
                return theta, 0.0, False
            part = brentq(lambda t: margin(frame.centre + t * move) + slack, 0, 1, xtol=1e-5)
            found = frame.centre + max(part - 2e-5, 0) * move
        rise = (gain(found) - gain(frame.centre)) / spread
        if not rise > 0:
            return theta, 0.0, False
        landed = bool(((found <= frame.low) & (frame.centre > frame.low)).any())
        return frame.chart.params(found), rise, landed or frame.chart.cramped(found)

    def _loglik(self, theta: Params) -> float:
        loglik = self.problem.loglik(theta)
        if loglik > self.peaks[0].loglik + 300 * precision(self.problem.backend).gain:
            self.higher.append(theta)
        return loglik

    def _value(self, name: str, side: int) -> float:
        theta, unbounded = self.end(name, side)
        if unbounded and (name != "capacity" or side < 0 or theta.growth > 0):
            return whole_range(name)[side > 0]
        limit = _limit(self.problem, name, side, theta)
        return float(getattr(theta, name)) if limit is None else limit


def trace(name: str, estimate: Params, regions: list[Region]) -> Profile:
    """The ends of nested intervals, which all lie on the profile."""
    drops = {getattr(estimate, name): 0.0}
    if regions and name in ALONG_RIDGE and regions[0].problem.on_ridge(estimate):
        drops.clear()
    for region in regions:
        for side, value in zip((-1, 1), region.interval(name), strict=True):
            if not is_held(name, region.problem.fixed) and region.is_set_by_data(name, side):
                drops.setdefault(value, region.drop)
    values = sorted(filter(math.isfinite, drops))
    return Profile(np.array(values), -np.array([drops[value] for value in values]))


def _score(problem: Problem, name: str, estimate: Params) -> Score:
    """A function that rises with the quantity, and is smooth where that is 0 or infinite."""
    if name == "capacity":
        return lambda theta: math.atan2(theta.growth, theta.crowding * problem.size)
    if name == "noise":
        return lambda theta: (theta.noise / estimate.noise) ** 2
    if name in ALONG_RIDGE and problem.has_ridge:
        rate = 4 * problem.rate(estimate)
        return lambda theta: -rate / (rate + getattr(theta, name))
    return lambda theta: getattr(theta, name)


def _limit(problem: Problem, name: str, side: int, theta: Params) -> float | None:
    """The end of a quantity's range on one side, if theta has as good as reached it."""
    value = getattr(theta, name)
    if side > 0:
        endless = (
            value == math.inf
            or (ALONG_RIDGE.get(name) == math.inf and problem.on_ridge(theta))
            or (name in RATES and value > 0 and problem.forgets(theta))
            or (name == "noise" and problem.too_slow(theta))
        )
        return math.inf if endless else None
    idle = problem.idle(theta)
    vanishes = {
        "growth": False,
        "capacity": value == 0,
        "demographic_variance": idle or problem.too_quiet(theta),
        "noise": problem.on_ridge(theta) or problem.too_quiet(theta),
        "crowding": value == 0 or problem.too_slow(theta),
    }
    return 0.0 if vanishes.get(name, value == 0 or idle or problem.too_slow(theta)) else None
