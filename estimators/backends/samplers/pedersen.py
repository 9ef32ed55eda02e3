"""The paper's Algorithm 1."""

from dataclasses import dataclass

from ...arrays import Floats
from ...model.params import Params
from .base import Estimate, EulerSampler


@dataclass(frozen=True, kw_only=True)
class Pedersen(EulerSampler):
    """Euler paths, with the last step integrated exactly: the paper's Algorithm 1."""

    name = "pedersen"
    shares_paths = True

    def _sample(self, theta: Params, x: Floats, y: Floats, dt: Floats) -> Estimate:
        from ._forward import pedersen

        return self._average(pedersen, theta, x, y, dt)
