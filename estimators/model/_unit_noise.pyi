from .._support.arrays import Floats
from ._table import Pieces

def nodes(
    model: Pieces, edges: Floats, points: Floats, integral: Floats
) -> tuple[Floats, Floats]: ...
