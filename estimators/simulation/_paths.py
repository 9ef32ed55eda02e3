"""One path at a time, compiled. Each returns the size at the start and after each gap."""

import math

import numpy as np

from ..arrays import Floats
from ..jit import kernel


@kernel
def euler(
    growth: float, crowding: float, linear: float, quadratic: float, rate: float, x: float,
    gaps: Floats, step: float, pace: float, rng: np.random.Generator,
) -> Floats:  # fmt: skip
    """X <- max(0, X + b(X) h + sqrt(a(X) h) w), where 0 absorbs. A step of 0 asks to adapt h."""
    sizes = np.full(gaps.size + 1, x)
    for k, gap in enumerate(gaps):
        left = gap
        while left > 1e-12 * gap and 0 < x < np.inf:
            if step:
                h = gap / np.ceil(gap / step * (1 - 1e-9))
                h = h if left > 1.5 * h else left
            else:
                h = min(gap / 50, 1 / (pace * max(rate, crowding * x)))
                # A Gaussian step dies too readily, so keep zero seven deviations away.
                h = min(h, max(x / (50 * linear), 1e-6 * h), left)
            x += (growth - crowding * x) * x * h + math.sqrt(
                (linear + quadratic * x) * x * h
            ) * rng.standard_normal()
            x, left = 0.0 if x < 0 else x, left - h
        sizes[k + 1] = x
    return sizes


@kernel
def jump(
    birth: float, death: float, crowding: float, n: float, gaps: Floats, rng: np.random.Generator
) -> Floats:
    """Gillespie's method: births at rate `birth` n, and deaths at (`death` + `crowding` n) n."""
    counts = np.full(gaps.size + 1, n)
    for k, left in enumerate(gaps):
        while n > 0:
            each = birth + death + crowding * n
            left -= rng.standard_exponential() / (each * n)
            if left < 0:  # Waiting has no memory, so the next gap draws afresh.
                break
            n += 1 if rng.random() * each < birth else -1
        counts[k + 1] = n
    return counts
