from ...._support.arrays import Floats
from ....model.logistic.coefficients import Coefficients

def log_density(
    coefficients: Coefficients,
    x: Floats,
    y: Floats,
    dt: Floats,
    tol: float,
    out: Floats,
) -> int: ...
