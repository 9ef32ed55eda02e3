"""The highest of the maxima that the starting points lead to."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from ..._support.work import budget_share
from ...backends.registry import TRUTH, get_backend
from ...errors import InputError
from ...filters.grid import FirstPass, Grid
from ...model import Params
from ..effort import fair_share
from ..search.ascent import IMMATERIAL, Optimiser, ascend
from ..search.surface import Peak
from .coordinates import nearest, params
from .ends import ends, exact_scales
from .problem import Problem
from .scales import FORGOTTEN, Scales
from .starts import driftless, from_user, ladders

Peaks = list[Peak[Params]]

MOST_ASCENTS = 3
"""From one ladder of starts."""
WIDENINGS = (3, 10, 30)
REMEMBERED, HOPELESS = 0.5, 50
"""Rates are not sped up from fewer relaxation times in a gap than this, nor if that costs the
Gaussian approximation so much."""
BEHIND, FAR_BEHIND = 8, 25
"""When many models are screened, an end is left if its approximation is so far below another's; or
its log-likelihood so far below that of any other start."""
RIVAL = 0.3
"""Sped-up rates that come this near the best log-likelihood may lead to a higher maximum."""
STAND_IN_SHARE, ROUGH_SHARE = 0.2, 0.6
"""Of the work that is left, what the fit that only suggests a start may take; and the rough
ascents, which must leave enough to polish the best of them."""


def search(problem: Problem, start: Mapping[str, float], optimiser: Optimiser) -> Peaks:
    """The best peak, then the others, and points at the far ends of the ways to infinity."""
    if not problem.scales.table.dimension:
        theta = params(problem.scales, {"turnover": abs(problem.scales.table.growth_range.low) + 1})
        return [Peak(theta, problem.loglik(theta), True, problem)]
    peaks, points = (_with_error if problem.scales.counting else _exactly)(problem, optimiser)
    if start:
        peaks.insert(0, ascend(problem, from_user(problem, start, points), optimiser))
    return ranked(problem, peaks, optimiser)


def screen(
    problem: Problem, inner: Sequence[Params], exact: Params | None, inner_suffice: bool
) -> Peaks:
    """A quicker `search`, for one of many models. Under counting error its best peak is only within
    about 0.01 of a maximum.

    inner: the estimates of models that this one contains. It does no worse than any.
    exact: that of the same model without counting error.
    inner_suffice: whether they are the only starts that counting error needs.
    """
    scales = problem.scales
    optimiser: Optimiser = "slsqp"
    rough = replace(problem, likelihood=FirstPass()) if scales.counting else problem
    starts = [nearest(scales, theta) for theta in inner]
    starts = [theta for theta in starts if theta.coefficients.can_die or not scales.has_extinction]
    heights = {theta: rough.loglik(theta) for theta in starts}
    if not scales.counting:
        peaks = search(problem, {}, optimiser)
    elif starts and inner_suffice:
        peaks = []
    else:
        points = ends(problem, exact or _stand_in_fit(problem, optimiser), BEHIND)
        found = {theta: rough.loglik(theta) for theta in points}
        floor = max((heights | found).values()) - FAR_BEHIND
        peaks = _from_each(rough, [theta for theta in points if found[theta] >= floor], optimiser)
    start = max(heights, key=heights.__getitem__, default=None)
    if start and not any(peak.loglik > heights[start] - IMMATERIAL for peak in peaks):
        peaks.append(ascend(rough, start, optimiser))
    best, cut_short = _highest(peaks), any(peak.cut_short for peak in peaks)
    return [best._replace(loglik=problem.loglik(best.point), surface=problem, cut_short=cut_short)]


def _from_each(problem: Problem, points: Sequence[Params], optimiser: Optimiser) -> Peaks:
    """A slow ascent leaves work for those after it."""
    peaks = []
    for done, theta in enumerate(points):
        with budget_share(fair_share(len(points) - done)):
            peaks.append(ascend(problem, theta, optimiser))
    return peaks


def _stand_in_fit(problem: Problem, optimiser: Optimiser) -> Params | None:
    scales = exact_scales(problem.scales)
    # Counting error can explain what the process alone cannot.
    with suppress(InputError), budget_share(STAND_IN_SHARE):
        if scales.table.dimension:
            best = search(Problem(scales, get_backend(TRUTH)), {}, optimiser)[0]
            return best.point if best.converged and not scales.too_fast(best.point) else None
    return None


def _with_error(problem: Problem, optimiser: Optimiser) -> tuple[Peaks, list[Params]]:
    points = ends(problem, _stand_in_fit(problem, optimiser))
    if type(problem.likelihood) is not Grid or problem.likelihood.tol >= FirstPass.tol:
        return _from_each(problem, points, optimiser), points
    # Far from a maximum, and at the lesser ones, digits can cost seconds each.
    rough = replace(problem, likelihood=FirstPass())
    with budget_share(ROUGH_SHARE):
        peaks = sorted(_from_each(rough, points, optimiser), key=lambda peak: -peak.loglik)
    best = ascend(problem, peaks[0].point, optimiser)
    others = [p._replace(loglik=problem.loglik(p.point), surface=problem) for p in peaks[1:]]
    higher = [p for p in others if not p.loglik < best.loglik]
    polished = [ascend(problem, peak.point, optimiser) for peak in higher]
    return [best, *polished, *(p for p in others if p.loglik < best.loglik)], points


def _exactly(problem: Problem, optimiser: Optimiser) -> tuple[Peaks, list[Params]]:
    """The peaks, and the points that were tried as starts."""
    peaks: Peaks = []
    points: list[Params] = []
    for ladder in ladders(problem):
        peaks += _from_ladder(problem, ladder, optimiser)
        points += ladder
    for theta in driftless(problem.scales, _highest(peaks).loglik):
        peaks.append(ascend(problem, theta, optimiser))
    return peaks, points


def ranked(problem: Problem, peaks: Sequence[Peak[Params]], optimiser: Optimiser) -> Peaks:
    """The best first, once both ends of the ridge have been tried."""
    scales, best = problem.scales, _highest(peaks)
    noisy = not (scales.too_quiet(best.point) or scales.is_still(best.point))
    if scales.table.has_ridge and best.loglik > -math.inf and noisy:
        peaks = [*peaks, *_across_ridge(problem, best, optimiser)]
        best = _highest(peaks)
    fast = _sped_up(problem, best)
    if fast and best.converged and fast[0].loglik > best.loglik - RIVAL:
        rival = ascend(problem, fast[0].point, optimiser)
        if rival.converged and rival.loglik > best.loglik + problem.precision.gain:
            peaks, best = [*peaks, rival], rival
        fast = [fast[0]._replace(cut_short=rival.cut_short)]
    others = (peak for peak in peaks if peak is not best)
    return [_tidy(problem, best), *others, *fast]


def _from_ladder(problem: Problem, ladder: list[Params], optimiser: Optimiser) -> Peaks:
    peaks: Peaks = []
    crossed: list[tuple[float, float]] = []

    def explored(theta: Params) -> bool:
        return any(min(way) < theta.growth < max(way) for way in crossed)

    for theta in _promising(problem, ladder):
        peaks.append(peak := ascend(problem, theta, optimiser, explored))
        if peak.converged:
            crossed.append((theta.growth, peak.point.growth))
    return peaks


def _promising(problem: Problem, points: list[Params]) -> list[Params]:
    """The points that are higher than their neighbours in the list."""
    heights = [-math.inf, *map(problem.loglik, points), -math.inf]
    tops = [i for i in range(len(points)) if heights[i] < heights[i + 1] >= heights[i + 2]]
    tops.sort(key=lambda i: -heights[i + 1])
    return [points[i] for i in tops[:MOST_ASCENTS]] or [_widened(problem, points[0])]


def _widened(problem: Problem, theta: Params) -> Params:
    """More variance, for a sampler whose paths reach none of some transition's neighbourhood."""
    for factor in WIDENINGS:
        more, root = theta.turnover * (factor - 1) / 2, math.sqrt(factor)
        wider = replace(theta, noise=theta.noise * root, environment=theta.environment * root)
        if not problem.scales.table.free_noise:
            wider = replace(wider, birth=theta.birth + more, death=theta.death + more)
        if problem.loglik(wider := nearest(problem.scales, wider)) > -math.inf:
            return wider
    return theta


def _across_ridge(problem: Problem, best: Peak[Params], optimiser: Optimiser) -> Peaks:
    """Each end of the ridge may hold a maximum of its own."""
    scales, theta = problem.scales, best.point
    if scales.on_ridge(theta):
        return [ascend(problem, scales.slide(theta, 0), optimiser)]
    end = scales.slide(theta, scales.ridge(theta))
    if scales.table.dimension == 1 and "growth" in scales.table.held:  # Nothing else is free.
        far = Peak(end, problem.loglik(end), True, problem)
    else:
        far = ascend(replace(problem, on_ridge=True), end, optimiser)
        far = far._replace(surface=problem.anchored(far.point))
    if far.loglik > best.loglik + problem.precision.gain:
        return [ascend(problem, far.point, optimiser), far]
    return [far]


def _sped_up(problem: Problem, best: Peak[Params]) -> Peaks:
    """The same law at equilibrium, at rates so fast that it is all that the data could show."""
    scales = problem.scales
    now = scales.relaxations(best.point)
    for wanted in (1.1 * FORGOTTEN, 3 * FORGOTTEN):
        if not REMEMBERED < now < wanted:
            continue
        theta = best.point.in_units(time=now / wanted)
        if scales.table.held.get("demographic_variance"):
            theta = _with_held_variance(scales, theta)
        if scales.forgets(theta):
            if scales.gaussian.loglik(theta) < scales.gaussian.loglik(best.point) - HOPELESS:
                break
            return [Peak(theta, best.surface.loglik(theta), False, best.surface)]
    return []


def _with_held_variance(scales: Scales, theta: Params) -> Params:
    """The environment makes up for the demographic variance that is taken away."""
    lost = theta.demographic_variance - scales.table.held["demographic_variance"]
    weather = theta.environment**2 + max(lost, 0) / scales.size
    return nearest(scales, replace(theta, environment=math.sqrt(weather)))


def _highest(peaks: Sequence[Peak[Params]]) -> Peak[Params]:
    """Of those that tie, the first that converged."""
    floor = max(peak.loglik for peak in peaks) - peaks[0].surface.precision.gain
    return max((peak for peak in peaks if peak.loglik >= floor), key=lambda peak: peak.converged)


def _tidy(problem: Problem, peak: Peak[Params]) -> Peak[Params]:
    """Without crowding, all of the ridge is one law. Name it by its least turnover."""
    if peak.point.crowding or not problem.scales.table.has_ridge:
        return peak
    theta = problem.scales.slide(peak.point, 0)
    loglik = peak.surface.loglik(theta)
    same = loglik >= peak.loglik - problem.precision.gain
    return peak._replace(point=theta, loglik=loglik) if same else peak
