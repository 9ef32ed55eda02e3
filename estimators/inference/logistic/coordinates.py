"""Coordinates about one point, in which the bounds are walls of a box and valleys are straight.

The data fix growth, capacity and the variance far better than the parameters. So noise gives way to
the variance at a typical size; and where births and deaths nearly cancel, they give way to growth
and turnover, or to growth and 1 / turnover if noise is free. That makes the ridge
(noise -> 0, turnover -> infinity) one more wall. The other walls only bound a step.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from ...model import Coefficients, Params
from ...observation import MOST_SPREAD
from ..search.surface import Axis, Coordinates
from .counting import Point, spread_of
from .scales import LEAST_TURNOVER, Scales
from .table import vital_rates

STRIDE = 6
"""The factor by which a scale may change within one box."""
CANCELLING, MOST_SLOWNESS = 4, 0.4
"""Turnover over the fastest rate, from which it is an axis; and the most that the inverse of that
may be. Turnover then stays above |growth| all over the box, and a finite difference beyond it."""
LEAST_CHANCE = 1e-40
"""With counting error, a variance that is none for all purposes, and that Params accepts."""
TRACE = 1e-9
"""The model needs some turnover, however little: this share of the fewest deaths by crowding."""


def coordinates(scales: Scales, theta: Params, *, on_ridge: bool = False) -> Coordinates[Params]:
    """With `on_ridge`, turnover is held at the value that stands for infinity."""
    rate, ridge = scales.rate(theta), scales.ridge(theta)

    def decode(values: dict[str, float]) -> Params:
        if "slowness" in values or on_ridge:
            values["turnover"] = rate / values.get("slowness", rate / ridge)
        return params(scales, values)

    axes = [*_vital_axes(scales, theta, on_ridge), *_other_axes(scales, theta)]
    return Coordinates(axes, decode)


def params(scales: Scales, values: Mapping[str, float]) -> Params:
    """The parameters that have the held values, and otherwise these."""
    at = {**values, **scales.table.held}
    if not scales.counting:
        return _process(scales, at, 0.0)
    spread = at["spread"] if "spread" in at else min(math.sqrt(at["error_variance"]), MOST_SPREAD)
    return Point.of(_process(scales, at, max(scales.least_chance(spread), LEAST_CHANCE)), spread)


def _process(scales: Scales, at: dict[str, float], least: float) -> Params:
    """A free variance is raised, if the two together would be below the `least`."""
    table = scales.table
    if table.counted:
        at["turnover"] = max(at["demographic_variance"], abs(at["growth"]))
    birth, death = vital_rates(at) or (at["growth"], 0.0)
    tied = "capacity" in at and "crowding" not in table.held
    crowding = (birth - death) / at["capacity"] if tied else at["crowding"]
    if table.is_flat:
        # With the environment held, a table is flat only if noise is 0.
        quadratic = at["environment"] ** 2 if "environment" in at else at["quadratic_variance"]
        if table.free_environment:
            quadratic = max(quadratic, least - at["demographic_variance"] / scales.size)
        variances = at["demographic_variance"], quadratic
        return _least_turnover(scales, Coefficients(at["growth"], crowding, *variances))
    birth, death = max(birth, 0.0), max(death, 0.0)
    environment = at["environment"] if "environment" in at else math.sqrt(at["weather"])
    if least and table.free_noise:
        at["dispersion"] = max(at["dispersion"], (least - environment**2) * scales.size)
    elif least and table.free_environment and not (birth + death and at.get("noise", 1)):
        environment = max(environment, math.sqrt(least))
    exempt = environment and "noise" in at
    if not exempt and (lack := TRACE * crowding * scales.size_range[0] - birth - death) > 0:
        if "birth" not in table.held:
            birth += lack
        elif "death" not in table.held:
            death += lack
    if "noise" in at:
        noise = at["noise"]
    elif "demographic_variance" in at:
        noise = math.sqrt(at["demographic_variance"] / (birth + death))
    else:
        noise = math.sqrt(at["dispersion"] / (birth + death + crowding * scales.size))
    return Params(birth, death, crowding, noise, environment)


def nearest(scales: Scales, theta: Params) -> Params:
    """Parameters like these that have the held values."""
    low, high = scales.table.growth_range
    if "capacity" in scales.table.held and low < high:
        low = min(1 / scales.span, high) / STRIDE
    growth = min(max(theta.growth, low), high)
    values = {"growth": growth, "crowding": theta.crowding, "weather": theta.environment**2}
    values["error_variance"] = spread_of(theta) ** 2
    if scales.table.is_flat:
        values["demographic_variance"] = theta.demographic_variance
        values["quadratic_variance"] = theta.quadratic_variance
    else:
        values["dispersion"] = theta.noise**2 * scales.events(theta)
        if scales.table.free_turnover:
            values["turnover"] = max(theta.turnover, abs(growth))
    return params(scales, values)


def _least_turnover(scales: Scales, model: Coefficients) -> Params:
    """Of all the parameters that have these coefficients, those of least turnover."""
    growth, crowding, linear, quadratic = model
    turnover, noise, weather = abs(growth), 0.0, quadratic
    if linear:
        least = max(turnover, LEAST_TURNOVER / scales.span)
        # At this turnover, noise^2 crowding is all of the quadratic coefficient.
        needed = linear * crowding / quadratic if quadratic else math.inf if crowding else 0.0
        bare = Params((least + growth) / 2, (least - growth) / 2, crowding, (linear / least) ** 0.5)
        turnover = max(least, min(needed, scales.ridge(bare)))
        noise = math.sqrt(linear / turnover)
        weather = quadratic * (1 - needed / least) if needed < least else 0.0
    return Params((turnover + growth) / 2, (turnover - growth) / 2, crowding, noise, weather**0.5)


def _vital_axes(scales: Scales, theta: Params, on_ridge: bool) -> Iterator[Axis]:
    table, rate = scales.table, scales.rate(theta)
    cancelling = table.free_turnover and not table.is_flat and theta.turnover > CANCELLING * rate
    if not (cancelling or table.is_flat or table.counted):
        yield from _bounded_rates(scales, theta)
        return
    if "growth" not in table.held:
        yield _growth_axis(scales, theta)
    if cancelling and not table.has_ridge:
        axis = _scale_axis("turnover", theta.turnover)
        yield axis._replace(low=max(axis.low, rate / MOST_SLOWNESS))
    elif cancelling and not on_ridge:
        least = rate / scales.ridge(theta)
        slowness = max(rate / theta.turnover, least)
        yield Axis("slowness", slowness, least, MOST_SLOWNESS, MOST_SLOWNESS, low_is_bound=True)


def _growth_axis(scales: Scales, theta: Params) -> Axis:
    growth, rate = theta.growth, scales.rate(theta)
    if "capacity" in scales.table.held:  # Growth must stay above 0.
        return Axis("growth", growth, growth / STRIDE, growth + rate, growth)
    return Axis("growth", growth, growth - rate, growth + rate, rate)


def _bounded_rates(scales: Scales, theta: Params) -> list[Axis]:
    """Death and birth cannot be negative; nor can growth, in place of birth, if capacity is held.
    With one degree of freedom, the axis is whichever is nearer its bound."""
    table = scales.table
    first = "growth" if "capacity" in table.held else "birth"
    axes = [
        _growth_axis(scales, theta) if name == "growth" else _rate_axis(scales, theta, name, 1.0)
        for name in (first, "death")
        if name not in table.held
    ]
    if len(axes) < 2 or (table.free_turnover and "growth" not in table.held):
        return axes
    near, far = sorted(axes, key=lambda axis: axis.value)
    if "growth" in table.held:
        return [near]
    # As the one rises the other falls, at most twice as fast. Leave it room.
    return [near._replace(high=min(near.high, near.value + far.value / 3))]


def _rate_axis(scales: Scales, theta: Params, name: str, size: float) -> Axis:
    """`size` turns the parameter into a rate per capita."""
    rate, value = scales.rate(theta), getattr(theta, name)
    stride = (2 if name == "crowding" else 4) * rate / size
    low, unit = max(value - 2 * stride, 0.0), rate / size
    # The three rates must not all vanish at once if they carry the noise, so the largest only
    # shrinks. That is a bound too, once they are all too slow to show.
    if not scales.table.is_flat and (scales.table.free_noise or _is_demographic(scales, theta)):
        # Births and deaths show first at the smallest size, where crowding adds least to them.
        seen_at = scales.size if name == "crowding" else scales.size_range[0]
        unit = min(rate, theta.turnover + theta.crowding * seen_at) / size
        if value * size >= max(theta.birth, theta.death, theta.crowding * scales.size):
            low = max(low, value / STRIDE)
    return Axis(name, value, low, value + stride, unit, low_is_bound=low == 0)


def _other_axes(scales: Scales, theta: Params) -> Iterator[Axis]:
    """Crowding, and the variances. Each of these may be 0 if another stands beside it."""
    table, (smallest, largest) = scales.table, scales.size_range
    if table.free_crowding:
        yield _rate_axis(scales, theta, "crowding", scales.size)
    linear, quadratic = theta.demographic_variance, theta.quadratic_variance
    demographic, rate = _is_demographic(scales, theta), scales.rate(theta)
    blur = scales.blur(spread_of(theta))
    if table.is_flat:
        demographic = linear >= quadratic * scales.size
    if table.free_noise:
        name, value, rest = "demographic_variance", linear, quadratic
        if not table.is_flat:
            name, value = "dispersion", theta.noise**2 * scales.events(theta)
            rest = theta.environment**2
        beside = blur * scales.size + (0.0 if demographic else rest * smallest)
        yield _scale_axis(name, value, 0.0 if scales.has_extinction else beside)
    if table.free_environment:
        name, value = "weather", theta.environment**2
        if table.is_flat:
            name, value = "quadratic_variance", quadratic
        rest = linear / largest + quadratic - value
        yield _scale_axis(name, value, blur + (rest if demographic else 0.0))
    if scales.counting and table.spread is None:
        # Repeat counts that differ rule out exact ones.
        beside = scales.counting.noise(0) + scales.chance(theta) / max(
            rate, 1 / scales.shortest_gap
        )
        needed = scales.counting.scatter and not scales.counting.law.whole
        yield _scale_axis("error_variance", spread_of(theta) ** 2, 0.0 if needed else beside / 4)


def _is_demographic(scales: Scales, theta: Params) -> bool:
    """Whether births and deaths make most of the variance at a typical size."""
    return 2 * theta.environment**2 <= scales.chance(theta)


def _scale_axis(name: str, value: float, beside: float = 0.0) -> Axis:
    """For a value that matters in proportion to itself plus what it stands `beside`."""
    unit = value + beside
    low = max(unit / STRIDE - beside, 0.0)
    return Axis(name, value, low, unit * STRIDE - beside, unit, low_is_bound=low == 0)
