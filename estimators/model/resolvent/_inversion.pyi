from typing import Any

from ..._support.arrays import Floats
from .._table import Pieces

RELATIVE_TOLERANCE: float

def log_transitions(
    model: Pieces, x: Floats, y: Floats, dt: Floats, tol: float, values: Floats, errors: Floats,
    passage: bool = False, most_work: float = ...,
) -> tuple[float, int]: ...  # fmt: skip
def tabulate(
    model: Pieces, sizes: Floats, shortest: float, longest: float, depth: float, wall_depth: float
) -> tuple[tuple[Any, ...] | None, float]: ...
