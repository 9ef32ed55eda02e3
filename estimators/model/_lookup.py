"""A model's table as numba's kernels read it. They cannot call the model, so it is filled first."""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from .._support._elementary import bits_of
from .._support.jit import scalar
from . import lamperti
from .table import Table

Lookup = tuple[Any, ...]
"""The logistic model's four coefficients; or else the first piece of each octave, the pieces, and
the two sizes beyond which the values stay as they are. A kernel is compiled for each kind."""

TOP, CENTRE, SCALE, TERMS, _, _, SERIES = range(7)
"""The columns of a piece, as in _table.pxd."""


def lookup(table: Table, low: float, high: float) -> Lookup:
    """It holds the sizes from `low` to `high`, and more up to the next powers of 2."""
    if table.coefficients:
        return tuple(table.coefficients)
    least, most = table.sizes
    low = 2.0 ** math.floor(math.log2(min(max(low, least), most / 2)))
    high = min(2.0 ** math.floor(math.log2(max(min(high, most), low)) + 1) * (1 - 1e-15), most)
    return *table.arrays(low, high), low, high


def rates(model: Lookup, x: float) -> tuple[float, float]:
    """drift / x and variance / x."""
    raise NotImplementedError("only a compiled kernel can call this")


@overload(rates, inline="always")  # type: ignore[untyped-decorator]
def _rates(model, x):  # type: ignore[no-untyped-def]
    if isinstance(model, numba.types.UniTuple):
        return lambda model, x: (model[0] - model[1] * x, model[2] + model[3] * x)
    return lambda model, x: _from_pieces(model[0], model[1], min(max(x, model[2]), model[3]))


@scalar
def _from_pieces(first: Any, pieces: Any, x: float) -> tuple[float, float]:
    at = first[(bits_of(x) >> np.uint64(52)) & np.uint64(2047)]
    while x > pieces[at, TOP]:
        at += 1
    place, growth, dispersion = (x - pieces[at, CENTRE]) * pieces[at, SCALE], 0.0, 0.0
    for n in range(int(pieces[at, TERMS]) - 1, -1, -1):
        growth = growth * place + pieces[at, SERIES + 2 * n]
        dispersion = dispersion * place + pieces[at, SERIES + 2 * n + 1]
    return growth, dispersion


@scalar
def piece_at(pieces: Any, z: float) -> int:
    """Among those of `Lamperti.as_pieces`."""
    low, high = 0, len(pieces) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if z > pieces[middle, TOP] else (low, middle)
    return low


@scalar
def field_at(pieces: Any, at: int, field: int, z: float) -> float:
    """One of the fields of that piece. Beyond its ends, it stays as it is there."""
    place, even, odd = min(max((z - pieces[at, CENTRE]) * pieces[at, SCALE], -1.0), 1.0), 0.0, 0.0
    first = SCALE + 1 + field * lamperti.TERMS
    for n in range(lamperti.TERMS - 2, -1, -2):
        even = even * (place * place) + pieces[at, first + n]
        odd = odd * (place * place) + pieces[at, first + n + 1]
    return float(even + odd * place)
