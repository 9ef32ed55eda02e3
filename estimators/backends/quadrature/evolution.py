"""The distribution at several times, as a sum over the starts at each."""

from collections.abc import Callable

import numpy as np

from ..._support.arrays import Floats
from ...errors import DeclinedError
from ...model.resolvent.factors import Factors
from ...model.table import Table

Estimate = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]
"""Log densities and their errors."""

DEVIATIONS = 9
"""A normal variable passes this with a chance that is lost in rounding."""
FEW_STARTS = 8
"""From so few, every transition is found to the tolerance, so that tails keep their digits."""
MOST_PAIRS = 2**20
"""Of starts and ends, in memory at once and left for single transitions."""


@np.errstate(all="ignore")
def evolve(
    table: Table, estimate: Estimate, tol: float, starts: Floats, weights: Floats, times: Floats,
    sizes: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """A row for each time, of the atom and then the density; and the error of each row, relative to
    the mass or to the peak."""
    ends = np.r_[0.0, sizes]
    law, errors = np.zeros((2, times.size, ends.size))
    for row, time in enumerate(times):
        low, high = (
            limit(starts, time, DEVIATIONS)[:, None] for limit in (table.floor, table.reach)
        )
        wanted = (low <= ends) & (ends <= high) & ((ends > 0) | table.can_die)
        blocks = np.array_split(np.arange(starts.size), 1 + wanted.size // MOST_PAIRS)
        for at in blocks if starts.size > FEW_STARTS else ():
            used = wanted[at].any(axis=0)
            points, places = np.unique(np.r_[starts[at], ends[used]], return_inverse=True)
            if used.any() and (factors := Factors.of(table, points, time, time)):
                values, doubts = factors.transitions(places[: at.size], places[at.size :], time)
                good = wanted[np.ix_(at, used)] & (doubts < tol / 10 * np.fmax(
                    values, np.minimum(1 / (high[at] - low[at]), np.where(ends[used], np.inf, 1))
                ))  # fmt: skip
                law[row, used] += weights[at] @ np.where(good, np.maximum(values, 0), 0)
                wanted[np.ix_(at, used)] &= ~good
        first, last = np.nonzero(wanted)
        if first.size > MOST_PAIRS:
            raise DeclinedError(
                f"quadrature: the distribution at time {time:g} needs more work than there is; "
                "ask for fewer sizes, or start from fewer"
            )
        logs, doubts = estimate(starts[first], ends[last], np.full(first.size, time))
        np.add.at(law[row], last, terms := weights[first] * np.exp(logs))
        np.add.at(errors[row], last, terms * np.minimum(doubts, 1))
    peaks = law[:, 1:].max(axis=1) + 1e-300
    return law, np.maximum(errors[:, 0], errors[:, 1:].max(axis=1) / peaks)
