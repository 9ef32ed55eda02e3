"""Standard errors, from the curvature of the log-likelihood at its maximum."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..errors import collected_doubts
from .chart import Chart
from .climb import Peak, precision
from .frame import Frame, Function
from .quantities import QUANTITIES


def standard_errors(peak: Peak) -> dict[str, float]:
    """By the delta method, with whatever is on an edge held there. Empty if there is no peak."""
    problem, theta = peak.problem, peak.theta
    flat = problem.has_ridge and (theta.crowding == 0 or problem.on_ridge(theta))
    frame = Frame(Chart(problem, problem.to_ridge(theta) if flat else theta, pinned=flat))
    room = np.minimum(frame.centre - frame.low, frame.high - frame.centre)
    moving = room > 1e-3 * frame.widths
    if not moving.any():
        return {}
    basis = frame.whitened(moving)
    # Two steps at once must stay in the box, and well within the range of a quadratic.
    reach = np.minimum(room / 2, 0.05)[moving, None] / np.maximum(abs(basis[moving]), 1e-300)
    steps = (basis * np.minimum(5 * precision(problem.backend).step, reach.min(axis=0))).T
    with collected_doubts():
        information = -_hessian(frame.pull_back(problem.loglik), frame.centre, steps)
    if not (np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 0):
        return {}
    ahead, behind = (
        [frame.chart.params(frame.centre + step / k) for step in steps] for k in (100, -100)
    )
    errors = {}
    for name in (name for name in QUANTITIES if math.isfinite(getattr(theta, name))):
        pairs = zip(ahead, behind, strict=True)
        slope = np.array([50 * (getattr(a, name) - getattr(b, name)) for a, b in pairs])
        if np.isfinite(slope).all() and slope.any():
            errors[name] = math.sqrt(slope @ np.linalg.solve(information, slope))
    return errors


def _hessian(function: Function, point: Floats, steps: Floats) -> Floats:
    def bend(step: Floats) -> float:
        return function(point + step) + function(point - step) - 2 * function(point)

    hessian = np.diag([bend(step) for step in steps])
    for i, j in combinations(range(len(steps)), 2):
        hessian[i, j] = hessian[j, i] = (bend(steps[i] + steps[j]) - bend(steps[i] - steps[j])) / 4
    return hessian
