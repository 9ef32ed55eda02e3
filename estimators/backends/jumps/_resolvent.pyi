from ..._support.arrays import Floats
from .counts import Counts, Rates

def log_probability(
    rates: Rates, x: Counts, y: Counts, dt: float, tol: float, most: int
) -> Floats: ...
