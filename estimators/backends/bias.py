"""How far the first-order schemes are off, predicted from the leading terms of their errors.

These decide when to warn. They are estimates, not bounds: their factors of safety are those at
which the thorough validation finds no unwarned error above ROUGH.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..model.formulas import bulk_rate, coefficients, drift, flow, lamperti, mean_exp, variance
from ..model.params import Params

Numbers = Floats | float

ROUGH = 0.2
"""The error in a log density above which the paper's methods warn."""


def limits(reason: str, *more: str) -> dict[str, str]:
    """The checks that any biased scheme breaks somewhere, and more."""
    biased = (
        "monotonicity",
        "closed-form",
        "truth",
        "chapman-kolmogorov",
        "detailed-balance",
        "moments",
    )
    return dict.fromkeys(biased + more, reason)


class Shape(NamedTuple):
    """A transition in the terms that errors scale with."""

    end: Floats
    """Of the logistic curve from x."""
    memory: Floats
    """The time over which noise adds up, before the drift forgets it."""
    sd: Floats
    """Of the law about that end."""
    score: Floats
    """How many of those y lies from it, measured where the noise is constant."""


def shape(theta: Params, x: Floats, y: Floats, dt: Numbers, logs: Floats | None = None) -> Shape:
    """Rough log densities, if given, show where a transition is rarer than its score says."""
    end = flow(theta, x, dt)
    gain = np.clip((theta.growth - theta.crowding * (x + end)) * dt, -1e9, 60)
    spread = dt * mean_exp(gain - theta.crowding * end * dt * (gain < 0))
    sd = np.sqrt(spread * variance(theta, end + theta.demographic_variance * spread / 8))
    score = abs(lamperti(theta, y) - lamperti(theta, end)) / np.sqrt(spread)
    if logs is not None:
        depth = -logs - np.where(y > 0, np.log(2.5 * sd), 0)
        score = np.maximum(score, np.sqrt(2 * np.maximum(depth, 0)))
    return Shape(end, np.minimum(spread, dt), sd, score)


def one_step_bias(
    theta: Params, x: Floats, dt: Floats, move: Floats, sd: Floats, score: Floats
) -> Floats:
    """The error of a single Gaussian, from the next terms of its first three cumulants.

    `move` is the drift over the gap and `score` the distance of y, both in units of `sd`.
    """
    growth, crowding, linear, quadratic = coefficients(theta)
    skew = (linear + 2 * quadratic * x) * dt / (4 * sd)
    bend = crowding * sd * dt
    # At half the capacity the drift has no slope, but it gains one along the way.
    slope = abs(growth - 2 * crowding * x) * dt + bend * abs(move)
    lag, square = (abs(move) * slope + bend) / 2, score * score
    stretch = slope + 2 * skew * abs(move) + bend * score + 6 * skew * skew * (square + 1)
    shifts = skew * (abs(square - 3) + 0.3) + lag
    return np.asarray(1.1 * shifts * score + lag * lag + 0.6 * stretch * (abs(square - 1) + 0.5))


def euler_bias(
    theta: Params, x: Floats, y: Floats, dt: Floats, step: Floats, logs: Floats
) -> Floats:
    """The error of Euler steps: a Gaussian has no skew, lags the drift, and oversteps zero."""
    end, memory, sd, score = shape(theta, x, y, dt, logs)
    layer = theta.demographic_variance * step
    low, high = np.minimum(np.minimum(x, y), end), np.maximum(np.maximum(x, y), end)
    stiffness = bulk_rate(theta) + 2 * theta.crowding * high
    stretch = np.log(variance(theta, high + layer / 8) / variance(theta, low + layer / 8))
    skew = step / memory * (score**2 + 2) * stretch / 3
    lag = step / 2 * abs(drift(theta, end)) / sd * np.minimum(stiffness * dt, 40)
    edge = layer / x + layer / np.where(y > 0, y, np.inf)
    return np.asarray(skew + step * stiffness * (1 + score**2) / 2 + lag * (score + lag) + edge / 2)


def upwind_bias(
    theta: Params,
    x: Floats,
    y: Floats,
    dt: Numbers,
    step: Numbers,
    spacing: float,
    logs: Floats | None = None,
) -> Floats:
    """The error of the paper's scheme: it rounds the start, and diffuses in size and in time."""
    end, memory, sd, score = shape(theta, x, y, dt, logs)
    square = 1 + score**2
    rounding = spacing / 2 * ((score + 0.5) / np.sqrt(variance(theta, x) * memory) + 1 / x)
    tilt = np.max(
        [abs(theta.growth - theta.crowding * at) for at in np.broadcast_arrays(x, y, end)], axis=0
    )
    diffusion = spacing * tilt / theta.demographic_variance * square / 2
    width = np.minimum(
        sd, np.sqrt(variance(theta, y + theta.demographic_variance * memory / 8) * memory)
    )
    lattice = spacing / width * square * (spacing / width * square / 8 + (y < sd) / 2)
    speed = abs(drift(theta, end)) / sd
    change = (
        speed * np.sqrt(square) + np.maximum(square - 2, 1.4) / (2 * dt) + max(-theta.growth, 0)
    )
    # Implicit steps grow too fast. That lead in time, and its spread, show wherever y still moves.
    rise = np.log(np.maximum(end / x, 1))
    pace = np.maximum(speed, abs(drift(theta, y)) / sd)
    lead = 2.5 * step * rise * (pace + max(theta.growth, 0) * rise / 4) * np.sqrt(square)
    return np.asarray(rounding + diffusion + lattice + lead + step * dt / 2 * change**2)
