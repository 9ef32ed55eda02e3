"""Likelihoods of sizes that are seen with error."""

from .base import Filter
from .registry import get_filter, list_filters
from .series import Changes, Series
from .start import Start

__all__ = ["Changes", "Filter", "Series", "Start", "get_filter", "list_filters"]
