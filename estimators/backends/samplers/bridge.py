"""Importance sampling with Brownian bridges."""

from dataclasses import dataclass
from typing import ClassVar

from ...arrays import Floats
from ...model.params import Params
from .base import Estimate, EulerSampler


@dataclass(frozen=True, kw_only=True)
class Bridge(EulerSampler):
    """Euler paths steered towards the observation: the paper's Algorithm 2."""

    name = "bridge"
    damped: ClassVar[bool] = False

    def _sample(self, theta: Params, x: Floats, y: Floats, dt: Floats) -> Estimate:
        from ._bridge import bridge

        return self._average(bridge, theta, x, y, dt, lambda at: (self.damped,))


@dataclass(frozen=True, kw_only=True)
class ModifiedBridge(Bridge):
    """Durham and Gallant's bridge, whose noise dies down towards the observation."""

    name = "modified-bridge"
    damped = True
