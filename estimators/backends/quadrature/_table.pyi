from typing import Any

from ..._support.arrays import Floats
from ...model.logistic.coefficients import Coefficients

def tabulate(
    coefficients: Coefficients, sizes: Floats, shortest: float, longest: float, depth: float
) -> tuple[Any, ...] | None: ...
