"""First guesses, by the logistic curve."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..._support.arrays import mean_exp
from ...model import Model, Params
from ..guesses import FASTEST, MINOR, excess, rates
from ..point import Point
from .coordinates import nearest

if TYPE_CHECKING:
    from .space import PaperSpace

MOST_RUNGS = 12
LARGEST_FALL = 30
"""In the log of a size. It keeps a hopeless guess finite."""


def guesses(space: PaperSpace) -> Iterator[list[Model]]:
    """For each kind of noise that may lead."""
    parameters, curves = space.parameters, [_curve(space, rate) for rate in _growth_rates(space)]
    if parameters.free_environment:
        yield [_environmental(space, curve) for curve in curves]
    if not parameters.free_environment or "demographic_variance" not in parameters.held:
        yield [_demographic(space, curve) for curve in curves]


def _growth_rates(space: PaperSpace) -> list[float]:
    ladder = np.array(rates(space.scales, MOST_RUNGS))
    both = np.clip(np.r_[-ladder[-2::-2], ladder], *space.parameters.growth_range)
    # Beside a rate that is fixed at 0, no growth would mean no turnover.
    return list(dict.fromkeys(both[both != 0].tolist())) or [0.0]


def _curve(space: PaperSpace, growth: float) -> Params:
    """This growth with the crowding that suits it, little turnover, and any noise.

    On the logistic curve, x - y exp(-r t) = crowding x y t mean_exp(-r t). Sum both sides.
    """
    (x, y, dt), size = space.scales.data._pairs, space.scales.size
    x, y, loss = x / size, y / size, np.minimum(-growth * dt, LARGEST_FALL)
    weights = 1 / (x + y * np.exp(loss))
    left, right = weights @ (x - y * np.exp(loss)), weights @ (x * y * dt * mean_exp(loss))
    crowding = max(float(left / right), 0.0) / size
    turnover = max(abs(growth), MINOR / space.scales.span)
    noise = space.parameters.held.get("noise") or math.sqrt(size)
    return Params((turnover + growth) / 2, (turnover - growth) / 2, crowding, noise)


def _demographic(space: PaperSpace, curve: Params) -> Params:
    """Births and deaths account for what is left. They change the forecasts, so it repeats."""
    point = Point(nearest(space, curve))
    for _ in range(2):
        point = space.with_noise(point, excess(space.scales, point.model))
    return point.model  # type: ignore[no-any-return]


def _environmental(space: PaperSpace, curve: Params) -> Params:
    """The environment accounts for what is left. It lowers the typical growth, which is made up."""
    scales, variance = space.scales, 1 / space.scales.span
    for _ in range(3):
        shared = MINOR * variance * scales.size_range[0] / space.events(curve)
        theta = nearest(
            space,
            replace(
                curve,
                birth=curve.birth + max(variance / 2 - curve.death, 0),
                death=max(curve.death - variance / 2, 0),
                noise=math.sqrt(shared),
                environment=math.sqrt(variance),
            ),
        )
        variance = min(variance * excess(scales, theta), FASTEST**2 / scales.shortest_gap)
    return theta
