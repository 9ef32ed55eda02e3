"""The paper's Algorithm 1."""

from dataclasses import dataclass

from ..._support.arrays import Floats
from ...model.table import Table
from .base import EulerSampler, Sampled


@dataclass(frozen=True, kw_only=True)
class Pedersen(EulerSampler):
    """Euler paths, with the last step integrated exactly: the paper's Algorithm 1.

    Args:
        step: The longest time step, in units of time. Default: chosen from the gap and the rates.
        paths: Paths for each start and gap, 2 or more.
        seed: The seed of the random numbers, a whole number from 0.
        threads: How many to use, up to 1,024. It changes no result. Default: one a core.
    """

    name = "pedersen"
    shares_paths = True

    def _sample(self, model: Table, x: Floats, y: Floats, dt: Floats) -> Sampled:
        from ._forward import pedersen

        return self._average(pedersen, model, x, y, dt)
