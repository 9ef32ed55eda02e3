import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Floats, Ints
from ...model.logistic.coefficients import Coefficients

RARE: float

def transitions(
    coefficients: Coefficients,
    x: Floats,
    y: Floats,
    dt: Floats,
    tol: float,
    budget: float,
    routes: NDArray[np.int8],
    value: Floats,
    error: Floats,
) -> None: ...
def jumps(coefficients: Coefficients, base: float, h: float, states: int) -> Floats: ...
def work(states: float, level: int) -> float: ...
def advance(jumps: Floats, masses: Floats, level: int) -> Floats: ...
def stencils(positions: Floats) -> tuple[Ints, Floats]: ...
