"""New counts like the data's, from the law that a filter scores."""

from __future__ import annotations

import math

import numpy as np

from ..data import Data
from ..model import Model, simulation
from ..observation import ErrorLaw
from .series import Series, split
from .start import FIRST, NEGLIGIBLE, Start

SCAN = np.sinh(np.linspace(-1, 1, 4001) * math.asinh(NEGLIGIBLE))
"""In deviations, the first sizes among which one is drawn."""


def simulate_like(
    theta: Model, data: Data, error: ErrorLaw, seed: simulation.Seed, start: Start
) -> Data:
    """Each series keeps its times and its repeats, and under a flat start its first census. A count
    whose standard error was known keeps its spread."""
    columns = []
    for series in split(data, error, from_first_positive=start.is_flat):
        entropy = [*simulation.entropy(seed), series.number]
        rng, repeats = np.random.default_rng([*entropy, 1]), np.diff(series.bounds)
        sizes = simulation.simulate(
            theta, _first_size(series, start, rng), series.times, seed=entropy
        )
        counts = error.simulate(sizes.values.repeat(repeats), rng, series.spreads)
        if start.is_flat:
            counts[: repeats[0]] = series.counts[: repeats[0]]
        known = np.where(series.known & (counts > 0), 1.0, np.nan)
        errors = known * error.standard_errors(counts, series.spreads)
        columns.append([series.times.repeat(repeats), counts, 0 * counts + series.number, errors])
    times, values, labels, errors = np.hstack(columns)
    return Data(
        times,
        values,
        labels.astype(int) + 1 if len(columns) > 1 else None,
        false_zeros="kept",
        repeats=True,
        standard_errors=None if data.standard_errors is None else errors,
    )


def _first_size(series: Series, start: Start, rng: np.random.Generator) -> float:
    """From its own law; or if that is flat, from its law given the first census."""
    if not start.variance:
        return math.exp(start.mean)
    if start.is_flat:
        origin, offsets = series.log_references[0], SCAN / math.sqrt(series.precisions[0])
        scores = series.score(FIRST, offsets[None])[0]
    else:
        origin, offsets = start.mean, SCAN * math.sqrt(start.variance)
        scores = start.log_density(origin + offsets)
    masses = np.cumsum(np.exp(scores - scores.max()) * np.gradient(offsets))
    offset = np.interp(rng.random() * masses[-1], masses[:-1], (offsets[:-1] + offsets[1:]) / 2)
    return math.exp(origin + min(offset, NEGLIGIBLE))
