"""The law over time: it is carried from each time to the next as masses on quadrature nodes."""

import numpy as np
from scipy.special import j0, j1

from ..._support.arrays import Floats
from ...errors import DeclinedError
from ...model.logistic.coefficients import Coefficients
from .solver import Result, Solver
from .table import Table

MOST_NODES = 20_000
MOST_PAIRS = 2**19
"""Of starts and ends in one table, which then takes some 50 MB."""
DEPTHS, SURE = (0, 100), 1e-3
"""Of the tables to try; and the share of tol that the mass may miss by, which spares the tails."""
NEGLIGIBLE, DEVIATIONS = 1e-17, 9
"""A share of the mass that is lost in rounding, and the normal deviate that leaves it."""


def evolve(
    solver: Solver, starts: Floats, weights: Floats, times: Floats, sizes: Floats
) -> tuple[Floats, Floats, Floats]:
    """Density, atom, and at each time the error relative to the bulk of the law."""
    model = solver.model
    density, extinction = np.zeros((times.size, sizes.size)), np.zeros(times.size)
    errors = np.zeros(times.size)
    gaps, dead = np.diff(times, prepend=0.0), 0.0
    for i, gap in enumerate(gaps):
        if starts.size:
            low, high = _support(model, starts, gap)
            inside = (low <= sizes) & (sizes <= high)
            nodes, widths = _nodes(model, low, high, gaps[i : i + 2].min())
            ends, index = np.unique(np.r_[0.0, nodes, sizes[inside]], return_inverse=True)
            np.add.at(shares := np.zeros_like(ends), index[1 : 1 + nodes.size], widths)
            values, doubts = _carry(solver, starts, weights, ends, shares, gap)
            if np.isnan(values).any():
                raise DeclinedError(
                    f"quadrature: the law at time {times[i]:g} needs more work than there is; "
                    "ask for times in between, or use log_density"
                )
            values, errors[i] = values[index], doubts[0] + doubts @ shares
            masses, density[i, inside] = (
                values[1 : 1 + nodes.size] * widths,
                values[1 + nodes.size :],
            )
            dead += values[0]
            kept = masses > max(NEGLIGIBLE * masses.sum(), 1e-290)
            starts, weights = nodes[kept], masses[kept]
        extinction[i] = dead
    return density, extinction, errors


@np.errstate(all="ignore")
def _carry(
    solver: Solver, starts: Floats, weights: Floats, ends: Floats, widths: Floats, gap: float
) -> Result:
    """The law at the ends, and its error. The resolvent serves the nodes, which have a width, if
    it can give their mass; and each other end whose own digits it can give."""
    sizes, places = np.unique(np.r_[starts, ends], return_inverse=True)
    values, errors = np.empty((2, ends.size))
    left = np.ones(ends.size, dtype=bool)
    for depth in DEPTHS if starts.size * ends.size <= MOST_PAIRS else ():
        if not left.any() or not (table := Table.of(solver.model, sizes, gap, gap, depth)):
            break
        at = places[: starts.size], places[starts.size :]
        law, doubt = (weights @ matrix for matrix in table.transitions(*at, gap))
        done = np.where(
            widths, doubt @ widths < SURE * solver.tol * law @ widths, doubt < solver.tol * law
        )
        values[done], errors[done], left[done] = np.maximum(law, 0)[done], doubt[done], False
    if left.any():
        logs, log_errors = solver.propagate(starts, weights, ends[left], gap)
        values[left], errors[left] = np.exp(logs), np.exp(logs) * log_errors
    return values, errors


def _support(model: Coefficients, starts: Floats, gap: float) -> tuple[float, float]:
    """Where the law may be after the gap. Wherever the drift points down it also draws paths
    together, so they stay as close to the flow as free noise would."""
    spread, typical = DEVIATIONS * np.sqrt(gap), model.on_log_scale
    bottom, top = starts[0], starts[-1]
    low = max(model.lamperti(min(bottom, float(typical.flow(bottom, gap)))) - spread, 0)
    high = model.reach(top, gap, DEVIATIONS)
    if top > typical.capacity:
        high = min(high, model.size_at(model.lamperti(typical.flow(top, gap)) + spread))
    return float(model.size_at(low)), float(high)


def _nodes(model: Coefficients, low: float, high: float, gap: float) -> tuple[Floats, Floats]:
    """The Bessel rule in z, fine enough for a kernel over the gap, as sizes and their widths."""
    spacing = 0.45 * np.sqrt(min(gap, 1 / float(model.local_rate(high))))
    first, last = model.lamperti([low, high]) / spacing
    if not last - first < MOST_NODES:
        raise DeclinedError(
            f"quadrature: the law needs over {MOST_NODES:,} nodes; ask for times that are further "
            "apart, or use log_density"
        )
    zeros = (np.arange(np.floor(first), np.ceil(last) + 1) + 0.75) * np.pi
    for _ in range(4):
        zeros += j0(zeros) / j1(zeros)
    nodes = model.size_at(zeros * spacing / np.pi)
    return nodes, 2 * spacing / (np.pi * zeros * j1(zeros) ** 2) * np.sqrt(model.variance(nodes))
