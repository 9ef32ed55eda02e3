"""Weights for the links that no table could give, from the backend quadrature.

Those links have little noise, or lie far in a tail, and each may need its own contour. But there
the log density is nearly a quadratic over all the links of a step. So it is interpolated from a
small Chebyshev grid, called a *patch*, which is sheared to follow them. Where that is too rough, a
finer grid is taken, or none.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..._support.arrays import Floats, Ints, Mask, runs
from ..._support.work import Budget, capped
from ...backends.quadrature import Quadrature
from ...errors import DeclinedError
from ...model.resolvent import allowed
from ...model.table import Table

SIDES = (4, 7, 11, 16)
"""The numbers of points along each side of a patch that are tried in turn."""
NARROW = 0.003
"""The smallest grid is tried only on a patch whose half-width in the log size is below this."""
WIDE = 1.0
"""No patch has a greater half-width, since interpolation would not converge."""
MARGIN = 1.2
"""A patch is wider than its links by this factor, so that it serves the next pass too."""
LEAST_HALF = 1e-13
"""The least half-width, which keeps a patch wider than rounding."""
SHARE = 1e-2
"""A link's tolerance is this share of the filter's."""
LEAST_TOL = 1e-9
"""The least tolerance of a link. A smaller one would make quadrature slow."""
ROUGH_TOL = 1e-5
"""The tolerance that is tried if quadrature declines the first."""
NOISE = 5
"""The errors of the values alone can make the last coefficients sum to this many tolerances."""
ROUGHEST = 0.5
"""An interpolant with a larger error is not used."""
SLOW_LINKS = 20_000.0
"""The budget of one call, in links for which quadrature needs a path sum or two legs. Over a
QUICK_GAP, each takes a tenth of a millisecond or more."""
SLOW_LINKS_A_CENSUS = 1000.0
"""What each census adds to that budget."""
QUICK_LINK = 0.05
"""What any link costs, in the same unit. Counts that are all but impossible can ask for
millions."""
QUICK_GAP = 6
"""In relaxation times. Beyond it, the work of a path sum grows about as the square."""
MOST_WORK = 1e-3
"""A link that needs two legs can take a thousand times as long as that budget assumes. So the work
itself is limited too, to this for each link of the budget, in the units of _support/work.py."""
LEAST_BATCH = 16
"""The fewest links that quadrature is given at once, however little budget is left."""
TOO_HARD = (
    "grid: these counts need more work or digits than there are; check the parameters' units and "
    "the observation error, or raise tol"
)


class Links(NamedTuple):
    x: Floats
    y: Floats
    dt: Floats
    censuses: Ints
    """The census that each link leads to, in rising order."""
    which: Ints
    """The index of each link's model."""


class Weights(NamedTuple):
    values: Floats
    """Log densities."""
    errors: Floats
    can_refine: Mask


class Frame(NamedTuple):
    """A parallelogram in the logs of x and y, as the image of the square from -1 to 1."""

    x: float
    y: float
    across: float
    along: float
    shear: float

    @classmethod
    def about(cls, x: Floats, y: Floats) -> Frame:
        u, v = np.log(x / x[0]), np.log(y / y[0])
        centred = u - u.mean()
        slope = float(centred @ v / (centred @ centred)) if centred.any() else 0.0
        (start, across), (end, along) = (
            ((w.min() + w.max()) / 2, max(MARGIN * np.ptp(w) / 2, LEAST_HALF))
            for w in (u, v - slope * u)
        )
        middle = x[0] * math.exp(start), y[0] * math.exp(end + slope * start)
        return cls(*middle, across, along, slope * across)

    def sizes(self, points: Floats) -> Floats:
        """x and y, at each pair of these points."""
        a, b = np.meshgrid(points, points, indexing="ij")
        logs = self.across * a, self.shear * a + self.along * b
        return np.reshape([self.x * np.exp(logs[0]), self.y * np.exp(logs[1])], (2, -1))

    def places(self, x: Floats, y: Floats) -> Floats:
        a = np.log(x / self.x) / self.across
        return np.array([a, (np.log(y / self.y) - self.shear * a) / self.along])


class Patch(NamedTuple):
    frame: Frame
    series: Floats
    error: float
    can_refine: bool
    """False if the error is that of the values on the grid."""


class Exact:
    """Finds exact weights for the links of one series. It keeps its patches from pass to pass."""

    def __init__(self, tables: list[Table], tol: float, censuses: int, effort: float) -> None:
        self.tables, self.allowed, self.tol = tables, tol, max(SHARE * tol, LEAST_TOL)
        self.budget = effort * (SLOW_LINKS + SLOW_LINKS_A_CENSUS * censuses)
        self.work = MOST_WORK * self.budget
        self.patches: dict[int, Patch] = {}

    def weigh(self, links: Links, old_errors: Floats) -> Weights:
        """Weights whose errors are below the links' `old_errors`, or else as small as can be
        had."""
        values, errors = np.full((2, links.x.size), np.inf)
        found = Weights(values, errors, np.zeros(values.size, dtype=bool))
        old_errors = np.minimum(old_errors, ROUGHEST)
        left = np.flatnonzero(links.y)
        steps = np.split(left, runs(links.censuses[left])[1:-1])
        steps = [at for at in steps if at.size > SIDES[0] ** 2]
        while steps:
            unread = [self._read(links, at, old_errors, found) for at in steps]
            steps = self._refine(links, [at for at in unread if at.size])
        if (left := errors == np.inf).any():
            x, y, dt, _, which = (column[left] for column in links)
            values[left], errors[left] = self._each(x, y, dt, which)
        return found

    def _read(self, links: Links, at: Ints, old_errors: Floats, found: Weights) -> Ints:
        """Interpolate these links from the patch of their step. Returns those for which that is no
        improvement."""
        if not (patch := self.patches.get(links.censuses[at[0]])):
            return at
        places = patch.frame.places(links.x[at], links.y[at])
        good = (abs(places).max(axis=0) <= 1) & (
            (patch.error < old_errors[at]) | (not patch.can_refine)
        )
        rows, columns = chebvander(places[:, good], len(patch.series) - 1)
        found.values[at[good]] = (rows @ patch.series * columns).sum(axis=1)
        found.errors[at[good]], found.can_refine[at[good]] = patch.error, patch.can_refine
        return np.asarray(at[~good])

    def _refine(self, links: Links, steps: list[Ints]) -> list[Ints]:
        """Give a new, finer patch to each step whose remaining links outnumber that patch's points.
        Returns those steps."""
        plans = []
        for at in steps:
            frame = Frame.about(links.x[at], links.y[at])
            if old := self.patches.get(links.censuses[at[0]]):
                least = len(old.series) + old.can_refine
            else:
                least = SIDES[1] if max(frame.across, frame.along) > NARROW else SIDES[0]
            side = next((side for side in SIDES if side >= least), at.size)
            if side * side < at.size and max(frame.across, frame.along) < WIDE:
                plans.append((at, frame, side, frame.sizes(_chebyshev(side)[0])))
        if not plans:
            return []
        counts = [side * side for _, _, side, _ in plans]
        x, y = np.hstack([sizes for *_, sizes in plans])
        like = np.repeat([at[0] for at, *_ in plans], counts)
        sampled = self._each(x, y, links.dt[like], links.which[like])
        for (at, frame, side, _), (values, errors) in zip(
            plans, np.split(sampled, np.cumsum(counts[:-1]), axis=1), strict=True
        ):
            analysis = _chebyshev(side)[1]
            series = analysis @ values.reshape(side, side) @ analysis.T
            tail = _tail(abs(series).sum(axis=0)) + _tail(abs(series).sum(axis=1))
            floor = np.maximum(allowed(self.tol, values), errors).max()
            can_refine = not tail <= NOISE * floor
            error = tail if can_refine else max(tail, errors.max())
            self.patches[links.censuses[at[0]]] = Patch(frame, series, error, can_refine)
        return [at for at, *_ in plans]

    def _within_work(
        self, table: Table, x: Floats, y: Floats, dt: Floats
    ) -> tuple[Floats, Floats | None]:
        with Budget(math.inf) as own:
            found = capped(self.work, lambda: self._estimate(table, x, y, dt), None)
        if found is None:
            raise DeclinedError(TOO_HARD)
        self.work -= own.spent
        return found

    def _estimate(
        self, table: Table, x: Floats, y: Floats, dt: Floats
    ) -> tuple[Floats, Floats | None]:
        """Links that cannot be had finely may still be unlikely enough for that to do no harm."""
        with suppress(DeclinedError):
            return Quadrature(self.tol).estimate(table.theta, x, y, dt)
        with suppress(DeclinedError):
            values, errors = Quadrature(ROUGH_TOL).estimate(table.theta, x, y, dt)
            return values, np.maximum(0 if errors is None else errors, np.full(x.size, ROUGH_TOL))
        raise DeclinedError(TOO_HARD)

    def _each(self, x: Floats, y: Floats, dt: Floats, which: Ints) -> Floats:
        """Rows of log densities and of their errors."""
        found = np.empty((2, x.size))
        for number in np.unique(which).tolist():
            at = which == number
            found[:, at] = self._under(self.tables[number], x[at], y[at], dt[at])
        return found

    def _under(self, table: Table, x: Floats, y: Floats, dt: Floats) -> Floats:
        order = np.lexsort((y, x, dt))  # Censuses share their sizes, and this many of their links.
        bounds = runs(x[order], y[order], dt[order])
        first, results = order[bounds[:-1]], np.zeros((2, x.size))
        found, done = np.zeros((2, first.size)), 0
        costs = 1 + (table.near(x).bulk_rate * dt / QUICK_GAP) ** 2
        while done < first.size:  # In batches that cannot overspend by much.
            if self.budget < 0:
                raise DeclinedError(TOO_HARD)
            batch = slice(done, done + max(int(self.budget / costs.max()), LEAST_BATCH))
            at, done = first[batch], batch.stop
            values, errors = self._within_work(table, x[at], y[at], dt[at])
            found[0, batch] = values
            if errors is not None:
                found[1, batch] = errors
                self.budget -= float(costs[at] @ (errors > 0))
            self.budget -= QUICK_LINK * at.size
        results[:, order] = found.repeat(np.diff(bounds), axis=1)
        return results


def _tail(sizes: Floats) -> float:
    """An estimate of the Chebyshev coefficients that are left out: the last, or the one that the
    two before it predict."""
    earlier, before, last = sizes[-3:].tolist()
    return float(max(last, before * min(before / (earlier + 1e-300), 1) / 4))


@cache
def _chebyshev(side: int) -> tuple[Floats, Floats]:
    """The points, and the matrix that turns values there into coefficients."""
    points = chebpts1(side)
    return points, np.linalg.inv(chebvander(points, side - 1)).astype(np.float64)
