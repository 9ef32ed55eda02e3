"""The law between any two of many sizes, from one pair of sweeps: for carrying a whole law forward.

With the lower size first, and a sum over the nodes s of a contour (_contour.pxi),

    p(y | x) = speed(y) Re sum of weight exp(s t) rising(low) falling(high).

Its errors are absolute, as those of a forecast or a filter may be.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Complexes, Floats, Ints
from ..._support.work import spend
from ...model.logistic.coefficients import Coefficients
from . import _table

ENTRY_COST, GIVING_UP_COST = 6e-8, 0.002
"""The work of one entry of a table, and of finding that a table is too costly."""


class Table(NamedTuple):
    nodes: Complexes
    weights: Complexes
    rising: Complexes
    falling: Complexes
    """By size and node, each over the exponential of its log below."""
    log_rising: Floats
    log_falling: Floats
    log_speed: Floats
    log_start: Floats
    log_start_to_die: Floats
    log_end: Floats
    """The error of the rule is the product of a factor for the start and one for the end."""
    log_start_later: Floats
    """The start's factor from where the curve has got to early in the gap. The way there only
    delays the law. It adds to the error of the sum's end, but not to that from the poles."""
    depth: float
    rounding: float
    """Of each term."""

    @classmethod
    def of(
        cls, model: Coefficients, sizes: Floats, shortest: float, longest: float, depth: float = 0
    ) -> Table | None:
        """For rising sizes, of which the first may be the atom, and gaps within a few times each
        other. The error is exp(-depth) of the law's bulk, or less. None if that is too costly."""
        fields = _table.tabulate(model, sizes, shortest, longest, depth)
        spend(GIVING_UP_COST if fields is None else ENTRY_COST * fields[2].size)
        return None if fields is None else cls(*fields)

    def transitions(self, starts: Ints, ends: Ints, gap: float) -> tuple[Floats, Floats]:
        """The law from each start (a row) to each end, by their places in the table, and its error.
        No start is the atom."""
        weights = self.weights * np.exp(self.nodes * gap)
        up = starts[:, None] <= ends

        def sums(rising: NDArray[Any], falling: NDArray[Any]) -> Floats:
            forth, back = rising[starts] @ falling[ends].T, falling[starts] @ rising[ends].T
            return np.asarray(np.where(up, forth.real, back.real))

        low, high = np.minimum.outer(starts, ends), np.maximum.outer(starts, ends)
        scale = np.exp(self.log_rising[low] + self.log_falling[high] + self.log_speed[ends])
        rising, dying = self.rising * weights, np.isneginf(self.log_start[ends])
        leaving = np.where(dying, self.log_start_to_die[starts, None], self.log_start[starts, None])
        rounding = self.rounding * scale * sums(np.abs(rising), np.abs(self.falling))
        return scale * sums(rising, self.falling), rounding + np.exp(leaving + self.log_end[ends])
