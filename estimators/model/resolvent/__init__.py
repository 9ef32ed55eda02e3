"""The Laplace transform in time of any model's distribution, and its inversion."""

import numpy as np

from ..._support.arrays import Floats
from ._inversion import RELATIVE_TOLERANCE
from ._inversion import log_transitions as invert

__all__ = ["allowed", "invert"]


def allowed(tol: float, values: Floats) -> Floats:
    """The error allowed in each log. Far in a tail, rounding rules out an absolute tolerance."""
    return np.fmax(tol, RELATIVE_TOLERANCE * abs(values))
