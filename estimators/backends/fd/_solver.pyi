import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Floats, Ints
from .tabulated import Tabulated

RARE: float

def transitions(
    model: Tabulated,
    x: Floats,
    y: Floats,
    dt: Floats,
    tol: float,
    budget: float,
    routes: NDArray[np.int8],
    value: Floats,
    error: Floats,
) -> None: ...
def jumps(model: Tabulated, base: float, h: float, states: int) -> Floats: ...
def near_zero(model: Tabulated, nodes: Floats) -> tuple[float, float, Floats]: ...
def work(states: float, level: int) -> float: ...
def advance(jumps: Floats, masses: Floats, level: int) -> Floats: ...
def stencils(positions: Floats) -> tuple[Ints, Floats]: ...
