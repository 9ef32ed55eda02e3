"""The coordinates in which any model is searched near one point.

They come from the bounds of the parameters, and from how each changes the drift and the variance.
Each step of a search stays within a box in these coordinates.

An unbounded parameter is its own coordinate. A bounded one has the log of its distance from the
bound, in which ridges such as growth / capacity = constant are straight. But no step in a log can
reach 0 or infinity, and maxima often lie there. So if a parameter could go to either limit with
little change to the process, its coordinate is the power of it in which the process is linear, such
as 1 / capacity or environment^2. The limit is then a side of the box, one short step away.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._support.arrays import Floats
from ..model import Model
from ..model.table import at_zero
from .parameters import Parameters
from .point import Point
from .probing import APPRECIABLE, PROBES, ChangeMeasure, per_capita, reach
from .quantities import Interval
from .scales import Scales
from .search.surface import Axis

BOX_FACTOR = 6
"""The largest factor by which a positive parameter may change within one box."""
WIDENING = 4
"""A box grows by its basic width for each such distance, in the log, between a parameter and its
usual value. So a search needs only a few steps to follow a ridge that runs to a limit."""
EXTREME = 1e100
"""A parameter this many times smaller or larger than its usual value represents 0 or infinity."""
LEAST_COORDINATE = 1e-10
"""The smallest coordinate of a parameter that cannot take its limit exactly. A coordinate of 1
changes the process appreciably, so this one makes no visible difference."""
AT_LIMIT = 10 * LEAST_COORDINATE
"""A coordinate below this is taken to be at its limit."""
NO_EFFECT = 1e-7
"""A change in the process, as `ChangeMeasure` gives it, that is too small for any data to show."""
LEAST_DISTANCE = 1e-14
"""The smallest relative distance from a bound that floating point can represent reliably."""
STEP_SHARES = tuple(0.5**halvings for halvings in range(8))
"""The shares of a step that are tried in turn, if a model's constructor refuses its end."""
MOST_OF_RANGE = 0.8
"""For a parameter with two bounds, the share of the range that one box may cover. Past the middle,
the next box is measured from the other bound."""


@dataclass(frozen=True)
class Linear:
    """The coordinate t of a parameter whose value is anchor + unit t."""

    axis: Axis
    anchor: float
    unit: float
    reached: frozenset[int] = frozenset()
    """The sides, -1 or 1, on which the parameter is at the end of its range."""
    settled_sides: frozenset[int] = frozenset()
    """The sides on which the limit is a side of the box, or is ruled out by the data. There is no
    need to ask whether a ridge leads to these."""

    def value(self, t: float) -> float:
        return self.anchor + self.unit * t

    def rising(self, value: float) -> float:
        """A function that increases with the parameter's value, and is smooth in the coordinate."""
        return value / abs(self.unit)


class Logarithm(Linear):
    """The value is anchor + unit exp(t)."""

    def value(self, t: float) -> float:
        return self.anchor + self.unit * math.exp(t)

    def rising(self, value: float) -> float:
        return math.copysign(1, self.unit) * self._log(value)

    def _log(self, value: float) -> float:
        return math.log(max(abs(value - self.anchor), 1e-300)) - math.log(abs(self.unit))


@dataclass(frozen=True)
class Power(Logarithm):
    """The value is anchor + unit t^(1 / power)."""

    power: float = 1.0
    is_attained: bool = False
    """Whether the model can take its value at t = 0."""

    def value(self, t: float) -> float:
        if self.is_attained and t < AT_LIMIT:
            return self.anchor
        return float(self.anchor + self.unit * max(t, LEAST_COORDINATE) ** (1 / self.power))

    def rising(self, value: float) -> float:
        way = math.copysign(1, self.unit * self.power)
        return way * float(np.logaddexp(0, self.power * self._log(value)))


class LocalCoordinates:
    """The coordinates of the free parameters near one point.

    `usual` has a value for each parameter that suits the data's units, and at which the parameter
    has some effect on the process. `products` is as in `Hints`.
    """

    def __init__(
        self, parameters: Parameters, scales: Scales, usual: Mapping[str, float], point: Point,
        products: Mapping[str, str],
    ) -> None:  # fmt: skip
        self.parameters, self.scales, self.centre = parameters, scales, point.model
        self._usual, self._products = dict(usual), products
        above, free = parameters.hints.above, parameters.free
        self._above = {upper: above[upper] for upper in above if {upper, above[upper]} <= {*free}}
        self._values = parameters.values(point.model)
        # A parameter that must stay above another is searched as their difference.
        for upper, lower in self._above.items():
            self._values[upper] = max(self._values[upper] - self._values[lower], 0.0)
        for name, factor in products.items():
            self._values[name] *= self._values[factor]
            self._usual[name] *= usual[factor]
        own = per_capita(point.model, scales.probes, parameters.drivers.settings)
        self._measure = ChangeMeasure(own, 1 / scales.span, scales.error_rate(point.spread))
        self.transforms = {name: self._transform(name, self._usual[name]) for name in free}

    def model(self, coordinates: Mapping[str, float]) -> Model:
        """The model at these coordinates. If its constructor refuses them, the step from the centre
        is halved until it accepts."""
        for share in STEP_SHARES:
            values = {
                name: transform.value(
                    transform.axis.value + share * (coordinates[name] - transform.axis.value)
                )
                for name, transform in self.transforms.items()
            }
            if model := self._build(values):
                return model
        return self.centre  # type: ignore[no-any-return]

    def rising(self, name: str) -> Callable[[float], float]:
        """A function that increases with a parameter's value, and is smooth in the coordinates."""
        own = self.transforms[name]
        if name not in self._products:
            return own.rising
        factor = self._products[name]
        if not isinstance(other := self.transforms[factor], Power):
            return lambda value: own.rising(value * self._values[factor])
        return lambda value: -1 / (1 + value * other.unit / own.unit)  # The value may be infinite.

    def reached(self, name: str) -> frozenset[int]:
        return self.transforms[name].reached - ({-1} if name in self._above else set())

    def coinciding(self) -> list[tuple[str, str]]:
        """The pairs of parameters of which the first must stay above the second, and is now equal
        to it."""
        return [pair for pair in self._above.items() if -1 in self.transforms[pair[0]].reached]

    def is_idle(self, name: str) -> bool:
        """Whether a parameter has no effect on the process, at the present values of the others."""
        low, high = self.parameters.range(name)
        values = (min(max(self._usual[name] * factor, low), high) for factor in (0.5, 2))
        return all(self._change(name, value) < NO_EFFECT for value in values)

    def _build(self, changes: Mapping[str, float]) -> Model | None:
        values = {**self._values, **changes}
        for upper, lower in self._above.items():
            values[upper] += values[lower]
        for name, factor in self._products.items():
            values[name] = values[name] / values[factor] if values[factor] else math.inf
        return self.parameters.build(values)

    def _rates(self, name: str, value: float) -> Floats:
        settings = self.parameters.drivers.settings
        return per_capita(self._build({name: value}), self.scales.probes, settings)

    def _change(self, name: str, value: float, base: Floats | None = None) -> float:
        own = self._measure.own if base is None else base
        return self._measure.between(self._rates(name, value), own)

    def _transform(self, name: str, usual: float) -> Linear:
        """Choose one parameter's coordinate: linear if it has no bound, a power if exactly one of
        its limits is near, and otherwise a logarithm."""
        value = self._values[name]
        low, high = Interval(0, math.inf) if name in self._above else self.parameters.range(name)
        if low == -math.inf and high == math.inf:
            guess = abs(value) or abs(usual) or 1.0
            found = reach(lambda step: self._change(name, value + step), guess)
            unit = max(found.distance / APPRECIABLE if found else guess, abs(value) / 2)
            return Linear(Axis(name, 0.0, -2.0, 2.0, 1.0), value, unit)
        anchor, way = (low, 1) if value - low <= high - value else (high, -1)
        usual = abs(usual - anchor) or 1.0
        least = max(usual / EXTREME, LEAST_DISTANCE * abs(anchor))
        most = self.parameters.hints.infinite.get(name, usual * EXTREME)
        ends = {-way: least} | ({way: most} if most == usual * EXTREME < high - low else {})
        limits = {side: anchor + way * distance for side, distance in ends.items()}
        changes = {side: self._change(name, limit) for side, limit in limits.items()}
        near = [side for side in limits if changes[side] < APPRECIABLE]
        ruled_out = frozenset(side for side in near if self._is_ruled_out(name, limits[side]))
        near_limits = (
            [-way] if value == anchor else [side for side in near if side not in ruled_out]
        )
        distance = min(max(abs(value - anchor), least), EXTREME * most)
        if len(near_limits) == 1:
            side = near_limits[0]
            effect = partial(self._change, name, base=self._rates(name, limits[side]))
            guess = distance if changes[side] > AT_LIMIT else usual
            found = reach(lambda d: effect(anchor + way * d), guess, rising=side != way)
            if found or value == anchor:
                unit, power = found or (usual, 1.0)
                # A parameter that has almost no effect now may have a large one once the others
                # have moved, so the unit stays near the usual value.
                unit = min(unit, usual * BOX_FACTOR) if power > 0 else max(unit, usual / BOX_FACTOR)
                t = (distance / unit) ** power if value != anchor else 0.0
                top = BOX_FACTOR * max(t, 1)
                if power > 0:
                    top = min(top, (min(MOST_OF_RANGE * (high - low), most) / unit) ** power)
                axis = Axis(name, t, 0.0, top, top / BOX_FACTOR, low_is_bound=True)
                reached = frozenset(near_limits if t < AT_LIMIT else ())
                attained = side != way and self._can_be(name, anchor)
                return Power(
                    axis, anchor, way * unit, reached, frozenset(near_limits), power, attained
                )
        width = math.log(BOX_FACTOR) * (1 + abs(math.log(distance / usual)) / WIDENING)
        down, up = (math.log(end / distance) for end in (least, most))
        across = math.log(MOST_OF_RANGE * (high - low) / distance)
        box = min(max(down, -width), 0), max(min(up, across, width), 0)
        axis = Axis(name, 0.0, *box, 1.0, down > -width, up < min(across, width))
        reached = frozenset(side for side, room in ((-way, -down), (way, up)) if room < 1e-6)
        return Logarithm(axis, anchor, way * distance, reached, ruled_out)

    def _is_ruled_out(self, name: str, value: float) -> bool:
        """Whether the data contain an extinction that the model could not have at this value."""
        if not self.scales.has_extinction:
            return False
        return not can_die(self._build({name: value}))

    def _can_be(self, name: str, bound: float) -> bool:
        """Whether a parameter may be exactly at its bound. The main source of noise may not, since
        the other sources may vanish too, and the process needs some variance."""
        rates, middle = self._rates(name, bound), self._measure.own[1, PROBES // 2]
        is_sound = np.isfinite(rates).all() and rates[1].min() > 0
        return bool(is_sound and rates[1, PROBES // 2] > middle / 2)


def scale_axis(name: str, value: float, beside: float = 0.0) -> Axis:
    """The axis of a positive value whose changes matter relative to value + `beside`. For a
    variance, `beside` is that from the other sources, and if it is large the box reaches 0."""
    unit = value + beside
    low = max(unit / BOX_FACTOR - beside, 0.0)
    return Axis(name, value, low, unit * BOX_FACTOR - beside, unit, low_is_bound=low == 0)


def can_die(model: Model | None) -> bool:
    try:
        return model is not None and at_zero(model).absorbs
    except ValueError:
        return False
