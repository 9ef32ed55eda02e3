"""A Gaussian approximation of the law. It is cheap at any parameters, so it guides the search.

No reported number comes from it. About the logistic curve from x to m, a deviation grows or shrinks
by the factor (m / x)^2 exp(-growth t), and the variance is the noise along the way, so weighted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._support.arrays import Floats, mean_exp
from ...data import Data
from ...filters.smoother import innovations
from ...model import Params
from ...model.table import Table
from .counting import Counting, spread_of

LARGEST_FALL, LARGEST_RISE = 30, 70
"""In the log of a size or of a variance. They keep hopeless parameters finite."""


@dataclass(frozen=True)
class Gaussian:
    data: Data
    logarithmic: bool
    """Environmental noise multiplies, so with it the law is nearer to normal in the log."""

    @cached_property
    def _shift(self) -> float:
        """Added to a size before its log is taken, so that an extinction has one."""
        x, y, _ = self.data.transitions
        return 0.0 if y.all() else float(x.min()) / 2

    def scaled(self, sizes: Floats | float) -> Floats:
        return np.asarray(np.log(sizes + self._shift) if self.logarithmic else sizes)

    @cached_property
    def seen(self) -> Floats:
        """The ends, on the approximation's scale."""
        return self.scaled(self.data.transitions.y)

    def moments(self, theta: Params) -> tuple[Floats, Floats]:
        """The mean and variance of each end, on the approximation's scale."""
        x, _, dt = self.data.transitions
        model = theta.coefficients.on_log_scale if self.logarithmic else theta.coefficients
        gain = np.minimum(np.maximum(model.growth * dt, -LARGEST_FALL), 1e6)
        mean = np.minimum(np.maximum(model.flow(x, dt), 1e-13 * x), 1e30 * x)
        rise = np.log(mean / x)
        memory = dt * mean_exp(np.minimum(3 * rise - 2 * gain, LARGEST_RISE))
        if not self.logarithmic:
            return mean, model.variance(mean) * memory
        relative = model.quadratic * dt * mean_exp(np.minimum(2 * (rise - gain), 0))
        relative += model.linear / mean * memory
        return self.scaled(mean), relative * (mean / (mean + self._shift)) ** 2

    def squared_scores(self, theta: Params) -> Floats:
        mean, spread = self.moments(theta)
        return np.asarray((self.seen - mean) ** 2 / spread)

    def loglik(self, theta: Params) -> float:
        mean, spread = self.moments(theta)
        return _normal(self.seen - mean, spread)

    def information(self, centre: Params, neighbours: Sequence[Params]) -> Floats:
        """Fisher's, in units of the steps from `centre` to each of its neighbours."""
        mean, spread = self.moments(centre)
        # Where extinction is likely, the atom hides all but a little of what a Gaussian would show.
        survival = 1.0 if self.logarithmic else -np.expm1(-2 * mean * (mean / spread))
        seen = np.sqrt(survival / 2)
        slopes = np.array(
            [
                np.concatenate([(m - mean) / np.sqrt(spread), seen * np.log(s / spread)])
                for m, s in map(self.moments, neighbours)
            ]
        )
        return np.asarray(slopes @ slopes.T)


@dataclass(frozen=True)
class Filtered(Gaussian):
    """The same for counts with error, by the extended Kalman filter on the log scale."""

    counting: Counting

    @cached_property
    def seen(self) -> Floats:
        return self.counting.logs[1:][self.counting.gaps > 0]

    def scaled(self, sizes: Floats | float) -> Floats:
        return np.asarray(np.log(sizes))

    def moments(self, theta: Params) -> tuple[Floats, Floats]:
        mean, spread, _ = self._forecasts(theta)
        return mean, spread

    def loglik(self, theta: Params) -> float:
        """Without the chance of survival, a population that all but dies in each gap would seem to
        fit any level."""
        mean, spread, survival = self._forecasts(theta)
        return _normal(self.seen - mean, spread) + float(survival @ self._alive)

    @cached_property
    def _alive(self) -> Floats:
        return self.counting.alive[1:][self.counting.gaps > 0]

    def _forecasts(self, theta: Params) -> Floats:
        counting, out = self.counting, np.empty((3, self.seen.size))
        noises = counting.noises(spread_of(theta))
        innovations(Table(theta), counting.gaps, counting.logs, noises, out)
        return out


def _normal(misses: Floats, variances: Floats) -> float:
    return float(-(misses**2 / variances + np.log(variances)).sum() / 2)
