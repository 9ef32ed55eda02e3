"""Large populations over long gaps, where the law is that of equilibrium to all digits.

If the barrier B = 2 climb(0, capacity) is high, a path either dies early or settles about
capacity for a time of order exp(B). With h(x) the chance of settling and m the speed density,

    p(y | x) = h(x) h(y) m(y) / (integral of m about capacity),    atom = 1 - h(x).
"""

import numpy as np

from ...arrays import Floats, Mask
from ...model.coefficients import Coefficients
from ...model.scale import graded_rule, log_scale_between
from .solver import Result

MARGIN = 35
"""Whatever the formula leaves out is smaller by at least exp(-MARGIN)."""


def _heights(model: Coefficients, *sizes: Floats) -> list[Floats]:
    """Twice the climb from 0 to each size, or to capacity if that is less."""
    return [2 * model.climb(0.0, np.minimum(size, model.capacity)) for size in sizes]


def _rough_barrier(model: Coefficients) -> float:
    """An upper bound on B."""
    return model.capacity * model.growth / model.linear


def lasts(model: Coefficients, dt: float) -> bool:
    """Whether a population that has settled is all but sure to outlast dt."""
    crowd = _rough_barrier(model)
    return MARGIN < crowd < np.inf and bool(
        2 * model.climb(0.0, model.capacity) > MARGIN + np.log(model.growth * dt * crowd)
    )


def is_settled(model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Mask:
    crowd, elapsed = _rough_barrier(model), model.growth * dt
    if not (MARGIN < crowd < 1e30 and elapsed.max() > MARGIN):
        return np.zeros(x.size, dtype=bool)
    start, end, barrier = _heights(model, x, y, np.array(model.capacity))
    spare = elapsed - MARGIN - 3 * np.log(crowd)
    # Two rivals: paths that fall to 0 and linger there, and those that die after settling.
    lingering = np.where(y > 0, barrier - start - end, 0) > spare
    late = barrier - np.where(y > 0, 0, start) < MARGIN + np.log(elapsed * crowd)
    return np.asarray((spare > 0) & ~lingering & ~late)


def equilibrium(model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Result:
    capacity = model.capacity
    whole = log_scale_between(model, 0.0, capacity, 0.0)
    start, end = np.minimum(x, capacity), np.minimum(y, capacity)
    settling = sum(log_scale_between(model, 0.0, size, 0.0) - whole for size in (start, end))
    density = settling + _log_speed(model, y) - _log_total_speed(model)
    early = log_scale_between(model, start, capacity, 0.0) - log_scale_between(
        model, 0.0, start, 0.0
    )
    return np.where(y > 0, density, -np.logaddexp(0, -early)), np.zeros_like(x)


def cannot_die(model: Coefficients, x: Floats, dt: Floats) -> Mask:
    """Where extinction is less likely than the least float."""
    if not 800 < _rough_barrier(model) < 1e30:
        return np.zeros(x.size, dtype=bool)
    attempts = np.log((1 + model.growth * dt) * _rough_barrier(model))
    return np.asarray(_heights(model, x)[0] - attempts > 800)


def _log_speed(model: Coefficients, y: Floats) -> Floats:
    return np.asarray(2 * model.climb(model.capacity, y) - np.log(model.variance(y)))


def _log_total_speed(model: Coefficients) -> float:
    capacity = model.capacity
    nodes, weights = graded_rule(halvings=56, order=20)
    sizes = capacity * np.r_[1 - 1.98 * nodes, 1 + 64 * nodes]
    return float(
        np.log(np.exp(_log_speed(model, sizes)) @ np.r_[1.98 * weights, 64 * weights] * capacity)
    )
