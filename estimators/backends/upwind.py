"""The paper's scheme, compiled."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from . import _upwind
from .scheme import PaperScheme


@dataclass(frozen=True, kw_only=True)
class Upwind(PaperScheme):
    """The paper's upwind, implicit Euler scheme, in Cython. Equal to `reference` to rounding."""

    name = "upwind"

    threads: int | None = None

    def _advance(self, down: Floats, up: Floats, masses: Floats, steps: int) -> Floats:
        columns = masses.shape[1]
        width = next(width for width in _upwind.WIDTHS if width >= columns)
        if width > columns:
            masses = np.pad(masses, ((0, 0), (0, width - columns)))
        _upwind.advance(down, up, masses, steps)
        return masses[:, :columns]
