"""The usual baseline: a logistic curve by least squares, as if chance lay only in the counting."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from ..arrays import Floats
from ..data import Data
from ..likelihood import check_data
from ..model.formulas import flow
from ..model.params import Params
from .fitting import named_values
from .verdict import check_informative

TOLERANCES: dict[str, Any] = {"ftol": 1e-12, "xtol": 1e-12, "gtol": 1e-12}


@dataclass(frozen=True)
class Curve:
    """It cannot tell birth from death, and never reaches 0."""

    growth: float
    crowding: float
    capacity: float
    sum_of_squares: float
    converged: bool


def least_squares(data: Data, *, fixed: Mapping[str, float] | None = None) -> Curve:
    """The curve from each series' first value that is closest to all its later values, zeros too.

    `fixed` is as for `fit`. Noise plays no part, and birth and death only bound the growth.
    """
    check_data(data)
    held = named_values("fixed", fixed)
    paths = [(times - times[0], values) for times, values in data.paths()]
    t, y = (np.concatenate(column) for column in zip(*paths, strict=True))
    x = np.concatenate([np.full_like(values, values[0]) for _, values in paths])
    low = np.array([held.get("birth", 0) - held.get("death", math.inf), held.get("crowding", 0)])
    high = np.array(
        [held.get("birth", math.inf) - held.get("death", 0), held.get("crowding", math.inf)]
    )
    free = low < high
    check_informative(data, int(free.sum()))
    size, span = float(y.max()), float(t.max())
    units = np.array([1 / span, 1 / (span * size)])

    def rates(point: Floats) -> Floats:
        both = low.copy()
        both[free] = point * units[free]
        return both

    def residuals(point: Floats) -> Floats:
        growth, crowding = rates(point)
        curve = flow(_any_params(growth, crowding, span), x, t)
        return np.asarray((np.minimum(curve, 1e6 * size) - y) / size)

    point, converged = np.empty(0), True
    if free.any():
        bounds = (low / units)[free], (high / units)[free]
        level = size / float(y[y > 0].mean())
        ladder = np.r_[-np.geomspace(0.3, 100, 6), np.geomspace(0.3, 3 * t.size, 16)]
        starts = [np.clip(np.array([r, max(r, 0.1) * level])[free], *bounds) for r in ladder]
        starts.sort(key=lambda start: float(np.square(residuals(start)).sum()))
        runs = (
            optimize.least_squares(residuals, start, bounds=bounds, x_scale="jac", **TOLERANCES)
            for start in starts[:3]
        )
        best = min(runs, key=lambda run: run.cost)
        point = np.where(best.active_mask < 0, bounds[0], best.x)
        converged = bool(best.success)
    growth, crowding = rates(point).tolist()
    capacity = _any_params(growth, crowding, span).capacity
    total = float(np.square(residuals(point) * size).sum())
    return Curve(growth, crowding, capacity, total, converged)


def _any_params(growth: float, crowding: float, span: float) -> Params:
    """Parameters that have this curve."""
    spare = 0.0 if abs(growth) * span > 1e-20 else 1 / span
    return Params(max(growth, 0) + spare, max(-growth, 0) + spare, crowding, 1)
