"""Coordinates about one point, in which the bounds are walls of a box and valleys are straight.

The data fix growth, capacity and the variance far better than the parameters. So noise gives way to
the variance at a typical size; and where births and deaths nearly cancel, they give way to growth
and turnover, or to growth and 1 / turnover if noise is free. That makes the ridge
(noise -> 0, turnover -> infinity) one more wall. The other walls only bound a step.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from ...model import Coefficients, Params
from ..axes import BOX_FACTOR, scale_axis
from ..quantities import Interval
from ..search.surface import Axis
from ..space import Decoder
from .parameters import vital_rates

if TYPE_CHECKING:
    from .space import PaperSpace

ENVIRONMENT_SQUARED = "environment^2"
VARIANCE_TO_MEAN = "noise^2 (turnover + crowding size)"
"""What births and deaths add to the variance in a unit of time, over the typical size."""
RATE_TO_TURNOVER = "fastest rate / turnover"
CANCELLING = 4
"""Turnover over the fastest rate, from which it is an axis."""
MOST_RATE_TO_TURNOVER = 0.4
"""Turnover then stays above |growth| all over the box, and a finite difference beyond it."""
LEAST_NOISE = 1e-40
"""With observation error, a variance that is none for all purposes, and that Params accepts."""
LEAST_TURNOVER = 1e-3
"""For each individual in a whole series, where any would do."""
TRACE = 1e-9
"""The model needs some turnover, however little: this share of the fewest deaths by crowding."""


def axes(space: PaperSpace, theta: Params, spread: float) -> tuple[list[Axis], Decoder]:
    rate, ridge = space.scales.rate(theta), space.ridge(theta)

    def decode(space: PaperSpace, values: dict[str, float], spread: float) -> Params:
        if RATE_TO_TURNOVER in values or space.keeps_to_ridge:
            values["turnover"] = rate / values.get(RATE_TO_TURNOVER, rate / ridge)
        return _params(space, values, spread)

    return [*_vital_axes(space, theta), *_other_axes(space, theta, spread)], decode


def _params(space: PaperSpace, values: Mapping[str, float], spread: float) -> Params:
    """Those that have the fixed values, and otherwise these. Under observation error, a free
    variance is raised if the process would have no noise."""
    parameters, scales = space.parameters, space.scales
    at = {**values, **parameters.held}
    least = max(scales.least_noise(spread), LEAST_NOISE) if scales.counting else 0.0
    if parameters.counted:
        at["turnover"] = max(at["demographic_variance"], abs(at["growth"]))
    birth, death = vital_rates(at) or (at["growth"], 0.0)
    tied = "capacity" in at and "crowding" not in parameters.held
    crowding = (birth - death) / at["capacity"] if tied else at["crowding"]
    if parameters.is_flat:
        # With the environment held, turnover has no effect only if noise is 0.
        quadratic = at["environment"] ** 2 if "environment" in at else at["quadratic_variance"]
        if parameters.free_environment:
            quadratic = max(quadratic, least - at["demographic_variance"] / scales.size)
        variances = at["demographic_variance"], quadratic
        return _least_turnover(space, Coefficients(at["growth"], crowding, *variances))
    birth, death = max(birth, 0.0), max(death, 0.0)
    environment = at["environment"] if "environment" in at else math.sqrt(at[ENVIRONMENT_SQUARED])
    if least and parameters.free_noise:
        at[VARIANCE_TO_MEAN] = max(at[VARIANCE_TO_MEAN], (least - environment**2) * scales.size)
    elif least and parameters.free_environment and not (birth + death and at.get("noise", 1)):
        environment = max(environment, math.sqrt(least))
    exempt = environment and "noise" in at
    if not exempt and (lack := TRACE * crowding * scales.size_range[0] - birth - death) > 0:
        if "birth" not in parameters.held:
            birth += lack
        elif "death" not in parameters.held:
            death += lack
    if "noise" in at:
        noise = at["noise"]
    elif "demographic_variance" in at:
        noise = math.sqrt(at["demographic_variance"] / (birth + death))
    else:
        noise = math.sqrt(at[VARIANCE_TO_MEAN] / (birth + death + crowding * scales.size))
    return Params(birth, death, crowding, noise, environment)


def free_ranges(space: PaperSpace) -> dict[str, Interval]:
    """Growth and crowding both take the whole line, where a known capacity is a straight ridge."""
    parameters, positive = space.parameters, Interval(0.0, math.inf)
    is_level = parameters.is_flat or (parameters.has_ridge and parameters.held.get("crowding") == 0)
    variances = VARIANCE_TO_MEAN, ENVIRONMENT_SQUARED
    noise, weather = (
        ("demographic_variance", "quadratic_variance") if parameters.is_flat else variances
    )
    ranges = {
        "growth": "growth" not in parameters.held and parameters.growth_range,
        "turnover": parameters.free_turnover and not is_level and positive,
        "crowding": parameters.free_crowding and Interval(-math.inf, math.inf),
        noise: parameters.free_noise and positive,
        weather: parameters.free_environment and positive,
    }
    return {name: ends for name, ends in ranges.items() if ends}


def free_values(space: PaperSpace, theta: Params) -> dict[str, float]:
    names = "growth", "turnover", "crowding", "demographic_variance", "quadratic_variance"
    return {name: getattr(theta, name) for name in names} | {
        VARIANCE_TO_MEAN: theta.noise**2 * space.events(theta),
        ENVIRONMENT_SQUARED: theta.environment**2,
    }


def with_values(space: PaperSpace, values: Mapping[str, float], spread: float) -> Params | None:
    growth = abs({**values, **space.parameters.held}["growth"])
    if values.get("crowding", 0) < 0 or values.get("turnover", growth) < growth:
        return None
    if space.parameters.free_turnover:  # Where it is not among the values, any would do.
        values = {"turnover": growth + 1 / space.scales.span, **values}
    return _params(space, values, spread)


def nearest(space: PaperSpace, theta: Params, spread: float = 0.0) -> Params:
    """Parameters like these that have the fixed values."""
    low, high = space.parameters.growth_range
    if "capacity" in space.parameters.held and low < high:
        low = min(1 / space.scales.span, high) / BOX_FACTOR
    growth = min(max(theta.growth, low), high)
    values = {
        "growth": growth,
        "crowding": theta.crowding,
        ENVIRONMENT_SQUARED: theta.environment**2,
    }
    if space.parameters.is_flat:
        values["demographic_variance"] = theta.demographic_variance
        values["quadratic_variance"] = theta.quadratic_variance
    else:
        values[VARIANCE_TO_MEAN] = theta.noise**2 * space.events(theta)
        if space.parameters.free_turnover:
            values["turnover"] = max(theta.turnover, abs(growth))
    return _params(space, values, spread)


def _least_turnover(space: PaperSpace, model: Coefficients) -> Params:
    """Of all the parameters that have these coefficients, those of least turnover."""
    growth, crowding, linear, quadratic = model
    turnover, noise, environmental = abs(growth), 0.0, quadratic
    if linear:
        least = max(turnover, LEAST_TURNOVER / space.scales.span)
        # At this turnover, noise^2 crowding is all of the quadratic coefficient.
        needed = linear * crowding / quadratic if quadratic else math.inf if crowding else 0.0
        bare = Params((least + growth) / 2, (least - growth) / 2, crowding, (linear / least) ** 0.5)
        turnover = max(least, min(needed, space.ridge(bare)))
        if space.parameters.drivers.terms:  # Then no effect on the drift changes the variance.
            least = turnover = space.ridge(bare)
        noise = math.sqrt(linear / turnover)
        environmental = quadratic * (1 - needed / least) if needed < least else 0.0
    return Params(
        (turnover + growth) / 2, (turnover - growth) / 2, crowding, noise, environmental**0.5
    )


def _vital_axes(space: PaperSpace, theta: Params) -> Iterator[Axis]:
    parameters, rate = space.parameters, space.scales.rate(theta)
    cancelling = (
        parameters.free_turnover and not parameters.is_flat and theta.turnover > CANCELLING * rate
    )
    if not (cancelling or parameters.is_flat or parameters.counted):
        yield from _bounded_rates(space, theta)
        return
    if "growth" not in parameters.held:
        yield _growth_axis(space, theta)
    if cancelling and not parameters.has_ridge:
        axis = scale_axis("turnover", theta.turnover)
        yield axis._replace(low=max(axis.low, rate / MOST_RATE_TO_TURNOVER))
    elif cancelling and not space.keeps_to_ridge:
        least = rate / space.ridge(theta)
        ratio = max(rate / theta.turnover, least)
        yield Axis(
            RATE_TO_TURNOVER,
            ratio,
            least,
            MOST_RATE_TO_TURNOVER,
            MOST_RATE_TO_TURNOVER,
            low_is_bound=True,
        )


def _growth_axis(space: PaperSpace, theta: Params) -> Axis:
    growth, rate = theta.growth, space.scales.rate(theta)
    if "capacity" in space.parameters.held:  # Growth must stay above 0.
        return Axis("growth", growth, growth / BOX_FACTOR, growth + rate, growth)
    return Axis("growth", growth, growth - rate, growth + rate, rate)


def _bounded_rates(space: PaperSpace, theta: Params) -> list[Axis]:
    """Death and birth cannot be negative; nor can growth, in place of birth, if capacity is held.
    With one degree of freedom, the axis is whichever is nearer its bound."""
    parameters = space.parameters
    first = "growth" if "capacity" in parameters.held else "birth"
    axes = [
        _growth_axis(space, theta) if name == "growth" else _rate_axis(space, theta, name, 1.0)
        for name in (first, "death")
        if name not in parameters.held
    ]
    if len(axes) < 2 or (parameters.free_turnover and "growth" not in parameters.held):
        return axes
    near, far = sorted(axes, key=lambda axis: axis.value)
    if "growth" in parameters.held:
        return [near]
    # As the one rises the other falls, at most twice as fast. Leave it room.
    return [near._replace(high=min(near.high, near.value + far.value / 3))]


def _rate_axis(space: PaperSpace, theta: Params, name: str, size: float) -> Axis:
    """`size` turns the parameter into a rate per capita."""
    rate, value = space.scales.rate(theta), getattr(theta, name)
    stride = (2 if name == "crowding" else 4) * rate / size
    low, unit = max(value - 2 * stride, 0.0), rate / size
    # The three rates must not all vanish at once if they carry the noise, so the largest only
    # shrinks. That is a bound too, once they are all too slow to show.
    if not space.parameters.is_flat and (
        space.parameters.free_noise or _is_demographic(space, theta)
    ):
        # Births and deaths show first at the smallest size, where crowding adds least to them.
        seen_at = space.scales.size if name == "crowding" else space.scales.size_range[0]
        unit = min(rate, theta.turnover + theta.crowding * seen_at) / size
        if value * size >= max(theta.birth, theta.death, theta.crowding * space.scales.size):
            low = max(low, value / BOX_FACTOR)
    return Axis(name, value, low, value + stride, unit, low_is_bound=low == 0)


def _other_axes(space: PaperSpace, theta: Params, spread: float) -> Iterator[Axis]:
    """Crowding, and the variances. Each of these may be 0 if another stands beside it."""
    parameters, (smallest, largest) = space.parameters, space.scales.size_range
    if parameters.free_crowding:
        yield _rate_axis(space, theta, "crowding", space.scales.size)
    linear, quadratic = theta.demographic_variance, theta.quadratic_variance
    demographic = _is_demographic(space, theta)
    error = space.scales.error_rate(spread)
    if parameters.is_flat:
        demographic = linear >= quadratic * space.scales.size
    if parameters.free_noise:
        name, value, rest = "demographic_variance", linear, quadratic
        if not parameters.is_flat:
            name, value = VARIANCE_TO_MEAN, theta.noise**2 * space.events(theta)
            rest = theta.environment**2
        beside = error * space.scales.size + (0.0 if demographic else rest * smallest)
        yield scale_axis(name, value, 0.0 if space.scales.has_extinction else beside)
    if parameters.free_environment:
        name, value = ENVIRONMENT_SQUARED, theta.environment**2
        if parameters.is_flat:
            name, value = "quadratic_variance", quadratic
        rest = linear / largest + quadratic - value
        yield scale_axis(name, value, error + (rest if demographic else 0.0))


def _is_demographic(space: PaperSpace, theta: Params) -> bool:
    """Whether births and deaths make most of the variance at a typical size."""
    return 2 * theta.environment**2 <= space.scales.noise_rate(theta)
