from .._support.arrays import Floats
from ..model import Coefficients

def step(
    coefficients: Coefficients,
    gaps: Floats,
    log_references: Floats,
    scores: Floats,
    nudges: Floats,
    start: float,
    start_variance: float,
    damping: float,
    out: Floats,
) -> float: ...
def innovations(
    coefficients: Coefficients, gaps: Floats, logs: Floats, noises: Floats, out: Floats
) -> None: ...
