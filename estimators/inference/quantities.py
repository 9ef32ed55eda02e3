"""What a fit reports on: the four parameters, and four combinations of them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..errors import InputError
from ..model.params import Params
from .problem import Problem

DEPENDS_ON = {
    "growth": ("birth", "death"),
    "capacity": ("birth", "death", "crowding"),
    "demographic_variance": ("birth", "death", "noise"),
    "turnover": ("birth", "death"),
    "birth": ("birth",),
    "death": ("death",),
    "crowding": ("crowding",),
    "noise": ("noise",),
}
QUANTITIES = tuple(DEPENDS_ON)
RATES = tuple(name for name in QUANTITIES if name not in ("capacity", "noise"))
"""What is measured per unit of time."""
ALONG_RIDGE = {"birth": math.inf, "death": math.inf, "turnover": math.inf, "noise": 0.0}
"""What changes along the ridge, and its limit there."""


class Interval(NamedTuple):
    """An end that the data do not set is an infinity, or 0 for what cannot be negative."""

    low: float
    high: float


def check_quantity(name: object) -> None:
    if name not in QUANTITIES:
        raise InputError(f"unknown quantity {name!r}; choose from {', '.join(QUANTITIES)}")


def check_level(level: object) -> float:
    if not (isinstance(level, float) and 0 < level < 1):
        raise InputError(f"level must lie between 0 and 1, as in 0.95, not {level!r}")
    return float(level)


def whole_range(name: str) -> Interval:
    return Interval(-math.inf if name == "growth" else 0.0, math.inf)


def estimate(problem: Problem, theta: Params, name: str) -> float:
    """A quantity's value: its limit on the ridge, and NaN if all of the ridge is as good."""
    if name in ALONG_RIDGE and problem.has_ridge and theta.crowding == 0:
        return math.nan
    if name in ALONG_RIDGE and problem.on_ridge(theta):
        return ALONG_RIDGE[name]
    if name not in ("crowding", "noise") and problem.idle(theta):
        return 0.0
    return float(getattr(theta, name))


def is_held(name: str, fixed: Mapping[str, float]) -> bool:
    return all(parameter in fixed for parameter in DEPENDS_ON[name])


def is_open(name: str, end: float) -> bool:
    """Whether the end of an interval is a limit that no parameters attain."""
    return math.isinf(end) or (end == 0 and name in ("noise", "turnover", "demographic_variance"))
