from ..._support.arrays import Floats

Reduced = tuple[float, float, float, float]

RELATIVE_TOLERANCE: float

def transitions(
    model: Reduced, x: Floats, y: Floats, dt: Floats, tol: float, value: Floats, error: Floats
) -> tuple[int, float]: ...
def propagate(
    model: Reduced,
    x: Floats,
    log_weight: Floats,
    y: Floats,
    dt: float,
    tol: float,
    value: Floats,
    error: Floats,
) -> None: ...
