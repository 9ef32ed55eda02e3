from .._support.arrays import Floats
from ..model.table import Table

def step(
    model: Table,
    gaps: Floats,
    log_references: Floats,
    scores: Floats,
    nudges: Floats,
    start: float,
    start_variance: float,
    damping: float,
    out: Floats,
) -> float: ...
def innovations(model: Table, gaps: Floats, logs: Floats, noises: Floats, out: Floats) -> None: ...
