"""The paper's scheme in NumPy alone, written to be read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .scheme import PaperScheme


@dataclass(frozen=True, kw_only=True)
class Reference(PaperScheme):
    """The paper's upwind, implicit Euler scheme, in NumPy alone."""

    name = "reference"

    def _advance(self, down: Floats, up: Floats, masses: Floats, steps: int) -> Floats:
        step = implicit_step(np.ones((down.size, 1)), down[:, None], up[:, None])
        for _ in range(steps):
            masses = step(masses)
        return masses


def implicit_step(stay: Floats, down: Floats, up: Floats) -> Callable[[Floats], Floats]:
    """A function that solves, for the masses p given the masses q,

        (stay + down + up)[i] p[i] - up[i - 1] p[i - 1] - down[i + 1] p[i + 1] = q[i].

    This is cyclic reduction, which NumPy can vectorise. Whatever enters an odd state stays or
    moves to an even one, so the even states form a chain of the same kind, half as long. Nothing
    is ever subtracted, so tails keep their relative accuracy.
    """
    if stay.size == 1:
        return lambda q: q / stay
    odd, even = slice(1, None, 2), slice(0, None, 2)
    total = (stay + down + up)[odd]
    stays, falls, rises = stay[odd] / total, down[odd] / total, up[odd] / total
    # The even states with an odd one above them, and those with an odd one below them.
    under, over = slice(0, total.size), slice(1, None)
    inner = slice(0, (stay.size - 1) // 2)  # The odd states with an even one above them.

    half_stay, half_down, half_up = stay[even].copy(), down[even].copy(), up[even].copy()
    half_stay[under] += up[even][under] * stays
    half_stay[over] += down[even][over] * stays[inner]
    half_up[under] *= rises
    half_down[over] *= falls[inner]
    solve_half = implicit_step(half_stay, half_down, half_up)
    from_below, from_above = up[even][under] / total, down[even][over] / total[inner]

    def solve(q: Floats) -> Floats:
        half = q[even].copy()
        half[under] += falls * q[odd]
        half[over] += rises[inner] * q[odd][inner]
        p = np.empty_like(q)
        p[even] = half = solve_half(half)
        p[odd] = q[odd] / total + from_below * half[under]
        p[odd][inner] += from_above * half[over]
        return p

    return solve
