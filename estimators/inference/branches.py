"""Where to seek the end of an interval again, if the likelihood region has several branches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from .parameters import SPREAD
from .point import Point
from .space import LEAST_SHARE, Score, Space

ON_THE_WAY = 0.3
"""A point is well on the way to an end if it has come this share of the way from the maximum."""
OTHER_BRANCH = 1.0
"""A point that is this many standard errors from an end may lie on another branch of the region."""
NEAR_VALUE = 0.1
"""A point has about the value of an end if it is within this share of the way from the maximum."""
NEAR_PROCESS = 0.35
"""It is about the same process if it is within this many standard errors."""


def on_other_branch(
    space: Space, score: Score, end: Point, points: Sequence[Point]
) -> Iterator[Point]:
    """The furthest of these points that is well on the way to an end, but far from it, if there is
    one. The first point is the maximum."""
    least = score(points[0]) + ON_THE_WAY * (score(end) - score(points[0]))
    ahead = sorted((point for point in points if score(point) > least), key=score, reverse=True)
    distance = space.scales.gaussian.distance
    return islice((point for point in ahead if distance(end, point) > OTHER_BRANCH), 1)


def is_at_end(space: Space, score: Score, maximum: Point, end: Point, point: Point) -> bool:
    """Whether a point has about the value of an end, and is about the same process."""
    is_near = abs(score(point) - score(end)) < NEAR_VALUE * (score(end) - score(maximum))
    return is_near and space.scales.gaussian.distance(end, point) < NEAR_PROCESS


def noise_shares(space: Space, point: Point) -> dict[str, float]:
    """The share of each estimated source of noise or error in the variance at a typical size."""
    scales = space.scales
    whole, least = (scales.error_as_noise(point.model, spread) for spread in (point.spread, 0))
    rates = {**space.source_rates(point.model), SPREAD: whole - least}
    total = scales.noise_rate(point.model) + whole
    return {n: rate / total for n, rate in rates.items() if space.parameters.is_estimated(n)}


def absent_sources(shares: dict[str, float]) -> tuple[str, ...]:
    return tuple(name for name, share in shares.items() if share < LEAST_SHARE)
