"""Counter-based normals: each is a pure function of seed, transition, path and step.

No state is shared, so threads and batches change nothing; and the parameters are not in the key,
so the same numbers serve at every parameter value.
"""

import math

import numpy as np

from ..._support._elementary import bits_of, float_of, polynomial, quick_log
from ..._support.arrays import Floats
from ..._support.jit import helper, scalar

LANES = 64
"""Paths advance in blocks of this many."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(9, -1, -1))


@scalar
def _mix(z: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@scalar
def _unit(bits: np.uint64) -> float:
    """The middle of one of 2^32 cells of (0, 1)."""
    return float(float_of(bits | np.uint64(0x4330000000000000)) - 4503599627370495.5) * 2.0**-32


@helper
def stream(seed: np.uint64, x: float, y: float, dt: float) -> np.uint64:
    key = _mix(seed + _GOLDEN)
    for number in (x, y + 0.0, dt):
        key = _mix((key + _GOLDEN) ^ bits_of(number))
    return key


@helper
def fill_normals(key: np.uint64, block: int, draw: int, out: Floats) -> None:
    """The given draw for each of a block's paths, by Box and Muller's method."""
    start = _mix(key + np.uint64(block) * _GOLDEN) + np.uint64(draw * LANES) * _GOLDEN
    half = out.size // 2
    cosines, sines = out[:half], out[half:]
    for i in range(half):
        bits = _mix(start + np.uint64(i) * _GOLDEN)
        radius = math.sqrt(-2 * quick_log(_unit(bits >> np.uint64(32))))
        angle = math.pi * (_unit(bits & np.uint64(0xFFFFFFFF)) - 0.5)  # Half of the real one.
        sin, cos = angle * polynomial(_SIN, angle * angle), polynomial(_COS, angle * angle)
        cosines[i], sines[i] = radius * (cos * cos - sin * sin), radius * 2 * sin * cos
