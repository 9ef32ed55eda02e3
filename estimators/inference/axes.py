"""Coordinates about one point, for any model, from its bounds and from what its parameters do.

A parameter on the whole line is its own coordinate. One with a bound has the log of its distance
from it, in which valleys such as growth / capacity = constant are straight. But the log puts 0 and
infinity out of reach, and maxima often lie there. So where a parameter could go to either with
little change to the process, its coordinate is the power of it in which the process is linear:
1 / capacity, say, or environment^2. That limit is then a wall of the box, one short step away.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._support.arrays import Floats
from ..model import Model
from ..model.table import at_zero
from .parameters import Parameters
from .point import Point
from .probing import APPRECIABLE, PROBES, Yardstick, per_capita, reach
from .quantities import Interval
from .scales import Scales
from .search.surface import Axis

BOX_FACTOR = 6
"""By which a scale may change within one box."""
WIDENING = 4
"""In the log, each such distance from a parameter's usual value adds as much again to its box, so
that a search gets along an endless valley in a few steps."""
EXTREME = 1e100
"""So many times from its usual value, a parameter stands for 0 or for infinity."""
STAND_IN = 1e-10
"""The share of an appreciable effect that a parameter keeps at a limit which it cannot take."""
AT_WALL = 10 * STAND_IN
"""A coordinate below this is at its limit."""
NO_EFFECT = 1e-7
"""A change in the process that no data could show."""
LEAST_DISTANCE = 1e-14
"""From a bound, as a share of it, that a float can hold."""
WAY_ACROSS = 0.8
"""Between two bounds, how far a box reaches. Beyond half, the next is measured from the other."""


@dataclass(frozen=True)
class Line:
    """The coordinate t of a parameter whose value is anchor + unit t."""

    axis: Axis
    anchor: float
    unit: float
    reached: frozenset[int] = frozenset()
    """The sides, -1 or 1, on which the parameter is at the end of its range."""
    alone: frozenset[int] = frozenset()
    """The sides on which its limit is a wall or is impossible, and so is no end of a valley."""

    def value(self, t: float) -> float:
        return self.anchor + self.unit * t

    def rising(self, value: float) -> float:
        """It rises with the parameter, and is smooth in the coordinate."""
        return value / abs(self.unit)


class Logarithm(Line):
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
        if self.is_attained and t < AT_WALL:
            return self.anchor
        return float(self.anchor + self.unit * max(t, STAND_IN) ** (1 / self.power))

    def rising(self, value: float) -> float:
        way = math.copysign(1, self.unit * self.power)
        return way * float(np.logaddexp(0, self.power * self._log(value)))


class Chart:
    """The coordinates of the free parameters about one point. `usual` has a value of each that
    suits the data's units, and at which each has some effect."""

    def __init__(
        self, parameters: Parameters, scales: Scales, usual: Mapping[str, float], point: Point
    ) -> None:
        self.parameters, self.scales, self.centre = parameters, scales, point.model
        self._usual = usual
        above, free = parameters.hints.above, parameters.free
        self._above = {upper: above[upper] for upper in above if {upper, above[upper]} <= {*free}}
        self._values = parameters.values(point.model)
        for upper, lower in self._above.items():  # Its coordinate is that of the difference.
            self._values[upper] = max(self._values[upper] - self._values[lower], 0.0)
        own = per_capita(point.model, scales.probes, parameters.drivers.settings)
        self._yardstick = Yardstick(own, 1 / scales.span, scales.error_rate(point.spread))
        self.lines = {name: self._line(name, usual[name]) for name in free}

    def model(self, coordinates: Mapping[str, float]) -> Model:
        """Where the model's own constructor refuses these, it is one on the way there."""
        for share in 0.5 ** np.arange(8):
            values = {
                name: line.value(line.axis.value + share * (coordinates[name] - line.axis.value))
                for name, line in self.lines.items()
            }
            if model := self._build(values):
                return model
        return self.centre  # type: ignore[no-any-return]

    def reached(self, name: str) -> frozenset[int]:
        return self.lines[name].reached - ({-1} if name in self._above else set())

    def meetings(self) -> list[tuple[str, str]]:
        """The parameters that are kept above another, and are equal to it."""
        return [pair for pair in self._above.items() if -1 in self.lines[pair[0]].reached]

    def is_idle(self, name: str) -> bool:
        """Whether no value of a parameter would make any difference, beside these of the rest."""
        low, high = self.parameters.range(name)
        values = (min(max(self._usual[name] * factor, low), high) for factor in (0.5, 2))
        return all(self._change(name, value) < NO_EFFECT for value in values)

    def _build(self, changes: Mapping[str, float]) -> Model | None:
        values = {**self._values, **changes}
        for upper, lower in self._above.items():
            values[upper] += values[lower]
        return self.parameters.build(values)

    def _rates(self, name: str, value: float) -> Floats:
        settings = self.parameters.drivers.settings
        return per_capita(self._build({name: value}), self.scales.probes, settings)

    def _change(self, name: str, value: float, base: Floats | None = None) -> float:
        own = self._yardstick.own if base is None else base
        return self._yardstick.between(self._rates(name, value), own)

    def _line(self, name: str, usual: float) -> Line:
        value = self._values[name]
        low, high = Interval(0, math.inf) if name in self._above else self.parameters.range(name)
        if low == -math.inf and high == math.inf:
            guess = abs(value) or abs(usual) or 1.0
            found = reach(lambda step: self._change(name, value + step), guess)
            unit = max(found.distance / APPRECIABLE if found else guess, abs(value) / 2)
            return Line(Axis(name, 0.0, -2.0, 2.0, 1.0), value, unit)
        anchor, way = (low, 1) if value - low <= high - value else (high, -1)
        usual = abs(usual - anchor) or 1.0
        least = max(usual / EXTREME, LEAST_DISTANCE * abs(anchor))
        most = self.parameters.hints.infinite.get(name, usual * EXTREME)
        ends = {-way: least} | ({way: most} if most == usual * EXTREME < high - low else {})
        limits = {side: anchor + way * distance for side, distance in ends.items()}
        changes = {side: self._change(name, limit) for side, limit in limits.items()}
        near = [side for side in limits if changes[side] < APPRECIABLE]
        ruled_out = frozenset(side for side in near if self._is_ruled_out(name, limits[side]))
        walls = [-way] if value == anchor else [side for side in near if side not in ruled_out]
        distance = min(max(abs(value - anchor), least), EXTREME * most)
        if len(walls) == 1:
            side = walls[0]
            effect = partial(self._change, name, base=self._rates(name, limits[side]))
            guess = distance if changes[side] > AT_WALL else usual
            found = reach(lambda d: effect(anchor + way * d), guess, rising=side != way)
            if found or value == anchor:
                unit, power = found or (usual, 1.0)
                # One that does next to nothing now may do much once the others have moved.
                unit = min(unit, usual * BOX_FACTOR) if power > 0 else max(unit, usual / BOX_FACTOR)
                t = (distance / unit) ** power if value != anchor else 0.0
                top = BOX_FACTOR * max(t, 1)
                if power > 0:
                    top = min(top, (min(WAY_ACROSS * (high - low), most) / unit) ** power)
                axis = Axis(name, t, 0.0, top, top / BOX_FACTOR, low_is_bound=True)
                reached = frozenset(walls if t < AT_WALL else ())
                attained = side != way and self._can_be(name, anchor)
                return Power(axis, anchor, way * unit, reached, frozenset(walls), power, attained)
        width = math.log(BOX_FACTOR) * (1 + abs(math.log(distance / usual)) / WIDENING)
        down, up = (math.log(end / distance) for end in (least, most))
        across = math.log(WAY_ACROSS * (high - low) / distance)
        box = min(max(down, -width), 0), max(min(up, across, width), 0)
        axis = Axis(name, 0.0, *box, 1.0, down > -width, up < min(across, width))
        reached = frozenset(side for side, room in ((-way, -down), (way, up)) if room < 1e-6)
        return Logarithm(axis, anchor, way * distance, reached, ruled_out)

    def _is_ruled_out(self, name: str, value: float) -> bool:
        """Whether the data hold an extinction that the model then could not have."""
        if not self.scales.has_extinction:
            return False
        return not can_die(self._build({name: value}))

    def _can_be(self, name: str, bound: float) -> bool:
        """The chief source of noise must keep a trace of itself, since the rest may vanish too."""
        rates, middle = self._rates(name, bound), self._yardstick.own[1, PROBES // 2]
        is_sound = np.isfinite(rates).all() and rates[1].min() > 0
        return bool(is_sound and rates[1, PROBES // 2] > middle / 2)


def scale_axis(name: str, value: float, beside: float = 0.0) -> Axis:
    """For a value that matters in proportion to itself plus what it stands `beside`."""
    unit = value + beside
    low = max(unit / BOX_FACTOR - beside, 0.0)
    return Axis(name, value, low, unit * BOX_FACTOR - beside, unit, low_is_bound=low == 0)


def can_die(model: Model | None) -> bool:
    try:
        return model is not None and at_zero(model).absorbs
    except ValueError:
        return False
