"""Long gaps, from one eigen-expansion that serves every start, end and gap.

In the coordinate z of unit noise, let S be the integral of the drift and U = (S'^2 + S'') / 2. Then

    p(y | x) = exp(S(z') - S(z)) K(z, z') / sigma(y),    K = sum of exp(-E t) phi(z) phi(z'),

over the eigenpairs of H = -1/2 d^2/dz^2 + U. They are found between two walls, in the waves that H
would have there without U. Every error in K is absolute, so a small K is left to other methods.
The atom grows by the flux into 0, so it takes the same sum at the brink, integrated over time.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask, mean_exp
from ...blas import one_blas_thread
from ...model.coefficients import Coefficients
from ..threads import slices
from .solver import Result, Solver, each_once

LONG = 0.5
"""Of a gap times the bulk rate. Over shorter gaps, path sums are quick and waves are many."""
EARLY = 1.0
"""In the same unit, how long path sums follow an atom. Before that, its modes would be too many."""
NOISE_FLOOR = 6e-14
"""About the rounding error of the sum. A K below this over tol keeps too few digits."""
DEPTHS = (1.1, 1.4, 1.8, 2.3)
"""Each pass leaves out only what is below tol to this power. It checks the pass before."""
WAVES_A_SPAN, MOST_WAVES = 40, 640
"""Waves cost as their square, and path sums as the number of bulk times that they span in all. This
many waves cost about as much as one such time."""
SPARE_NODES = 3
"""Beyond a wall. They cost little, and where U is steep they take phi far nearer to 0."""
TAIL = 3
"""The part of this many last waves stands for that of all the waves left out. Two passes may agree
by chance, but these terms are added without their signs."""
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


def _window(model: Coefficients, z: Floats, dt: Floats, since: float, depth: float) -> Window:
    # In the wave number k, phi falls as exp(-k^2 / 2 rate) in a parabola, and as exp(-pi k / 2c)
    # against the exponential wall that crowding makes in the log of the size. Without it, the turn
    # from one kind of noise to the other is half as sharp.
    bowl = math.sqrt(2 * depth * math.hypot(model.bulk_rate, 1 / (since or dt.min())))
    wall = (2 if model.crowding else 1) / math.pi * depth * math.sqrt(model.quadratic)
    spacing = math.pi / math.hypot(bowl + wall / 2, wall / 2)
    low = _wall(model, z.min(), -1, dt.max(), depth) - SPARE_NODES * spacing
    high = _wall(model, z.max(), 1, dt.max(), depth) + SPARE_NODES * spacing
    radial = model.can_die and low < SPARE_NODES * spacing
    low = 0.0 if radial else low
    return Window(low, high - low, radial, (high - low) / spacing)


def _kernel(
    model: Coefficients, window: Window, z: Floats, dt: Floats, since: float
) -> tuple[Floats, Floats, Floats]:
    """K between the two rows of z, and its errors from truncation and from rounding. With `since`,
    the mean of K from then on, over the factor by which it vanishes at the brink."""
    low, width, radial, count = window
    waves, nodes, values = _waves(radial, 4 * math.ceil(count / 4))
    potential = _potential(model, model.size_at(low + width * nodes))
    if radial:
        potential -= 3 / (8 * (width * nodes) ** 2)
    matrix = values.T @ (potential[:, None] * values) + np.diag((waves.numbers / width) ** 2 / 2)
    if not np.isfinite(matrix).all():
        return np.full_like(dt, np.nan), dt, dt
    energies, vectors = np.linalg.eigh(matrix)
    kept = np.count_nonzero((energies - energies[0]) * (since or dt.min()) < NEGLIGIBLE)

    def decay(gaps: Floats, rates: Floats) -> Floats:
        if since:
            return np.asarray(np.exp(-since * rates) * mean_exp(-np.outer(gaps - since, rates)))
        return np.exp(-np.outer(gaps, rates))

    kernel, cut = np.empty((2, dt.size))
    modes = vectors[:, :kept]
    for at in slices(dt.size, ENTRIES // nodes.size):
        basis = [waves.at((row[at] - low) / width) for row in z]
        weights = decay(dt[at], energies[:kept])
        start, end = (row @ modes for row in basis)
        kernel[at] = (start * end * weights).sum(axis=1)
        tails = (start * weights) @ modes[-TAIL:].T, (end * weights) @ modes[-TAIL:].T
        cut[at] = (abs(tails[0] * basis[1][:, -TAIL:]) + abs(tails[1] * basis[0][:, -TAIL:])).sum(1)
    # The energies are off by rounding in the largest, and so is each phase by that in z.
    blur = energies[-1] * dt + (abs(low) + width) * waves.numbers[-1] / width
    largest = math.sqrt(kept) * decay(dt, energies[:1])[:, 0]
    if since:
        kernel, cut = np.array([kernel, cut]) / _vanishing(model, z[1])
        largest /= _vanishing(model, width / waves.numbers[-1])
    return kernel / width, cut / width, 4 * EPSILON * (largest + blur * abs(kernel)) / width


def _vanishing(model: Coefficients, z: Floats | float) -> Floats:
    """Near 0 each phi goes as z^(3/2). This is about its size there, beside that in the bulk."""
    return np.asarray((z * math.sqrt(model.bulk_rate)) ** 1.5)


def may_expand(model: Coefficients, tol: float, x: Floats, y: Floats, dt: Floats) -> Mask:
    """Long gaps, unless K is sure to be small."""
    long = dt * model.bulk_rate > np.where(y > 0, LONG, 2 * EARLY)
    if not long.any():
        return long
    leap = (model.lamperti(y) - model.lamperti(x)) ** 2 / (2 * dt)
    ascent = np.where(y > 0, _ascent(model, x, y), model.climb(x, y))
    return np.asarray(long & (np.maximum(leap, abs(ascent)) < math.log(tol / NOISE_FLOOR)))


@one_blas_thread()
def expand(model: Coefficients, tol: float, x: Floats, y: Floats, dt: Floats) -> Result:
    """The errors are infinite where path sums would be quicker."""
    values, errors = np.empty((2, x.size))
    if (alive := y > 0).any():
        values[alive], errors[alive] = _density(model, tol, x[alive], y[alive], dt[alive])
    if (dead := ~alive).any():
        values[dead], errors[dead] = _atom(Solver(model, tol, threads=1), x[dead], dt[dead])
    return values, errors


def _atom(solver: Solver, x: Floats, dt: Floats) -> Result:
    """Early deaths from path sums, and later ones from the flux."""
    since = EARLY / solver.model.bulk_rate
    mean, errors = _density(solver.model, solver.tol, x, solver.brink(dt), dt, since)
    values = solver.log_flux(mean + np.log(dt - since))
    if (at := errors <= solver.tol).any():
        early, unsure = each_once(solver.solve, x[at], 0 * x[at], np.full_like(x[at], since))
        total = np.logaddexp(early, values[at])
        errors[at] = errors[at] * np.exp(values[at] - total) + unsure * np.exp(early - total)
        values[at] = np.minimum(total, 0)
    return values, errors


def _density(
    model: Coefficients, tol: float, x: Floats, y: Floats, dt: Floats, since: float = 0.0
) -> Result:
    """At the end of each gap; or with `since`, at the brink and averaged from that time on."""
    z, values, errors = model.lamperti([x, y]), np.full_like(x, np.nan), np.full_like(x, np.inf)
    spans, todo, before = model.bulk_rate * dt, np.arange(x.size), np.full_like(x, np.nan)
    # At the brink K is about exp(-barrier), and the walls must be that much further off.
    barrier = max(float(model.climb(0.0, x).max()), 0.0) if since else 0.0
    for power in DEPTHS:
        depth = power * -math.log(min(tol, 1e-4)) + barrier
        window = _window(model, z[:, todo], dt[todo], since, depth)
        affordable = min(WAVES_A_SPAN * math.sqrt(spans[todo].sum()), MOST_WAVES)
        # A first pass is of no use without a second, which is larger.
        if not 0 < window.waves < affordable * (1 if power > DEPTHS[0] else 2 / 3):
            break
        kernel, cut, rounding = _kernel(model, window, z[:, todo], dt[todo], since)
        walls = math.exp(-depth) * np.sqrt(model.bulk_rate + 1 / dt[todo])
        change, values[todo] = abs(kernel - before[todo]), np.log(kernel)
        errors[todo] = np.where(kernel > change, (change + cut + rounding + walls) / kernel, np.inf)
        before[todo] = kernel
        todo = todo[(errors[todo] > tol) & ~(rounding > tol * abs(kernel))]
        if not todo.size:
            break
    if since:
        values += np.log(_vanishing(model, z[1]))
    return values + _ascent(model, x, y) - np.log(model.variance(y)) / 2, errors
