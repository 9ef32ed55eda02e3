"""The parameter space of one fit, with the scales of its data.

This is all that the search, the intervals and the verdict know of any model. It works from the
model's declarations. A model whose parameters determine each other overrides parts of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar, Self

import numpy as np

from ..model import Model
from ..model.driven import DETECTION, LAG
from ..observation import MOST_SPREAD
from .axes import LocalCoordinates, Logarithm, can_die, scale_axis
from .drivers import Drivers
from .extras import Extras
from .findings import NOT_IDENTIFIED, STILL, Finding, listed, on_edge
from .guesses import Guesses
from .parameters import SPREAD, Parameters
from .point import Point
from .probing import per_capita
from .quantities import Interval
from .scales import Scales
from .search.surface import Axis, Coordinates, Peak
from .search.trust_region import NUDGE

Score = Callable[[Point], float]
"""A function of the parameters whose extreme over the likelihood region is sought."""
Decoder = Callable[[Any, dict[str, float], float], Model]
"""It makes a model from: the space, with its fixed values in the units of the counts; the
coordinates by name; and the spread."""
Detour = Callable[[Peak[Point]], Iterator[tuple["Space", Point]]]
"""It gives further starts from the best maximum so far, each with the subspace to search from
it."""

ERROR_VARIANCE = "variance of the error"
FAR_FACTOR = 30
"""A parameter may be on its way to a limit if it is this factor from its usual value."""
FLAT_ERROR = 30
"""It is taken to be at that limit if the standard error of its log is also above this. The rest of
the way would change the log-likelihood by only a few hundredths."""
LEAST_SHARE = 0.03
"""A source of noise with less than this share of the variance has too little effect to guide a
search."""
FASTER = 2
"""A point whose rates are this many times another's is in a different part of the likelihood
region."""
SAME_START = 0.2
"""A start within this many standard errors of an earlier one would lead to the same maximum."""
DISTINCT = 1.0
"""Two maxima are distinct if they are more than this many standard errors apart."""


@dataclass(frozen=True, eq=False)
class Space:
    parameters: Parameters
    scales: Scales
    _limits: dict[Point, dict[str, set[int]]] = field(default_factory=dict, init=False, repr=False)

    ascents: ClassVar[int] = 1
    """How many of the local maxima along one list of `guesses` get an ascent."""
    same_start: ClassVar[float] = SAME_START

    @cached_property
    def without_error(self) -> Self:
        """The same space, with the proxy sizes of the counts taken as exact."""
        if not self.scales.counting:
            return self
        parameters = replace(self.parameters, spread=0.0, with_error=False)
        scales = Scales(self.scales.data, drivers=parameters.drivers)
        return replace(self, parameters=parameters, scales=scales)

    @cached_property
    def extras(self) -> Extras:
        return Extras(self.parameters, self.scales)

    def with_drivers(self, drivers: Drivers) -> Self:
        parameters = replace(self.parameters, drivers=drivers)
        return replace(self, parameters=parameters, scales=replace(self.scales, drivers=drivers))

    def for_counts(self, point: Point | None = None) -> Self:
        """A copy whose fixed values are in the units of the counts, at a point's detection or the
        usual one."""
        if not (drivers := self.parameters.drivers).powers:
            return self
        parameters = self.parameters.for_counts(drivers.extras(point or Point(None))[DETECTION])
        return self if parameters is self.parameters else replace(self, parameters=parameters)

    # The kinds of quantity.

    @property
    def rates(self) -> Sequence[str]:
        """The quantities that grow when the whole process speeds up."""
        return [name for name, power in self._guesses.units.speed.items() if power > 0]

    @property
    def levels(self) -> Sequence[str]:
        """The free parameters that are sizes, such as a capacity, and do not change with the
        speed."""
        units = self._guesses.units
        return [n for n in self.parameters.free if (units.size[n], units.speed[n]) == (1, 0)]

    @property
    def size_powers(self) -> tuple[Mapping[str, float], bool]:
        """The power of the unit of size in each quantity that has one, and whether those powers are
        exact."""
        units, declared = self._guesses.units, self.parameters.declared
        scalable = [n for n in units.size if {*declared[n].range} <= {-math.inf, 0, math.inf}]
        powers = {name: power for name, power in units.size.items() if power}
        return {n: powers[n] for n in powers if n in scalable}, units.has_size

    @property
    def sources(self) -> Sequence[str]:
        """The free parameters that scale the noise."""
        return self._guesses.sources

    @property
    def variances(self) -> Sequence[str]:
        """The quantities that are 0 if the process has no noise."""
        return self.sources

    @property
    def incidental(self) -> Sequence[str]:
        """The quantities that can change with hardly any change in the process."""
        return ()

    @cached_property
    def can_speed_up(self) -> bool:
        """Whether the whole process may run faster. No rate may be fixed, except a source of noise
        for which a free one can make up."""
        exempt = self._guesses.units.noise if self.sources else {}
        fixed = (name for name, value in self.parameters.fixed.items() if value)
        bound = any(name in self.rates and name not in exempt for name in fixed)
        return self._guesses.units.has_speed and not bound

    # Points.

    def example(self) -> Model:
        """A model in which every free parameter has some effect."""
        return self._guesses.usual

    def guesses(self) -> Iterator[list[Point]]:
        """Starts for exact sizes. Each list runs from slow to fast."""
        for models in self.for_counts()._start_grids():
            points = (point for model in models for point in self.extras.starts(model))
            yield [self.nearest(p) if self.parameters.drivers.powers else p for p in points]

    def nearest(self, point: Point) -> Point:
        """The nearest point that has the fixed values."""
        model = self.for_counts(point)._with_fixed(point)
        return Point(
            model, self.parameters.fixed_or_implied.get(SPREAD, point.spread), point.extras
        )

    def with_noise(self, point: Point, factor: float) -> Point:
        """The point with its process variance multiplied by a factor, as far as the free parameters
        allow."""
        return point._replace(model=self._guesses.with_noise(point.model, factor))

    def sped_up(self, point: Point, factor: float) -> Point:
        return point._replace(model=self._guesses.sped_up(point.model, factor))

    def simplest(self, point: Point) -> Point:
        """Of the points that have the same likelihood as this one, the one to report."""
        return point

    @property
    def detours(self) -> Sequence[Detour]:
        return ()

    def coordinates(self, point: Point) -> Coordinates[Point]:
        return self._box(point, *self.for_counts(point)._axes(point))

    def _box(self, point: Point, axes: list[Axis], decode: Decoder) -> Coordinates[Point]:
        """The model's own axes, with those of the extras and of the observation error."""
        extras = self.parameters.drivers.free
        axes += self.extras.axes(point) if extras else []
        if self.parameters.spread is None:
            axes.append(self._error_axis(point))

        def decoded(values: dict[str, float]) -> Point:
            if (spread := self.parameters.spread) is None:
                spread = min(math.sqrt(values[ERROR_VARIANCE]), MOST_SPREAD)
            rest = Point(None, spread, tuple((name, values.pop(name)) for name in extras))
            return rest._replace(model=decode(self.for_counts(rest), values, spread))

        return Coordinates(axes, decoded)

    @cached_property
    def free_ranges(self) -> dict[str, Interval]:
        """The ranges of a set of values that identifies each model of the space, for posterior
        draws."""
        return {name: self.parameters.range(name) for name in self.parameters.free}

    def free_values(self, model: Model) -> Mapping[str, float]:
        return self.parameters.values(model)

    def with_values(self, values: Mapping[str, float], spread: float) -> Model | None:
        """The model that has these `free_values`, if there is one."""
        values = {**values, **self.parameters.fixed}
        above = self.parameters.hints.above.items()
        is_ordered = all(values[upper] >= values[lower] for upper, lower in above)
        return self.parameters.build(values) if is_ordered else None

    def has_independent_censuses(self, point: Point) -> bool:
        """Whether successive censuses are independent, so that any faster rates would fit as
        well."""
        exact = self.without_error.scales
        return self.can_speed_up and exact.is_memoryless(point._replace(spread=0.0))

    def is_degenerate(self, point: Point) -> bool:
        """Whether there is almost no noise of any kind, and the free parameters allow still
        less."""
        return self.scales.is_noiseless(point) and bool(self.sources)

    def are_alike(self, one: Point, other: Point) -> bool:
        """Whether two maxima should be reported as one. Two with the same process are still
        distinct if the likelihood dips between them, and no flat ridge joins them."""
        distance = self.scales.gaussian.distance
        if distance(one, other) > DISTINCT:
            return False
        if self._flat(one) or any(
            self.has_independent_censuses(p) or any(self._sides(p).values()) for p in (one, other)
        ):
            return True
        ends = [self.parameters.values(point.model) for point in (one, other)]
        middle = self.parameters.build(
            {name: (ends[0][name] + ends[1][name]) / 2 for name in ends[0]}
        )
        first, last = map(self.parameters.drivers.extras, (one, other))
        halfway = one.with_extras({name: (first[name] + last[name]) / 2 for name in first})
        return bool(middle) and not distance(one, halfway._replace(model=middle)) > DISTINCT

    def source_rates(self, model: Model) -> Mapping[str, float]:
        """What each source of noise adds to the variance per capita, at a typical size."""
        return self._guesses.source_rates(model)

    def typical_growth(self, model: Model) -> float:
        """The growth rate of the log size when the population is small, which decides whether it
        persists. Unless the model is logistic, it is taken at the smallest observed size."""
        if own := model.as_logistic():
            return own.on_log_scale.growth
        growth = float(per_capita(model, self.scales.probes[:1])[0, 0])
        return growth - self.scales.tangent(model).quadratic / 2

    def can_die(self, point: Point) -> bool:
        return can_die(point.model) and not self.scales.is_deterministic(point)

    # Quantities, and the ends of their intervals. Side -1 is the lower end, and 1 the upper.

    def estimate(self, point: Point, name: str) -> float:
        """A quantity's value, or the limit that this value represents. It is NaN if any value fits
        as well."""
        if name in self.parameters.known:
            return self.parameters.known[name]
        if name in self.variances and self.scales.is_deterministic(point):
            return self.parameters.range(name).low
        if name in self.parameters.drivers.quantities or self._is_carried(point, name):
            sides = [side for side in (-1, 1) if self.extras.carries(point, name, side)]
            ends = (self.parameters.range(name)[side > 0] for side in sides)
            return next(ends, self.parameters.value(point, name))
        return self._estimate(point, name)

    def reading(self, point: Point, name: str, side: int) -> float:
        """A quantity's extreme over the points that have the same likelihood as this one."""
        return self.parameters.value(point, name)

    def score(self, name: str, side: int, about: Point) -> Score:
        """A function that increases with the quantity, and is smooth near the point, even at 0 or
        infinity."""
        if name in self.parameters.drivers.quantities:
            return partial(self.parameters.value, name=name)
        return self._score(name, side, about)

    def limit(self, point: Point, name: str, side: int) -> float | None:
        """The end of a quantity's range on one side, if the point has practically reached it."""
        end, value = self.parameters.range(name)[side > 0], self.parameters.value(point, name)
        reached = (
            value == end
            or (
                side > 0
                and name in self.rates
                and value > 0
                and self.has_independent_censuses(point)
            )
            or (side < 0 and name in self.variances and self.scales.is_deterministic(point))
            or self._is_at_limit(point, name, side)
            or (bool(self.parameters.drivers.free) and self.extras.carries(point, name, side))
        )
        return end if reached else None

    def interval(self, name: str, searched: Callable[[str], Interval]) -> Interval:
        """A quantity's interval. `searched` finds one by a profile search."""
        return searched(name)

    def is_open(self, name: str, end: float) -> bool:
        """Whether the end of an interval is a limit that no model attains."""
        if math.isinf(end) or end not in self.parameters.range(name):
            return math.isinf(end)
        if name in self.parameters.drivers.quantities:
            return name == DETECTION
        if name not in self.parameters.free or (name in self.sources and self.scales.counting):
            return False
        model = self.parameters.build(self.parameters.values(self.example()) | {name: end})
        rates = per_capita(model, self.scales.probes)
        return not (np.isfinite(rates).all() and rates[1].min() > 0)

    def is_bounded(self, name: str, ends: Interval) -> bool:
        """Whether an interval determines its quantity. If it reaches a bound, a parameter of the
        drift may not be needed at all, whereas a source of noise is then known to be small."""
        at_bound = any(end in self.parameters.range(name) for end in ends)
        of_drift = name in (*self.parameters.free, LAG) and name not in self.sources
        return not ((at_bound and of_drift) or any(self.is_open(name, end) for end in ends))

    def seeks_from_maximum(self, name: str) -> bool:
        """Whether the ends of a quantity's interval are first sought from the maximum. A start at
        the furthest known point is quicker, but may lie on another branch of the region."""
        return True

    def better_starts(self, point: Point) -> Iterator[Point]:
        """Better points than this one from which to seek an end, provided that they are in the
        region."""
        yield from ()

    def second_starts(
        self, name: str, side: int, found: Point, others: Sequence[Point]
    ) -> Iterator[Point]:
        """Points from which to seek an end again, provided that they are in the region. `found` is
        the end so far. The `others` are known to be in the region, and the first is the maximum."""
        # Between independent censuses the speed has no effect, so a search stays at it.
        if name in self.levels and self.has_independent_censuses(found):
            slowest = min(others, key=lambda point: self.scales.rate(point.model))
            yield from [] if self.has_independent_censuses(slowest) else [slowest]
        if side < 0 or name not in self.rates:
            return
        fastest = max(
            others, key=lambda p: (self.has_independent_censuses(p), self.scales.rate(p.model))
        )
        # If a rate can be above 0 there, however slightly, it has no upper bound.
        if self.has_independent_censuses(fastest):
            box = self.coordinates(fastest)
            nudged = map(box.point, box.centre + NUDGE * np.eye(box.centre.size))
            yield from (point for point in nudged if self.parameters.value(point, name) > 0)
        elif self.scales.rate(fastest.model) > FASTER * self.scales.rate(found.model):
            yield fastest

    def for_curvature(self, point: Point) -> tuple[Self, Point] | None:
        """Where standard errors are taken, or None if there are none."""
        return self, point

    # The verdict.

    def findings(self, point: Point, plausible: Sequence[Point]) -> Iterator[Finding]:
        """The findings on the estimate's own parameters. `plausible` has the maxima that fit about
        as well."""
        is_deterministic, local = (
            self.scales.is_deterministic(point),
            _local_coordinates(self, point),
        )
        yield from [STILL] if is_deterministic else []
        limits, idle = {}, [name for name in self.parameters.free if local.is_idle(name)]
        for name, sides in self._sides(point).items():
            for side in (
                sides if not (name in idle or (is_deterministic and name in self.sources)) else ()
            ):
                end = self.parameters.range(name)[side > 0]
                if self.is_open(name, end) or getattr(point.model, name) != end:
                    limits[name] = f"{end:g}".replace("-inf", "minus inf").replace(
                        "inf", "infinity"
                    )
                else:
                    yield on_edge(name, "no need for any other value", end, side)
        for upper, lower in local.coinciding():
            text = (
                f"The estimate is on the edge {lower} = {upper}, beyond which the two would change "
                "places. Neither is then what its name says, so prefer another model."
            )
            yield Finding(f"on the edge {lower} = {upper}", text, (lower, upper), is_absurd=True)
        if limits and not self.has_independent_censuses(point):
            ways = listed([f"{name} goes to {end}" for name, end in limits.items()])
            text = (
                f"Not identified: {listed(list(limits))}. The likelihood is highest as {ways}. The "
                "estimate only represents that limit, so quote a bound, or fit a simpler model."
            )
            yield Finding(NOT_IDENTIFIED, text, tuple(limits))
        if idle:
            text = f"Not identified: {listed(idle)}. At the estimate, any value would fit as well."
            yield Finding(NOT_IDENTIFIED, text, tuple(idle))

    def absent(self) -> Sequence[str]:
        """The quantities that have no meaning at the fixed values, and so are not reported as
        unidentified."""
        return ()

    # Internals.

    @cached_property
    def _guesses(self) -> Guesses:
        if self.scales.counting:
            return self.without_error._guesses
        return Guesses(self.for_counts().parameters, self.scales)

    def _start_grids(self) -> Iterator[list[Model]]:
        return self._guesses.start_grids()

    def _score(self, name: str, side: int, about: Point) -> Score:
        if name not in self.parameters.free:
            return lambda point: (point.spread / (about.spread or 1.0)) ** 2
        local = self._search_coordinates(about)
        transform, rising, factor = local.transforms[name], local.rising(name), 1.0
        if isinstance(transform, Logarithm):  # Its scale is that of the point's own model.
            factor = self._over_stated(about, name, transform.anchor)
        value = partial(self.parameters.value, name=name)
        if factor == 1:
            return lambda point: rising(value(point))
        return lambda point: rising(transform.anchor + factor * (value(point) - transform.anchor))

    def _over_stated(self, point: Point, name: str, anchor: float = 0.0) -> float:
        """At a point's extras, the ratio of a parameter's value in the point to the value that a
        user reads."""
        if not self.parameters.drivers.free:
            return 1.0
        own = getattr(example := self.example(), name) - anchor
        stated = self.parameters.value(point._replace(model=example), name) - anchor
        return float(own / stated) if own * stated > 0 else 1.0

    def _is_carried(self, point: Point, name: str) -> bool:
        is_driven = bool(self.parameters.drivers.free)
        return is_driven and any(self.extras.carries(point, name, side) for side in (-1, 1))

    def _with_fixed(self, point: Point) -> Model:
        return self.parameters.with_fixed(point.model)

    def _search_coordinates(self, point: Point) -> LocalCoordinates:
        pairs, free = self.parameters.hints.products.items(), {*self.parameters.free}
        return _local_coordinates(self, point, *(pair for pair in pairs if {*pair} <= free))

    def _axes(self, point: Point) -> tuple[list[Axis], Decoder]:
        return self._axes_of(self._search_coordinates(point))

    def _axes_of(self, local: LocalCoordinates) -> tuple[list[Axis], Decoder]:
        """The axes and their decoder. Rates of the drift come first, since `Problem` may cap the
        first axis."""
        rates, sources = self.rates, self.sources
        names = sorted(local.transforms, key=lambda name: name not in rates or name in sources)

        def decode(space: Space, values: dict[str, float], spread: float) -> Model:
            model = local.model(values)
            return model if space is self else space.parameters.with_fixed(model)

        return [local.transforms[name].axis for name in names], decode

    def _error_axis(self, point: Point) -> Axis:
        scales, counting = self.scales, self.scales.counting
        assert counting
        rate = max(scales.rate(point.model), 1 / scales.shortest_gap)
        beside = (counting.noise(0) + scales.noise_rate(point.model) / rate) / 4
        # Repeat counts that differ rule out exact ones.
        needed = counting.scatter and not counting.distribution.whole
        return scale_axis(ERROR_VARIANCE, point.spread**2, 0.0 if needed else beside)

    def _estimate(self, point: Point, name: str) -> float:
        sides = self._sides(point).get(name, set())
        if len(sides) == 1 and not self.has_independent_censuses(point):
            return self.parameters.range(name)[min(sides) > 0]
        return self.parameters.value(point, name)

    def _is_at_limit(self, point: Point, name: str, side: int) -> bool:
        return side in self._sides(point).get(name, ())

    def _sides(self, point: Point) -> dict[str, set[int]]:
        """The limits that each free parameter has reached, by itself or along a ridge. A parameter
        that has no effect could be at either."""
        if point not in self._limits:
            local = _local_coordinates(self, point)
            sides = self._limits[point] = {
                name: {*local.reached(name)} for name in local.transforms
            }
            sides |= {name: {-1, 1} for name in sides if local.is_idle(name)}
            far = {name: self._far_side(local, name) for name in sides if not sides[name]}
            if any(far.values()):
                for name in self._flat(point) & {name for name in far if far[name]}:
                    sides[name].add(far[name])
        return self._limits[point]

    def _far_side(self, local: LocalCoordinates, name: str) -> int:
        """The side on which a parameter is far from its usual value, or 0."""
        (low, high), transform = self.parameters.range(name), local.transforms[name]
        value, usual = getattr(local.centre, name), getattr(self.example(), name)
        side = 1 if value > usual else -1
        if math.isfinite(bound := high if side > 0 else low):
            is_far = FAR_FACTOR * abs(value - bound) < abs(usual - bound)
        else:
            origin = next(filter(math.isfinite, (low, high, 0.0)))
            is_far = abs(value - origin) > FAR_FACTOR * abs(usual - origin)
        return side if is_far and side not in transform.settled_sides else 0

    def _flat(self, point: Point) -> set[str]:
        """The parameters whose change the others can almost entirely undo."""
        own = self.for_counts(point)
        box = self._box(point, *own._axes_of(_local_coordinates(own, point)))
        moving = np.flatnonzero(box.centre - box.low > NUDGE)
        ahead = [box.point(box.centre + step) for step in NUDGE * np.eye(box.centre.size)[moving]]
        slopes = (
            np.nan_to_num(self.scales.gaussian.standardised_changes(box.point(box.centre), ahead))
            / NUDGE
        )
        found = set()
        for k, axis in enumerate(moving.tolist()):
            others = np.delete(slopes, k, axis=0).T
            left = slopes[k] - others @ np.linalg.lstsq(others, slopes[k])[0]
            if FLAT_ERROR * np.linalg.norm(left) < 1:
                found.add(box.axes[axis].name)
        return found


@lru_cache(maxsize=64)
def _local_coordinates(space: Space, point: Point, *products: tuple[str, str]) -> LocalCoordinates:
    usual = space.parameters.values(space.example())
    return LocalCoordinates(space.parameters, space.scales, usual, point, dict(products))
