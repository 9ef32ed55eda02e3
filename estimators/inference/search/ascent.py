"""Local maximisation from one starting point, through a sequence of trust regions."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Literal

from ..._support.arrays import Floats
from ..._support.work import Budget, OutOfWork, while_affordable
from ..effort import MOST_WASTED
from .surface import Peak, Point, Surface
from .trust_region import ONE_SIDED, Function, TrustRegion

Optimiser = Literal["slsqp", "nelder-mead"]
MOST_REGIONS = 80
"""A search that has not finished after this many trust regions is given up."""
ESCAPE = 1.5
"""If a step multiplies rates that are already too fast for the data by this factor, the ascent is
diverging."""
IMMATERIAL = 0.01
"""A gain in the log-likelihood that changes no conclusion. If a diverging step on a plateau gains
less, about as little remains, and the ascent has converged."""
LONG_MOVE = 100
"""A move that gains this many times the precision's `gain` must be confirmed in a new trust region,
since the old axes may no longer suit."""
FINEST_ONE_SIDED = 2e-6
"""One-sided differences bias a maximum slightly, so they are not used if gains below this
matter."""
STEEP = 100
"""If the function rises by more than this over a standard error, it is rescaled, since SLSQP's
first step would be too long."""
ROUGH_TOL = 0.01
"""The finest tolerance of `approach`, whose result need only be within about a standard error."""
ROUGH_GAIN = 0.3
"""Its coarsest tolerance. A step to a side of the box must gain this much for another to follow."""
TOLERANCE_SHARE = 0.02
"""Between those two, the tolerance is this share of the distance below the floor."""
REMAINING_GAIN = 10
"""After a step to a side of the box, up to this many times its gain may remain. After any other
step, its gain divided by this may remain."""


def ascend(
    surface: Surface[Point],
    point: Point,
    optimiser: Optimiser,
    explored: Callable[[Point], bool] = lambda point: False,
    rival: float = -math.inf,
    repeats: Callable[[Peak[Point]], bool] = lambda peak: False,
) -> Peak[Point]:
    """The local maximum that a starting point leads to.

    The ascent stops early if it enters a part of the space that is `explored`, if it is blocked by
    declined points while below the log-likelihood of a `rival`, or at a point that `repeats` a
    known maximum. If the work runs out, the result is the highest point so far.
    """
    seen: list[Peak[Point]] = []
    wasted = 0.0

    def height(local: Surface[Point], point: Point) -> float:
        nonlocal wasted
        with Budget(math.inf) as own:
            loglik = while_affordable(local.loglik, point) if seen else local.loglik(point)
        seen.append(Peak(point, loglik, False, local, cut_short=True))
        wasted += own.spent * (loglik == -math.inf)
        if wasted > MOST_WASTED and max(peak.loglik for peak in seen) < rival:
            raise _Blocked
        if len(seen) > 1 and repeats(seen[-1]) and all(old.loglik < loglik for old in seen[:-1]):
            raise _Blocked
        return loglik

    try:
        end = _ascend(surface, point, optimiser, explored, height)
    except (OutOfWork, _Blocked) as reason:
        highest = max(seen, key=lambda peak: peak.loglik)
        return highest._replace(cut_short=isinstance(reason, OutOfWork))
    # A point that was just within the limit on its work may be over it when it is evaluated anew.
    return end if end.loglik > -math.inf else max([end, *seen], key=lambda peak: peak.loglik)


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
        hit_side = region.coordinates.at_end_of_step(found)
        is_stationary = (
            quick and not hit_side and region.is_stationary(loglik, found, (2 * enough) ** 0.5)
        )
        is_long = loglik(found) - before > LONG_MOVE * enough  # The next region will check it.
        is_checked = hit_side or is_stationary or is_long
        best = found if is_checked else region.poll(loglik, found, 3 * step)
        previous, point = point, region.point(best)
        stalled = loglik(best) > loglik(found) + enough
        gained = not is_stationary and loglik(best) - before > (
            enough if hit_side else LONG_MOVE * enough
        )
        if surface.is_singular(point) or not (stalled or gained):
            return Peak(point, loglik(best), not surface.is_singular(point), local)
        repeats = hit_side and explored(point) and not explored(previous)
        if repeats or surface.escapes(previous, point, ESCAPE):
            level = loglik(best) - before < IMMATERIAL and not repeats and surface.is_plateau(point)
            return Peak(point, loglik(best), level, local)
        stalls += stalled
        if hit_side:
            local = surface.anchored(point)
    return Peak(point, local.loglik(point), False, local)


def approach(
    surface: Surface[Point],
    point: Point,
    function: Callable[[Point], float],
    floor: float = -math.inf,
    is_costly: bool = False,
) -> Point:
    """A rough maximisation of another function, in the surface's coordinates. The further it is
    below `floor`, the coarser its tolerance, and it gives up once it seems unable to get there.
    One that `is_costly` is guarded, as the log-likelihood is."""
    for _ in range(MOST_REGIONS):
        region = TrustRegion(surface, point)
        gain = (region.guarded if is_costly else region.pull_back)(function)
        before = gain(region.centre)
        tol = min(max((floor - before) * TOLERANCE_SHARE, ROUGH_TOL), ROUGH_GAIN)
        found = max(region.centre, _by_gradient(region, gain, ONE_SIDED, tol), key=gain)
        point, rise = region.point(found), gain(found) - before
        hit_side = region.coordinates.at_end_of_step(found)
        hopeless = gain(found) + rise * (REMAINING_GAIN if hit_side else 1 / REMAINING_GAIN) < floor
        if (
            surface.is_singular(point)
            or hopeless
            or not rise >= ROUGH_GAIN * (1 if hit_side else REMAINING_GAIN)
        ):
            break
    return point


def _by_gradient(region: TrustRegion[Point], gain: Function, step: float, tol: float) -> Floats:
    return region.slsqp(gain, step, tol, max(region.steepness(gain, step) / STEEP, 1))
