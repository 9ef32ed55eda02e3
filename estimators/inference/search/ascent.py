"""From a starting point to the nearest maximum, one trust region after another."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Literal

from ..._support.arrays import Floats
from ..._support.work import OutOfWork, budget, while_affordable
from .surface import Peak, Point, Surface
from .trust_region import ONE_SIDED, Function, TrustRegion

Optimiser = Literal["slsqp", "nelder-mead"]
MOST_REGIONS = 80
ESCAPE = 1.5
"""A step that goes this much further beyond what the data can show will not come back."""
IMMATERIAL = 0.01
"""A gain that changes no conclusion. If such a step gains less on a plateau, as little is left."""
LONG_MOVE = 100
"""In negligible gains. A fresh region must confirm such a move, as the old axes may not suit."""
FINEST_ONE_SIDED = 2e-6
"""One-sided differences move a maximum, so they are not used where gains below this count."""
STEEP = 100
"""The rise over a standard error beyond which SLSQP's first step is too long for its arithmetic."""
ROUGH_TOL, ROUGH_GAIN = 0.01, 0.3
"""For a starting point, which need only be within a standard error."""
CARELESS = 0.02
"""Of the way up to a floor, the share that an approach may neglect."""
HOPE = 10
"""After a step that ends on a wall, so many times its gain may be left. After any other, that
fraction of it."""
MOST_WASTED = 0.2
"""The work that an ascent may spend on points that are then declined as too dear. Beyond that it is
only creeping along the edge of what can be computed."""


def ascend(
    surface: Surface[Point],
    point: Point,
    optimiser: Optimiser,
    explored: Callable[[Point], bool] = lambda point: False,
    rival: float = -math.inf,
) -> Peak[Point]:
    """It gives up on a long way that leads to `explored` ground, and on a blocked one below the
    log-likelihood of a `rival`. If the work runs out, it gives the highest point that it saw."""
    seen: list[Peak[Point]] = []
    wasted = 0.0

    def height(local: Surface[Point], point: Point) -> float:
        nonlocal wasted
        with budget(math.inf) as own:
            loglik = while_affordable(local.loglik, point) if seen else local.loglik(point)
        seen.append(Peak(point, loglik, False, local, cut_short=True))
        wasted += own.spent * (loglik == -math.inf)
        if wasted > MOST_WASTED and max(peak.loglik for peak in seen) < rival:
            raise _Blocked
        return loglik

    try:
        return _ascend(surface, point, optimiser, explored, height)
    except (OutOfWork, _Blocked) as reason:
        highest = max(seen, key=lambda peak: peak.loglik)
        return highest._replace(cut_short=isinstance(reason, OutOfWork))


class _Blocked(Exception):
    pass


def _ascend(
    surface: Surface[Point],
    point: Point,
    optimiser: Optimiser,
    explored: Callable[[Point], bool],
    height: Callable[[Surface[Point], Point], float],
) -> Peak[Point]:
    step, enough, sharp = surface.precision
    quick = sharp and enough > FINEST_ONE_SIDED and optimiser == "slsqp"
    local, stalls = surface.anchored(point), 0
    if not surface.coordinates(point).axes:
        return Peak(point, height(local, point), True, local)
    for _ in range(MOST_REGIONS):
        region = TrustRegion(surface, point)
        loglik = region.guarded(partial(height, local))
        before = loglik(region.centre)
        if before == -math.inf:
            return Peak(point, before, False, local)
        if optimiser == "nelder-mead" or stalls > 1:
            found = region.nelder_mead(loglik, enough / 10)
        else:
            found = _by_gradient(
                region, loglik, *((ONE_SIDED, enough) if quick else (step, enough / 100))
            )
        found = max(region.centre, found, key=loglik)
        onward = region.coordinates.at_end_of_step(found)
        is_level = quick and not onward and region.is_level(loglik, found, (2 * enough) ** 0.5)
        best = found if onward or is_level else region.poll(loglik, found, 3 * step)
        previous, point = point, region.coordinates.point(best)
        stalled = loglik(best) > loglik(found) + enough
        gained = not is_level and loglik(best) - before > (enough if onward else LONG_MOVE * enough)
        if surface.is_singular(point) or not (stalled or gained):
            return Peak(point, loglik(best), not surface.is_singular(point), local)
        repeats = onward and explored(point) and not explored(previous)
        if repeats or surface.escapes(previous, point, ESCAPE):
            level = loglik(best) - before < IMMATERIAL and not repeats and surface.is_plateau(point)
            return Peak(point, loglik(best), level, local)
        stalls += stalled
        if onward:
            local = surface.anchored(point)
    return Peak(point, local.loglik(point), False, local)


def approach(
    surface: Surface[Point],
    point: Point,
    function: Callable[[Point], float],
    floor: float = -math.inf,
) -> Point:
    """A rough ascent of some other function, in the surface's coordinates. The further it is below
    the `floor`, the less care it takes, and it gives up once it seems unable to get there."""
    for _ in range(MOST_REGIONS):
        region = TrustRegion(surface, point)
        gain = region.pull_back(function)
        before = gain(region.centre)
        tol = min(max((floor - before) * CARELESS, ROUGH_TOL), ROUGH_GAIN)
        found = max(region.centre, _by_gradient(region, gain, ONE_SIDED, tol), key=gain)
        point, rise = region.coordinates.point(found), gain(found) - before
        onward = region.coordinates.at_end_of_step(found)
        hopeless = gain(found) + rise * (HOPE if onward else 1 / HOPE) < floor
        if (
            surface.is_singular(point)
            or hopeless
            or not rise >= ROUGH_GAIN * (1 if onward else HOPE)
        ):
            break
    return point


def _by_gradient(region: TrustRegion[Point], gain: Function, step: float, tol: float) -> Floats:
    return region.slsqp(gain, step, tol, max(region.steepness(gain, step) / STEEP, 1))
