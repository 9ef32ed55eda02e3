"""Starting points, from the data alone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial

import numpy as np

from ..arrays import mean_exp
from ..errors import InputError
from ..model.params import Params
from . import gaussian
from .climb import approach
from .problem import Problem


def guesses(problem: Problem, start: Mapping[str, float]) -> list[Params]:
    """Plausible points in order of growth. The user's `start`, made plausible, comes first."""
    sketch = partial(gaussian.loglik, data=problem.data)
    points = [_guess(problem, growth) for growth in _growth_rates(problem)]
    scores = [sketch(theta) for theta in points]
    best = approach(problem, points[int(np.argmax(scores))], sketch)
    if problem.too_quiet(best):
        raise InputError(
            "the values lie on a logistic curve, so the likelihood grows without bound as the "
            "variance goes to 0; hold noise (--fix noise=...), or use least_squares"
        )
    if problem.too_fast(best):
        best = points[int(np.argmax(scores))]
    # A backend may take seconds over a point at which the data are all but impossible.
    floor = sketch(best) - 15
    kept = [theta for theta, score in zip(points, scores, strict=True) if score > floor]
    kept = sorted({best, *kept}, key=lambda theta: (theta.growth, theta.turnover))
    if not start:
        return kept
    given = Params(**{**asdict(best), **start, **problem.fixed})
    floor -= 100
    if not sketch(given) > floor:
        given = approach(problem, given, sketch)
    return [given if sketch(given) > floor else best, *kept]


def _growth_rates(problem: Problem) -> list[float]:
    """From too slow to show, to so fast that each census forgets the last."""
    fixed, gap = problem.fixed, float(np.median(problem.data.transitions.dt))
    least = fixed.get("birth", 0) - fixed.get("death", math.inf)
    most = fixed.get("birth", math.inf) - fixed.get("death", 0)
    slow, fast = 0.3 / max(problem.span, gap), 4 / gap
    ladder = np.geomspace(slow, fast, min(math.ceil(1.2 * math.log(fast / slow)) + 1, 12))
    return list(dict.fromkeys(np.clip(np.r_[-ladder[-2::-2], ladder], least, most).tolist()))


def _guess(problem: Problem, growth: float) -> Params:
    """The crowding that suits this growth, and the variance that is then left over."""
    fixed, little = problem.fixed, max(abs(growth), 0.1 / problem.span)
    crowding = fixed["crowding"] if "crowding" in fixed else _crowding(problem, growth)

    def rates(turnover: float) -> tuple[float, float]:
        death = fixed.get("death", fixed.get("birth", (turnover + growth) / 2) - growth)
        birth = fixed.get("birth", death + growth)
        if birth + death > 0:
            return max(birth, 0), max(death, 0)
        return fixed.get("birth", little), fixed.get("death", little)

    noise = fixed.get("noise", math.sqrt(problem.size))
    trial = Params(*rates(little), crowding, noise)
    mean, spread = gaussian.moments(trial, problem.data)
    excess = max(float(np.mean((problem.data.transitions.y - mean) ** 2 / spread)), 1e-24)
    if "noise" in problem.free:
        return Params(trial.birth, trial.death, crowding, noise * math.sqrt(min(excess, 1e24)))
    turnover = little + problem.events(trial) * (min(excess, 1e24) - 1)
    return Params(*rates(min(max(turnover, little), 1e15 * little)), crowding, noise)


def _crowding(problem: Problem, growth: float) -> float:
    """On the logistic curve, x - y exp(-r t) = crowding x y t mean_exp(-r t). Sum both sides."""
    x, y, dt = problem.data.transitions
    x, y, loss = x / problem.size, y / problem.size, np.minimum(-growth * dt, 30)
    weights = 1 / (x + y * np.exp(loss))
    left, right = weights @ (x - y * np.exp(loss)), weights @ (x * y * dt * mean_exp(loss))
    return max(float(left / right), 0.0) / problem.size
