"""Births and deaths, the environment and counting error compete to explain the same scatter.

A search may come to rest where one of them explains none of it, and miss a better point where it
does. These functions tell when that may have happened.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...model import Params
from .counting import spread_of
from .scales import Scales

SOURCES = ("demographic_variance", "environment", "spread")
LEAST_SHARE = 0.03
"""Of the variance, the least that a search can feel."""


def absent(scales: Scales, theta: Params) -> tuple[str, ...]:
    """The sources that are estimated, and make next to none of the variance at a typical size."""
    variances = (
        theta.demographic_variance / scales.size,
        theta.environment**2,
        _as_chance(scales, theta, spread_of(theta)) - _as_chance(scales, theta, 0),
    )
    return tuple(
        name
        for name, variance in zip(SOURCES, variances, strict=True)
        if variance < _least(scales, theta) and scales.table.is_estimated(name)
    )


def with_noticeable_turnover(scales: Scales, theta: Params) -> Iterator[Params]:
    """With noise held, a large population needs a vast turnover before that adds to the variance.
    Below it the surface is level, so a search needs this leap."""
    if scales.table.free_turnover and scales.table.held.get("noise"):
        needed = _least(scales, theta) * scales.size / theta.noise**2
        if needed > 2 * theta.turnover:
            yield replace(theta, birth=theta.birth + needed / 2, death=theta.death + needed / 2)


def _least(scales: Scales, theta: Params) -> float:
    return LEAST_SHARE * (scales.chance(theta) + _as_chance(scales, theta, spread_of(theta)))


def _as_chance(scales: Scales, theta: Params, spread: float) -> float:
    """The process noise that would scatter the sizes as this error does. It builds up over the
    whole series, or over a relaxation time if that is shorter."""
    return scales.blur(spread) * max(scales.span * theta.coefficients.relaxation_rate, 1)
