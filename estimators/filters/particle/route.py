"""The moves that make up a gap: kicks at Gauss's three points of each step, and the curve between.

For a linear drift that sums the variance to sixth order in the step. The rest is of second order,
and small with the noise.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..._support.arrays import Floats, Ints
from ...model.table import Table
from ._moves import CHANCE, FLOW, WEATHER

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(3)
PACE = 0.7
"""The default step, times the fastest rate."""
SURPRISING, MOST_FINER = 1.5, 12


def steps(
    table: Table, gaps: Floats, logs: Floats, surprises: Floats, step: float | None
) -> Floats:
    """For each gap, from about these log sizes at the censuses. The bias grows with the squared
    deviations by which the noise must move a path, its `surprises`."""
    if step:
        return np.maximum(np.ceil(gaps / step * (1 - 1e-9)), 1)
    near = table.near(np.exp(np.where(logs > -np.inf, logs, np.roll(logs, 1))))
    crowded, bulk = abs(near.crowding) * np.exp(logs), near.bulk_rate + near.quadratic
    # A fall from far above is over so soon that only its log counts.
    pace = np.maximum(np.maximum(bulk[:-1], bulk[1:]) * gaps, crowded[1:] * gaps)
    pace = np.maximum(pace, 2 * np.log1p(crowded[:-1] * gaps))
    if not table.coefficients:  # The nearest logistic model may relax more slowly.
        pace = np.maximum(pace, 2 * abs(np.log(table.forecast(logs[:-1], gaps).slope + 1e-300)))
    finer = np.sqrt(np.clip(surprises / SURPRISING, 1, MOST_FINER**2))
    return np.asarray(np.ceil(np.maximum(pace / PACE, 0.5) * finer))


@lru_cache(maxsize=8)
def moves(linear: float, quadratic: float, gap: float, count: int) -> tuple[Ints, Floats]:
    """For these rates of the two kinds of kick: the moves' kinds; and their times or variances."""
    step = gap / count
    moments = (np.arange(count)[:, None] + (1 + POINTS) / 2).ravel() * step
    shares = np.tile(WEIGHTS / 2, count) * step
    kicks = [(WEATHER, quadratic)] if quadratic else []
    if linear:
        kicks = [(WEATHER, quadratic / 2)] * len(kicks)
        kicks = [*kicks, (CHANCE, linear), *kicks]
    times = np.diff(moments, prepend=0, append=gap)
    kinds = np.tile([FLOW, *(kind for kind, _ in kicks)], moments.size)
    amounts = np.column_stack([times[:-1], *(rate * shares for _, rate in kicks)]).ravel()
    return np.append(kinds, FLOW).astype(np.intp), np.append(amounts, times[-1])


def dying(kinds: Ints, amounts: Floats) -> float:
    """The last kick kills with the chance about exp(-this exp(u))."""
    return float(2 / amounts[kinds == CHANCE][-1]) if CHANCE in kinds else math.inf
