"""The paper's non-parametric estimate."""

from dataclasses import dataclass

import numpy as np

from ..._support.arrays import Floats
from ...likelihood import Claims
from ...model.table import Table
from ..bias import shape, variance_near
from .base import EulerSampler, Sampled


@dataclass(frozen=True, kw_only=True)
class Kde(EulerSampler):
    """A kernel density estimate from the ends of Euler paths, reflected at zero.

    Args:
        step: The longest time step, in units of time. Default: chosen from the gap and the rates.
        paths: Paths for each start and gap, 2 or more.
        seed: The seed of the random numbers, a whole number from 0.
        threads: How many to use, up to 1,024. It changes no result. Default: one a core.
        bandwidth: That of the Gaussian kernel, in units of size. Default: the normal rule of thumb.
    """

    name = "kde"
    shares_paths = True
    bias_remedy = "lower step and bandwidth, and raise paths"

    bandwidth: float | None = None

    def claims(self) -> Claims:
        """The bandwidth hides the order in the step, and the kernels always have mass 1."""
        known = {check: why for check, why in super().claims().limits.items() if check != "mass"}
        return Claims(self.tolerance, limits=known)

    def _sample(self, model: Table, x: Floats, y: Floats, dt: Floats) -> Sampled:
        from ._forward import kde

        widths, fixed = np.empty_like(x), (self.paths, self.bandwidth or 0.0)
        estimate = self._average(kde, model, x, y, dt, lambda at: (*fixed, widths[at]))
        # Smoothing adds width^2 p'' / 2; reflection flattens the slope at zero.
        _, memory, sd, score = shape(model, x, y, dt, estimate.log_density)
        local = np.sqrt(variance_near(model, y, 2 * memory) * memory)
        blur = widths * np.sqrt(1 + score**2) / np.minimum(sd, local)
        smoothing = blur**2 / 2 + blur * np.exp(-((y / widths) ** 2) / 2)
        return estimate._replace(bias=estimate.bias + np.where(y > 0, smoothing, 0))
