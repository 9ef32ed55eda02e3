"""The chain on a grid that holds a whole law, rather than the paths to one end."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._support.arrays import Floats, Ints
from ...errors import DeclinedError
from ...model.logistic.coefficients import Coefficients
from . import _solver

MOST_WORK = 5e8


@dataclass(frozen=True)
class Grid:
    """Nodes h apart that cover z from `low` to `high`. The two end nodes absorb."""

    model: Coefficients
    low: float
    high: float
    h: float

    @property
    def base(self) -> int:
        """The first node. With 0 it is extinction. Stencils need room beyond the range."""
        return max(math.floor(self.low / self.h) - 5, 0)

    @property
    def states(self) -> int:
        return math.ceil(self.high / self.h) + 10 - self.base

    @property
    def sizes(self) -> Floats:
        return self.model.size_at((self.base + np.arange(self.states)) * self.h)

    def jumps(self) -> Floats:
        return _solver.jumps(self.model, self.base, self.h, self.states)

    def levels(self, gaps: Floats) -> list[int]:
        """For each gap, the least k for which 2^k steps of at most h^2 / 3 make it up."""
        return [max(math.ceil(math.log2(3 * gap / self.h**2) - 1e-9), 0) for gap in gaps]

    def work(self, levels: list[int]) -> float:
        if not self.high / self.h < 1e12:
            return math.inf
        return sum(_solver.work(self.states, level) for level in levels)

    def place(self, starts: Floats, weights: Floats) -> Floats:
        """Masses that act as these starts do. The law from z, over z^2, is even in z."""
        positions = self.model.lamperti(starts) / self.h
        nodes, shares = _solver.stencils(positions)
        shares *= weights[:, None] * (positions[:, None] / nodes) ** 2
        masses = np.zeros(self.states)
        np.add.at(masses, nodes - self.base, shares)
        if self.base == 0:
            masses[0] = weights.sum() - masses.sum()
        return masses

    def reader(self, sizes: Floats) -> tuple[Ints, Floats]:
        """The states and weights that give the density at each size. Over z, it is even in z."""
        z = self.model.lamperti(sizes)
        inside = (self.low <= z) & (z <= self.high)
        nodes, shares = _solver.stencils(np.clip(z, self.low, self.high) / self.h)
        slope = z / np.sqrt(self.model.variance(sizes)) * inside
        return nodes - self.base, shares * slope[:, None] / (nodes * self.h**2)


def cover(model: Coefficients, starts: Floats, first: float, last: float, digits: float) -> Grid:
    """The coarsest grid that resolves the law from time `first` on, and that all but a share
    exp(-digits) of the paths stay in until `last`."""
    digits += math.log1p(model.bulk_rate * last)
    typical = model.on_log_scale
    ends = typical.flow(starts[[0, -1]], last)
    least, most = min(starts[0], ends[0]), max(starts[-1], ends[-1])
    high = float(model.lamperti(model.reach(starts[-1], last, math.sqrt(2 * digits))))
    bottom = float(model.lamperti(least))
    lows = np.maximum(bottom - math.sqrt(2 * digits * last) * np.geomspace(1e-8, 1, 200), 0)
    barred = 2 * typical.climb(model.size_at(lows), least) > digits
    path = np.linspace(least, most, 33)[1:]
    speed = np.max(abs(typical.drift(path)) / np.sqrt(model.variance(path)))
    h = 1 / max(math.sqrt(10 / first), 3 * math.sqrt(model.local_rate(most)), speed)
    return Grid(model, float(lows[barred.argmax() if barred.any() else -1]), high, float(h))


def state_probabilities(model: Coefficients, x: float, dt: float) -> Floats:
    """The chain's law from the node nearest x. The first and last states hold what was absorbed."""
    grid = cover(model, np.array([x]), dt, dt, digits=25)
    levels = grid.levels(np.array([dt]))
    if not grid.work(levels) <= MOST_WORK:
        raise too_fine(f"the law from x={x:.6g} over dt={dt:.6g}")
    masses = np.zeros(grid.states)
    masses[max(round(float(model.lamperti(x)) / grid.h), 1) - grid.base] = 1
    return _solver.advance(grid.jumps() * (3 * dt / grid.h**2 / 2 ** levels[0]), masses, levels[0])


def too_fine(problem: str) -> DeclinedError:
    return DeclinedError(
        f"fd: {problem} needs too fine a grid, as the drift is strong beside the noise; "
        "check the parameters' units, or use quadrature"
    )
