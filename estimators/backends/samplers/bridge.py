"""Importance sampling with Brownian bridges."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._support.arrays import Floats
from ...model.table import Table
from .base import EulerSampler, Sampled


@dataclass(frozen=True, kw_only=True)
class Bridge(EulerSampler):
    """Euler paths steered towards the observation: the paper's Algorithm 2.

    Args:
        step: The longest time step, in units of time. Default: chosen from the gap and the rates.
        paths: Paths for each transition, 2 or more.
        seed: The seed of the random numbers, a whole number from 0.
        threads: How many to use, up to 1,024. It changes no result. Default: one a core.
    """

    name = "bridge"
    bias_remedy = "lower step, and raise paths"
    damped: ClassVar[bool] = False

    def _sample(self, model: Table, x: Floats, y: Floats, dt: Floats) -> Sampled:
        from ._bridge import bridge

        estimate = self._average(bridge, model, x, y, dt, lambda at: (self.damped,))
        # A straight line is a poor guide to a many-fold rise. The paths that matter are then so
        # rare that the sample shows no sign of missing them.
        rise = np.log(model.variance(np.maximum(x, y)) / model.variance(x))
        return estimate._replace(bias=estimate.bias + rise**2 / (2 * np.log(self.paths)))


@dataclass(frozen=True, kw_only=True)
class ModifiedBridge(Bridge):
    """Durham and Gallant's bridge, whose noise dies down towards the observation.

    Args:
        step: The longest time step, in units of time. Default: chosen from the gap and the rates.
        paths: Paths for each transition, 2 or more.
        seed: The seed of the random numbers, a whole number from 0.
        threads: How many to use, up to 1,024. It changes no result. Default: one a core.
    """

    name = "modified-bridge"
    damped = True
