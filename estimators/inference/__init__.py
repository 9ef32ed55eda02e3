"""Estimates from data, and how far to trust them."""

from .curve import least_squares
from .fitting import fit
from .result import Fit

__all__ = ["Fit", "fit", "least_squares"]
