"""The table of parameters and of their combinations: bounds, units, and which of them are free."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..._support.arrays import finite_number, positive_number
from ...errors import InputError
from ...model.logistic.params import OPTIONAL, Params, in_play


class Quantity(NamedTuple):
    """An attribute of Params, or the spread, that a fit reports on. None has an upper bound."""

    time: float
    """The power of time in its unit."""
    low: float = 0.0
    can_hold: bool = True
    extension: bool = False
    """It is reported only if the model has environmental noise."""
    meaning: str = ""


QUANTITIES = {
    "growth": Quantity(-1, low=-math.inf, meaning="birth - death"),
    "log_growth": Quantity(
        -1, -math.inf, can_hold=False, extension=True, meaning="of a typical path"
    ),
    "capacity": Quantity(0, meaning="growth / crowding"),
    "environment": Quantity(-0.5, extension=True),
    "quadratic_variance": Quantity(-1, can_hold=False, extension=True),
    "demographic_variance": Quantity(-1),
    "turnover": Quantity(-1, can_hold=False, meaning="birth + death"),
    "birth": Quantity(-1),
    "death": Quantity(-1),
    "crowding": Quantity(-1),
    "noise": Quantity(0),
    "spread": Quantity(0, can_hold=False, meaning="of the counting error"),
}
HOLDABLE = tuple(name for name, quantity in QUANTITIES.items() if quantity.can_hold)
RATES = tuple(name for name, quantity in QUANTITIES.items() if quantity.time)
ALONG_RIDGE = {"birth": math.inf, "death": math.inf, "turnover": math.inf, "noise": 0.0}
"""What changes along the ridge, and its limit there."""
VITAL = ("birth", "death", "growth", "turnover")
VARIANCES = ("noise", "environment", "demographic_variance", "quadratic_variance")
"""What is 0 if the process has no noise."""
AGREEMENT = 1e-9
"""The relative difference within which two ways to a held value agree."""


class Interval(NamedTuple):
    """The ends of an interval, in the quantity's own unit.

    An end that the data do not set is an infinity, or 0 for what cannot be negative.
    """

    low: float
    """The lower end."""
    high: float
    """The upper end."""


def whole_range(name: str) -> Interval:
    return Interval(QUANTITIES[name].low, math.inf)


def check_quantity(name: object) -> str:
    if not (isinstance(name, str) and name in QUANTITIES):
        raise InputError(f"unknown quantity {name!r}; choose from {', '.join(QUANTITIES)}")
    return name


def check_level(level: object) -> float:
    if not (isinstance(level, float) and 0 < level < 1):
        raise InputError(f"level must lie between 0 and 1, as in 0.95, not {level!r}")
    return float(level)


def named_values(what: str, values: object, names: Sequence[str] = HOLDABLE) -> dict[str, float]:
    """Some of these quantities, each checked."""
    if values is None or isinstance(values, Params):
        return in_play(values) if values else {}
    if not isinstance(values, Mapping):
        raise InputError(f"{what} must be a dict such as {{'noise': 1}}, not {values!r}")
    for name in values.keys() - names:
        how = "; a spread is held in the law, as in lognormal:0.2" if name == "spread" else ""
        raise InputError(f"{what} cannot hold {name!r}; choose from {', '.join(names)}{how}")
    return {
        name: finite_number(f"{what} {name}", value)
        if QUANTITIES[name].low < 0
        else positive_number(f"{what} {name}", value, zero=name != "capacity")
        for name, value in values.items()
    }


@dataclass(frozen=True)
class Table:
    """Which quantities are free in one fit."""

    fixed: Mapping[str, float]
    """As they were asked to be."""
    extended: bool = False
    """Whether the model has environmental noise."""
    counted: bool = False
    """Noise is 1, or as much lower as lets the held demographic variance carry the growth."""
    spread: float | None = 0.0
    """Of the counting error, or None if it is to be estimated."""
    with_error: bool = False

    @cached_property
    def held(self) -> dict[str, float]:
        """All that `fixed` determines."""
        held = deduce(self.fixed if self.extended else {**OPTIONAL, **self.fixed})
        return held if self.spread is None else held | {"spread": self.spread}

    @cached_property
    def known(self) -> dict[str, float]:
        """The same, with the quantities that no search runs over but that these determine."""
        held, found = self.held, {}
        growth, crowding, noise = map(held.get, ("growth", "crowding", "noise"))
        if self.growth_range.high <= 0:
            found["capacity"] = 0.0
        elif growth is not None and crowding is not None:
            found["capacity"] = growth / crowding if crowding else math.inf
        if "environment" in held and (0 in (noise, crowding) or None not in (noise, crowding)):
            quadratic = (noise or 0) ** 2 * (crowding or 0) + held["environment"] ** 2
            found["quadratic_variance"] = quadratic
            if growth is not None:
                found["log_growth"] = growth - quadratic / 2
        return found | held

    @property
    def reported(self) -> list[str]:
        names = [name for name, q in QUANTITIES.items() if self.extended or not q.extension]
        shown = {"quadratic_variance": self.splits_variance, "spread": self.spread != 0}
        return [name for name in names if shown.get(name, True)]

    @property
    def cannot_die(self) -> bool:
        return self.held.get("demographic_variance") == 0

    @cached_property
    def free_turnover(self) -> bool:
        """Whether turnover can change at the same growth."""
        return not (self.counted or self.held.keys() & {"birth", "death", "turnover"})

    @cached_property
    def free_crowding(self) -> bool:
        return not self.held.keys() & {"crowding", "capacity"}

    @cached_property
    def free_noise(self) -> bool:
        return not self.held.keys() & {"noise", "demographic_variance"}

    @cached_property
    def free_environment(self) -> bool:
        return "environment" not in self.held

    @cached_property
    def splits_variance(self) -> bool:
        """Whether noise and environment can trade the quadratic variance, at the same law."""
        return self.free_turnover and self.free_environment and "noise" not in self.held

    @cached_property
    def is_flat(self) -> bool:
        """Whether turnover has no effect on the law that the other parameters cannot undo. The
        search then runs over the coefficients, and never along that direction."""
        return self.splits_variance or (self.free_turnover and self.held.get("noise") == 0)

    @cached_property
    def has_ridge(self) -> bool:
        """Whether turnover can rise as noise falls, with only a slight change in the law."""
        return self.free_turnover and "noise" not in self.held and not self.is_flat

    @cached_property
    def can_speed_up(self) -> bool:
        """Whether the unit of time is free: all rates can be multiplied by one factor. A held
        demographic variance is no bar if the environment can stand in for its share."""
        exempt = "demographic_variance" if self.free_environment else None
        return not any(self.held.get(name) for name in RATES if name != exempt)

    @property
    def free_variances(self) -> list[str]:
        """What a user would have to hold, to keep the variance from going to 0."""
        free = {"noise": self.free_noise, "environment": self.free_environment}
        return [name for name in free if free[name]]

    @cached_property
    def dimension(self) -> int:
        """How many combinations of the free parameters the law depends on."""
        unseen = self.is_flat or (self.has_ridge and self.held.get("crowding") == 0)
        free = self.free_crowding, self.free_noise, self.free_environment, self.spread is None
        return sum(("growth" not in self.held, self.free_turnover and not unseen, *free))

    @cached_property
    def growth_range(self) -> Interval:
        held = self.held
        if "growth" in held:
            return Interval(held["growth"], held["growth"])
        most = held.get("turnover", math.inf)
        low = 0.0 if "capacity" in held else -held.get("death", most)
        return Interval(low, held.get("birth", most))

    def is_estimated(self, name: str) -> bool:
        return name not in self.known and not (self.is_flat and name in ALONG_RIDGE)

    def is_open(self, name: str, end: float) -> bool:
        """Whether the end of an interval is a limit that no parameters attain."""
        needed = (
            ()
            if self.extended or self.with_error
            else ("noise", "turnover", "demographic_variance")
        )
        return math.isinf(end) or (end == 0 and name in needed)


def vital_rates(known: Mapping[str, float]) -> tuple[float, float] | None:
    """Birth and death, from any two of them, growth and turnover."""
    birth, death = known.get("birth"), known.get("death")
    growth, turnover = known.get("growth"), known.get("turnover")
    if birth is not None and death is not None:
        return birth, death
    if growth is not None:
        if birth is not None:
            return birth, birth - growth
        if death is not None:
            return death + growth, death
        return None if turnover is None else ((turnover + growth) / 2, (turnover - growth) / 2)
    if turnover is not None and birth is not None:
        return birth, turnover - birth
    return None if turnover is None or death is None else (turnover - death, death)


def deduce(fixed: Mapping[str, float]) -> dict[str, float]:
    """These values, and all that follow from them. A contradiction is an InputError."""
    held, before = dict(fixed), 0

    def refuse(reason: str) -> InputError:
        given = ", ".join(f"{k}={v:g}" for k, v in fixed.items() if v != OPTIONAL.get(k))
        return InputError(f"the fixed values ({given}) contradict each other: {reason}")

    while len(held) > before:  # Repeat until nothing new is deduced.
        before = len(held)
        for name, value in list(_consequences(held)):
            rounding = AGREEMENT * (held.get("birth", 0) + held.get("death", 0))
            if value < QUANTITIES[name].low - rounding:
                raise refuse(f"they make {name} {value:g}, and it cannot be negative")
            known = held.setdefault(name, max(value, QUANTITIES[name].low))
            near = rounding if name in VITAL else 0.0
            if not math.isclose(known, value, rel_tol=AGREEMENT, abs_tol=near):
                raise refuse(f"they make {name} both {known:g} and {value:g}")
    if "capacity" in held and min(held.get(name, 1) for name in ("growth", "birth")) <= 0:
        raise refuse("a capacity needs growth and crowding above 0")
    if held.get("demographic_variance") == held.get("environment") == 0:
        raise InputError(
            "the model has no noise of either kind: noise, birth + death and demographic variance "
            "must be above 0, unless environment is (--estimate-environment)"
        )
    return held


def _consequences(held: Mapping[str, float]) -> Iterator[tuple[str, float]]:
    """By growth = birth - death = crowding capacity, and variance = noise^2 (birth + death)."""
    if rates := (0.0, 0.0) if held.get("turnover") == 0 else vital_rates(held):
        birth, death = rates
        yield from zip(VITAL, (birth, death, birth - death, birth + death), strict=True)
    if "capacity" in held and "crowding" in held:
        yield "growth", held["crowding"] * held["capacity"]
    elif "capacity" in held and held.get("growth", 0) > 0:
        yield "crowding", held["growth"] / held["capacity"]
    noise, turnover, variance = map(held.get, ("noise", "turnover", "demographic_variance"))
    if noise == 0 or turnover == 0 or (noise and turnover):
        yield "demographic_variance", (noise or 0) ** 2 * (turnover or 0)
    if variance is not None and noise and turnover is None:
        yield "turnover", variance / noise**2
    if variance is not None and noise is None and (turnover or variance == 0):
        yield "noise", math.sqrt(variance / turnover) if turnover else 0.0
