"""Each quantity's interval: its ends, and where to search for each from."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from operator import attrgetter
from typing import NamedTuple, cast

import numpy as np

from ..._support.arrays import Floats
from ..._support.work import budget_share
from ...errors import collected_doubts
from ...model import Params
from ..search.curvature import standard_errors
from ..search.profile import ON_CONTOUR, End, Region
from ..search.surface import Peak
from .coordinates import nearest
from .problem import Problem
from .scales import Scales
from .scores import Score, limit_reached, reading, rising_score
from .sources import SOURCES, absent, with_noticeable_turnover
from .table import ALONG_RIDGE, QUANTITIES, Interval, whole_range

SEEN_TO_RELAX = 0.3
"""Relaxation times in a gap, from which much faster rates may fit about as well."""
ROUNDED = 1e-4
"""A point whose log-likelihood is this far below the floor of the region still counts as in it."""
SAME_END = 1e-3
"""How much further a point must be to move an end: a share of the way there from the estimate, or
of the end itself if that is nearer to 0."""
ONE_END = 0.5
"""Of the work that is left, the most that one end may take, so that it cannot starve the others."""
AWAY_FROM_REST = {
    ("turnover", 1): ("crowding", 1),
    ("birth", 1): ("turnover", 1),
    ("death", 1): ("turnover", 1),
    ("growth", 1): ("birth", 1),
    ("growth", -1): ("death", 1),
    ("capacity", 1): ("demographic_variance", 1),
    ("noise", -1): ("crowding", 1),
}
"""The end that leads to each, if birth and death are 0 at the maximum. The region is then a cone,
in which they have room only where crowding is large."""


class Profile(NamedTuple):
    """Points of one quantity's profile log-likelihood."""

    values: Floats
    """Rising values of the quantity, in its own unit."""
    logliks: Floats
    """The log-likelihood at each, less its maximum."""


@dataclass(frozen=True)
class Intervals:
    """At one level. `peaks` has the maximum first."""

    peaks: Sequence[Peak[Params]]
    drop: float
    ceiling: float
    inner: Intervals | None = None
    """At a lower level, whose ends are near."""
    _ends: dict[tuple[str, int], End[Params]] = field(default_factory=dict, repr=False)

    @property
    def problem(self) -> Problem:
        return cast(Problem, self.peaks[0].surface)

    @property
    def scales(self) -> Scales:
        return self.problem.scales

    @cached_property
    def region(self) -> Region[Params]:
        surface = replace(self.problem, no_faster=True)
        return Region(surface, self.peaks[0].loglik, self.drop, self.ceiling)

    @cached_property
    def _tops(self) -> list[Params]:
        """The peaks that are in the region."""
        return [peak.point for peak in self.peaks if peak.loglik >= self.region.floor]

    def interval(self, name: str) -> Interval:
        table = self.scales.table
        if name in table.known:
            return Interval(table.known[name], table.known[name])
        if table.is_flat and name in ALONG_RIDGE:  # All that is known is turnover >= |growth|.
            low, high = self.interval("growth")
            least = {"birth": low, "death": -high, "turnover": max(low, -high), "noise": 0.0}
            return Interval(max(least[name], 0.0), math.inf)
        low, high = (self._value(name, side) for side in (-1, 1))
        if name == "capacity" and high == 0:  # A population that declines says nothing of it.
            return whole_range(name)
        return Interval(low, high)

    def unfinished(self, name: str) -> Interval | None:
        """If the work ran out before an end was found, the part of the interval that is known."""
        if not self.scales.table.is_estimated(name):
            return None
        ends = [self.end(name, side) for side in (-1, 1)]
        low, high = (
            reading(self.scales, name, s, e.point) for s, e in zip((-1, 1), ends, strict=True)
        )
        return Interval(low, high) if any(end.cut_short for end in ends) else None

    def end(self, name: str, side: int) -> End[Params]:
        """Where a quantity is least (side -1) or greatest (side 1)."""
        seeds = [] if (name, side) in self._ends else self.ends(self._leads(name, side))
        if (name, side) not in self._ends:  # The search for a lead may have needed this end.
            if self.scales.at_rest(self.peaks[0].point):
                seeds += self._mirrored(seeds)
            if self.inner:
                seeds += self.inner.ends([(name, side)])
            score, done = self._goal(name, side)
            self._ends[name, side] = first = self.extreme(score, seeds, done)
            for theta in self._far(name, side, first.point):
                self._search_again(name, side, theta)
        return self._ends[name, side]

    def reconcile(self) -> None:
        """In a region with several corners, the search for one end may find a point beyond another
        end. That one is then sought again from there, until every interval holds every such point.
        """
        tried: set[tuple[str, int, Params]] = set()
        while stale := [
            (name, side, other.point)
            for (name, side), other in product(self._ends, self._ends.values())
            if (name, side, other.point) not in tried and self._is_beyond(name, side, other.point)
        ]:
            tried.add(stale[0])
            self._search_again(*stale[0])

    def _goal(self, name: str, side: int) -> tuple[Score, Callable[[Params], bool]]:
        """What the search for an end makes greatest, and where it may stop."""
        rising = rising_score(self.scales, name, side, self.peaks[0].point)
        return (
            lambda theta: side * rising(theta),
            lambda theta: limit_reached(self.scales, name, side, theta) is not None,
        )

    def _is_open(self, name: str, side: int) -> bool:
        theta, unbounded, _ = self._ends[name, side]
        return unbounded or limit_reached(self.scales, name, side, theta) is not None

    def _is_beyond(self, name: str, side: int, theta: Params) -> bool:
        score, done = self._goal(name, side)
        reached, best = score(self._ends[name, side].point), score(self.peaks[0].point)
        scale = min(abs(reached - best), abs(reached))
        further = done(theta) or score(theta) - reached > SAME_END * scale
        return further and not self._is_open(name, side)

    def _search_again(self, name: str, side: int, theta: Params) -> None:
        if self._is_open(name, side):
            return
        score, done = self._goal(name, side)
        with collected_doubts(), budget_share(ONE_END):
            both = self._ends[name, side], self.region.extreme(score, [theta], done)
        further = max(both, key=lambda end: (done(end.point), score(end.point)))
        self._ends[name, side] = further._replace(cut_short=both[1].cut_short)

    def ends(self, wanted: Iterable[tuple[str, int]]) -> list[Params]:
        table = self.scales.table
        return [self.end(name, side).point for name, side in wanted if table.is_estimated(name)]

    def extreme(
        self, score: Score, seeds: list[Params], done: Callable[[Params], bool]
    ) -> End[Params]:
        """The point of the region with the highest score, or the first at which it is `done`."""
        if not self.scales.table.dimension and not self.scales.table.has_ridge:
            return End(self.peaks[0].point, False)
        with collected_doubts(), budget_share(ONE_END):
            points = [p if done(p) else self._unstuck(p) for p in (*seeds, *self._tops)]
            return self.region.extreme(score, points, done)

    def holds(self, theta: Params) -> bool:
        """Whether these parameters fit well enough to be in the region."""
        with collected_doubts():
            return self.problem.loglik(theta) > self.region.floor - ROUNDED

    def allows_any_speed(self) -> bool:
        """Whether the region holds rates so fast that each census forgets the last. It then holds
        any faster ones, under which a population dips ever more often between censuses."""
        points = list(self._tops)
        if self.scales.table.can_speed_up:
            points += self.ends([("growth", 1)])
        return any(map(self.scales.forgets, points))

    def _unstuck(self, theta: Params) -> Params:
        """Where all rates vanish the region narrows to a point, from which no step gets far."""
        if not self.scales.too_slow(theta):
            return theta
        wider = self.scales.quickened(theta)
        return wider if self.problem.loglik(wider) >= self.region.floor else theta

    def is_set_by_data(self, name: str, side: int) -> bool:
        """Whether an end is where the likelihood has fallen by `drop`, and not at some limit."""
        theta, _, cut_short = self.end(name, side)
        if cut_short:
            return False
        with collected_doubts():
            fallen = self.problem.loglik(theta) < self.region.floor + ON_CONTOUR
        return fallen and limit_reached(self.scales, name, side, theta) is None

    def _leads(self, name: str, side: int) -> Iterator[tuple[str, int]]:
        """Other ends from which to search, since they are near or the way from the maximum may be
        blocked. They are always the same, whatever was asked before."""
        table, best = self.scales.table, self.peaks[0].point
        relaxes = self.scales.relaxations(best) > SEEN_TO_RELAX
        if self.scales.at_rest(best) and (name, side) in AWAY_FROM_REST:
            yield AWAY_FROM_REST[name, side]
        elif (name, side) == ("turnover", 1) and table.has_ridge:  # It may peak on an edge as well.
            yield ("noise", -1)
        if name in ("birth", "death"):
            yield ("turnover", side)
        elif name == "crowding" and not self.scales.at_rest(best):
            yield ("growth", side)
        if name == "capacity":  # It is 0 wherever growth is negative, and has no slope there.
            yield from [("growth", side), ("crowding", -side)]
        elif (
            name == "demographic_variance"
            and not table.is_flat
            and (side < 0 or "noise" in table.held)
        ):
            yield ("turnover", side)
        elif side > 0 and name == "noise":  # It grows without bound if the rates can all vanish.
            yield ("turnover", -1)
        elif side > 0 and name != "growth" and table.can_speed_up and relaxes:
            yield ("growth", 1)

    def _mirrored(self, points: list[Params]) -> list[Params]:
        """Near rest, birth and death show only in the variance. The valley along which they trade
        places is too narrow to follow."""
        swapped = (nearest(self.scales, replace(p, birth=p.death, death=p.birth)) for p in points)
        return list(filter(self.holds, swapped))

    def _far(self, name: str, side: int, found: Params) -> Iterator[Params]:
        """Where to search from again, if there may be an extreme beyond the one `found`."""
        scales, lead = self.scales, AWAY_FROM_REST.get((name, side))
        if self._is_open(name, side):
            return
        if name == "capacity":  # Slow rates and fast ones may each have their own.
            yield from (p for p in self.ends([("growth", -1)]) if 0 < 2 * p.growth < found.growth)
        elif lead and scales.at_rest(self.peaks[0].point) and scales.at_rest(found):
            yield from self.ends([lead])
        if name in ALONG_RIDGE or (name in SOURCES and side > 0):
            return
        # Each mixture of the sources of variance may have an extreme of its own.
        lacking = absent(scales, found)
        greatest = (self.end(source, 1).point for source in lacking)
        others = {absent(scales, p): p for p in (*greatest, *reversed(self._tops))}
        yield from (p for sources, p in others.items() if sources != lacking)
        yield from filter(self.holds, with_noticeable_turnover(scales, found))

    def _value(self, name: str, side: int) -> float:
        theta, unbounded, cut_short = self.end(name, side)
        if cut_short or (unbounded and (name != "capacity" or side < 0 or theta.growth > 0)):
            return whole_range(name)[side > 0]
        limit = limit_reached(self.scales, name, side, theta)
        return reading(self.scales, name, side, theta) if limit is None else limit


def trace(name: str, estimate: Params, levels: list[Intervals]) -> Profile:
    """The ends of nested intervals, which all lie on the profile."""
    drops = {getattr(estimate, name, 0.0): 0.0}
    if levels and name in ALONG_RIDGE and levels[0].scales.on_ridge(estimate):
        drops.clear()
    for level in (level for level in levels if level.scales.table.is_estimated(name)):
        for side, value in zip((-1, 1), level.interval(name), strict=True):
            if level.is_set_by_data(name, side):
                drops.setdefault(value, level.drop)
    values = sorted(filter(math.isfinite, drops))
    return Profile(np.array(values), -np.array([drops[value] for value in values]))


def errors_at(peak: Peak[Params]) -> dict[str, float]:
    """Standard errors. Where the ridge is flat they are taken across it."""
    problem, theta = cast(Problem, peak.surface), peak.point
    scales = problem.scales
    if scales.too_slow(theta) or not scales.table.dimension:
        return {}
    if scales.table.has_ridge and (theta.crowding == 0 or scales.on_ridge(theta)):
        if "growth" in scales.table.held and scales.table.dimension <= 1:
            return {}
        problem, theta = replace(problem, on_ridge=True), scales.slide(theta, scales.ridge(theta))
    names = (name for name in QUANTITIES if math.isfinite(getattr(theta, name, math.nan)))
    with collected_doubts():
        return standard_errors(problem, theta, {name: attrgetter(name) for name in names})
