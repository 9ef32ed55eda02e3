"""From a starting point to the nearest maximum, one box after another."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from ..arrays import Floats
from ..likelihood import Likelihood
from ..model.params import Params
from .chart import Chart
from .frame import Frame, Function
from .problem import Problem

Optimiser = Literal["slsqp", "nelder-mead"]
MOST_BOXES = 80


class Precision(NamedTuple):
    step: float
    """Of finite differences, in standard errors."""
    gain: float
    """A rise in the log-likelihood that is not worth pursuing."""


def precision(backend: Likelihood) -> Precision:
    """A sampler's surface has small steps where a path dies, even at fixed random numbers."""
    return Precision(0.1, 1e-3) if backend.random else Precision(0.01, 1e-6)


class Peak(NamedTuple):
    theta: Params
    loglik: float
    converged: bool
    problem: Problem
    """With its backend anchored as it was for `loglik`."""


def climb(
    problem: Problem,
    theta: Params,
    optimiser: Optimiser,
    *,
    pinned: bool = False,
    trodden: Callable[[Params], bool] = lambda theta: False,
) -> Peak:
    """It gives up on a long way that leads to `trodden` ground."""
    step, enough = precision(problem.backend)
    local, stalls = problem.anchored(theta), 0
    for _ in range(MOST_BOXES):
        frame = Frame(Chart(problem, theta, pinned))
        loglik = frame.pull_back(local.loglik)
        before = loglik(frame.centre)
        if before == -math.inf:
            return Peak(theta, before, False, local)
        if optimiser == "nelder-mead" or stalls > 1:
            found = frame.nelder_mead(loglik, enough / 10)
        else:
            found = _ascend(frame, loglik, step, enough / 100)
        found = max(frame.centre, found, key=loglik)
        cramped = frame.chart.cramped(found)
        best = found if cramped else frame.poll(loglik, found, 3 * step)
        previous, theta = theta, frame.chart.params(best)
        stalled = loglik(best) > loglik(found) + enough
        # A fresh box must confirm a long move, since the old one's axes may no longer suit.
        gained = loglik(best) - before > (enough if cramped else 100 * enough)
        if problem.too_quiet(theta) or not (stalled or gained):
            return Peak(theta, loglik(best), not problem.too_quiet(theta), local)
        if problem.too_fast(theta) and problem.rate(theta) > 1.5 * problem.rate(previous):
            return Peak(theta, loglik(best), False, local)
        if cramped and trodden(theta) and not trodden(previous):
            return Peak(theta, loglik(best), False, local)
        stalls += stalled
        if cramped:
            local = problem.anchored(theta)
    return Peak(theta, local.loglik(theta), False, local)


def approach(problem: Problem, theta: Params, loglik: Callable[[Params], float]) -> Params:
    """A rough climb of some other function."""
    for _ in range(MOST_BOXES):
        frame = Frame(Chart(problem, theta))
        gain = frame.pull_back(loglik)
        found = max(frame.centre, _ascend(frame, gain, 0.01, 0.01), key=gain)
        theta = frame.chart.params(found)
        if problem.too_quiet(theta) or gain(found) < gain(frame.centre) + 0.3:
            break
    return theta


def _ascend(frame: Frame, loglik: Function, step: float, tol: float) -> Floats:
    # Far from the maximum, SLSQP's first step would be too long for its own arithmetic.
    return frame.slsqp(loglik, step, tol, max(frame.steepness(loglik, step) / 100, 1))
