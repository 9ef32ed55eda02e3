"""A Gaussian approximation of the likelihood. It is cheap for any model, so it guides the search.

It is the extended Kalman filter on the log of size, with the linear noise approximation for each
gap (model/_forecast.pxd). Exact sizes are counts whose error has no variance. No reported number
comes from it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._support.arrays import Floats
from ..data import Data
from ..errors import InputError
from ..filters.smoother import innovations
from ..model.table import Table
from .parameters import Point

ZERO_VARIANCE = 1.0
"""Of the log of the size that stands in for a zero."""


@dataclass(frozen=True, eq=False)
class Gaussian:
    logs: Floats
    """Of the size at each census."""
    gaps: Floats
    """From each census to the next, and 0 between series."""
    known: Floats
    shared: Floats
    """The variance of each log is known + shared spread^2."""
    alive: Floats
    """1 at each census up to a series' last positive count, and then 0."""

    @classmethod
    def of_sizes(cls, data: Data) -> Gaussian:
        """Each transition is a series of its own. A zero stands for half of the least size."""
        x, y, dt = data.transitions
        sizes = np.column_stack([x, y]).ravel()
        logs, dead = np.log(np.where(sizes, sizes, sizes[sizes > 0].min() / 2)), sizes == 0
        gaps = np.column_stack([dt, 0 * dt]).ravel()
        return cls(logs, gaps[:-1], ZERO_VARIANCE * dead, 0 * logs, 1.0 - dead)

    @np.errstate(all="ignore")
    def loglik(self, point: Point) -> float:
        """Without the chance of survival, a population that all but dies in each gap would seem to
        fit any level."""
        mean, variance, log_survival = self.forecasts(point)
        normal = ((self._seen - mean) ** 2 / variance + np.log(variance)).sum() / 2
        total = float(log_survival @ self._survived - normal)
        return -math.inf if math.isnan(total) else total

    @np.errstate(all="ignore")
    def excess(self, point: Point) -> float:
        """The variance that is left about the forecasts, over that which they have."""
        mean, variance, _ = self.forecasts(point)
        return float(np.mean((self._seen - mean) ** 2 / variance))

    @np.errstate(all="ignore")
    def changes(self, centre: Point, others: Sequence[Point]) -> Floats:
        """A row for each other point, whose length is its distance from the centre in standard
        errors. The products of the rows are Fisher's information along those steps."""
        mean, variance, _ = self.forecasts(centre)
        found = np.array([self.forecasts(point)[:2] for point in others]).reshape(-1, 2, mean.size)
        moves = (found[:, 0] - mean) / np.sqrt(variance), np.log(found[:, 1] / variance) / 2**0.5
        return np.hstack(moves)

    def distance(self, one: Point, other: Point) -> float:
        return float(np.linalg.norm(self.changes(one, [other])))

    def forecasts(self, point: Point) -> Floats:
        """For each census but a series' first: the mean and the variance of its log, and the log of
        the chance to live until then. They are NaN where the model fails."""
        out, noises = np.empty((3, self._seen.size)), self.known + self.shared * point.spread**2
        try:
            innovations([Table(point.model)], np.zeros(self.gaps.size,np.intp), self.gaps, self._sh, self.logs, noises, out)
        except InputError:
            out.fill(np.nan)
        return out

    @cached_property
    def _sh(self): return np.tile([1.,0],(self.gaps.size,1))

    @cached_property
    def _seen(self) -> Floats:
        return self.logs[1:][self.gaps > 0]

    @cached_property
    def _survived(self) -> Floats:
        return self.alive[1:][self.gaps > 0]
