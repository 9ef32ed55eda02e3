"""Starting points under counting error.

The likelihood often has a maximum with no counting error, one with no process noise, and one
between (Dennis and others, 2006). So a search starts from each.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ...filters.grid import FirstPass
from ...model import Params
from ..search.ascent import approach
from .coordinates import nearest
from .counting import Point, spread_of
from .problem import Problem
from .scales import Scales
from .starts import guesses

ERROR_END = 0.97
"""The share of the variance that counting error has, at the start that it leads."""
ALIKE = 0.15
"""Starts whose shares are as near as this would lead to one maximum."""
HOPELESS = 25
"""How far the approximation at an end may be below its best. It is rough where counts are few."""
MISLED = 100
"""There it may favour a start whose true log-likelihood is so far below that of the exact counts'
estimate, which then takes its place."""


def exact_scales(scales: Scales) -> Scales:
    """As if the stand-ins were exact sizes."""
    return Scales(scales.data, replace(scales.table, spread=0.0, with_error=False))


def ends(problem: Problem, exact: Params | None, behind: float = HOPELESS) -> list[Params]:
    """`exact` is the best fit to the stand-ins, if there is one."""
    scales, loglik = problem.scales, problem.scales.gaussian.loglik
    points = [theta for kind in guesses(exact_scales(scales)) for theta in kind]
    points += [exact] if exact else []
    found: list[Params] = []
    for share, keep in _ends(scales):
        best = max((keep(_shared(scales, theta, share)) for theta in points), key=loglik)
        polished = keep(approach(problem, best, lambda theta, keep=keep: loglik(keep(theta))))  # type: ignore[misc]
        found.append(best if scales.too_fast(polished) or scales.too_quiet(polished) else polished)
    if exact and scales.counting and not (scales.counting.scatter or scales.table.spread):
        found[0] = _shared(scales, exact, 0) if not scales.counting.noise(0) > 1e-20 else found[0]
    shares = [scales.error_share(theta) for theta in found]
    if min(abs(shares[2] - share) for share in shares[:2]) < ALIKE:
        found.pop()
    floor = max(map(loglik, found)) - behind
    found = [theta for theta in dict.fromkeys(found) if not loglik(theta) < floor]
    if exact and scales.counting and scales.counting.law.whole:
        height, plain = replace(problem, likelihood=FirstPass()).loglik, _shared(scales, exact, 0)
        floor = height(plain) - MISLED
        found = [plain if height(theta) < floor else theta for theta in found]
    return list(dict.fromkeys(found))


def _ends(scales: Scales) -> Iterator[tuple[float, Callable[[Params], Params]]]:
    """The share of counting error at each, and what keeps a point there."""

    def least_error(theta: Params) -> Params:
        return nearest(scales, Point.of(theta, _spread(scales, 0)))

    def least_process(theta: Params) -> Params:
        most = (1 - ERROR_END) * scales.blur(spread_of(theta))
        return _with_chance(scales, theta, min(most / scales.chance(theta), 1))

    yield from [(0, least_error), (ERROR_END, least_process), (0.5, lambda theta: theta)]


def _shared(scales: Scales, theta: Params, share: float) -> Params:
    """From parameters under which the process has all of the variance."""
    variance = float(exact_scales(scales).gaussian.moments(theta)[1].mean())
    if not scales.table.extended:
        variance /= scales.size**2
    spread = _spread(scales, share * min(variance, 4.0))
    return _with_chance(scales, Point.of(theta, spread), 1 - share)


def _spread(scales: Scales, variance: float) -> float:
    """That which gives the log of a count about this variance, unless repeats tell it."""
    assert scales.counting
    if scales.counting.scatter:
        variance = max(scales.counting.scatter - scales.counting.noise(0), 0)
    return math.sqrt(variance)


def _with_chance(scales: Scales, theta: Params, factor: float) -> Params:
    """With the variance of the process so much smaller, as far as it is free."""
    root = math.sqrt(factor)
    theta = replace(theta, environment=theta.environment * root)
    if scales.table.free_noise:
        return nearest(scales, replace(theta, noise=theta.noise * root))
    less = min(theta.birth, theta.death, (1 - factor) * scales.events(theta) / 2)
    if theta.growth or less < theta.death:
        theta = replace(theta, birth=theta.birth - less, death=theta.death - less)
    return nearest(scales, theta)
