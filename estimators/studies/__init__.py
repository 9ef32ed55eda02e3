"""Experiments on methods: comparisons, scenarios, fits by group, and simulation studies."""

from typing import TYPE_CHECKING

from .._support.lazy import on_first_use

if TYPE_CHECKING:
    from .results import Estimate, Study, Summary
    from .running import study

__all__ = ["Estimate", "Study", "Summary", "study"]

__getattr__ = on_first_use(
    __name__, {"Estimate": "results", "Study": "results", "Summary": "results", "study": "running"}
)
