from .._support.arrays import Floats, Ints
from ..model.table import Table

def shifted(u: float, shift: Floats) -> tuple[float, float]: ...
def step(
    models: list[Table],
    which: Ints,
    gaps: Floats,
    shifts: Floats,
    log_references: Floats,
    scores: Floats,
    nudges: Floats,
    start: float,
    start_variance: float,
    damping: float,
    out: Floats,
) -> float: ...
def innovations(
    models: list[Table],
    which: Ints,
    gaps: Floats,
    shifts: Floats,
    logs: Floats,
    noises: Floats,
    out: Floats,
) -> None: ...
