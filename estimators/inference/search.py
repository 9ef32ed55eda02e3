"""The highest of the maxima that the starting points lead to."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from ..model.params import Params
from . import gaussian
from .climb import Optimiser, Peak, climb, precision
from .problem import FORGOTTEN, Problem
from .starts import guesses

MOST_CLIMBS = 3


def search(problem: Problem, start: Mapping[str, float], optimiser: Optimiser) -> list[Peak]:
    """The best peak, then the others, and points at the far ends of the ways to infinity."""
    if not problem.free:
        theta = Params(**problem.fixed)
        return [Peak(theta, problem.loglik(theta), True, problem)]
    points = guesses(problem, start)
    peaks: list[Peak] = []
    ways: list[tuple[float, float]] = []

    def trodden(theta: Params) -> bool:
        return any(min(way) < theta.growth < max(way) for way in ways)

    for theta in dict.fromkeys(_promising(problem, points[bool(start) :])):
        peaks.append(climb(problem, theta, optimiser, trodden=trodden))
        ways += [(theta.growth, peaks[-1].theta.growth)] * peaks[-1].converged
    if start:
        peaks.insert(0, climb(problem, points[0], optimiser))
    best = _highest(peaks)
    if problem.has_ridge and best.loglik > -math.inf and not problem.too_quiet(best.theta):
        peaks += _across_ridge(problem, best, optimiser)
        best = _highest(peaks)
    return [_tidy(best), *(peak for peak in peaks if peak is not best), *_sped_up(best)]


def _promising(problem: Problem, points: list[Params]) -> list[Params]:
    """The points that are higher than their neighbours in the list."""
    heights = [-math.inf, *map(problem.loglik, points), -math.inf]
    tops = [i for i in range(len(points)) if heights[i] < heights[i + 1] >= heights[i + 2]]
    tops.sort(key=lambda i: -heights[i + 1])
    return [points[i] for i in tops[:MOST_CLIMBS]] or _widened(problem, points[0])


def _widened(problem: Problem, theta: Params) -> list[Params]:
    """More variance, for a sampler whose paths reach none of some transition's neighbourhood."""
    for factor in (3, 10, 30):
        extra = theta.turnover * (factor - 1) / 2
        if "noise" in problem.free:
            wider = replace(theta, noise=theta.noise * math.sqrt(factor))
        elif "birth" in problem.free and "death" in problem.free:
            wider = replace(theta, birth=theta.birth + extra, death=theta.death + extra)
        else:
            break
        if problem.loglik(wider) > -math.inf:
            return [wider]
    return [theta]


def _across_ridge(problem: Problem, best: Peak, optimiser: Optimiser) -> list[Peak]:
    """Each end of the ridge may hold a maximum of its own."""
    if problem.on_ridge(best.theta):
        return [climb(problem, problem.slide(best.theta, 0), optimiser)]
    far = climb(problem, problem.to_ridge(best.theta), optimiser, pinned=True)
    if far.loglik > best.loglik + precision(problem.backend).gain:
        return [climb(problem, far.theta, optimiser), far]
    return [far]


def _sped_up(best: Peak) -> list[Peak]:
    """The same law at equilibrium, at rates so fast that it is all that the data could show."""
    problem, pace = best.problem, best.problem.pace(best.theta)
    for wanted in (1.1 * FORGOTTEN, 3 * FORGOTTEN):
        if 0.5 < pace < wanted and problem.forgets(
            theta := best.theta.in_units(time=pace / wanted)
        ):
            hopeless = gaussian.loglik(theta, problem.data) < (
                gaussian.loglik(best.theta, problem.data) - 50
            )
            return [] if hopeless else [Peak(theta, problem.loglik(theta), False, problem)]
    return []


def _highest(peaks: list[Peak]) -> Peak:
    """Of those that tie, the first that converged."""
    floor = max(peak.loglik for peak in peaks) - precision(peaks[0].problem.backend).gain
    return max((peak for peak in peaks if peak.loglik >= floor), key=lambda peak: peak.converged)


def _tidy(peak: Peak) -> Peak:
    """Without crowding, all of the ridge is one law. Name it by its least turnover."""
    problem = peak.problem
    if peak.theta.crowding or not problem.has_ridge:
        return peak
    theta = problem.slide(peak.theta, 0)
    loglik = problem.loglik(theta)
    same = loglik >= peak.loglik - precision(problem.backend).gain
    return peak._replace(theta=theta, loglik=loglik) if same else peak
