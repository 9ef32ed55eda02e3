"""One path at a time, compiled.

A kernel takes up a path at size x, with the time `left` of gap k to go, and writes the size at the
end of each gap to `ends`. After so many moves it returns (k, left, x) to be called again, since
Python sees Ctrl-C only between calls.
"""

import math
import sys

import numpy as np

from ..._support.arrays import Floats
from ..._support.jit import kernel

MOVES_A_CALL = 4_000_000
"""About a tenth of a second."""

LEAST_FLOAT = sys.float_info.min

Place = tuple[int, float, float]


@kernel
def euler(
    growth: float, crowding: float, linear: float, quadratic: float, rate: float, step: float,
    pace: float, gaps: Floats, ends: Floats, rng: np.random.Generator, k: int, left: float,
    x: float,
) -> Place:  # fmt: skip
    """X <- max(0, X + b(X) h + sqrt(a(X) h) w), where 0 absorbs. A step of 0 asks to adapt h.

    Without demographic noise the step is taken in log X, which cannot reach 0."""
    moves = 0
    while k < gaps.size:
        gap = gaps[k]
        while left > 1e-12 * gap and 0 < x < np.inf:
            if (moves := moves + 1) > MOVES_A_CALL:
                return k, left, x
            if step:
                h = gap / np.ceil(gap / step * (1 - 1e-9))
                h = h if left > 1.5 * h else left
            else:
                h = min(gap / 50, 1 / (pace * max(rate, crowding * x)))
                # A Gaussian step dies too readily, so keep zero seven deviations away.
                h = min(h, max(x / (50 * linear), 1e-6 * h), left)
            w, left = rng.standard_normal(), left - h
            if linear:
                sd = math.sqrt((linear + quadratic * x) * x * h)
                x += (growth - crowding * x) * x * h + sd * w
                x = 0.0 if x < 0 else x
            else:
                rise = (growth - crowding * x - quadratic / 2) * h + math.sqrt(quadratic * h) * w
                x = max(x * math.exp(rise), LEAST_FLOAT)
        ends[k], k = x, k + 1
        left = gaps[k] if k < gaps.size else 0.0
    return k, left, x


@kernel
def jump(
    birth: float, death: float, crowding: float, gaps: Floats, ends: Floats,
    rng: np.random.Generator, k: int, left: float, n: float,
) -> Place:  # fmt: skip
    """Gillespie's method: births at rate `birth` n, and deaths at (`death` + `crowding` n) n."""
    moves = 0
    while k < gaps.size:
        while n > 0:
            if (moves := moves + 1) > MOVES_A_CALL:
                return k, left, n
            each = birth + death + crowding * n
            left -= rng.standard_exponential() / (each * n)
            if left < 0:  # Waiting has no memory, so the next gap draws afresh.
                break
            n += 1 if rng.random() * each < birth else -1
        ends[k], k = n, k + 1
        left = gaps[k] if k < gaps.size else 0.0
    return k, left, n
