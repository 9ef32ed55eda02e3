"""What a fit reports on, and the intervals that it gives."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..errors import InputError


class Interval(NamedTuple):
    """The ends of an interval, in the quantity's own unit.

    An end that the data do not set is the end of the quantity's range, such as 0 or an infinity.
    """

    low: float
    """The lower end."""
    high: float
    """The upper end."""


class Quantity(NamedTuple):
    """A parameter, something derived from the parameters, or the spread of observation error."""

    low: float = 0.0
    high: float = math.inf
    meaning: str = ""

    @property
    def range(self) -> Interval:
        return Interval(self.low, self.high)


def check_level(level: object) -> float:
    if not (isinstance(level, float) and 0 < level < 1):
        raise InputError(f"level must lie between 0 and 1, as in 0.95, not {level!r}")
    return float(level)
