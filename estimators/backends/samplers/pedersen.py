"""The paper's Algorithm 1."""

from dataclasses import dataclass

from ...arrays import Floats
from ...model.coefficients import Coefficients
from .base import EulerSampler, Sampled


@dataclass(frozen=True, kw_only=True)
class Pedersen(EulerSampler):
    """Euler paths, with the last step integrated exactly: the paper's Algorithm 1."""

    name = "pedersen"
    shares_paths = True

    def _sample(self, model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Sampled:
        from ._forward import pedersen

        return self._average(pedersen, model, x, y, dt)
