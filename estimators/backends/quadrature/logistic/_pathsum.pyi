from ...._support.arrays import Floats

Reduced = tuple[float, float, float, float]

def transitions(
    model: Reduced, x: Floats, y: Floats, dt: Floats, tol: float, value: Floats, error: Floats
) -> tuple[int, float]: ...
