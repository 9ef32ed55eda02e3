"""The paper's non-parametric estimate."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...likelihood import Claims
from ...model.coefficients import Coefficients
from ..bias import shape
from .base import EulerSampler, Sampled


@dataclass(frozen=True, kw_only=True)
class Kde(EulerSampler):
    """A kernel density estimate from the ends of Euler paths, reflected at zero."""

    name = "kde"
    shares_paths = True
    bias_remedy = "lower step and bandwidth, and raise paths"

    bandwidth: float | None = None

    def claims(self) -> Claims:
        """The bandwidth hides the order in the step, and the kernels always have mass 1."""
        known = {check: why for check, why in super().claims().limits.items() if check != "mass"}
        return Claims(self.tolerance, limits=known)

    def _sample(self, model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Sampled:
        from ._forward import kde

        widths, fixed = np.empty_like(x), (self.paths, self.bandwidth or 0.0)
        estimate = self._average(kde, model, x, y, dt, lambda at: (*fixed, widths[at]))
        # Smoothing adds width^2 p'' / 2; reflection flattens the slope at zero.
        _, memory, sd, score = shape(model, x, y, dt, estimate.log_density)
        local = np.sqrt(model.variance(y + model.linear * memory / 4) * memory)
        blur = widths * np.sqrt(1 + score**2) / np.minimum(sd, local)
        smoothing = blur**2 / 2 + blur * np.exp(-((y / widths) ** 2) / 2)
        return estimate._replace(bias=estimate.bias + np.where(y > 0, smoothing, 0))
