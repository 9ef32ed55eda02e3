"""The probability of falling to a threshold at any time up to a horizon.

It is the distribution function of the passage time, whose Laplace transform is inverted just as
that of a density is (resolvent/_inversion.pyx).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Floats, as_positive, together
from .._support.work import spend
from ..errors import DeclinedError, InputError
from .base import Model
from .formulas import table_of
from .resolvent import invert
from .table import EXACT, UNDERFLOW_DEVIATIONS, Table

Falls = Callable[[Floats, float, float], Floats]
"""A function from sorted starts, a threshold and a horizon to the probability of a fall from each
start."""

TOLERANCE = 1e-8
"""The relative error that is aimed at."""
ROUGHEST = 1e-6
"""The absolute error beyond which a probability is declined."""
SLIGHT_NOISE = 1e-3
"""With a lower standard deviation than this, the log size at the horizon is normal."""
CLEAR_DEVIATIONS = 8
"""A path strays further from its curve than this many of them with a probability of about 1e-15."""
CANNOT_DIE = (
    "this model cannot reach zero and stay there, since it has immigration or no demographic "
    "noise; give a threshold above 0 (--threshold, threshold=)"
)
OUT_OF_REACH = (
    "the probability of falling to the threshold needs more work or digits than there are; check "
    "the parameters' units"
)


def threshold_probability(
    theta: Model, x: ArrayLike, threshold: ArrayLike, horizon: ArrayLike
) -> Floats:
    """The probability that a path touches a threshold at any time up to a horizon, within 1e-6.

    Args:
        theta: The model, with its parameters.
        x: Sizes at the start.
        threshold: Sizes below `x`. 0 is extinction.
        horizon: Lengths of time, above 0.

    Raises:
        InputError: A threshold is not below its start, or a number is out of range.
        DeclinedError: The threshold is 0 and the model cannot die out, or the answer needs more
            work or digits than there are.
    """
    table = table_of(theta)
    return each_passage(lambda *case: falls(table, *case), x, threshold, horizon)


def each_passage(
    solve: Falls,
    x: ArrayLike,
    threshold: ArrayLike,
    horizon: ArrayLike,
) -> Floats:
    """Check and broadcast the arguments, and call `solve` once for each threshold and horizon."""
    starts, thresholds, horizons = together(
        x=as_positive("x", x, zero=True),
        threshold=as_positive("threshold", threshold, zero=True),
        horizon=as_positive("horizon", horizon),
    )
    for at in np.flatnonzero(thresholds >= starts)[:1]:
        check_threshold(thresholds.flat[at], starts.flat[at])
    result = np.empty(starts.shape)
    for floor, time in set(
        zip(thresholds.ravel().tolist(), horizons.ravel().tolist(), strict=True)
    ):
        case = (thresholds == floor) & (horizons == time)
        sizes, index = np.unique(starts[case], return_inverse=True)
        result[case] = np.clip(solve(sizes, floor, time), 0, 1)[index]
    return result[()]


def check_threshold(threshold: float, size: float) -> None:
    if threshold >= size:
        raise InputError(
            f"the threshold {threshold:g} is at or above the present size {size:.6g}, so it is "
            "reached already; give a lower threshold, or a higher size to start from"
        )


def falls(
    table: Table, x: Floats, threshold: float, horizon: float, tol: float = TOLERANCE
) -> Floats:
    if not (threshold or table.can_die):
        raise DeclinedError(CANNOT_DIE)
    # A probability that underflows needs no digits, and its log can be costly.
    logs = np.full(x.size, np.nan)
    if x.size and table.floor(x[-1], horizon, UNDERFLOW_DEVIATIONS) > threshold:
        logs[table.floor(x, horizon, UNDERFLOW_DEVIATIONS) > threshold] = -np.inf
    errors, same = np.zeros(x.size), np.ones(x.size)
    spend(invert(table, x, threshold * same, horizon * same, tol, logs, errors, passage=True)[0])
    found = np.asarray(np.exp(logs))
    if (lost := ~(errors * found <= max(ROUGHEST, tol))).any():
        found[lost] = _without_noise(table, x[lost], threshold, horizon)
    return found


def _without_noise(table: Table, x: Floats, threshold: float, horizon: float) -> Floats:
    """1 or 0, if the noise is so slight that the curve of the drift decides. The transform has
    fewest digits there, since the time of the fall is almost certain."""
    end = table.forecast(np.log(x), horizon, EXACT)
    deviation, below = np.sqrt(end.variance + end.demographic), threshold / x - np.exp(end.rise)
    is_clear = abs(below) > CLEAR_DEVIATIONS * deviation * np.exp(end.rise)
    if not (threshold and (is_clear & (deviation < SLIGHT_NOISE)).all()):
        raise DeclinedError(OUT_OF_REACH)
    return np.asarray(below > 0, dtype=np.float64)
