"""Standard errors, from the curvature of the log-likelihood at its maximum."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import combinations

import numpy as np

from ..._support.arrays import Floats
from .surface import Point, Surface
from .trust_region import Function, TrustRegion

ON_BOUND = 1e-3
"""A coordinate within this many standard errors of its bound is treated as fixed there."""
QUADRATIC = 0.05
"""The longest step, in an axis's unit, over which the log-likelihood is taken to be quadratic."""
SLOPE_REFINEMENT = 100
"""A quantity has no numerical noise, so its slope is taken over a step this many times shorter."""


def standard_errors(
    surface: Surface[Point], point: Point, quantities: Mapping[str, Callable[[Point], float]]
) -> dict[str, float]:
    """Standard errors by the delta method, with coordinates on a bound fixed. The result is empty
    if the observed information is not positive definite."""
    if not surface.coordinates(point).axes:
        return {}
    region = TrustRegion(surface, point)
    room = np.minimum(region.centre - region.low, region.high - region.centre)
    moving = room > ON_BOUND * region.widths
    if not moving.any():
        return {}
    basis = region.whitened(moving)
    # Two steps at once must stay in the box.
    reach = np.minimum(room / 2, QUADRATIC)[moving, None] / np.maximum(abs(basis[moving]), 1e-300)
    steps = (basis * np.minimum(5 * surface.precision.step, reach.min(axis=0))).T
    with region.near(region.centre):
        information = -_hessian(region.pull_back(surface.loglik), region.centre, steps)
    if not (np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 0):
        return {}
    nearby = [
        [region.point(region.centre + s / k) for k in (SLOPE_REFINEMENT, -SLOPE_REFINEMENT)]
        for s in steps
    ]
    errors = {}
    for name, value in quantities.items():
        slope = np.array(
            [(value(ahead) - value(behind)) * SLOPE_REFINEMENT / 2 for ahead, behind in nearby]
        )
        if np.isfinite(slope).all() and slope.any():
            errors[name] = math.sqrt(slope @ np.linalg.solve(information, slope))
    return errors


def _hessian(function: Function, vector: Floats, steps: Floats) -> Floats:
    here = function(vector)

    def bend(step: Floats) -> float:
        return function(vector + step) + function(vector - step) - 2 * here

    hessian = np.diag([bend(step) for step in steps])
    for i, j in combinations(range(len(steps)), 2):
        both = bend(steps[i] + steps[j])
        hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    return hessian
