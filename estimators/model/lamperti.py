"""A model in its Lamperti coordinate z, the integral of 1 / sqrt(variance), where the noise is 1.

Near 0, z is a Bessel process of some dimension d, so its drift is split as

    (d - 1) / (2 z) + G'(z),    G' = drift / sd - d / (2 z) - (log(sd / z))' / 2,

for the standard deviation sd of the noise. G' vanishes at 0. Where 0 is infinitely far, z starts
well below the sizes in use, and d is 1. Functions of z are held as polynomials on pieces.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from .._support.arrays import Floats
from ..errors import DeclinedError
from .table import Table

TERMS = 16
"""Of each polynomial. A piece spans an octave of sizes at most, on which they give all digits."""
POINTS = chebyshev.chebpts1(TERMS)
_ANALYSIS = np.linalg.inv(chebyshev.chebvander(POINTS, TERMS - 1)).T
_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * n + [1]), (0, TERMS - 1 - n)) for n in range(TERMS)]
)
_DERIVATIVE = chebyshev.chebval(POINTS, chebyshev.chebder(_ANALYSIS.T))
_INTEGRAL = chebyshev.chebval(np.r_[POINTS, 1], chebyshev.chebint(_ANALYSIS.T, lbnd=-1))
NEAR_ZERO = 1e-6
"""Below this share of the deviation over a gap, fields are taken as constant, by default."""
FAR_ORIGIN = 100
"""In deviations over the longest gap, where z starts if 0 is infinitely far."""
LEAST_RANGE = 1.1
"""The sizes are widened by this factor, so that slopes keep their digits over a brief gap."""


class Lamperti:
    """It serves the sizes from `low` to `high`, and gaps between these two."""

    def __init__(
        self,
        table: Table,
        low: float,
        high: float,
        shortest: float,
        longest: float,
        near_zero: float = NEAR_ZERO,
    ) -> None:
        self.table, self.has_origin = table, not math.isnan(table.zero.dimension)
        self.dimension = table.zero.dimension if self.has_origin else 1.0
        low, high = (
            max(low / LEAST_RANGE, table.sizes[0], 1e-300),
            min(high * LEAST_RANGE, table.sizes[1]),
        )
        self._low = low = min(low, high / LEAST_RANGE)
        with np.errstate(all="ignore"):
            if self.has_origin:
                least = near_zero * min(float(self.z(high)), math.sqrt(shortest))
                if self.z(low) < least:
                    low = self._size_near_zero(least, low, high)
            else:
                self._first = FAR_ORIGIN * math.sqrt(longest)
            self._tabulate(self._edges(low, high))
        if not (np.isfinite(self.drift).all() and self.halves.min() > 0):
            raise DeclinedError(
                f"the sizes from {low:.3g} to {high:.3g} are more than can be followed; check the "
                "parameters' units"
            )

    def z(self, x: ArrayLike) -> Floats:
        table = self.table
        if table.coefficients and self.has_origin:
            return table.coefficients.lamperti(x)
        if not self.has_origin:
            return np.asarray(self._first + table.distance(self._low, x))
        sizes = np.asarray(x, dtype=np.float64)
        return np.where(sizes > 0, -table.distance(np.where(sizes > 0, sizes, 1), 0.0), 0.0)

    def size(self, z: ArrayLike) -> Floats:
        if self.table.coefficients and self.has_origin:
            return self.table.coefficients.size_at(np.maximum(z, 0))
        at = np.minimum(np.searchsorted(self.edges[1:], z), self.halves.size - 1)
        return self.table.travel(self.edge_sizes[at], np.subtract(z, self.edges[at]))

    def _size_near_zero(self, z: float, low: float, high: float) -> float:
        """A size within an octave below that at z."""
        for _ in range(2):
            sizes = np.exp(np.linspace(math.log(low), math.log(high), 40))
            at = max(int(np.searchsorted(self.z(sizes), z)), 1)
            low, high = sizes[at - 1 : at + 1].tolist()
        return low

    def _edges(self, low: float, high: float) -> Floats:
        count = math.ceil(math.log2(high) - math.log2(low)) + 1
        edges = np.exp(np.linspace(math.log(low), math.log(high), count))
        if self.table.coefficients:
            return edges
        pieces = self.table.arrays(low, high)[1]
        tops = pieces[(pieces[:, 5] > 0) & (pieces[:, 5] < 20), 0]  # Of those that were halved.
        return np.unique(np.r_[edges, tops[(low < tops) & (tops < high)]])

    def _tabulate(self, edge_sizes: Floats) -> None:
        table, self.edge_sizes = self.table, edge_sizes
        widths = table.distance(edge_sizes[:-1], edge_sizes[1:])
        self.edges = self.z(edge_sizes[0]) + np.r_[0, widths.cumsum()]
        self.halves = widths[:, None] / 2
        self.nodes = self.edges[:-1, None] + self.halves * (1 + POINTS)
        self.sizes = table.travel(edge_sizes[:-1, None], self.halves * (1 + POINTS))
        drift, variance = table.values(self.sizes)
        sd, radius = np.sqrt(variance), self.nodes if self.has_origin else 1
        stretch = sd / radius
        self.drift: Floats = drift / sd - self.slope(np.log(stretch / stretch[:, :1])) / 2
        """G' at the nodes, with a row for each piece."""
        if self.has_origin:
            self.drift -= self.dimension / (2 * self.nodes)

    def slope(self, values: Floats) -> Floats:
        return np.asarray(values @ _DERIVATIVE / self.halves)

    def integral(self, values: Floats) -> Floats:
        """From the lowest edge."""
        parts = values @ _INTEGRAL * self.halves
        return np.asarray(parts[:, :-1] + (parts[:, -1].cumsum() - parts[:, -1])[:, None])

    def as_pieces(self, *fields: Floats) -> Floats:
        """For kernels: a row for each piece, of its top, its centre, the reciprocal of half its
        width, and then the TERMS coefficients of each field, in rising powers."""
        series = (np.stack(fields, axis=1) @ _ANALYSIS) @ _POWERS
        centres = self.edges[:-1, None] + self.halves
        return np.hstack(
            [self.edges[1:, None], centres, 1 / self.halves, series.reshape(len(centres), -1)]
        )
