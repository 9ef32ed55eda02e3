from .._support.arrays import Floats
from ._table import Pieces

def octaves(model: Pieces, low: float, high: float, least: float) -> Floats: ...
def tabulate(
    model: Pieces, cuts: Floats, first: float, dimension: float, points: Floats, integral: Floats
) -> tuple[Floats, Floats, Floats, Floats]: ...
