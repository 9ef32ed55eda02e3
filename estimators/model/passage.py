"""The probability of falling to a threshold at any time up to a horizon.

It is the distribution function of the passage time T, whose Laplace transform comes from
_passage.pyx. Where there is so little noise that T is all but normal, its cumulants serve instead.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Complexes, Floats, as_positive, together
from ..errors import DeclinedError, InputError
from . import _passage
from .logistic.coefficients import Coefficients
from .logistic.params import Params, check_params
from .scale import graded_rule

DAMPING = 23
"""Later times leak into a Fourier series by exp(-this), and rounding grows by exp(this / 2)."""
FIRST_TERMS, MOST_TERMS, AVERAGED = 32, 2**14, 15
"""Of the series; and how many of its last partial sums Euler's method averages."""
TOLERANCE = 1e-8
DEVIATIONS = 7.5
"""A path is as unlikely to meet the wall above it as a normal is to pass this."""
UNDERFLOW = 800
"""A fall that is so many e-folds against the drift has no chance that a float could hold."""
NEARLY_NORMAL = 3e-3
"""A skewness of T. Edgeworth's series is then off by about a twentieth of its square."""
SURE = 30
"""Standard deviations of T beyond which even an exponential tail holds nothing."""
BRINK = 1e-12
"""Of the size that chance moves within the horizon, or of the start: as good as extinct."""
CANNOT_DIE = (
    "this model cannot reach zero, since it has no demographic noise; give a threshold above 0 "
    "(--threshold, threshold=)"
)
OUT_OF_REACH = (
    "the probability of falling to the threshold needs more work or digits than there are; check "
    "the parameters' units"
)


def threshold_probability(
    theta: Params, x: ArrayLike, threshold: ArrayLike, horizon: ArrayLike
) -> Floats:
    """The probability that a path touches a threshold at any time up to a horizon, within 1e-6.

    Args:
        theta: The parameters.
        x: Sizes at the start.
        threshold: Sizes below `x`. 0 is extinction.
        horizon: Lengths of time, above 0.

    Raises:
        InputError: A threshold is not below its start, or a number is out of range.
        DeclinedError: The threshold is 0 and there is no demographic noise, or the answer needs
            more work or digits than there are.
    """
    check_params(theta)
    return each_passage(lambda *case: falls(theta.coefficients, *case), x, threshold, horizon)


def each_passage(
    solve: Callable[[Floats, float, float], Floats],
    x: ArrayLike,
    threshold: ArrayLike,
    horizon: ArrayLike,
) -> Floats:
    """Check and broadcast. `solve` is given rising starts that share a threshold and a horizon."""
    starts, floors, horizons = together(
        x=as_positive("x", x, zero=True),
        threshold=as_positive("threshold", threshold, zero=True),
        horizon=as_positive("horizon", horizon),
    )
    for at in np.flatnonzero(floors >= starts)[:1]:
        check_threshold(floors.flat[at], starts.flat[at])
    result = np.empty(starts.shape)
    for floor, time in set(zip(floors.ravel().tolist(), horizons.ravel().tolist(), strict=True)):
        case = (floors == floor) & (horizons == time)
        sizes, index = np.unique(starts[case], return_inverse=True)
        result[case] = np.clip(solve(sizes, floor, time), 0, 1)[index]
    return result[()]


def check_threshold(threshold: float, size: float) -> None:
    if threshold >= size:
        raise InputError(
            f"the threshold {threshold:g} is at or above the present size {size:.6g}, so it is "
            "reached already; give a lower threshold, or a higher size to start from"
        )


def inverted(transform: Callable[[Complexes], Complexes], horizon: float) -> Floats:
    """P(T <= horizon), from E exp(-s T) with a row for each start and a column for each s.

    The trapezoid rule on the line s = (DAMPING / 2 + i pi k) / horizon gives an alternating series,
    which is summed by Euler's method (Abate and Whitt, 1995). A sharper T needs more terms.
    """
    binomial = np.array([math.comb(AVERAGED, k) for k in range(AVERAGED + 1)]) / 2**AVERAGED
    count = FIRST_TERMS
    while count <= MOST_TERMS:
        k = np.arange(count + AVERAGED + 1)
        nodes: Complexes = DAMPING / 2 + 1j * np.pi * k.astype(complex)
        terms = (transform(nodes / horizon) / nodes).real * np.where(k, (-1.0) ** k, 0.5)
        sums = math.exp(DAMPING / 2) * terms.cumsum(axis=1)
        fewer, more = (sums[:, n : n + AVERAGED + 1] @ binomial for n in (count // 2, count))
        if abs(more - fewer).max() < TOLERANCE:
            return np.asarray(more)
        count *= 2
    raise DeclinedError(OUT_OF_REACH)


@np.errstate(all="ignore")
def falls(
    model: Coefficients, x: Floats, threshold: float, horizon: float, tol: float = TOLERANCE
) -> Floats:
    """From rising starts. Its relative error is about `tol`, which is that of each step."""
    if not threshold:
        if not model.can_die:
            raise DeclinedError(CANNOT_DIE)
        threshold = BRINK * min(model.linear / max(1 / horizon, model.bulk_rate), x[0])
    # If the shortest and the longest fall are both far from normal, so are those between.
    tried = not np.isnan(_if_normal(model, x[[0, -1]], threshold, horizon)).all()
    result = _if_normal(model, x, threshold, horizon) if tried else np.full(x.size, np.nan)
    typical = model.on_log_scale
    barrier = 2 * typical.climb(threshold, np.clip(typical.capacity, threshold, x))
    result[barrier > UNDERFLOW + math.log1p(model.bulk_rate * horizon)] = 0
    if (left := np.isnan(result)).any():
        result[left] = inverted(
            lambda s: _transform(model, x[left], threshold, horizon, s, tol), horizon
        )
    return result


def _transform(
    model: Coefficients, x: Floats, threshold: float, horizon: float, s: Complexes, tol: float
) -> Complexes:
    wall = max(float(model.reach(x[-1], horizon, DEVIATIONS)), x[-1])
    heights = np.logaddexp(0, np.log(np.r_[x, wall] - threshold) - math.log(threshold))
    if not model.crowding:  # Weather may take a path beyond all floats, and bring it back.
        heights[-1] += DEVIATIONS * math.sqrt(model.quadratic * horizon)
    logs, index = np.unique(np.r_[0, heights], return_inverse=True)
    if (areas := _passage.areas(model, threshold, logs[::-1].copy(), s, tol)) is None:
        raise DeclinedError(OUT_OF_REACH)
    return np.asarray(np.exp(-areas[::-1].cumsum(axis=0))[index[1:-1] - 1])


def _if_normal(model: Coefficients, x: Floats, threshold: float, horizon: float) -> Floats:
    """NaN unless T is nearly normal. If u = log x falls at the speed m and gains the variance v,
    T's cumulants are the integrals in u of 1 / m - v m' / (2 m^3), v / m^3 and 3 v^2 / m^5."""
    from scipy.special import ndtr

    growth, crowding, linear, quadratic = model
    nodes, weights = graded_rule()
    spans = np.log1p((x - threshold) / threshold)
    sizes = threshold * np.exp(np.outer(spans, np.r_[nodes, 1 - nodes]))
    noise = linear / sizes + quadratic
    speed, bend = crowding * sizes - growth + noise / 2, crowding * sizes - linear / sizes / 2
    small = noise / speed**2
    integrands = np.array([1 - small * bend / 2, small, 3 * small**2]) / speed
    mean, variance, third = integrands @ np.tile(weights, 2) * spans
    z, skewness = (horizon - mean) / np.sqrt(variance), third / variance**1.5
    z = np.clip(z, -SURE, SURE)
    found = ndtr(z) - skewness / 6 * (z * z - 1) * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    known = (skewness < NEARLY_NORMAL) | ((skewness < 1) & (abs(z) == SURE))
    return np.where((speed > 0).all(axis=1) & known, found, np.nan)
