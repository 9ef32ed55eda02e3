"""Starting points: guesses from the data alone, improved on the Gaussian approximation.

Under observation error the likelihood often has one maximum with no error, one with no process
noise, and one in between (Dennis and others, 2006). So a search then starts from each.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

from ..errors import InputError
from .axes import can_die
from .point import Point
from .problem import Problem
from .search.ascent import approach
from .space import Space

PLAUSIBLE = 15
"""A guess is dropped if its Gaussian approximation is this far below the best. The likelihood may
take seconds at a point where the data are almost impossible."""
POSSIBLE = 115
"""The wider margin for the user's own start, and for a whole grid of guesses."""
ERROR_END = 0.97
"""The share of the variance that is observation error, at the start where that error dominates."""
ALIKE = 0.15
"""Two starts whose shares of observation error differ by less would lead to the same maximum."""
BETTER = 1.0
"""Of two such starts, that with one kind of noise alone is kept, unless the other has a Gaussian
approximation that is this much higher."""
MISLED = 100
"""With small counts the approximation can mislead. A start whose log-likelihood is this far below
that of the estimate for exact counts is replaced by that estimate."""
MOST_ERROR = 4.0
"""The greatest variance of the log count that a start gives to observation error."""

Keep = Callable[[Point], Point]
"""A projection that keeps a point's share of observation error near one value."""


def start_grids(problem: Problem) -> list[list[Point]]:
    """For exact sizes: lists of plausible starts, each in order of growth. The best list is
    first."""
    space, scales = problem.space, problem.scales
    loglik, found = problem.guess, []
    # Each start keeps its shape, or all would move to one maximum of the approximation.
    pinned = replace(problem, pinned=tuple(problem.parameters.hints.products.values()))
    for points in space.guesses():
        scores = {point: loglik(point) for point in points}
        highest = max(scores, key=scores.__getitem__)
        best = _improved(pinned, highest)
        if space.is_degenerate(best):
            name, free = problem.parameters.name, space.sources
            raise InputError(
                f"the values lie on {'an' if name[0] in 'aeiouAEIOU' else 'a'} {name} curve, so "
                "the likelihood grows without bound as the variance goes to 0; fix "
                f"{' and '.join(free)} (--fix {free[0]}=...), or use least_squares"
            )
        if scales.too_fast(best.model):
            best = highest
        floor = loglik(best) - PLAUSIBLE
        kept = dict.fromkeys([best, *(point for point in scores if scores[point] > floor)])
        found.append((loglik(best), sorted(kept, key=lambda point: scales.tangent(point.model))))
    found.sort(key=lambda pair: -pair[0])
    return [grid for height, grid in found if not height < found[0][0] - POSSIBLE]


def from_user(problem: Problem, start: Mapping[str, float], points: list[Point]) -> Point:
    """The user's partial `start`, completed from the best of these points, and improved if it is
    implausible."""
    parameters, loglik = problem.parameters, problem.guess
    best = max(points, key=loglik)
    fixed = {
        name: value
        for name, value in parameters.fixed_or_implied.items()
        if name in parameters.declared
    }
    stated, extras = parameters.drivers.stated(best)
    own = {name: value for name, value in start.items() if name not in extras}
    model = parameters.build({**parameters.values(stated), **own, **fixed}) or stated
    extras |= {name: value for name, value in start.items() if name in extras}
    given = problem.space.nearest(parameters.drivers.point(model, best.spread, extras))
    if not is_possible(problem, given) or loglik(given) == -math.inf:
        return best
    if not loglik(given) > loglik(best) - POSSIBLE:
        given = _improved(problem, given)
    return given if loglik(given) > loglik(best) - POSSIBLE else best


def is_possible(problem: Problem, point: Point) -> bool:
    return not problem.scales.has_extinction or can_die(point.model)


def mixtures(
    problem: Problem,
    exact: Callable[[], Point | None],
    behind: float,
    to_beat: float = -math.inf,
    shares: Sequence[float] = (0, 0.5, 1),
) -> list[Point]:
    """Starts under observation error, near each of these `shares` of it in the variance.

    A start is dropped if its approximation is more than `behind` below the best. There are none if
    all are below `to_beat`. `exact` gives the estimate without observation error, if there is one.
    """
    space, scales, counting = problem.space, problem.scales, problem.scales.counting
    assert counting
    loglik, floor = cache(problem.guess), to_beat
    guesses = [point for points in space.without_error.guesses() for point in points]
    wanted = {0 if share < ALIKE else ERROR_END if share > 1 - ALIKE else 0.5 for share in shares}
    found: dict[float, Point] = {}
    for share, keep in ((share, keep) for share, keep in _shares(space) if share in wanted):
        points = [*(_with_error_share(space, point, share) for point in guesses), *found.values()]
        best = max(map(keep, points), key=loglik)
        improved = _improved(problem, best, keep, floor)
        diverged = scales.too_fast(improved.model) or space.is_degenerate(improved)
        found[share] = best if diverged else improved
        floor = max(floor, loglik(found[share]) - behind)
    if max(map(loglik, found.values())) < to_beat:
        return []
    plain = None
    is_exact = counting.may_be_exact and not space.parameters.spread
    in_reach = 0 in found and (not counting.is_near_normal or loglik(found[0]) > floor)
    if in_reach and (is_exact or counting.distribution.whole) and (sizes := exact()):
        plain = _with_error_share(space, sizes, 0)
        found[0] = plain if is_exact else max(found[0], plain, key=loglik)
    own = {share: scales.error_share(point) for share, point in found.items()}
    if alike := [
        share for share in own if share != 0.5 and abs(own.get(0.5, 2) - own[share]) < ALIKE
    ]:
        is_better = loglik(found[0.5]) > loglik(found[alike[0]]) + BETTER
        del found[alike[0] if is_better else 0.5]
    floor = max(map(loglik, found.values())) - behind
    kept = [point for point in found.values() if not loglik(point) < floor]
    if plain and counting.distribution.whole:
        floor = problem.rough.loglik(plain) - MISLED
        kept = [plain if problem.rough.loglik(point) < floor else point for point in kept]
    return list(dict.fromkeys(kept))


def _improved(
    problem: Problem, start: Point, keep: Keep = lambda point: point, floor: float = -math.inf
) -> Point:
    """A start improved on the Gaussian approximation. The barrier is costly and seldom matters, so
    it is included only if the search without it ends at a high one."""
    scales = problem.scales
    found = keep(approach(problem, start, lambda point: scales.gaussian.loglik(keep(point)), floor))
    if scales.barrier(found) > scales.barrier(start) + PLAUSIBLE:
        return keep(approach(problem, start, lambda point: problem.guess(keep(point)), floor))
    return found


def _shares(space: Space) -> list[tuple[float, Keep]]:
    """The share of observation error at each start, with the projection that keeps a point
    there."""
    scales = space.scales

    def least_error(point: Point) -> Point:
        return space.nearest(point._replace(spread=_spread(space, 0)))

    def least_process(point: Point) -> Point:
        most = (1 - ERROR_END) * scales.error_rate(point.spread)
        factor = most / (scales.noise_rate(point.model) or math.inf)
        return space.with_noise(point, factor) if 0 < factor < 1 else point

    return [(0.5, lambda point: point), (0, least_error), (ERROR_END, least_process)]


def _with_error_share(space: Space, point: Point, share: float) -> Point:
    """Move this share of the variance from the process, which has all of it, to the observation
    error."""
    variance = float(space.without_error.scales.gaussian.forecasts(point)[1].mean())
    spread = _spread(space, share * (variance if variance < MOST_ERROR else MOST_ERROR))
    return space.with_noise(space.nearest(point._replace(spread=spread)), 1 - share)


def _spread(space: Space, variance: float) -> float:
    """The spread that gives a log count about this variance. Repeat counts override it, if there
    are any."""
    counting = space.scales.counting
    assert counting
    if counting.scatter:
        variance = max(counting.scatter - counting.noise(0), 0)
    return math.sqrt(variance)
