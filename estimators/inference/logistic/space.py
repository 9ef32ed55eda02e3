"""The `Space` of the paper's model, with the two limits in which births and deaths are not
identified.

At the far end of the ridge, turnover goes to infinity and noise to 0, at a constant demographic
variance. In the collapse, all rates go to 0 and noise to infinity, which leaves a random walk in
the log size.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...model import Coefficients, Model, Params
from ...model.logistic.closed_forms import log_closed_form
from ..findings import Finding
from ..guesses import MINOR
from ..parameters import SPREAD
from ..point import Point
from ..quantities import Interval
from ..search.surface import Axis, Peak
from ..space import LEAST_SHARE, Decoder, Detour, Score, Space
from ..starts import PLAUSIBLE
from . import coordinates
from .coordinates import CANCELLING, LEAST_TURNOVER, axes, nearest
from .findings import findings
from .guesses import guesses
from .parameters import ALONG_RIDGE, RATES, VARIANCES, VITAL, PaperParameters

FEW_EVENTS = 1e-4
"""With fewer births and deaths than this for each individual over a series, the rates are reported
as 0."""
SOME_EVENTS = 1e-2
"""This many are still too few to show in the data, but are enough for a search to start from."""
NO_TURNOVER = 1e-6
"""Turnover is taken to be 0 below this share of all births and deaths, with those from crowding."""
RIDGE_RANGE = 3e3, 1e7
"""The turnover that represents infinity lies between these multiples of the fastest rate."""
RIDGE_DIGITS = 1e10
"""Within that range, it is this many standard errors of growth. Growth is birth - death, so a
larger turnover would leave it too few digits."""
NEAR_RIDGE = 30
"""A turnover within this factor of that value is taken to be at the end of the ridge."""
MOST_TURNOVER = 1e15
"""A cap on the factor by which `with_noise` raises turnover, to prevent overflow."""
OTHER_SHARE = 0.1
"""Two maxima are distinct if the share of observation error in their variance differs by this
much."""
OTHER_GROWTH = 0.5
"""They are also distinct if their growth differs by this share of the fastest rate."""


@dataclass(frozen=True, eq=False)
class PaperSpace(Space):
    parameters: PaperParameters
    keeps_to_ridge: bool = False
    """Whether turnover is fixed at the value that represents infinity."""

    ascents = 3
    # Starts with different turnovers may be nearly the same process, and yet lead to different
    # maxima.
    same_start = 0.0
    rates = RATES
    levels = ("capacity",)
    variances = VARIANCES
    incidental = tuple(ALONG_RIDGE)
    size_powers = {"capacity": 1, "crowding": -1, "demographic_variance": 1, "noise": 0.5}, True

    @cached_property
    def sources(self) -> Sequence[str]:
        free = self.parameters.free_noise, self.parameters.free_environment
        return [
            name for name, is_free in zip(("noise", "environment"), free, strict=True) if is_free
        ]

    @cached_property
    def can_speed_up(self) -> bool:
        exempt = "demographic_variance" if self.parameters.free_environment else None
        return not any(
            self.parameters.fixed_or_implied.get(name) for name in RATES if name != exempt
        )

    def example(self) -> Model:
        birth, death = (2, 1) if self.parameters.growth_range.high > 0 else (1, 2)
        return nearest(
            self.for_counts(), replace(self.parameters.template, birth=birth, death=death)
        )

    def _start_grids(self) -> Iterator[list[Model]]:
        return guesses(self)

    def with_noise(self, point: Point, factor: float) -> Point:
        """Scale the variance by changing noise, or turnover if noise is fixed."""
        root, theta = math.sqrt(factor), point.model
        changes = {"environment": theta.environment * root}
        more = max(
            min(factor - 1, MOST_TURNOVER) * self.events(theta) / 2, -min(theta.birth, theta.death)
        )
        if self.parameters.free_noise:
            changes["noise"] = theta.noise * root
        elif theta.growth or -more < theta.death:
            changes |= {"birth": theta.birth + more, "death": theta.death + more}
        return self.nearest(point._replace(model=replace(theta, **changes)))

    def sped_up(self, point: Point, factor: float) -> Point:
        theta = point.model.in_units(time=1 / factor)
        if fixed := self.parameters.fixed_or_implied.get("demographic_variance"):
            lost = max(theta.demographic_variance - fixed, 0) / self.scales.size
            theta = nearest(
                self, replace(theta, environment=math.hypot(theta.environment, lost**0.5))
            )
        return point._replace(model=theta)

    @cached_property
    def free_ranges(self) -> dict[str, Interval]:
        return coordinates.free_ranges(self)

    def free_values(self, model: Model) -> Mapping[str, float]:
        assert isinstance(model, Params)
        return coordinates.free_values(self, model)

    def with_values(self, values: Mapping[str, float], spread: float) -> Model | None:
        return coordinates.with_values(self, values, spread)

    def simplest(self, point: Point) -> Point:
        """Without crowding, all points of the ridge are the same process, so report the one with
        the least turnover."""
        is_level = self.parameters.has_ridge and not point.model.crowding
        return self._slide(point, 0) if is_level else point

    @property
    def detours(self) -> Sequence[Detour]:
        return self._to_collapse, self._across_ridge

    def are_alike(self, one: Point, other: Point) -> bool:
        """With exact counts all maxima count as one, since the findings on the ridge and on the
        collapse describe their differences better."""
        shares = self.scales.error_share(one) - self.scales.error_share(other)
        rate = max(self.scales.rate(one.model), self.scales.rate(other.model))
        near = abs(one.model.growth - other.model.growth) < OTHER_GROWTH * rate
        near = near or (self.has_independent_censuses(one) and self.has_independent_censuses(other))
        return not self.scales.counting or (abs(shares) < OTHER_SHARE and near)

    def source_rates(self, model: Model) -> Mapping[str, float]:
        assert isinstance(model, Params)
        demographic = model.demographic_variance / self.scales.size
        return {"demographic_variance": demographic, "environment": model.environment**2}

    def typical_growth(self, model: Model) -> float:
        assert isinstance(model, Params)
        return model.log_growth if self.parameters.extended else model.growth

    def can_die(self, point: Point) -> bool:
        return self.estimate(point, "demographic_variance") > 0

    def reading(self, point: Point, name: str, side: int) -> float:
        if name == "environment" and side > 0 and self.parameters.splits_variance:
            return math.sqrt(self.parameters.value(point, "quadratic_variance"))
        return self.parameters.value(point, name)

    def _score(self, name: str, side: int, about: Point) -> Score:
        value = self.parameters.value
        if name == "capacity":
            size = self.scales.size * self._over_stated(about, "crowding")
            return lambda p: math.atan2(value(p, "growth"), value(p, "crowding") * size)
        if name in ("noise", "environment", SPREAD):
            unit = self.parameters.value(about, name) or 1.0
            return lambda point: (self.reading(point, name, side) / unit) ** 2
        if name in ALONG_RIDGE and self.parameters.has_ridge:
            rate = CANCELLING * self.scales.rate(about.model)
            return lambda point: -rate / (rate + value(point, name))
        return lambda point: value(point, name)

    def interval(self, name: str, searched: Callable[[str], Interval]) -> Interval:
        if self.parameters.is_flat and name in ALONG_RIDGE:  # Only turnover >= |growth| is known.
            known = self.parameters.known.get("growth")
            low, high = searched("growth") if known is None else (known, known)
            least = {"birth": low, "death": -high, "turnover": max(low, -high), "noise": 0.0}
            return Interval(max(least[name], 0.0), math.inf)
        found = searched(name)
        is_declining = name == "capacity" and not found.high  # Then the data say nothing of it.
        return self.parameters.range(name) if is_declining else found

    def is_open(self, name: str, end: float) -> bool:
        if name in self.parameters.drivers.quantities:
            return super().is_open(name, end)
        only_noise = not (self.parameters.extended or self.parameters.with_error)
        needed = only_noise and name in ("noise", "turnover", "demographic_variance")
        return math.isinf(end) or (end == 0 and needed)

    def is_bounded(self, name: str, ends: Interval) -> bool:
        if name in self.parameters.drivers.quantities:
            return super().is_bounded(name, ends)
        return not any(self.is_open(name, end) for end in ends)

    def better_starts(self, point: Point) -> Iterator[Point]:
        """Where all rates vanish the region narrows to a point, and a search from there gets
        nowhere. So start from slightly faster rates."""
        if self._is_too_slow(theta := point.model):
            factor = SOME_EVENTS / (self.events(theta) * self.scales.span)
            rates = {name: factor * getattr(theta, name) for name in ("birth", "death", "crowding")}
            yield point._replace(model=replace(theta, **rates, noise=theta.noise / factor**0.5))

    def seeks_from_maximum(self, name: str) -> bool:
        """Slow rates and fast ones may each have their own extreme of the capacity."""
        return name in self.levels

    def second_starts(
        self, name: str, side: int, found: Point, others: Sequence[Point]
    ) -> Iterator[Point]:
        yield from super().second_starts(name, side, found, others)
        theta, scales = found.model, self.scales
        if self._is_at_rest(others[0].model):
            # Birth and death then affect only the variance. They can be large only where crowding
            # is large, and the ridge along which they trade places is too narrow to follow.
            widest = max(others, key=lambda point: (point.model.turnover, point.model.crowding))
            both = widest.model.birth + widest.model.death
            yield widest
            for birth in (0.0, both):
                model = replace(widest.model, birth=birth, death=both - birth)
                yield self.nearest(widest._replace(model=model))
        if name in ("birth", "death", "demographic_variance") and self.parameters.has_ridge:
            busiest = max(others, key=lambda point: side * point.model.turnover)
            yield from [busiest] if busiest != found else ()
        if name == "capacity":
            growing = [point for point in others if point.model.growth > 0]
            slowest = min(growing, key=lambda point: point.model.growth, default=found)
            yield from [slowest] if 2 * slowest.model.growth < theta.growth else ()
        if (
            name not in ALONG_RIDGE
            and self.parameters.free_turnover
            and self.parameters.fixed_or_implied.get("noise")
        ):
            # A large population needs a vast turnover before that adds to the variance.
            scatter = scales.noise_rate(theta) + scales.error_as_noise(theta, found.spread)
            more = LEAST_SHARE * scatter * scales.size / theta.noise**2 / 2
            if more > theta.turnover:
                busier = replace(theta, birth=theta.birth + more, death=theta.death + more)
                yield found._replace(model=busier)

    def for_curvature(self, point: Point) -> tuple[Self, Point] | None:
        """If the likelihood is flat along the ridge, turnover is fixed for the standard errors."""
        theta = point.model
        if self._is_too_slow(theta):
            return None
        if self.parameters.has_ridge and (theta.crowding == 0 or self.on_ridge(theta)):
            return replace(self, keeps_to_ridge=True), self._slide(point, self.ridge(theta))
        return self, point

    def findings(self, point: Point, plausible: Sequence[Point]) -> Iterator[Finding]:
        return findings(self, point, plausible)

    def absent(self) -> Sequence[str]:
        return ["capacity"] if self.parameters.fixed_or_implied.get("crowding") == 0 else []

    def events(self, theta: Params) -> float:
        """Births and deaths per capita, at a typical size."""
        return theta.turnover + theta.crowding * self.scales.size

    def ridge(self, theta: Params) -> float:
        """The turnover that represents the far end of the ridge, where it is infinite."""
        low, high = (factor * self.scales.rate(theta) for factor in RIDGE_RANGE)
        error = math.sqrt(self.scales.noise_rate(theta) / self.scales.exposure)
        return min(max(RIDGE_DIGITS * error, low), high)

    def on_ridge(self, theta: Params) -> bool:
        return self.parameters.has_ridge and theta.turnover > self.ridge(theta) / NEAR_RIDGE

    def only_crowding(self, theta: Params) -> bool:
        """Whether birth and death are both negligible beside the deaths from crowding."""
        fixed = any(self.parameters.fixed_or_implied.get(name) for name in VITAL)
        return not fixed and theta.turnover < NO_TURNOVER * self.events(theta)

    def has_collapsed(self, theta: Params, events: float = SOME_EVENTS) -> bool:
        """Whether all rates are too slow to change a size, so that only a large noise is left."""
        return self._can_collapse and self.events(theta) * self.scales.span < events

    @property
    def _can_collapse(self) -> bool:
        return self.parameters.free_noise and self.can_speed_up and not self.parameters.is_flat

    def _is_too_slow(self, theta: Params) -> bool:
        return self.has_collapsed(theta, FEW_EVENTS)

    def _is_at_rest(self, theta: Params) -> bool:
        return self.has_collapsed(theta) or self.only_crowding(theta)

    def _with_fixed(self, point: Point) -> Model:
        return nearest(self, point.model, point.spread)

    def _axes(self, point: Point) -> tuple[list[Axis], Decoder]:
        return axes(self, point.model, point.spread)

    def _estimate(self, point: Point, name: str) -> float:
        parameters, theta = self.parameters, point.model
        is_level = parameters.is_flat or (parameters.has_ridge and theta.crowding == 0)
        if name in ALONG_RIDGE and (is_level or self.on_ridge(theta)):
            return math.nan if is_level else ALONG_RIDGE[name]
        if name in (*VITAL, "crowding", "noise") and self._is_too_slow(theta):
            return math.inf if name == "noise" else 0.0
        vanishing = (*VITAL, "capacity", "demographic_variance")
        if name in vanishing and not parameters.is_flat and self.only_crowding(theta):
            return 0.0
        return parameters.value(point, name)

    def _is_at_limit(self, point: Point, name: str, side: int) -> bool:
        theta = point.model
        if side > 0:
            if name == "noise":
                return self._is_too_slow(theta)
            return name in ALONG_RIDGE and self.on_ridge(theta)
        crowded = self.only_crowding(theta) and not self.parameters.is_flat
        return {
            **dict.fromkeys(("birth", "death", "turnover"), crowded or self._is_too_slow(theta)),
            "crowding": self._is_too_slow(theta),
            "demographic_variance": crowded or self.is_degenerate(point),
            "environment": self.is_degenerate(point),
            "noise": self.on_ridge(theta) or self.is_degenerate(point),
            "quadratic_variance": not theta.environment and theta.turnover >= self.ridge(theta) / 2,
        }.get(name, False)

    def _slide(self, point: Point, turnover: float) -> Point:
        """Move along the ridge to this turnover, keeping growth, crowding and the variance at a
        typical size."""
        theta = point.model
        turnover = max(turnover, abs(theta.growth), LEAST_TURNOVER / self.scales.span)
        crowded = theta.crowding * self.scales.size if self.parameters.free_noise else 0.0
        noise = theta.noise * math.sqrt((theta.turnover + crowded) / (turnover + crowded))
        birth, death = (turnover + theta.growth) / 2, (turnover - theta.growth) / 2
        return point._replace(model=replace(theta, birth=birth, death=death, noise=noise))

    def _across_ridge(self, best: Peak[Point]) -> Iterator[tuple[Space, Point]]:
        """A start at the other end of the ridge, since each end may have its own maximum."""
        point = best.point
        quiet = self.is_degenerate(point) or self.scales.is_deterministic(point)
        if self.parameters.has_ridge and best.loglik > -math.inf and not quiet:
            if self.on_ridge(point.model):
                yield self, self._slide(point, 0)
            else:
                yield (
                    replace(self, keeps_to_ridge=True),
                    self._slide(point, self.ridge(point.model)),
                )

    def _to_collapse(self, best: Peak[Point]) -> Iterator[tuple[Space, Point]]:
        """A start near the collapse, unless a random walk in the log fits far worse."""
        scales, (x, y, dt) = self.scales, self.scales.data._pairs
        barred = self.parameters.extended or scales.has_extinction or scales.counting
        if barred or not (self._can_collapse and self.parameters.free_crowding):
            return
        variance = float(np.mean(np.log(y / x) ** 2 / dt))
        if (
            log_closed_form(Coefficients(0, 0, 0, variance), x, y, dt).sum()
            > best.loglik - PLAUSIBLE
        ):
            crowding = SOME_EVENTS / (scales.size * scales.span)
            least = MINOR * crowding * scales.size_range[0]
            theta = Params(least, least, crowding, math.sqrt(variance / crowding))
            yield self, self.nearest(best.point._replace(model=theta))
