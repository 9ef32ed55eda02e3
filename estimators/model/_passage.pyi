import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Floats
from .logistic.coefficients import Coefficients

def areas(
    model: Coefficients, threshold: float, logs: Floats, s: NDArray[np.complex128], tol: float
) -> NDArray[np.complex128] | None: ...
