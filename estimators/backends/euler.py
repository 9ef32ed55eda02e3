"""One Gaussian step, with what falls below zero as its atom."""

from dataclasses import dataclass

import numpy as np

from .._support.arrays import Floats
from ..errors import DeclinedError
from ..likelihood import Claims
from ..model.logistic.params import Params
from .base import Backend, place
from .bias import ROUGH, limits, one_step_bias


@dataclass(frozen=True)
class Euler(Backend):
    """One Gaussian step with its atom: fast, and right only over short gaps."""

    name = "euler"
    supports_environment = True

    def claims(self) -> Claims:
        return Claims(ROUGH, limits=limits("one step is too coarse for long gaps and near zero"))

    def _log_density(self, theta: Params, x: Floats, y: Floats, dt: Floats) -> Floats:
        model = theta.coefficients
        with np.errstate(all="ignore"):
            mean, sd = model.drift(x) * dt, np.sqrt(model.variance(x) * dt)
            score = (y - x - mean) / sd
            values: Floats = -(score**2) / 2 - np.log(np.sqrt(2 * np.pi) * sd)
            if not model.can_die:  # With no atom to take it, what falls below zero is reflected.
                values += np.logaddexp(0, -2 * (y / sd) * ((x + mean) / sd))
            if not y.all():
                from scipy.special import log_ndtr

                values[y == 0] = log_ndtr(score[y == 0])
            doubtful = ~(one_step_bias(model, x, dt, mean / sd, sd, abs(score)) <= ROUGH)
        if not values.max() < np.inf:
            where = place(x, y, dt, (values < np.inf).argmin())
            raise DeclinedError(f"{self.name}: the step {where} overflows; check the units")
        self._warn(doubtful, f"one Gaussian step may err by over {ROUGH}", "use quadrature")
        return values
