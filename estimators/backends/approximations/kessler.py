"""Kessler (1997), Estimation of an ergodic diffusion from discrete observations."""

from dataclasses import dataclass

import numpy as np

from ..._support.arrays import Floats
from ...model.table import Table
from ..euler import Euler


@dataclass(frozen=True)
class Kessler(Euler):
    """One Gaussian step whose mean and variance are right to second order in the gap."""

    name = "kessler"

    def _moments(
        self, model: Table, x: Floats, dt: Floats, drift: Floats, variance: Floats
    ) -> tuple[Floats, Floats]:
        """For the generator L = b d/dx + (a / 2) d^2/dx^2, the mean of f is f + t Lf + t^2 LLf / 2:

            mean     = b t + (b b' + a b'' / 2) t^2 / 2
            variance = a t + (b a' + a a'' / 2 + 2 a b') t^2 / 2

        Some programs subtract the whole square of the mean from the second moment. That leaves
        stray terms in t^3, which swamp the variance of a large population. Over a long gap this
        variance may be negative, and Euler's then stands in for it.
        """
        b1, b2, a1, a2 = model.slopes(x)
        mean = (drift + (drift * b1 + variance * b2 / 2) * dt / 2) * dt
        spread = variance + (drift * a1 + variance * (a2 / 2 + 2 * b1)) * dt / 2
        return mean, np.sqrt(np.where(spread > 0, spread, variance) * dt)
