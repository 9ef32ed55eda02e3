"""One Gaussian step, with what falls below zero as its atom."""

from dataclasses import dataclass

import numpy as np

from .._support.arrays import Floats
from ..errors import DeclinedError
from ..likelihood import Claims
from ..model import Model
from ..model.table import Table
from .base import Backend, place
from .bias import CLOSE, ROUGH, is_irregular, limits, one_step_bias


@dataclass(frozen=True)
class Euler(Backend):
    """One Gaussian step with its atom: fast, and right only over short gaps."""

    name = "euler"
    supports_models = True

    def claims(self) -> Claims:
        reason = "one step is too coarse for long gaps and near zero"
        return Claims(ROUGH, limits=limits(reason), gap_order=0.5)

    def _moments(
        self, model: Table, x: Floats, dt: Floats, drift: Floats, variance: Floats
    ) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the change over each gap."""
        return drift * dt, np.sqrt(variance * dt)

    def _log_density(self, theta: Model, x: Floats, y: Floats, dt: Floats) -> Floats:
        model = Table(theta)
        with np.errstate(all="ignore"):
            drift, variance = model.values(x)
            mean, sd = self._moments(model, x, dt, drift, variance)
            score = (y - x - mean) / sd
            values: Floats = -(score**2) / 2 - np.log(np.sqrt(2 * np.pi) * sd)
            if not model.can_die:  # With no atom to take it, what falls below zero is reflected.
                values += np.logaddexp(0, -2 * (y / sd) * ((x + mean) / sd))
            if not y.all():
                from scipy.special import log_ndtr

                values[y == 0] = log_ndtr(score[y == 0])
            doubtful = ~(one_step_bias(model, x, y, dt, drift, sd, abs(score)) <= ROUGH)
            doubtful |= is_irregular(model, x, y, dt, sd / CLOSE)
        if not values.max() < np.inf:
            where = place(x, y, dt, (values < np.inf).argmin())
            raise DeclinedError(f"{self.name}: the step {where} overflows; check the units")
        self._warn(doubtful, f"one Gaussian step may err by over {ROUGH}", "use quadrature")
        return values
