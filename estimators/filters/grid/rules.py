"""Uneven nodes, for a census at which the integrand has an edge."""

import math

import numpy as np

from ..._support.arrays import Floats

Rule = tuple[Floats, Floats]
"""Offsets, and their widths."""

GRADING = 0.25
"""Towards a detection limit, each spacing is exp(-this) times the last. That leaves an error of
about 1e-9."""
FINEST_GRADE = 1e-7
"""The finest spacing there, as a share of the widest. It leaves a like error."""
LIMIT_DEVIATIONS = 7.5
"""This many spreads from a detection limit, the chance of a zero is within 1e-13 of 0 or 1."""
KILL_GRADING = 0.5
"""As GRADING, towards the size that a removal just kills."""
NEAREST = 1e-8
"""About the least distance of a node from that size, as a share of the widest spacing."""
SPARE = 4
"""Nodes that are made beyond each end of a window. Those that are not needed are dropped."""
PANEL = 12
"""Nodes in one panel of Gauss's rule."""


def graded(
    low: float, high: float, widest: float, limit: float, spread: float, fineness: float,
    digits: float,
) -> Rule:  # fmt: skip
    """The midpoint rule in t for offsets u(t), where u(0) is the log of the detection limit and
    u' = finest + widest / (1 + (widest / finest) exp(grading t)). It aims at this share of the
    usual `digits`."""
    grading, low, high = GRADING / (fineness * digits), low - limit, high - limit
    finest = min(max(spread, FINEST_GRADE**digits * widest) / (2 * fineness), widest)
    knee = math.log(widest / finest) / grading
    first, last = math.floor(min(low, 0) / widest - knee), math.ceil(max(high, 0) / finest)
    t = np.arange(first - SPARE, min(last, 1e4) + SPARE) + 0.5
    bend = np.logaddexp(0, -grading * (t + knee)) - np.logaddexp(0, -grading * knee)
    offsets = finest * t - widest / grading * bend
    widths = finest + widest / (1 + np.exp(np.minimum(grading * (t + knee), 100)))
    first, last = np.searchsorted(offsets, [low, high]).tolist()
    kept = slice(max(first - 1, 0), max(last + 1, first + SPARE))
    return offsets[kept] + limit, widths[kept]


def about_kill(low: float, high: float, widest: float, killed: float, fineness: float) -> Rule:
    """For an integrand that is smooth in the log of the distance from the offset `killed`, on each
    side of it. It is the midpoint rule in t, at the distances widest log(1 + exp(grading t)) /
    grading."""
    grading, sides = KILL_GRADING / fineness, []
    for way, near, far in ((-1, killed - high, killed - low), (1, low - killed, high - killed)):
        if far > 0:
            t = grading * (np.arange(math.log(NEAREST) // grading, far / widest + SPARE) + 0.5)
            distances, widths = widest * np.logaddexp(0, t) / grading, widest / (1 + np.exp(-t))
            first, last = np.searchsorted(distances, [near, far]).tolist()
            kept = slice(max(first - 1, 0), max(last + 1, first + SPARE))
            sides.append(np.array([killed + way * distances[kept], widths[kept]])[:, ::way])
    offsets, widths = np.hstack(sides)
    return offsets, widths


def gauss(low: float, high: float, spacing: float) -> Rule:
    """It is as good as the trapezoid rule at this spacing with pi / 2 times the nodes, and needs no
    decay at its ends."""
    panels = math.ceil(2 * (high - low) / (spacing * PANEL)) + 1
    nodes, weights = np.polynomial.legendre.leggauss(PANEL)
    half = (high - low) / (2 * panels)
    middles = low + half * (2 * np.arange(panels)[:, None] + 1)
    return (middles + half * nodes).ravel(), np.tile(half * weights, panels)
