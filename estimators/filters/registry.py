"""The one list of filters: ours, and those that other packages register."""

from __future__ import annotations

from functools import cache
from typing import Any

from .._support.plug_ins import with_plug_ins
from ..backends.loading import Family
from .base import Filter

ENTRY_POINT = "estimators.filters"
TRUTH = "grid"
"""The filter that the others are measured against."""

_BUILT_IN = {
    "grid": "estimators.filters.grid:Grid",
    "particle": "estimators.filters.particle:Particle",
    "kalman": "estimators.filters.kalman:Kalman",
}


@cache
def targets() -> dict[str, str]:
    """The module:Class of each name."""
    return with_plug_ins(_BUILT_IN, ENTRY_POINT)


FILTERS = Family(Filter, _BUILT_IN, targets, "particle:particles=2000")  # type: ignore[type-abstract]


def list_filters() -> list[str]:
    """The names that `get_filter` knows, with those of installed plug-ins."""
    return list(targets())


def get_filter(name: str = TRUTH, /, **settings: Any) -> Filter:
    """Make a `Filter`.

    Args:
        name: A name from `list_filters`, or `module:Class`. It may carry settings, as in
            `particle:particles=2000,seed=1`.
        **settings: Arguments of the filter's class. They override those in the name.

    Raises:
        InputError: The name or a setting is unknown, a setting is out of range, or the class cannot
            be loaded.
    """
    return FILTERS.get(name, settings)
