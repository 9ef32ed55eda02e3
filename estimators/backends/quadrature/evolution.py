"""The law over time: it is carried from each time to the next as masses on quadrature nodes."""

import numpy as np
from scipy.special import j0, j1

from ...arrays import Floats
from ...errors import DeclinedError
from ...model.coefficients import Coefficients
from .solver import Solver

MOST_NODES = 20_000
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
            logs, log_errors = solver.propagate(starts, weights, ends, gap)
            if np.isnan(logs).any():
                raise DeclinedError(
                    f"quadrature: the law at time {times[i]:g} needs more work than there is; "
                    "ask for times in between, or use log_density"
                )
            values = np.exp(logs)[index]
            masses, density[i, inside] = (
                values[1 : 1 + nodes.size] * widths,
                values[1 + nodes.size :],
            )
            errors[i] = log_errors[0] * values[0] + masses @ log_errors[index[1 : 1 + nodes.size]]
            dead += values[0]
            kept = masses > max(NEGLIGIBLE * masses.sum(), 1e-290)
            starts, weights = nodes[kept], masses[kept]
        extinction[i] = dead
    return density, extinction, errors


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
