"""The density between any two of many sizes, from one pair of sweeps (_tabulate.pxi).

With the lower size first, and a sum over the nodes s of a contour,

    p(y | x) = speed(y) Re sum of weight exp(s t) rising(low) falling(high).

Its errors are absolute, as those of a forecast or a filter may be.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Complexes, Floats, Ints
from ..._support.work import spend
from ..table import Table
from . import _inversion

PANEL_ERROR = 1e-11
"""The relative error that the panels of a sweep leave."""


class Factors(NamedTuple):
    nodes: Complexes
    weights: Complexes
    rising: Complexes
    falling: Complexes
    """The two solutions, by size and node. Each is divided by the exponential of `log_rising` or
    `log_falling`."""
    log_rising: Floats
    log_falling: Floats
    log_speed: Floats
    log_start: Floats
    log_end: Floats
    """The error of the rule is at most exp(log_start + log_end), for a start and an end."""
    log_start_later: Floats
    """`log_start` at the size that the deterministic curve reaches early in the gap. Getting there
    only delays the distribution, which adds to the error from truncating the sum, but not to that
    from the poles."""
    depth: float
    rounding: float
    """The relative rounding error of each term."""

    @classmethod
    def of(
        cls, model: Table, sizes: Floats, shortest: float, longest: float, depth: float = 0,
        wall_depth: float = math.inf,
    ) -> Factors | None:  # fmt: skip
        """For rising sizes, of which the first may be the atom, and gaps within a few times each
        other. The error is exp(-depth) of the typical density, or less. None if that is too
        costly, or if the sizes are too far apart for floats.

        A lower `wall_depth` saves work. It leaves out the paths that stray furthest, which adds a
        relative error of about exp(-wall_depth) that the bounds do not count.
        """
        fields, work = _inversion.tabulate(model, sizes, shortest, longest, depth, wall_depth)
        spend(work)
        return None if fields is None else cls(*fields)

    def transitions(self, starts: Ints, ends: Ints, gap: float) -> tuple[Floats, Floats]:
        """The distribution from each start (a row) to each end, by their places in the table, and
        its error. No start is the atom."""
        weights = self.weights * np.exp(self.nodes * gap)
        up = starts[:, None] <= ends

        def sums(rising: NDArray[Any], falling: NDArray[Any]) -> Floats:
            forth, back = rising[starts] @ falling[ends].T, falling[starts] @ rising[ends].T
            return np.asarray(np.where(up, forth.real, back.real))

        low, high = np.minimum.outer(starts, ends), np.maximum.outer(starts, ends)
        scale = np.exp(self.log_rising[low] + self.log_falling[high] + self.log_speed[ends])
        rising, leaving = self.rising * weights, self.log_start[starts, None]
        # Each term has its rounding, and the last also stands for the terms that are left out.
        shares = np.r_[np.full(weights.size - 1, self.rounding), 1]
        rounding = scale * sums(np.abs(rising) * shares, np.abs(self.falling))
        found = scale * sums(rising, self.falling)
        return found, rounding + PANEL_ERROR * abs(found) + np.exp(leaving + self.log_end[ends])
