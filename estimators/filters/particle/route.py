"""The moves that make up a gap: kicks at Gauss's three points of each step, and the curve between.

For a linear drift that sums the variance to sixth order in the step. The rest is of second order,
and small with the noise.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..._support.arrays import Floats, Ints
from ...model import Coefficients
from ._moves import CHANCE, FLOW, WEATHER

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(3)
PACE = 0.7
"""The default step, times the fastest rate."""
SURPRISING, MOST_FINER = 1.5, 12


def steps(
    model: Coefficients, gaps: Floats, logs: Floats, surprises: Floats, step: float | None
) -> Floats:
    """For each gap, from about these log sizes at the censuses. The bias grows with the squared
    deviations by which the noise must move a path, its `surprises`."""
    if step:
        return np.maximum(np.ceil(gaps / step * (1 - 1e-9)), 1)
    crowded = model.crowding * np.exp(logs)
    # A fall from far above is over so soon that only its log counts.
    pace = np.maximum((model.bulk_rate + model.quadratic) * gaps, crowded[1:] * gaps)
    pace = np.maximum(pace, 2 * np.log1p(crowded[:-1] * gaps))
    finer = np.sqrt(np.clip(surprises / SURPRISING, 1, MOST_FINER**2))
    return np.asarray(np.ceil(np.maximum(pace / PACE, 0.5) * finer))


@lru_cache(maxsize=8)
def moves(model: Coefficients, gap: float, count: int) -> tuple[Ints, Floats]:
    """Their kinds; and their times, or their variances per unit of size."""
    step = gap / count
    moments = (np.arange(count)[:, None] + (1 + POINTS) / 2).ravel() * step
    shares = np.tile(WEIGHTS / 2, count) * step
    kicks = [(WEATHER, model.quadratic)] if model.quadratic else []
    if model.linear:
        kicks = [(WEATHER, model.quadratic / 2)] * len(kicks)
        kicks = [*kicks, (CHANCE, model.linear), *kicks]
    times = np.diff(moments, prepend=0, append=gap)
    kinds = np.tile([FLOW, *(kind for kind, _ in kicks)], moments.size)
    amounts = np.column_stack([times[:-1], *(rate * shares for _, rate in kicks)]).ravel()
    return np.append(kinds, FLOW).astype(np.intp), np.append(amounts, times[-1])


def dying(kinds: Ints, amounts: Floats) -> float:
    """The last kick kills with the chance exp(-this x)."""
    return float(2 / amounts[kinds == CHANCE][-1]) if CHANCE in kinds else math.inf
