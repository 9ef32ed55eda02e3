"""How far the first-order schemes are off, predicted from the leading terms of their errors.

These decide when to warn. They are estimates, not bounds. Each function opens with its terms, whose
whole and half numbers come from Taylor series. The named constants do not: they are those at which
the thorough validation finds no unwarned error above ROUGH.
"""

from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats, mean_exp
from ..model import Coefficients

Numbers = Floats | float

ROUGH = 0.2
"""The error in a log density above which the paper's methods warn."""
LARGEST_GAIN = 60
"""Growth times in a gap. Beyond them every estimate warns, and exp would overflow."""
LONGEST_LAG = 40
"""Growth times over which Euler's lag behind the flow can add up."""
SKEW_FLOOR, WIDTH_FLOOR, WIDENING_FLOOR = 0.3, 0.5, 1.4
"""A Hermite polynomial vanishes at its roots, but the next term of the series does not."""
SHIFT_SAFETY, WIDTH_SAFETY, LEAD_SAFETY = 1.1, 0.6, 2.5
"""In place of the series' own 1, 1/2 and 1."""
ROOT_2PI = 2.5


def limits(reason: str, *more: str) -> dict[str, str]:
    """The checks that any biased scheme breaks somewhere, and more."""
    biased = "monotonicity closed-form truth chapman-kolmogorov detailed-balance moments"
    return dict.fromkeys([*biased.split(), *more], reason)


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


def shape(
    model: Coefficients, x: Floats, y: Floats, dt: Numbers, logs: Floats | None = None
) -> Shape:
    """Rough log densities, if given, show where a transition is rarer than its score says."""
    end = model.flow(x, dt)
    gain = np.clip((model.growth - model.crowding * (x + end)) * dt, -1e9, LARGEST_GAIN)
    spread = dt * mean_exp(gain - model.crowding * end * dt * (gain < 0))
    memory = np.minimum(spread, dt)
    # Growth magnifies early births and deaths. Noise in proportion to size grows along with them.
    proportional = np.maximum(model.quadratic * end, model.linear)
    spread = memory + (spread - memory) * (model.linear / proportional if model.linear else 0)
    sd = np.sqrt(spread * _variance_near(model, end, spread))
    score = abs(model.lamperti(y) - model.lamperti(end)) / np.sqrt(spread)
    if logs is not None:
        depth = -logs - np.where(y > 0, np.log(ROOT_2PI * sd), 0)
        score = np.maximum(score, np.sqrt(2 * np.maximum(depth, 0)))
    return Shape(end, memory, sd, score)


def _variance_near(model: Coefficients, x: Floats, time: Floats) -> Floats:
    """It vanishes at 0, but within this time paths are about linear * time / 8 away from there."""
    return model.variance(x + model.linear * time / 8)


def one_step_bias(
    model: Coefficients, x: Floats, dt: Floats, move: Floats, sd: Floats, score: Floats
) -> Floats:
    """The error of a single Gaussian, from the next terms of its first three cumulants:

        skew (s^3 - 3 s) + lag s + stretch (s^2 - 1) / 2.

    `move` is the drift over the gap and the `score` s the distance of y, both in units of `sd`.
    """
    growth, crowding, linear, quadratic = model
    skew = (linear + 2 * quadratic * x) * dt / (4 * sd)
    bend = crowding * sd * dt
    # At half the capacity the drift has no slope, but it gains one along the way.
    slope = abs(growth - 2 * crowding * x) * dt + bend * abs(move)
    lag, square = (abs(move) * slope + bend) / 2, score * score
    stretch = slope + 2 * skew * abs(move) + bend * score + 6 * skew * skew * (square + 1)
    shifts = skew * (abs(square - 3) + SKEW_FLOOR) + lag
    widths = WIDTH_SAFETY * stretch * (abs(square - 1) + WIDTH_FLOOR)
    return np.asarray(SHIFT_SAFETY * shifts * score + lag * lag + widths)


def euler_bias(
    model: Coefficients, x: Floats, y: Floats, dt: Floats, step: Floats, logs: Floats
) -> Floats:
    """The error of Euler steps: a Gaussian has no skew, its width is off by the drift's slope, it
    lags the flow by half a step, and it oversteps zero from within a layer of linear * step."""
    end, memory, sd, score = shape(model, x, y, dt, logs)
    layer = model.linear * step
    low, high = np.minimum(np.minimum(x, y), end), np.maximum(np.maximum(x, y), end)
    stiffness = model.bulk_rate + 2 * model.crowding * high
    stretch = np.log(_variance_near(model, high, step) / _variance_near(model, low, step))
    skew = step / memory * (score**2 + 2) * stretch / 3
    width = step * stiffness * (1 + score**2) / 2
    lag = step / 2 * abs(model.drift(end)) / sd * np.minimum(stiffness * dt, LONGEST_LAG)
    edge = layer / x + layer / np.where(y > 0, y, np.inf)
    return np.asarray(skew + width + lag * (score + lag) + edge / 2)


def upwind_bias(
    model: Coefficients, x: Floats, y: Floats, dt: Numbers, step: Numbers, spacing: float,
    logs: Floats | None = None,
) -> Floats:  # fmt: skip
    """The error of the paper's scheme. It rounds the start by up to half a cell; upwinding adds a
    variance of |drift| spacing; the lattice shows where the law is few cells wide; and implicit
    steps run ahead of growth, and spread the time by a variance of step * dt."""
    end, memory, sd, score = shape(model, x, y, dt, logs)
    square = 1 + score**2
    rounding = spacing / 2 * ((score + 0.5) / np.sqrt(model.variance(x) * memory) + 1 / x)
    sizes = np.array(np.broadcast_arrays(x, y, end))
    dispersion = np.maximum(model.linear, model.quadratic * sizes.min(axis=0))
    tilt = abs(model.growth - model.crowding * sizes).max(axis=0) + model.quadratic
    diffusion = spacing * tilt / dispersion * square / 2
    cell = spacing / np.minimum(sd, np.sqrt(_variance_near(model, y, memory) * memory))
    lattice = cell * square * (cell * square / 8 + (y < sd) / 2)
    speed = abs(model.drift(end)) / sd
    widening = np.maximum(square - 2, WIDENING_FLOOR) / (2 * dt)
    change = speed * np.sqrt(square) + widening + max(-model.growth, 0)
    # The lead in time, and its spread, show wherever y still moves.
    rise = np.log(np.maximum(end / x, 1))
    pace = np.maximum(speed, abs(model.drift(y)) / sd)
    lead = LEAD_SAFETY * step * rise * (pace + max(model.growth, 0) * rise / 4) * np.sqrt(square)
    return np.asarray(rounding + diffusion + lattice + lead + step * dt / 2 * change**2)
