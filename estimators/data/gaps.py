"""The lengths of time between censuses."""

import numpy as np

from .._support.arrays import Floats
from ..errors import InputError


def merge_rounded_gaps(starts: Floats, ends: Floats) -> Floats:
    """Gaps, with those that differ only by the rounding of their times made equal.

    Grid backends solve once for each distinct gap, and 0.15 - 0.1 is not 0.05.
    """
    with np.errstate(over="ignore"):
        gaps = ends - starts
    if not np.isfinite(gaps).all():
        raise InputError("a gap between times overflows; measure time in a larger unit")
    if not gaps.size:
        return gaps
    order = np.argsort(gaps)
    # Spreadsheets keep 15 digits, so allow for more than the last bit.
    slack = np.minimum(1e-14 * np.maximum(abs(starts), abs(ends)), 1e-6 * gaps)[order]
    ranked = gaps[order]
    first = np.flatnonzero(np.r_[True, np.diff(ranked) > np.maximum(slack[1:], slack[:-1])])
    size = np.diff(first, append=gaps.size)
    tight = ranked[first + size - 1] - ranked[first] <= 2 * np.maximum.reduceat(slack, first)
    gaps[order] = np.where(tight.repeat(size), ranked[first + size // 2].repeat(size), ranked)
    return gaps
