"""Starting points, from the data alone."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..._support.arrays import mean_exp
from ...errors import InputError
from ...model import Coefficients, Params
from ...model.logistic.closed_forms import exact_law
from ...model.logistic.params import NAMES
from ..search.ascent import approach
from .approximation import LARGEST_FALL
from .coordinates import nearest
from .problem import Problem
from .scales import SOME_EVENTS, Scales

PLAUSIBLE, POSSIBLE = 15, 115
"""How far below its best the approximation may be, at one of our starts and at the user's. A
likelihood may take seconds over a point at which the data are all but impossible."""
CONTENDING = 2
"""A point this far below the best log-likelihood is still within the 95% intervals, or nearly."""
SLOWEST, FASTEST, MOST_RUNGS = 0.3, 4, 12
"""Growth times in a series at the ladder's foot, and in a gap at its top."""
MOST_FACTOR = 1e24
"""By which a first guess of a variance is corrected, either way."""
MINOR = 0.1
"""The share of the lesser kind of noise, at a start that is led by the other."""


def ladders(problem: Problem) -> Iterator[list[Params]]:
    """For each kind of noise that may lead, plausible points in order of growth."""
    for points in guesses(problem.scales):
        yield _ladder(problem, points)


def guesses(scales: Scales) -> Iterator[list[Params]]:
    """The same, plausible or not."""
    table, curves = scales.table, [_curve(scales, growth) for growth in _growth_rates(scales)]
    if table.free_environment:
        yield [_environmental(scales, curve) for curve in curves]
    if not table.free_environment or "demographic_variance" not in table.held:
        yield [_demographic(scales, curve) for curve in curves]


def from_user(problem: Problem, start: Mapping[str, float], points: list[Params]) -> Params:
    """The user's partial `start`, completed from the best of our points and made plausible."""
    scales, loglik = problem.scales, problem.scales.gaussian.loglik
    best = max(points, key=loglik)
    held = {name: value for name, value in scales.table.held.items() if name in NAMES}
    given = nearest(scales, replace(best, **{**start, **held}))
    if scales.has_extinction and not given.coefficients.can_die:
        return best
    if not loglik(given) > loglik(best) - POSSIBLE:
        given = approach(problem, given, loglik)
    return given if loglik(given) > loglik(best) - POSSIBLE else best


def driftless(scales: Scales, to_beat: float) -> Iterator[Params]:
    """A start with hardly any rates and much noise, if it may do about as well as `to_beat`.

    That is how the paper's model imitates a random walk in the log, whose law is known.
    """
    table, (x, y, dt) = scales.table, scales.data.transitions
    if table.extended or scales.has_extinction or not (scales.can_slow and table.free_crowding):
        return
    variance = float(np.mean(np.log(y / x) ** 2 / dt))
    if exact_law(Coefficients(0, 0, 0, variance), x, y, dt).sum() > to_beat - CONTENDING:
        crowding = SOME_EVENTS / (scales.size * scales.span)
        least = MINOR * crowding * scales.size_range[0]
        yield nearest(scales, Params(least, least, crowding, math.sqrt(variance / crowding)))


def _ladder(problem: Problem, points: list[Params]) -> list[Params]:
    scales, loglik = problem.scales, problem.scales.gaussian.loglik
    scores = {theta: loglik(theta) for theta in points}
    highest = max(scores, key=scores.__getitem__)
    best = approach(problem, highest, loglik)
    if scales.too_quiet(best):
        free = scales.table.free_variances
        raise InputError(
            "the values lie on a logistic curve, so the likelihood grows without bound as the "
            f"variance goes to 0; hold {' and '.join(free)} (--fix {free[0]}=...), or use "
            "least_squares"
        )
    if scales.too_fast(best):
        best = highest
    floor = loglik(best) - PLAUSIBLE
    kept = {best, *(theta for theta in points if scores[theta] > floor)}
    return sorted(kept, key=lambda theta: (theta.growth, theta.turnover))


def _growth_rates(scales: Scales) -> list[float]:
    """From too slow to show, to so fast that each census forgets the last."""
    gap, (least, most) = float(np.median(scales.data.transitions.dt)), scales.table.growth_range
    slow, fast = SLOWEST / max(scales.span, gap), FASTEST / gap
    rungs = min(math.ceil(1.2 * math.log(fast / slow)) + 1, MOST_RUNGS)
    ladder = np.geomspace(slow, fast, rungs)
    rates = np.clip(np.r_[-ladder[-2::-2], ladder], least, most)
    # Beside a rate that is held at 0, no growth would mean no turnover.
    return list(dict.fromkeys(rates[rates != 0].tolist())) or [0.0]


def _curve(scales: Scales, growth: float) -> Params:
    """This growth with the crowding that suits it, little turnover, and any noise.

    On the logistic curve, x - y exp(-r t) = crowding x y t mean_exp(-r t). Sum both sides.
    """
    x, y, dt = scales.data.transitions
    x, y, loss = x / scales.size, y / scales.size, np.minimum(-growth * dt, LARGEST_FALL)
    weights = 1 / (x + y * np.exp(loss))
    left, right = weights @ (x - y * np.exp(loss)), weights @ (x * y * dt * mean_exp(loss))
    crowding = max(float(left / right), 0.0) / scales.size
    turnover = max(abs(growth), MINOR / scales.span)
    noise = scales.table.held.get("noise") or math.sqrt(scales.size)
    return Params((turnover + growth) / 2, (turnover - growth) / 2, crowding, noise)


def _excess(scales: Scales, theta: Params) -> float:
    """The variance that is left about the curve, over that which these parameters give."""
    excess = float(scales.gaussian.squared_scores(theta).mean())
    return min(max(excess, 1 / MOST_FACTOR), MOST_FACTOR)


def _demographic(scales: Scales, curve: Params) -> Params:
    """Births and deaths account for what is left: by more noise, or else by more turnover."""
    trial = nearest(scales, curve)
    excess = _excess(scales, trial)
    if scales.table.free_noise:
        return nearest(scales, replace(trial, noise=trial.noise * math.sqrt(excess)))
    more = min(max(scales.events(trial) * (excess - 1), 0), 1e15 * curve.turnover) / 2
    return nearest(scales, replace(trial, birth=trial.birth + more, death=trial.death + more))


def _environmental(scales: Scales, curve: Params) -> Params:
    """The environment accounts for what is left. It lowers the typical growth, which is made up."""
    variance = 1 / scales.span
    for _ in range(3):
        shared = MINOR * variance * scales.size_range[0] / scales.events(curve)
        theta = nearest(
            scales,
            replace(
                curve,
                birth=curve.birth + max(variance / 2 - curve.death, 0),
                death=max(curve.death - variance / 2, 0),
                noise=math.sqrt(shared),
                environment=math.sqrt(variance),
            ),
        )
        variance = min(variance * _excess(scales, theta), FASTEST**2 / scales.shortest_gap)
    return theta
