from ..._support.arrays import Floats
from ...model.logistic.coefficients import Coefficients

def log_density(
    coefficients: Coefficients,
    starts: Floats,
    ends: Floats,
    dt: Floats,
    tol: float,
    out: Floats,
    far: bool = False,
) -> int: ...
