"""What a parameter does, found by changing it and looking at the drift and the variance.

A model declares only its parameters' bounds. A search also needs their scales, and these functions
measure them, so that neither a parameter's name nor the data's units matter.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._support.arrays import Floats
from ..errors import InputError
from ..model import Model
from ..model.evaluation import evaluate

Settings = Sequence[Mapping[str, Any]]
"""Values for the covariates that a model declares."""

PROBES = 9
"""Sizes at which a model is evaluated. They are enough to see any parameter that data could."""
NARROWEST = 2.0
"""They span at least this factor, so that slopes show as well as values."""
APPRECIABLE = 0.3
"""A change in the process that is neither slight nor large, as a `Yardstick` measures it."""
SLOPE_STEP = 0.25
"""In the log of a distance, the step over which the power of its effect is taken."""
POWERS = 0.25, 50.0
"""The range of such powers. Beyond it the effect is no power of the distance at all."""
MEASURABLE = 1e-13
"""A smaller change may be only rounding."""
MOST_LEAPS, LONGEST_LEAP = 12, 25.0
"""Of Newton's method, which needs two where the effect is a power; and its longest step."""


class Reach(NamedTuple):
    """Near this distance, the effect is APPRECIABLE (distance / this one)^power."""

    distance: float
    power: float


def probes(low: float, high: float) -> Floats:
    widening = max(math.sqrt(NARROWEST * low / high), 1)
    return np.geomspace(low / widening, high * widening, PROBES)


@np.errstate(all="ignore")
def per_capita(model: Model | None, sizes: Floats, settings: Settings = ()) -> Floats:
    """Rows of drift / size and of variance / size^2, for one setting after another if there are
    any. They are NaN if the model fails."""
    if settings:
        return np.hstack([per_capita(model and replace(model, **at), sizes) for at in settings])
    try:
        drift, variance = evaluate(model, sizes) if model else (sizes * np.nan,) * 2
    except InputError:
        drift = variance = sizes * np.nan
    return np.array([drift / sizes, variance / sizes / sizes])


class Yardstick:
    """It measures changes to one model, by the greatest change at any of the sizes: that of the
    growth per capita over the fastest rate, or that of the variance over itself."""

    def __init__(self, own: Floats, least_rate: float, least_noise: float) -> None:
        """`own` is from `per_capita`. Rates and variances count as no less than these, since less
        would not show."""
        self.own, rate = own, max(abs(own[0]).max(), own[1, PROBES // 2], least_rate)
        self._units = np.array([np.full_like(own[0], rate), own[1] + least_noise])

    @np.errstate(all="ignore")
    def between(self, one: Floats, other: Floats) -> float:
        """Each is from `per_capita`. The change to a model that fails is infinite."""
        found = float((abs(one - other) / self._units).max())
        return math.inf if math.isnan(found) else found


def reach(effect: Callable[[float], float], guess: float, rising: bool = True) -> Reach | None:
    """The distance at which an effect that is `rising` with it, or else falling, is appreciable.
    It is None if there seems to be none."""
    way, log = 1 if rising else -1, math.log(guess)
    for _ in range(MOST_LEAPS):
        here, power = effect(math.exp(log)), 1.0
        if not MEASURABLE < here < math.inf:
            log += way * (-math.log(10) if here > 1 else LONGEST_LEAP / 4)
            continue
        if (behind := effect(math.exp(log - way * SLOPE_STEP))) > 0:
            power = min(max(math.log(here / min(behind, here)) / SLOPE_STEP, POWERS[0]), POWERS[1])
        miss = math.log(APPRECIABLE / here)
        log += way * min(max(miss / power, -LONGEST_LEAP), LONGEST_LEAP)
        if abs(miss) < 1:
            return Reach(math.exp(log), way * power)
    return None
