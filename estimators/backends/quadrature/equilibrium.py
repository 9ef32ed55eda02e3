"""Large populations over long gaps, where the law is that of equilibrium to all digits.

On the log scale, let B be twice the climb from 0 to capacity. If this barrier is high, a path
either dies early or settles about capacity for a time of order exp(B). With h(x) the chance of
settling and m the speed density,

    p(y | x) = h(x) h(y) m(y) / (integral of m about capacity),    atom = 1 - h(x).
"""

import math

import numpy as np

from ..._support.arrays import Floats, Mask
from ...model.logistic.coefficients import Coefficients
from ...model.scale import graded_rule, log_scale_between
from .solver import Result

MARGIN = 35
"""Whatever the formula leaves out is smaller by at least exp(-MARGIN)."""
MOST_BARRIER = 1e30
"""Beyond this, the law at equilibrium is narrower than the spacing of floats."""
UNDERFLOW = 800
"""exp(-this) is 0 in floats."""


def _heights(model: Coefficients, *sizes: Floats | float) -> list[Floats]:
    """The barrier between 0 and each size, or capacity if that is less."""
    typical = model.on_log_scale
    return [2 * typical.climb(0.0, np.minimum(size, typical.capacity)) for size in sizes]


def _crowd(model: Coefficients) -> float:
    """Capacity over the size at which growth outruns chance. It is an upper bound on B."""
    typical = model.on_log_scale
    return typical.capacity * typical.growth / model.linear


def lasts(model: Coefficients, dt: float) -> bool:
    """Whether a population that has settled is all but sure to outlast dt."""
    crowd = _crowd(model)
    return MARGIN < crowd < math.inf and bool(
        _heights(model, math.inf)[0] > MARGIN + np.log(model.growth * dt * crowd)
    )


def is_settled(model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Mask:
    crowd, elapsed = _crowd(model), model.relaxation_rate * dt
    if not (MARGIN < crowd < math.inf and elapsed.max() > MARGIN):
        return np.zeros(x.size, dtype=bool)
    start, end, barrier = _heights(model, x, y, math.inf)
    # The next term grows with how far either end is below capacity, and with the law's narrowness.
    lowest = np.minimum(x, np.where(y > 0, y, x)) / model.capacity
    depth = np.minimum(np.log(crowd), np.log(barrier + 1) - np.log(np.minimum(lowest, 1)))
    spare = elapsed - MARGIN - 3 * np.where(y > 0, depth, np.log(crowd))
    # Two rivals: paths that fall to 0 and linger there, and those that die after settling.
    lingering = np.where(y > 0, barrier - start - end, 0) > spare
    late = barrier - np.where(y > 0, 0, start) < MARGIN + np.log(model.growth * dt * crowd)
    return np.asarray((spare > 0) & ~lingering & ~late & (barrier < MOST_BARRIER))


def equilibrium(model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Result:
    capacity = model.on_log_scale.capacity
    whole = log_scale_between(model, 0.0, capacity, 0.0)
    start, end = np.minimum(x, capacity), np.minimum(y, capacity)
    below, ending = (log_scale_between(model, 0.0, size, 0.0) for size in (start, end))
    density = below + ending - 2 * whole + _log_speed(model, y) - _log_total_speed(model)
    odds = log_scale_between(model, start, capacity, 0.0) - below
    return np.where(y > 0, density, -np.logaddexp(0, -odds)), np.zeros_like(x)


def cannot_die(model: Coefficients, x: Floats, dt: Floats) -> Mask:
    """Where extinction is less likely than the least float."""
    if not UNDERFLOW < _crowd(model) < math.inf:
        return np.zeros(x.size, dtype=bool)
    attempts = np.log((1 + model.growth * dt) * _crowd(model))
    return np.asarray(_heights(model, x)[0] - attempts > UNDERFLOW)


def _log_speed(model: Coefficients, y: Floats) -> Floats:
    return np.asarray(2 * model.climb(model.on_log_scale.capacity, y) - np.log(model.variance(y)))


def _log_total_speed(model: Coefficients) -> float:
    """In the log of the size, from the top of the barrier to where crowding has ended the tail."""
    capacity = model.on_log_scale.capacity
    top = model.reach(capacity, MARGIN**2 / model.relaxation_rate, MARGIN)
    ends = -math.log(_crowd(model)), math.log(top / capacity)
    nodes, weights = graded_rule(halvings=60, order=20)  # On [0, 1/2].
    sizes = capacity * np.exp(np.outer(ends, 2 * nodes).ravel())
    widths = sizes * np.outer(np.abs(ends), 2 * weights).ravel()
    return float(np.log(np.exp(_log_speed(model, sizes)) @ widths))
