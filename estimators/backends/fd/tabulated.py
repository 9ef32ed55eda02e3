"""A model as the kernel takes it (_model.pxd)."""

from __future__ import annotations

import numpy as np

from ..._support.arrays import Floats
from ...model import Model
from ...model.lamperti import Lamperti
from ...model.table import Table

WEAK_DIMENSION = 3
"""Up to this dimension, the Bessel term of the drift matters only within a few nodes of 0."""


class Tabulated(Lamperti):
    """It serves paths between these ends."""

    def __init__(self, theta: Model, x: Floats, y: Floats, dt: Floats) -> None:
        table, shortest = Table(theta), float(dt.min())
        super().__init__(table, *table.in_play(x, y, dt), shortest, float(dt.max()))
        # A drift may bend without bound near 0, but paths stay there for no time.
        least = 0 if table.coefficients or not self.has_origin else self.size(shortest**0.5 / 2)
        rates, pull = table.near(np.maximum(self.sizes, least)).rate, self.drift
        if abs(self.dimension) > WEAK_DIMENSION:  # It levels off where paths stay for no time.
            softened = self.nodes**2 + shortest
            pull = pull + self.dimension * self.nodes / (2 * softened)
            rates = np.maximum(rates, abs(self.dimension) / (4 * softened))
        # The rate is no smooth function, so each piece has a straight line for it.
        places = (self.nodes - self.nodes[:, :1]) / (self.nodes[:, -1:] - self.nodes[:, :1])
        rates = rates[:, :1] + places * (rates[:, -1:] - rates[:, :1])
        self.pieces = self.as_pieces(self.drift, pull, self.integral(pull), rates)
