"""Whether series start flat and then grow, as cultures do after a lag.

The lag is read as microbiologists read it: from where the tangent of the log size at its steepest
meets the first level (Zwietering and others, 1990).
"""

from __future__ import annotations

import numpy as np

from .._support.arrays import Floats
from ..data import Data

LEAST_RISE = 1.0
"""In the log of size, all that a series must gain."""
STEEP_PART = 0.35
"""Of that rise, the part over which the steepest slope is taken, so that noise cannot make it."""
LEAST_LOSS = 0.4
"""The growth in the log that the lag must have cost."""
MOST_SETBACK = 0.25
"""As a share of the rise, the deepest fall on the way up. Beyond it, a series only fluctuates."""
FEWEST = 6
"""Positive counts in a series."""


def burst_ends(data: Data) -> Floats:
    """For each series, the time at which its steepest growth ends if a lag came before that, and
    otherwise minus infinity."""
    return np.array([_burst_end(times, values) for times, values in data.paths()])


def starts_flat(data: Data) -> bool:
    """Whether at least half of the series do."""
    return not data.has_removals and 2 * np.isfinite(ends := burst_ends(data)).sum() >= ends.size


def _burst_end(times: Floats, values: Floats) -> float:
    times, censuses = np.unique(times[values > 0], return_inverse=True)
    if times.size < FEWEST:
        return -np.inf
    logs = np.bincount(censuses, np.log(values[values > 0])) / np.bincount(censuses)
    # A running median, so that one stray count cannot pass for a burst.
    logs = np.r_[logs[0], np.median([logs[:-2], logs[1:-1], logs[2:]], axis=0)]
    logs = logs[: logs.argmax() + 1]
    highest, rise = np.maximum.accumulate(logs), logs[-1] - logs[0]
    if rise < LEAST_RISE or (highest - logs).max() > MOST_SETBACK * rise:
        return -np.inf
    ends = highest.searchsorted(highest + STEEP_PART * rise)
    starts = np.flatnonzero(ends < logs.size)
    slopes = (highest[ends[starts]] - highest[starts]) / (times[ends[starts]] - times[starts])
    start, slope = starts[slopes.argmax()], slopes.max()
    loss = slope * (times[start] - times[0]) - (highest[start] - logs[0])
    return float(times[ends[start]]) if loss > LEAST_LOSS else -np.inf
