"""The profile-likelihood interval of each quantity, and the points from which its ends are sought.

The likelihood region has all points whose log-likelihood is within a given drop of the maximum. An
end of an interval is the least or the greatest value of the quantity in that region.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple, cast

import numpy as np

from .._support.arrays import Floats
from .._support.work import budget_share, is_spent
from ..errors import collected_doubts
from .branches import absent_sources, is_at_end, noise_shares, on_other_branch
from .faces import Face, faces_of
from .point import Point
from .problem import Problem
from .quantities import Interval
from .rivals import rival_peaks
from .search.curvature import standard_errors
from .search.profile import ON_CONTOUR, Arrived, End, Region
from .search.surface import Peak
from .space import SAME_START, Score, Space

SIDES = (-1, 1)
"""The lower end of an interval or a range is side -1, and the upper end is side 1."""
LEEWAY = 1e-3
"""A point whose log-likelihood is this far below the region's cutoff still counts as inside it."""
ROUGH_LEEWAY = 0.01
"""The same if the ends are sought with a fast approximation to the likelihood."""
SAME_END = 2e-3
"""A point moves an end only if it is beyond it by this share of the end's distance from the
estimate, or of its distance from 0 if that is less."""
AGREEMENT = 2e-3
"""If a fast approximation is this near the log-likelihood, it moves an end by less than a
thousandth of a standard error."""
SLIGHT_ERROR = 0.05
"""If it is further off at an end, but within this, the search is repeated with a cutoff that allows
for the error."""
ROUGH_TRIES = 2
"""After this many searches on it, the likelihood itself is used."""
END_SHARE = 0.5
"""The share of the remaining work that one end may take, so that some is left for the others."""


class Profile(NamedTuple):
    """Points of one quantity's profile log-likelihood."""

    values: Floats
    """Rising values of the quantity, in its own unit."""
    logliks: Floats
    """The log-likelihood at each, less its maximum."""


@dataclass(frozen=True)
class Intervals:
    """The intervals at one level of confidence. `peaks` has the highest maximum first.

    The search for each end starts from the best point found so far. So the answers are reproducible
    only if the same ends are sought in the same order, as `complete` does.
    """

    peaks: Sequence[Peak[Point]]
    drop: float
    known: Sequence[Point] = ()
    """Points that are in the region, such as the ends at a lower level."""
    _ends: dict[tuple[str, int], End[Point]] = field(default_factory=dict, repr=False)
    _tried: set[tuple[str, int, Point]] = field(default_factory=set, repr=False)
    """The points from which each end has been sought."""
    _checked: set[tuple[str, int]] = field(default_factory=set, repr=False)
    """The ends that have been sought again from other parts of the region."""
    _errors: dict[Point, float] = field(default_factory=dict, repr=False)

    @property
    def problem(self) -> Problem:
        return cast(Problem, self.peaks[0].surface)

    @property
    def space(self) -> Space:
        return self.problem.space

    @cached_property
    def region(self) -> Region[Point]:
        surface = replace(self.problem.with_work_limit(self.peaks[0].point), no_faster=True)
        return Region(surface, self.peaks[0].loglik, self.drop)

    @cached_property
    def _rough_region(self) -> Region[Point] | None:
        """The region of a fast approximation to the likelihood, if one agrees with it at the
        maximum."""
        is_other = self._approximation.likelihood is not self.problem.likelihood
        if not (is_other and abs(self._error_at(self.peaks[0].point)) < AGREEMENT):
            return None
        return replace(self.region, surface=self._approximation, _visited={})

    @cached_property
    def _approximation(self) -> Problem:
        surface = cast(Problem, self.region.surface)
        return replace(replace(surface, screens=True).rough, most_work=surface.most_work)

    @property
    def quick(self) -> Problem:
        """The quickest likelihood that agrees with the fit's own at the maximum."""
        return cast(Problem, (self._rough_region or self.region).surface)

    @property
    def maxima_inside(self) -> list[Point]:
        """The local maxima that are in the region."""
        return [peak.point for peak in self.peaks if peak.loglik >= self.region.floor]

    @property
    def points(self) -> list[Point]:
        """All points that are known to be in the region: the maxima, and the ends found so far."""
        ends = (end.point for end in self._ends.values())
        return list(dict.fromkeys([*self.maxima_inside, *self.known, *ends]))

    def complete(self, before_each: Callable[[str], object]) -> None:
        """Find the ends of all reported quantities.

        If the region is not convex, the search for one end may find a point beyond another end.
        That end is then sought again from there, until every interval contains every known point.
        """
        names = self.space.parameters.reported
        for name in filter(self.space.parameters.is_estimated, names):
            before_each(name)
            for side in SIDES:
                self._first_end(name, side)
        for name in names:
            self.interval(name)
        while stale := next(self._stale_ends(), None):
            self._search_again(*stale)

    def interval(self, name: str) -> Interval:
        if (value := self.space.parameters.known.get(name)) is not None:
            return Interval(value, value)
        if name in self.space.parameters.drivers.unidentified:
            return self.space.parameters.range(name)
        return self.space.interval(name, self._searched)

    def unfinished(self, name: str) -> Interval | None:
        """If the work ran out before an end was found, the part of the interval that is known."""
        ends = {side: self._ends[name, side] for side in SIDES if (name, side) in self._ends}
        if not any(end.cut_short for end in ends.values()):
            return None
        return Interval(*(self.space.reading(ends[side].point, name, side) for side in SIDES))

    def end(self, name: str, side: int) -> End[Point]:
        """Where a quantity is least (side -1) or greatest (side 1)."""
        if (name, side) not in self._checked:
            self._checked.add((name, side))
            found = self._first_end(name, side).point
            for point in self._second_starts(name, side, found):
                with suppress(Arrived):
                    self._search_again(name, side, point, partial(self._is_at_end, name, side))
            is_open = self._is_open(name, side)
            others = () if is_open else self.space.second_starts(name, side, found, self.points)
            for point in filter(self.contains, others):
                self._search_again(name, side, point)
        return self._ends[name, side]

    def extreme(
        self,
        score: Callable[[Point], Score],
        done: Callable[[Point], bool],
        starts: Sequence[Point] | None = None,
        is_known: Callable[[Point], bool] | None = None,
    ) -> End[Point]:
        """The point of the region with the highest score, or the first at which `done` is true.

        `score(point)` is a form of the score that is smooth near that point. All its forms must put
        points in the same order. `is_known` is as for `Region.extreme`.
        """
        best = self.peaks[0].point
        if not self.space.coordinates(best).axes:
            return End(best, False)
        with collected_doubts(), budget_share(END_SHARE):
            order = score(best)
            start = max(starts or self.points, key=lambda point: (done(point), order(point)))
            better = () if done(start) else self.space.better_starts(start)
            start = next(filter(self.contains, better), start)
            if self._rough_region:
                end, is_right = self._rough_end(self._rough_region, score, start, done, is_known)
                if is_right:
                    return end
                is_inside = self.problem.loglik(end.point) > self.region.floor - ROUGH_LEEWAY
                start = end.point if is_inside else start
            return self.region.extreme(score, start, done, is_known)

    def contains(self, point: Point) -> bool:
        """Whether a point fits well enough to be in the region."""
        leeway = ROUGH_LEEWAY if self._rough_region else LEEWAY
        with collected_doubts():
            surface = self.quick if self._rough_region else self.problem
            return surface.loglik(point) > self.region.floor - leeway

    def is_set_by_data(self, name: str, side: int) -> bool:
        """Whether an end is where the likelihood has fallen by `drop`, and not at some limit."""
        point, unbounded, cut_short = self.end(name, side)
        if unbounded or cut_short:
            return False
        with collected_doubts():
            fallen = self.problem.loglik(point) < self.region.floor + ON_CONTOUR
        return fallen and self.space.limit(point, name, side) is None

    def _stale_ends(self) -> Iterator[tuple[str, int, Point]]:
        """Each end, with any known point beyond it from which it has not yet been sought."""
        for (name, side), other in product(self._ends, self._ends.values()):
            is_new = (name, side, other.point) not in self._tried
            if is_new and self._is_beyond(name, side, other.point):
                yield name, side, other.point

    def _rough_end(
        self,
        rough: Region[Point],
        score: Callable[[Point], Score],
        start: Point,
        done: Callable[[Point], bool],
        is_known: Callable[[Point], bool] | None,
    ) -> tuple[End[Point], bool]:
        """An end by the fast approximation, and whether it may stand."""
        for _ in range(ROUGH_TRIES):
            end = rough.extreme(score, start, done, is_known)
            if end.cut_short and is_spent():
                return end, True
            error = math.inf if end.unbounded else self._error_at(end.point)
            if abs(error - (self.drop - rough.drop)) < AGREEMENT:
                return end, True
            if not abs(error) < SLIGHT_ERROR or done(end.point):
                break
            rough = replace(rough, drop=self.drop - error)
        return end, False

    def _error_at(self, point: Point) -> float:
        """By how much the fast approximation is too high."""
        if point not in self._errors:
            with collected_doubts():
                self._errors[point] = self._approximation.loglik(point) - self.problem.loglik(point)
        return self._errors[point]

    def _first_end(self, name: str, side: int) -> End[Point]:
        if (name, side) not in self._ends and (implied := self._implied_end(name, side)):
            self._ends[name, side] = implied
        if (name, side) not in self._ends:
            best = self.peaks[0].point
            order = self._score(name, side, best)
            start = max(self.points, key=lambda p: (self._is_done(name, side, p), order(p)))
            if self.space.seeks_from_maximum(name) and not self._is_done(name, side, start):
                start = best
            self._ends[name, side] = self._search(name, side, start)
        return self._ends[name, side]

    def _implied_end(self, name: str, side: int) -> End[Point] | None:
        """The open end that follows from `Hints.vanish_with`, if there is one."""
        other = self.space.parameters.hints.vanish_with.get(name)
        if side > 0 or not (other and self.space.parameters.is_estimated(other)):
            return None
        end = self._first_end(other, side)
        return End(end.point, True) if self._is_open(other, side) and not end.cut_short else None

    def _searched(self, name: str) -> Interval:
        def value(side: int) -> float:
            point = self.end(name, side).point
            if self._is_open(name, side):
                return self.space.parameters.range(name)[side > 0]
            return self.space.reading(point, name, side)

        return Interval(*map(value, SIDES))

    def _score(self, name: str, side: int, about: Point) -> Score:
        rising = self.space.score(name, side, about)
        return lambda point: side * rising(point)

    def _is_done(self, name: str, side: int, point: Point) -> bool:
        return self.space.limit(point, name, side) is not None

    def _is_open(self, name: str, side: int) -> bool:
        point, unbounded, _ = self._ends[name, side]
        return unbounded or self._is_done(name, side, point)

    def _is_beyond(self, name: str, side: int, point: Point) -> bool:
        if self._is_open(name, side):
            return False
        score = self._score(name, side, self.peaks[0].point)
        reached, best = score(self._ends[name, side].point), score(self.peaks[0].point)
        scale = min(abs(reached - best), abs(reached))
        return score(point) - reached > SAME_END * scale or self._is_done(name, side, point)

    def _is_at_end(self, name: str, side: int, point: Point) -> bool:
        best, end = self.peaks[0].point, self._ends[name, side].point
        return name not in self.space.incidental and is_at_end(
            self.space, self._score(name, side, best), best, end, point
        )

    def _search(
        self, name: str, side: int, start: Point, is_known: Callable[[Point], bool] | None = None
    ) -> End[Point]:
        self._tried.add((name, side, start))
        score, done = (partial(goal, name, side) for goal in (self._score, self._is_done))
        return self.extreme(score, done, [start], is_known)  # type: ignore[arg-type]

    def _search_again(
        self, name: str, side: int, point: Point, is_known: Callable[[Point], bool] | None = None
    ) -> None:
        if self._is_open(name, side) or (name, side, point) in self._tried:
            return
        both = self._ends[name, side], self._search(name, side, point, is_known)
        score = self._score(name, side, self.peaks[0].point)
        further = max(both, key=lambda e: (self._is_done(name, side, e.point), score(e.point)))
        self._ends[name, side] = further._replace(cut_short=both[1].cut_short)

    def _second_starts(self, name: str, side: int, found: Point) -> Iterator[Point]:
        """Points from which to search again, if there may be an extreme beyond the one `found`.

        The sources of noise and the observation error compete to explain the same variation. A
        search may stop where one of them explains none of it, and miss a point where it explains
        much.
        """
        if self._is_open(name, side):
            return
        if may_branch := self._may_branch(name):
            yield from self._other_branches(name, side, found)
        shares = noise_shares(self.space, found)
        if may_branch and not (self.space.scales.counting or name in shares):
            return  # With exact sizes, how the noise is split has little effect on the drift.
        if not (name in self.space.incidental or (name in shares and side > 0)):
            lacking = absent_sources(shares)
            greatest = [self._first_end(source, 1).point for source in lacking]
            others = {
                absent_sources(noise_shares(self.space, p)): p
                for p in (*greatest, *reversed(self.maxima_inside))
            }
            yield from (point for absent, point in others.items() if absent != lacking)

    @cached_property
    def _rival_maxima(self) -> list[Point]:
        """The other distinct maxima in the region."""
        rivals = rival_peaks(self.space, self.peaks)
        return [peak.point for peak in rivals if peak.loglik >= self.region.floor]

    @cached_property
    def _faces(self) -> list[Face]:
        """The faces of the region, apart from any whose top is a known maximum."""
        best, distance = self.peaks[0].point, self.space.scales.gaussian.distance
        maxima = [best, *self._rival_maxima]
        others = [p for p in self.maxima_inside if all(distance(m, p) > SAME_START for m in maxima)]
        return [*faces_of(self._rough_region or self.region, others)]

    def _may_branch(self, name: str) -> bool:
        """Whether an end that was sought from the maximum may lie on the wrong branch. A region
        that is closed on all sides of a single maximum is taken to have only one."""
        is_open = any(self._is_open(*end) for end in self._ends)
        return self.space.seeks_from_maximum(name) and (is_open or bool(self._rival_maxima))

    def _other_branches(self, name: str, side: int, found: Point) -> Iterator[Point]:
        """Starts that may lead further than the end `found` from the maximum. They are the other
        maxima, any point of a face that is beyond that end, and the furthest known point that is
        well on the way to it but far from it."""
        yield from self._rival_maxima
        for face in self._faces:
            if (point := self._on_face(face, name, side)) and self._is_beyond(name, side, point):
                yield point
        score = self._score(name, side, self.peaks[0].point)
        yield from on_other_branch(self.space, score, found, self.points)

    def _on_face(self, face: Face, name: str, side: int) -> Point | None:
        """The extreme of a quantity on a face, unless the end so far was already sought there."""
        if name == face.name or self._is_open(name, side):
            return None
        best, end = self.peaks[0].point, self._ends[name, side].point
        is_on = partial(self._is_done, face.name, face.side)
        if is_on(end) and not is_on(best):
            return None
        score, done = (partial(goal, name, side) for goal in (self._score, self._is_done))
        with collected_doubts(), budget_share(END_SHARE):
            return face.furthest(score, done, best, end)  # type: ignore[arg-type]


def trace(name: str, peak: Peak[Point], levels: Sequence[Intervals]) -> Profile:
    """A profile log-likelihood, from the ends of intervals at several levels."""
    space = cast(Problem, peak.surface).space
    drops = {space.estimate(peak.point, name): 0.0}
    for level in levels if space.parameters.is_estimated(name) else ():
        for side, value in zip(SIDES, level.interval(name), strict=True):
            if level.is_set_by_data(name, side):
                drops.setdefault(value, level.drop)
    values = sorted(filter(math.isfinite, drops))
    return Profile(np.array(values), -np.array([drops[value] for value in values]))


def errors_at(peak: Peak[Point]) -> dict[str, float]:
    """The standard error of each quantity at a maximum."""
    problem = cast(Problem, peak.surface)
    parameters = problem.parameters
    if not (parameters.dimension and (place := problem.space.for_curvature(peak.point))):
        return {}
    space, point = place
    names = (n for n in parameters.quantities if math.isfinite(parameters.value(point, n)))
    quantities = {name: partial(parameters.value, name=name) for name in names}
    with collected_doubts():
        return standard_errors(
            replace(problem, space=space, screens=False).rough, point, quantities
        )
