"""The parts of the likelihood region at which a parameter is at one of its `Hints.extremes`.

On a short series the theta-logistic often fits about as well in Gompertz's limit as under a hard
ceiling. Each of those faces of the region may then hold the end of an interval, and a search from
the maximum finds only one of them. No path within the region need even lead to a face.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import NamedTuple, cast

from .._support.work import OutOfWork, while_affordable
from .parameters import Parameters
from .point import Point
from .problem import Problem
from .search.ascent import approach, ascend
from .search.profile import Arrived, Region, drop_at
from .search.surface import Peak
from .space import Score

FALLS_SHORT = 0.15
"""A search on a face is given up if it meets the region's boundary this share of the way short of a
known end. The face is nearly an ellipsoid, so little more would be gained along its boundary."""
HOPELESS = 6
"""A face is not climbed from a start that is this far below the maximum. On field series the start
is within 3 of the top."""
RELEVANT = 4
"""A top that is this far below the maximum is outside even the 99% region."""
NEARLY = 1
"""A rough ascent that ends this little outside the 95% region is followed by a full one."""


class Face(NamedTuple):
    name: str
    """The parameter that is at an extreme."""
    side: int
    region: Region[Point]
    """Its searches leave that parameter as it is."""
    top: Point
    """About the highest point."""

    def furthest(
        self, score: Callable[[Point], Score], done: Callable[[Point], bool], maximum: Point,
        end: Point,
    ) -> Point | None:  # fmt: skip
        """The point of the face with the highest score, or None if it is well short of this end."""
        order = score(maximum)
        least = order(end) - FALLS_SHORT * (order(end) - order(maximum))
        with suppress(Arrived):
            return self.region.extreme(score, self.top, done, lambda p: order(p) < least).point
        return None


def faces_of(region: Region[Point], points: Sequence[Point]) -> Iterator[Face]:
    """Each face on which one of these points of the region lies, with the first such as its top."""
    problem = cast(Problem, region.surface)
    for name, extremes in _free_extremes(problem.parameters).items():
        part = replace(region, surface=replace(problem, pinned=(name,)), _visited={})
        for side, extreme in zip((-1, 1), extremes, strict=True):
            tops = (point for point in points if getattr(point.model, name) == extreme)
            yield from (Face(name, side, part, top) for top in islice(tops, 1))


def tops(
    problem: Problem, best: Peak[Point], simpler: Sequence[Point], height: Callable[[Point], float]
) -> Iterator[Peak[Point]]:
    """About the highest point of each face that fits nearly as well as the best maximum so far. At
    the lower extreme the model is a simpler one, whose estimate is known. The upper is tried only
    on exact sizes, since a filter is slow under a ceiling, and often declines it."""
    for name, (low, high) in _free_extremes(problem.parameters).items():
        found = [point for point in simpler if getattr(point.model, name) == low]
        with suppress(OutOfWork):
            if not problem.scales.counting:
                found += _ceiling(replace(problem, pinned=(name,)), best, {name: high})
        peaks = (Peak(point, height(point), False, problem) for point in found)
        yield from (peak for peak in peaks if peak.loglik > best.loglik - RELEVANT)


def _free_extremes(parameters: Parameters) -> dict[str, tuple[float, float]]:
    return {n: ends for n, ends in parameters.hints.extremes.items() if n in parameters.free}


def _ceiling(problem: Problem, best: Peak[Point], extreme: dict[str, float]) -> list[Point]:
    """The top at the upper extreme, where each level is a ceiling, unless it is hopeless.

    A ceiling fits best at about the largest size, and a population that wanders below it has a
    growth rate near its variance per capita. The Gaussian approximation is no guide there.
    """
    space, parameters, model = problem.space, problem.parameters, best.point.model
    values = parameters.values(model) | extreme
    values |= dict.fromkeys(space.levels, space.scales.size_range[1])
    values |= dict.fromkeys(parameters.hints.products, space.scales.noise_rate(model))
    start = space.nearest(best.point._replace(model=parameters.build(values) or model))
    problem, floor = problem.with_work_limit(best.point), best.loglik - drop_at(0.95)
    loglik = cache(partial(while_affordable, problem.loglik))
    if not loglik(start) > best.loglik - HOPELESS:
        return []
    top = approach(problem, start, loglik, floor, is_costly=True)
    return [ascend(problem, top, "slsqp").point if 0 < floor - loglik(top) < NEARLY else top]
