"""The tail probability of each exact size given the previous one, for the diffusion or the jump
process."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._support.arrays import Floats, Ints, Mask
from ...backends.jumps import JumpProcess
from ...backends.quadrature import Quadrature
from ...data import Transitions
from ...errors import DeclinedError
from ...filters.kalman import LARGEST_LOG, forecast
from ...model import Model
from ...model.table import ROUGH, Table
from .marching import TOLERANCE, log_integral

BACKEND = Quadrature(tol=TOLERANCE / 10)
MOST_DEVIATION = 1.0
"""A cap on the standard deviation of the log size that sets the width of the first panel."""
MODE_REACH = 6
"""A mode more than this many standard deviations away has too little mass to change a score."""
LOWEST_MODE = 1e-4
"""No mode is sought below this share of the starting size."""
LONGEST_REACH = 40
"""A distance in standard deviations that is beyond the largest score."""
STEEPEST_CLIMB = 60
"""The density is taken to be 0 where the integral of 2 drift / variance, from the bottom of a
panel, is below minus this."""
FARTHEST_UP = 100
"""That integral is taken up to at most this factor on the size."""


class Tails(NamedTuple):
    """Log probabilities, given the past."""

    beyond: Floats
    """That of a value strictly below the observed one, or strictly above it if the upper tail was
    asked for."""
    equal: Floats
    """That of the observed value itself. It is minus infinity where the distribution is
    continuous."""


def log_density_of_log(theta: Model, x: Floats, logs: Floats, dt: Floats) -> Floats:
    """The log density of the log size, at a row of `logs` for each start."""
    ends = np.exp(np.clip(logs, -LARGEST_LOG, LARGEST_LOG)).ravel()
    starts, gaps = (column.repeat(logs.shape[1]) for column in (x, dt))
    table, values, at = Table(theta), np.full(ends.size, -np.inf), np.ones(ends.size, dtype=bool)
    # Far up against a steep drift, each density could take a second, and is negligible.
    if x.size and not table.coefficients:
        curves = x * np.exp(table.forecast(np.log(x), dt, typical=False).rise)
        bottoms = np.maximum(ends.reshape(logs.shape).min(axis=1), curves)
        bottoms = np.minimum(bottoms.repeat(logs.shape[1]), ends)
        at = ~(
            table.scale_exponent(bottoms, np.minimum(ends, FARTHEST_UP * bottoms)) < -STEEPEST_CLIMB
        )
    try:
        values[at] = BACKEND.estimate(theta, starts[at], ends[at], gaps[at])[0]
    except DeclinedError:  # A wide panel may overshoot to sizes that no path reaches.
        at &= ends < table.reach(starts, gaps, LONGEST_REACH)
        values[at] = BACKEND.estimate(theta, starts[at], ends[at], gaps[at])[0]
    return np.asarray(values.reshape(logs.shape) + logs)


def log_atom(theta: Model, x: Floats, dt: Floats) -> Floats:
    return np.log(BACKEND.extinction(theta, x, dt))


def other_modes(theta: Model, x: Floats, dt: Floats) -> Floats:
    """For each start, the log sizes at which its distribution may have another mode, or NaN.

    A model with several equilibria may have a mode at each, and one more on the way down to 0.
    """
    if (table := Table(theta)).coefficients or not x.size:
        return np.empty((x.size, 0))
    low, high = (
        np.maximum(table.floor(x, dt, MODE_REACH), LOWEST_MODE * x),
        table.reach(x, dt, MODE_REACH),
    )
    sizes = table.equilibria(low.min(), high.max())
    falls_away = sizes.size and table.drift(low.min()) < 0
    sizes = (
        np.r_[sizes[:1] / math.e, sizes] if falls_away else sizes[: sizes.size * (sizes.size > 2)]
    )
    return np.where((low[:, None] < sizes) & (sizes < high[:, None]), np.log(sizes), np.nan)


def looks_high(theta: Model, steps: Transitions) -> Mask:
    """A first guess of whether the upper tail is the smaller."""
    return np.log(steps.y) > forecast(Table(theta), np.log(steps.x), 0.0, steps.dt, ROUGH)[0]


def of_diffusion(theta: Model, steps: Transitions, upper: Mask) -> Tails:
    beyond, equal = np.full((2, upper.size), -np.inf)
    alive = steps.y > 0
    equal[~alive] = BACKEND.log_density(theta, steps.x[~alive], 0.0, steps.dt[~alive])
    beyond[~alive & upper] = np.log(-np.expm1(equal[~alive & upper]))
    (x, y, dt), up = (column[alive] for column in steps), upper[alive]
    mean, variance = forecast(Table(theta), np.log(x), 0.0, dt, ROUGH)
    deviation = np.minimum(np.sqrt(variance), MOST_DEVIATION)
    deviation /= np.maximum(abs(np.log(y) - mean) / np.sqrt(variance) / 2, 1)

    def integrand(at: Ints, logs: Floats) -> Floats:
        return log_density_of_log(theta, x[at], logs, dt[at])

    tails = log_integral(
        integrand, np.log(y), np.where(up, deviation, -deviation), other_modes(theta, x, dt)
    )
    tails[~up] = np.logaddexp(tails[~up], log_atom(theta, x[~up], dt[~up]))
    beyond[alive] = tails
    return Tails(beyond, equal)


def of_jumps(theta: Any, steps: Transitions, upper: Mask) -> Tails:
    """The probabilities of counts are summed outward in blocks, until a block adds nothing."""
    process, unit, (x, y, dt) = JumpProcess(BACKEND.tol), theta.noise**2, steps
    beyond = np.where(upper | (y == 0), -np.inf, np.log(process.extinction(theta, x, dt)))
    at, offsets = np.arange(x.size), np.arange(1, 5)
    while at.size:
        counts = np.rint(y[at, None] / unit) + np.where(upper[at, None], offsets, -offsets)
        logs = process.log_probability(
            theta, x[at, None], unit * np.maximum(counts, 1), dt[at, None]
        )
        logs[counts < 1] = -np.inf
        beyond[at] = np.logaddexp(beyond[at], np.logaddexp.reduce(logs, axis=1))
        left = logs[:, -1] + np.log(offsets.size / TOLERANCE) > beyond[at]
        at = at[left | (logs[:, -1] > logs[:, 0])]
        offsets = offsets[-1] + np.arange(1, offsets[-1] // 2 + 3)
    return Tails(beyond, process.log_probability(theta, x, y, dt))
