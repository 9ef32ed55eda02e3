"""Long gaps, from one eigen-expansion that serves every start, end and gap.

In the coordinate z of unit noise, let S be the integral of the drift and U = (S'^2 + S'') / 2. Then

    p(y | x) = exp(S(z') - S(z)) K(z, z') / sigma(y),    K = sum of exp(-E t) phi(z) phi(z'),

over the eigenpairs of H = -1/2 d^2/dz^2 + U. They are found between two walls, in the waves that H
would have there without U. Every error in K is absolute, so a small K is left to other methods.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask
from ...blas import one_blas_thread
from ...model.coefficients import Coefficients
from ..threads import slices
from .solver import Result

LONG = 0.5
"""Of a gap times the bulk rate. Over shorter gaps, path sums are quick and waves are many."""
LOST = 12
"""Where K is below exp(-this), too few of its digits would survive the sum."""
DEPTHS = (1.1, 1.4, 1.8, 2.3)
"""Each pass leaves out only what is below tol to this power. It checks the pass before."""
WAVES_A_SPAN, MOST_WAVES = 40, 640
"""Waves cost as their square, and path sums as the number of bulk times that they span in all. This
many waves cost about as much as one such time."""
SPARE_NODES = 3
"""Beyond a wall. They cost little, and where U is steep they take phi far nearer to 0."""
NEGLIGIBLE = 40
"""A mode that has decayed by exp(-this) is lost in rounding."""
SCOUTS = np.linspace(0, 1, 49) ** 2
"""Where to look for a wall, as shares of the way that paths could go."""
ENTRIES = 2**18
"""Values of waves in memory at once."""
EPSILON = float(np.finfo(float).eps)


class Waves(NamedTuple):
    """Orthonormal on [0, 1], and 0 at both ends: sin(k u), or sqrt(u) J1(k u) if they are `radial`.
    Those are the eigenfunctions of H where U is 0, or 3 / (8 u^2) as it is near extinction."""

    radial: bool
    numbers: Floats
    norms: Floats

    def at(self, u: Floats) -> Floats:
        from scipy.special import j1

        phases = np.multiply.outer(u, self.numbers)
        return self.norms * (np.sqrt(u)[:, None] * j1(phases) if self.radial else np.sin(phases))


@lru_cache(maxsize=32)
def _waves(radial: bool, count: int) -> tuple[Waves, Floats, Floats]:
    """With the zeros of the next wave, which are the nodes of a rule for their products; and their
    values there, times the roots of its weights."""
    from scipy.special import j0, jn_zeros

    zeros = jn_zeros(1, count + 1) if radial else np.pi * np.arange(1, count + 2, dtype=np.float64)
    numbers, nodes = zeros[:-1], zeros[:-1] / zeros[-1]
    norms = math.sqrt(2) / (abs(j0(numbers)) if radial else np.ones(count))
    weights = norms**2 / (numbers * zeros[-1]) if radial else np.full(count, 1 / (count + 1))
    waves = Waves(radial, numbers, norms)
    return waves, nodes, np.sqrt(weights)[:, None] * waves.at(nodes)


def _ascent(model: Coefficients, x: Floats | float, y: Floats) -> Floats:
    """S at y, less S at x."""
    return np.asarray(model.climb(x, y) - np.log(model.variance(y) / model.variance(x)) / 4)


def _potential(model: Coefficients, x: Floats) -> Floats:
    """U, from S' = (drift - variance' / 4) / sigma."""
    growth, crowding, linear, quadratic = model
    rise = linear + 2 * quadratic * x
    pull, slope = model.drift(x) - rise / 4, growth - 2 * crowding * x - quadratic / 2
    return np.asarray((pull * (pull - rise / 2) / model.variance(x) + slope) / 2)


def _wall(model: Coefficients, edge: float, side: int, gap: float, depth: float) -> float:
    """A z below (side -1) or above (side 1) the `edge`, such that paths which touch it and return
    add exp(-depth) to K at most. A way of length d costs them 2 d^2 / t, or twice the fall in S."""
    z = edge + side * math.sqrt(depth * gap / 2) * SCOUTS
    if model.can_die:
        z = np.maximum(z, 0)
    sizes = model.size_at(z)
    heights = _ascent(model, sizes[0], sizes)
    falls = np.maximum.accumulate(2 * (np.maximum.accumulate(heights) - heights))
    beyond = np.flatnonzero(falls > depth)
    if not beyond.size:
        return float(z[-1])
    last = slice(beyond[0] - 1, beyond[0] + 1)
    return float(np.interp(depth, falls[last], z[last]))


class Window(NamedTuple):
    low: float
    width: float
    radial: bool
    waves: float
    """How many it takes."""


def _window(model: Coefficients, z: Floats, dt: Floats, depth: float) -> Window:
    # In the wave number k, phi falls as exp(-k^2 / 2 rate) in a parabola, and as exp(-pi k / 2c)
    # against the exponential wall that crowding makes in the log of the size.
    bowl = math.sqrt(2 * depth * math.hypot(model.bulk_rate, 1 / dt.min()))
    wall = 2 / math.pi * depth * math.sqrt(model.quadratic) if model.crowding else 0.0
    spacing = math.pi / math.hypot(bowl + wall / 2, wall / 2)
    low = _wall(model, z.min(), -1, dt.max(), depth) - SPARE_NODES * spacing
    high = _wall(model, z.max(), 1, dt.max(), depth) + SPARE_NODES * spacing
    radial = model.can_die and low < SPARE_NODES * spacing
    low = 0.0 if radial else low
    return Window(low, high - low, radial, (high - low) / spacing)


def _kernel(model: Coefficients, window: Window, z: Floats, dt: Floats) -> Result:
    """K between the two rows of z, and its rounding error."""
    low, width, radial, count = window
    waves, nodes, values = _waves(radial, 4 * math.ceil(count / 4))
    potential = _potential(model, model.size_at(low + width * nodes))
    if radial:
        potential -= 3 / (8 * (width * nodes) ** 2)
    matrix = values.T @ (potential[:, None] * values) + np.diag((waves.numbers / width) ** 2 / 2)
    if not np.isfinite(matrix).all():
        return np.full_like(dt, np.nan), dt
    energies, vectors = np.linalg.eigh(matrix)
    kept = np.count_nonzero((energies - energies[0]) * dt.min() < NEGLIGIBLE)
    kernel = np.empty_like(dt)
    for at in slices(dt.size, ENTRIES // nodes.size):
        start, end = (waves.at((ends[at] - low) / width) @ vectors[:, :kept] for ends in z)
        kernel[at] = (start * end * np.exp(-np.outer(dt[at], energies[:kept]))).sum(axis=1)
    # The energies are off by rounding in the largest, and so is each phase by that in z.
    blur = energies[-1] * dt + (abs(low) + width) * waves.numbers[-1] / width
    largest = math.sqrt(kept) * np.exp(-energies[0] * dt)
    return kernel / width, 4 * EPSILON * (largest + blur * abs(kernel)) / width


def may_expand(model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Mask:
    """Densities over long gaps, unless K is sure to be small."""
    long = (dt * model.bulk_rate > LONG) & (y > 0)
    if not long.any():
        return long
    leap = (model.lamperti(y) - model.lamperti(x)) ** 2 / (2 * dt)
    return np.asarray(long & (leap < LOST) & (abs(_ascent(model, x, y)) < LOST))


@one_blas_thread()
def expand(model: Coefficients, tol: float, x: Floats, y: Floats, dt: Floats) -> Result:
    """The errors are infinite where path sums would be quicker."""
    z, values, errors = model.lamperti([x, y]), np.full_like(x, np.nan), np.full_like(x, np.inf)
    spans, todo, before = model.bulk_rate * dt, np.arange(x.size), np.full_like(x, np.nan)
    for power in DEPTHS:
        depth = power * -math.log(min(tol, 1e-4))
        window = _window(model, z[:, todo], dt[todo], depth)
        affordable = min(WAVES_A_SPAN * math.sqrt(spans[todo].sum()), MOST_WAVES)
        # A first pass is of no use without a second, which is larger.
        if not 0 < window.waves < affordable * (1 if power > DEPTHS[0] else 2 / 3):
            break
        kernel, rounding = _kernel(model, window, z[:, todo], dt[todo])
        walls = math.exp(-depth) * np.sqrt(model.bulk_rate + 1 / dt[todo])
        change, values[todo] = abs(kernel - before[todo]), np.log(kernel)
        errors[todo] = np.where(kernel > change, (change + rounding + walls) / kernel, np.inf)
        before[todo] = kernel
        todo = todo[(errors[todo] > tol) & ~(rounding > tol * abs(kernel))]
        if not todo.size:
            break
    return values + _ascent(model, x, y) - np.log(model.variance(y)) / 2, errors
