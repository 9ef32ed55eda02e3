"""The paper's scheme, compiled."""

from dataclasses import dataclass

import numpy as np

from .._support.arrays import Floats
from . import _upwind
from .scheme import PaperScheme


@dataclass(frozen=True, kw_only=True)
class Upwind(PaperScheme):
    """The paper's upwind, implicit Euler scheme, in Cython. Equal to `reference` to rounding.

    Args:
        step: The longest time step, in units of time. Default: chosen from the gap and the rates.
        spacing: The width of a cell, in units of size. Default: chosen from the spread of the
            transitions, with at most 8,000 cells.
        upper: The size at which the grid ends and reflects. Default: beyond the reach of the paths.
        threads: How many to use, up to 1,024. It changes no result. Default: one a core.
    """

    name = "upwind"

    threads: int | None = None

    def _advance(self, down: Floats, up: Floats, masses: Floats, steps: int) -> Floats:
        columns = masses.shape[1]
        width = next(width for width in _upwind.WIDTHS if width >= columns)
        if width > columns:
            masses = np.pad(masses, ((0, 0), (0, width - columns)))
        _upwind.advance(down, up, masses, steps)
        return masses[:, :columns]
