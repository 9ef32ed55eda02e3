"""Particles through a gap, by moves that are each exact: the logistic curve, a kick from the
environment, and a kick from births and deaths.

Each kick is drawn from its own law times a guide, exp(pull d - information d^2 / 2) at a distance d
from the guide's centre, and weighed by its true density over that. For the environment the
distance is in the log of size, where a kick is normal. For births and deaths it is in
z = 2 sqrt(x / variance), where a kick has the density z exp(-(z^2 + z'^2) / 2) I1(z z'), and kills
with the chance exp(-z^2 / 2). No particle is killed: its weight is split instead.
"""

import math

import numpy as np

from ..._support.arrays import Floats, Ints
from ..._support.jit import helper, kernel, scalar
from ...backends.samplers._elementary import polynomial, quick_exp, quick_log
from ...backends.samplers._noise import fill_normals, stream

FLOW, WEATHER, CHANCE = range(3)
CENTRE, PULL, INFORMATION = range(3)
"""The columns of a guide. Row i is for the size before move i, in the log."""
BLOCK = 256
"""Particles that move together. Neighbours take opposite random numbers."""
MOST_AIMS, ON_TARGET = 30, 0.05
"""Newton steps for a guide's centres, and the move in deviations at which they stop."""
SURVIVOR = 1.25
"""The mean z of those who survive a kick from near 0."""
ASYMPTOTIC = 16.0
"""From here on, the asymptotic series of I1 is good to 1e-8."""
_SMALL_START, _SMALL_MIDDLE, _SMALL_END = (  # In parts that are short enough to be unrolled.
    tuple(1 / (math.factorial(k) * math.factorial(k + 1)) for k in range(first + 9, first - 1, -1))
    for first in (0, 10, 20)
)
_LARGE = tuple(
    math.prod((((2 * j - 1) ** 2 - 4) / (8 * j) for j in range(1, k + 1)), start=1.0)
    for k in range(7, -1, -1)
)


@helper
def _curve(growth: float, crowding: float, time: float) -> tuple[float, float]:
    """g and c, such that the curve takes log x to log x + g - log(1 + c x)."""
    gain = growth * time
    return gain, crowding * time * (math.expm1(gain) / gain if gain else 1.0)


@helper
def _in_z(guide: Floats, unit: float) -> tuple[float, float, float]:
    """A row of a guide in z = sqrt(x) / unit, to second order."""
    z = math.exp(guide[CENTRE] / 2) / unit
    return z, 2 * guide[PULL] / z, max(2 * guide[PULL] + 4 * guide[INFORMATION], 0.0) / (z * z)


@helper
def _roll_out(growth: float, crowding: float, kinds: Ints, amounts: Floats, guide: Floats) -> float:
    """Move each centre to where the guided kicks most likely lead. Returns the longest move."""
    log, longest = guide[0, CENTRE], 0.0
    for i in range(kinds.size):
        after = guide[i + 1]
        if kinds[i] == FLOW:
            gain, brake = _curve(growth, crowding, amounts[i])
            log += gain - math.log1p(brake * math.exp(log))
        elif kinds[i] == WEATHER:
            curvature = max(after[INFORMATION], 0.0)
            slope = after[PULL] - curvature * (log - after[CENTRE])
            log += slope / (1 / amounts[i] + curvature)
        else:
            unit = math.sqrt(amounts[i]) / 2
            z, (centre, pull, curvature) = math.exp(log / 2) / unit, _in_z(after, unit)
            kick = (pull - curvature * (z - centre)) / (1 + curvature)
            log += 2 * math.log1p(max(kick, min(SURVIVOR, centre) - z) / z)
        log = min(max(log, -600.0), 600.0)
        longest = max(longest, abs(log - after[CENTRE]) * math.sqrt(abs(after[INFORMATION]) + 1))
        after[CENTRE] = log
    return longest


@helper
def _pass_back(growth: float, crowding: float, kinds: Ints, amounts: Floats, guide: Floats) -> None:
    """From the last row of the guide to the first, linearised about the centres."""
    for i in range(kinds.size - 1, -1, -1):
        before, after = guide[i], guide[i + 1]
        if kinds[i] == FLOW:
            slope = 1 / (1 + _curve(growth, crowding, amounts[i])[1] * math.exp(before[CENTRE]))
            before[PULL], before[INFORMATION] = slope * after[PULL], slope**2 * after[INFORMATION]
        elif kinds[i] == WEATHER:
            curvature = max(after[INFORMATION], 0.0)
            memory = 1 / (1 + amounts[i] * curvature)
            before[PULL] = memory * (after[PULL] + curvature * (after[CENTRE] - before[CENTRE]))
            before[INFORMATION] = memory * after[INFORMATION]
        else:
            unit = math.sqrt(amounts[i]) / 2
            z, (centre, pull, curvature) = math.exp(before[CENTRE] / 2) / unit, _in_z(after, unit)
            before[PULL] = z / 2 * (pull + curvature * (centre - z)) / (1 + curvature)
            before[INFORMATION] = z * z / 4 * curvature / (1 + curvature) - before[PULL] / 2


@kernel
def aim(
    growth: float, crowding: float, kinds: Ints, amounts: Floats, start: float, target: Floats,
    dying: float,
) -> Floats:  # fmt: skip
    """A guide from the log size `start` to `target`, which is the row for the gap's end; or if
    `dying` is above 0, towards exp(-dying x)."""
    guide = np.zeros((kinds.size + 1, 3))
    guide[:, CENTRE] = start
    end = guide[-1]
    for attempt in range(MOST_AIMS):
        longest = _roll_out(growth, crowding, kinds, amounts, guide)
        if dying:
            end[INFORMATION] = dying * math.exp(end[CENTRE])
            end[PULL] = -end[INFORMATION]
        else:
            end[INFORMATION] = target[INFORMATION]
            end[PULL] = target[PULL] - target[INFORMATION] * (end[CENTRE] - target[CENTRE])
        _pass_back(growth, crowding, kinds, amounts, guide)
        if attempt and longest < ON_TARGET:
            break
    return guide


@scalar
def _log_bessel(w: float) -> float:
    """log(I1(w) exp(-w))"""
    small, large = min(w, ASYMPTOTIC), max(w, ASYMPTOTIC)
    square = small * small / 4
    series = polynomial(_SMALL_END, square) * square**10 + polynomial(_SMALL_MIDDLE, square)
    series = small / 2 * (series * square**10 + polynomial(_SMALL_START, square))
    far = polynomial(_LARGE, 1 / large) / math.sqrt(2 * math.pi * large)
    return quick_log(series + 1e-300 if w < ASYMPTOTIC else far) - (w if w < ASYMPTOTIC else 0.0)


@helper
def _flow(gain: float, brake: float, logs: Floats) -> None:
    for i in range(logs.size):
        start = min(logs[i], 600.0)  # With any crowding, all larger sizes fall to the same place.
        logs[i] = (start if brake else logs[i]) + gain - quick_log(1 + brake * quick_exp(start))


@helper
def _weather(variance: float, guide: Floats, normals: Floats, logs: Floats, alive: Floats) -> None:
    centre, pull, curvature = guide[CENTRE], guide[PULL], max(guide[INFORMATION], 0.0)
    narrower = 1 / (1 / variance + curvature)
    deviation, constant, over = math.sqrt(narrower), math.log(narrower / variance), 1 / variance
    for i in range(logs.size):
        kick = narrower * (pull - curvature * (logs[i] - centre)) + deviation * normals[i]
        logs[i] += kick
        alive[i] += (constant + normals[i] * normals[i] - kick * kick * over) / 2


@helper
def _die(variance: float, logs: Floats, alive: Floats, dead: Floats) -> None:
    for i in range(logs.size):
        lost = alive[i] - 2 / variance * quick_exp(min(logs[i], 600.0))
        dead[i] = max(dead[i], lost) + quick_log(1 + quick_exp(-abs(dead[i] - lost)))


@helper
def _chance(variance: float, guide: Floats, normals: Floats, logs: Floats, alive: Floats) -> None:
    """The draw is normal, and reflected at 0."""
    unit = math.sqrt(variance) / 2
    centre, pull, curvature = _in_z(guide, unit)
    narrower = 1 / (1 + curvature)
    deviation, constant = math.sqrt(narrower), math.log(2 * math.pi * narrower) / 2
    for i in range(logs.size):
        z = quick_exp(min(max(logs[i], -600.0), 600.0) / 2) / unit
        usual = max(SURVIVOR - z, -z / (2 * z * z + 1))  # The mean of a kick, roughly.
        shift = max(usual + narrower * (pull - curvature * (z + usual - centre)), -z)
        mean, miss = z + shift, deviation * normals[i]
        miss = miss if mean + miss > 0 else -2 * mean - miss
        kick, end = shift + miss, mean + miss + 1e-300
        mirrored = quick_exp(-2 * end * mean * (1 + curvature))
        alive[i] += (constant + quick_log(z / (1 + mirrored)) + _log_bessel(z * end)) + (
            miss * miss * (1 + curvature) - kick * kick
        ) / 2
        logs[i] += 2 * quick_log(end / z)


@kernel
def advance(
    growth: float, crowding: float, kinds: Ints, amounts: Floats, guide: Floats, seed: np.uint64,
    series: int, leg: int, mortal: bool, first: int, last: int, state: Floats,
) -> None:  # fmt: skip
    """Make these moves with the particles from `first` to `last`. The rows of `state` are the logs
    of their sizes, and of their weights alive and dead. The last is kept only if `mortal`."""
    key = stream(seed, float(series), float(leg), 0.0)
    half, normals = np.empty(BLOCK // 2), np.empty(BLOCK)
    for begin in range(first, last, BLOCK):
        stop = min(begin + BLOCK, last)
        logs, alive, dead = state[0, begin:stop], state[1, begin:stop], state[2, begin:stop]
        for i in range(kinds.size):
            if kinds[i] == FLOW:
                gain, brake = _curve(growth, crowding, amounts[i])
                _flow(gain, brake, logs)
                continue
            fill_normals(key, begin // BLOCK, i, half)
            for j in range(half.size):
                normals[2 * j], normals[2 * j + 1] = half[j], -half[j]
            if kinds[i] == WEATHER:
                _weather(amounts[i], guide[i + 1], normals, logs, alive)
                continue
            if mortal:
                _die(amounts[i], logs, alive, dead)
            _chance(amounts[i], guide[i + 1], normals, logs, alive)
