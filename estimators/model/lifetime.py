"""The mean time to extinction.

With the drift b, the variance a, and C(y, z) the climb from y to z, the mean time T solves
a T'' / 2 + b T' = -1, with T(0) = 0 and no flux from infinity. So

    T(x) = integral from 0 to x of T'(y),    T'(y) = integral from y on of 2 exp(2 C(y, z)) / a(z).

The inner integrand peaks at z = y and at the capacity on the log scale, and the outer at y = 0. Far
above the capacity a peak is narrower than the spacing of floats, so nodes are held as distances
from it. The trapezoid rule in the log of that distance serves all scales alike, and converges
exponentially.
"""

import math

import numpy as np
from scipy.special import log_expit, logsumexp

from .._support.arrays import Floats
from ..errors import DeclinedError
from .logistic.coefficients import Coefficients
from .logistic.params import Params

STEP = 0.2
"""In the log of a distance. On a Gaussian peak the rule errs by exp(-pi^2 / (2 STEP)), or 2e-11."""
DIGITS = 30
"""What lies beyond the nodes is a share of about exp(-DIGITS)."""
PLAIN = 3
"""In the log of a distance, how far below its finest scale an integrand has no features."""
TOLERANCE = 1e-3
"""Of the gap to the rule at twice the step. The error itself is about its square."""
MOST_ROWS = 256
"""Inner integrals in memory at once."""


def log_mean_time(theta: Params, size: float) -> float:
    """The log of the mean time to extinction from this size. It is infinite if growth on the log
    scale has no limit, or if 0 cannot be reached."""
    model = theta.coefficients
    if not model.can_die or (model.crowding == 0 and model.on_log_scale.growth >= 0):
        return math.inf
    with np.errstate(all="ignore"):
        fine, coarse = (_log_mean_time(model, size, step) for step in (STEP, 2 * STEP))
    if not (math.isfinite(fine) and abs(fine - coarse) <= TOLERANCE + 1e-12 * abs(fine)):
        raise DeclinedError(
            f"the mean time to extinction from a size of {size:g} needs more digits than there "
            "are; check the parameters' units"
        )
    return fine


def _log_mean_time(model: Coefficients, size: float, step: float) -> float:
    rate, unit = model.bulk_rate, model.linear
    # Below this size, T is proportional to x (1 + log(1 / x)), or to x in strong growth.
    small = unit / rate if rate else math.nan
    if model.crowding:
        # The fall from infinity to x takes 1 / (crowding x), so T has levelled off by here.
        size = min(size, math.exp(DIGITS) * max(rate / model.crowding, small))
    turn, logs = min(size, model.on_log_scale.capacity), []
    for low, high in ((0.0, turn), (turn, size)):
        if high > low:
            above, _, weights = _nodes(np.array([high - low]), np.array([small]), step)
            rows = np.array_split(low + np.exp(above[0]), 1 + above.size // MOST_ROWS)
            logs.append(weights[0] + np.concatenate([_log_slope(model, y, step) for y in rows]))
    return float(logsumexp(np.concatenate(logs)))


def _log_slope(model: Coefficients, y: Floats, step: float) -> Floats:
    """log T'(y): up from the higher of y and the capacity, and down from there to y."""
    growth, crowding, linear, quadratic = model
    peak = np.maximum(y, model.on_log_scale.capacity)
    spread = linear + quadratic * peak
    pull = np.maximum(crowding * peak - growth + quadratic / 2, 0)
    # The distance over which the exponent falls by about 1: by its slope, or by its curvature.
    width = np.minimum(spread / pull, np.sqrt(spread) / math.sqrt(crowding))
    far = 2 * DIGITS * (width + (quadratic / crowding if crowding else 0))
    # Without crowding the integrand ends as the power z^-(1 + tail), whose integral is known.
    tail = 1 - 2 * growth / quadratic if quadratic and not crowding else math.inf
    if tail < math.inf:
        far *= math.exp(DIGITS)

    def log_sum(z: Floats, climbs: Floats, weights: Floats) -> Floats:
        log_variance = np.log(z) + np.log(linear + quadratic * z)
        return np.asarray(logsumexp(weights + 2 * climbs + math.log(2) - log_variance, axis=1))

    ahead, _, weights = _nodes(far, np.minimum(width, peak), step)
    start, ahead = peak[:, None], np.exp(ahead)
    total = log_sum(start + ahead, model.climb_by(start, ahead), weights)
    if tail < math.inf:
        end = start + far[:, None]
        beyond = log_sum(end, model.climb_by(start, far[:, None]), np.log(end / tail))
        total = np.logaddexp(total, beyond)
    if (low := y < peak).any():
        ahead, behind, weights = _nodes((peak - y)[low], np.minimum(width, y)[low], step)
        z = y[low, None] + np.exp(ahead)
        rising = log_sum(z, -model.climb_by(z, np.exp(behind)), weights)
        total[low] = np.logaddexp(total[low], rising)
    return np.asarray(total + 2 * model.climb_by(y, peak - y))


def _nodes(length: Floats, finest: Floats, step: float) -> tuple[Floats, Floats, Floats]:
    """A row of nodes for each interval, which crowd towards its ends until they are far closer
    than `finest`. Returns the logs of their distances from either end, and of their weights."""
    log_length = np.log(length)[:, None]
    depth = np.nan_to_num((log_length[:, 0] - np.log(finest)).max(), posinf=0)
    # Past the finest scale the integrand is a plain power, and the steps may grow exponentially.
    bend = max(depth, 0) + PLAIN
    count = math.ceil((bend + math.log(DIGITS)) / step)
    u = step * np.arange(-count, count + 1)
    rising, falling = np.exp(u - bend), np.exp(-u - bend)
    t, widths = u + rising - falling, step * (1 + rising + falling)
    first, second = log_length + log_expit(t), log_length + log_expit(-t)
    return first, second, first + second - log_length + np.log(widths)
