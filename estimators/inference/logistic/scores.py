"""What the search for the end of an interval makes greatest, and when it has reached a limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from ...model import Params
from .coordinates import CANCELLING
from .scales import Scales
from .table import ALONG_RIDGE, RATES, VARIANCES, whole_range

Score = Callable[[Params], float]


def reading(scales: Scales, name: str, side: int, theta: Params) -> float:
    """A quantity's extreme over the parameters that have theta's law."""
    if name == "environment" and side > 0 and scales.table.splits_variance:
        return math.sqrt(theta.quadratic_variance)
    return float(getattr(theta, name))


def rising_score(scales: Scales, name: str, side: int, estimate: Params) -> Score:
    """A function that rises with the quantity, and is smooth where that is 0 or infinite."""
    value = partial(reading, scales, name, side)
    if name == "capacity":
        return lambda theta: math.atan2(theta.growth, theta.crowding * scales.size)
    if name in ("noise", "environment", "spread"):
        unit = getattr(estimate, name) or 1.0
        return lambda theta: (value(theta) / unit) ** 2
    if name in ALONG_RIDGE and scales.table.has_ridge:
        rate = CANCELLING * scales.rate(estimate)
        return lambda theta: -rate / (rate + value(theta))
    return value


def limit_reached(scales: Scales, name: str, side: int, theta: Params) -> float | None:
    """The end of a quantity's range on one side, if theta has as good as reached it."""
    value = getattr(theta, name)
    if side > 0:
        endless = (
            value == math.inf
            or (ALONG_RIDGE.get(name) == math.inf and scales.on_ridge(theta))
            or (name in RATES and value > 0 and scales.forgets(theta))
            or (name == "noise" and scales.too_slow(theta))
        )
        return math.inf if endless else None
    if whole_range(name).low < 0:
        return None
    crowded = scales.only_crowding(theta) and not scales.table.is_flat
    if name in VARIANCES and scales.is_still(theta):
        return 0.0
    vanishes = {
        "spread": False,
        "capacity": False,
        "demographic_variance": crowded or scales.too_quiet(theta),
        "noise": scales.on_ridge(theta) or scales.too_quiet(theta),
        "environment": scales.too_quiet(theta),
        "quadratic_variance": theta.environment == 0 and theta.turnover >= scales.ridge(theta) / 2,
        "crowding": scales.too_slow(theta),
    }
    return 0.0 if value == 0 or vanishes.get(name, crowded or scales.too_slow(theta)) else None
