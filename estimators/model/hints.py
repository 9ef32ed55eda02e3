"""What the built-in models tell a fit beyond their declarations. A fit works without it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .base import Model
from .growth import Allee, Exponential, Gompertz, Immigration, Logistic, ThetaLogistic

Embedding = Callable[[Any, float], dict[str, float]]
"""A function from a simpler model and a typical size to the parameter values at which a larger
model equals the simpler one. Parameters that it leaves out keep their values."""

UNREACHED = 1e12
"""A capacity of this many times the typical size slows growth too little for data to show."""
UNREACHED_LOG = 200
"""The log of such a ratio for Gompertz growth, which depends on the log of its capacity."""
FLAT_SHAPE = 1e-7
"""At this shape, theta-logistic growth equals Gompertz growth to about seven digits."""
CEILING_SHAPE = 50.0
"""At this shape growth stops within a few percent of the capacity, as under a hard ceiling. A
steeper model can take a hundred times as long to evaluate."""


@dataclass(frozen=True)
class Hints:
    shapes: tuple[Mapping[str, float], ...] = ()
    """Changes to the model's example, each of which gives a start of another shape."""
    contains: Mapping[type[Model], Embedding] = field(default_factory=dict)
    """The simpler models that it becomes at some values, or in a limit."""
    above: Mapping[str, str] = field(default_factory=dict)
    """Parameters that a fit keeps at or above another, since their names mean nothing otherwise."""
    products: Mapping[str, str] = field(default_factory=dict)
    """Parameters that a search takes as their product with another. The model has a limit as that
    other goes to 0 at a fixed product, and the search can then reach the limit, and leave it."""
    infinite: Mapping[str, float] = field(default_factory=dict)
    """Values that stand for infinity, and beyond which a fit does not look."""
    extremes: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The lowest and highest values of a parameter between which the model changes its character.
    The likelihood region often has a branch of its own at each."""
    vanish_with: Mapping[str, str] = field(default_factory=dict)
    """Parameters that can go to 0 if another can. As growth goes to 0, either the drift vanishes
    and any capacity fits, or the capacity goes to 0 too, which leaves a decline by crowding."""

    @property
    def within(self) -> set[type[Model]]:
        """The models that it contains, directly or through another."""
        return {*self.contains}.union(*(hints_of(kind).within for kind in self.contains))


def _gompertz(theta: Exponential, size: float) -> dict[str, float]:
    capacity = size * math.exp(math.copysign(UNREACHED_LOG, theta.growth))
    return {"rate": abs(theta.growth) / UNREACHED_LOG, "capacity": capacity}


HINTS: dict[type[Model], Hints] = {
    Exponential: Hints(shapes=({},)),
    Logistic: Hints(
        shapes=({},),
        contains={Exponential: lambda _, size: {"capacity": UNREACHED * size}},
        vanish_with={"capacity": "growth"},
    ),
    Gompertz: Hints(shapes=({},), contains={Exponential: _gompertz}),
    ThetaLogistic: Hints(
        shapes=({"shape": 1.0}, {"shape": 6.0}),
        contains={
            Logistic: lambda theta, size: {"shape": 1.0},
            Gompertz: lambda theta, size: {"shape": FLAT_SHAPE, "growth": theta.rate / FLAT_SHAPE},
        },
        products={"growth": "shape"},
        infinite={"shape": CEILING_SHAPE},
        extremes={"shape": (FLAT_SHAPE, CEILING_SHAPE)},
        vanish_with={"capacity": "growth"},
    ),
    Allee: Hints(
        shapes=({"critical": 10.0}, {"critical": 100.0}),
        contains={Logistic: lambda theta, size: {"critical": 0.0}},
        above={"capacity": "critical"},
    ),
    Immigration: Hints(
        shapes=({}, {"immigration": 60.0, "growth": -0.25}),
        contains={
            Exponential: lambda theta, size: {"immigration": 0.0, "crowding": 0.0},
            Logistic: lambda theta, size: {
                "immigration": 0.0,
                "crowding": theta.growth / theta.capacity,
            },
        },
    ),
}


def hints_of(kind: type[Model]) -> Hints:
    """A subclass has none of its base's, since it may have changed the formulas."""
    return HINTS.get(kind, Hints())
